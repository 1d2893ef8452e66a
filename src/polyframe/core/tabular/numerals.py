"""Numbers as people and instruments write them, with either decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.records import Array
from polyframe.core.tabular.rows import Cell, Formula, Row, as_text

Mark: TypeAlias = Literal[".", ","]


def _numeral(mark: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?(?: ?%)?"


_NUMERALS = {".": re.compile(_numeral(".", ","), re.ASCII), ",": re.compile(_numeral(",", "."), re.ASCII)}
_EITHER = re.compile("|".join(numeral.pattern for numeral in _NUMERALS.values()), re.ASCII)
_MISSING = re.compile(r"nan|n/?a|n\.a\.|null|none|-+|—|\?|#[a-z/0]+[!?]?", re.IGNORECASE)
_RANGE = re.compile(r"[\[(]?([\d.,]+) ?(?:-|–|—|~|to) ?([\d.,]+)[\])]?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?|\d\d?:\d\d")
_NEARLY_A_NUMBER = re.compile(
    r"(?i)((about|approx\w*|around|ca?|circa|over|under)\.? ?|[<>≤≥~≈±] ?)[\d.,]+.*"
    r"|((?!run|sample|batch|series|test|exp|fig|v)[^\W\d]+ )?\d+[.,]\d+"
    r"|[-+]?[\d.,]+ ?\S{0,7}|[lIO][\d.,]{2,}|[-+]?inf(inity)?"
)
# Enough rows to find a number whose decimal mark is beyond doubt.
_SAMPLE_ROWS = 2000


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number with either decimal mark, or a formula that stands for one."""
    return type(cell) is not str or _EITHER.fullmatch(cell) is not None


def is_missing(cell: Cell) -> bool:
    """Whether a cell says that it has no value, as "NaN" and "#DIV/0!" do."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def as_range(cell: Cell) -> tuple[str, str] | None:
    """The two ends of an interval that is written as "10-20"."""
    match = _RANGE.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1], match[2]) if match and is_number(match[1]) and is_number(match[2]) else None


def is_value(cell: Cell) -> bool:
    return is_number(cell) or as_range(cell) is not None


def is_nearly_a_number(cell: Cell) -> bool:
    """Whether a cell is a value gone wrong, as "about 101", "12 nm" and "1O.5" are."""
    return isinstance(cell, str) and bool(_NEARLY_A_NUMBER.fullmatch(cell)) and not _DATE.match(cell)


def value(cell: Cell, mark: Mark) -> float:
    """The number in a cell, or NaN if it holds none that is written with this decimal mark."""
    if isinstance(cell, float):
        return cell
    if not _NUMERALS[mark].fullmatch(cell):
        return math.nan
    return float(cell.rstrip(" %").replace("," if mark == "." else ".", "").replace(",", "."))


def proven_mark(cells: Iterable[Cell]) -> Mark | None:
    """The decimal mark of most of the cells that can be read in one way only, as "0,25" can."""
    lead = 0
    for cell in cells:
        if isinstance(cell, str):
            lead += bool(_NUMERALS["."].fullmatch(cell)) - bool(_NUMERALS[","].fullmatch(cell))
    return None if lead == 0 else "." if lead > 0 else ","


def read_numbers(
    rows: Sequence[Row],
    column: int,
    label: str,
    decimal: Mark | None = None,
    assumed: list[str] | None = None,
) -> Array:
    """A column's numbers, with NaN for a cell that is empty or says that it has no value.

    Any other cell that is no finite number is an error, which names its place and the column's `label`. A
    per cent sign is dropped. A decimal mark that had to be assumed adds a sentence to `assumed`.
    """
    cells = [row.at(column) for row in rows]
    mark = decimal or proven_mark(cells) or proven_mark(c for row in rows[:_SAMPLE_ROWS] for c in row.cells)
    mark = mark or _unproven_mark(cells, rows, [] if assumed is None else assumed)
    numbers = np.array([value(cell, mark) for cell in cells])
    for i in np.flatnonzero(~np.isfinite(numbers)).tolist():
        cell, where = cells[i], f"{rows[i].place}, {label}"
        if isinstance(cell, Formula):
            raise InputError(
                f"{where}: the formula {cell} was saved without its value. "
                "Open the workbook in a spreadsheet program, and save it again."
            )
        if cell != "" and not is_missing(cell):
            fault = "is not a finite number"
            if math.isnan(numbers[i]) and is_number(cell):
                fault = f'does not have "{mark}" as its decimal mark'
            raise InputError(f'{where}: "{as_text(cell)}" {fault}. Correct or remove it.')
    return numbers


def _unproven_mark(cells: Sequence[Cell], rows: Sequence[Row], assumed: list[str]) -> Mark:
    """The decimal mark of a column whose only marks stand before three digits, as in "1,234"."""
    numerals = [(c, row) for c, row in zip(cells, rows, strict=True) if type(c) is str and is_number(c)]
    marked = [(c, row) for c, row in numerals if "." in c or "," in c]
    if not marked:
        return "."
    cell, row = marked[0]
    mark: Mark = "." if "." in cell else ","
    if any(c.isdecimal() and int(c) > 0 for c, _ in numerals):
        raise InputError(
            f'{row.place}: "{cell}" may mean {value(cell, "."):g} or {value(cell, ","):g}. '
            'Name the decimal mark: decimal = "." or decimal = ",".'
        )
    if mark == ",":
        assumed.append(f'The comma in "{cell}" is a decimal mark. If not, set decimal = ".".')
    return mark
