"""Rows of cells, with the differences of spelling that mean nothing taken out."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

import attrs

from polyframe.core.tabular.limits import LONGEST_CELL

# A workbook's numbers arrive as floats. Everything else is text.
Cell: TypeAlias = str | float

_DIGIT_GROUPING = re.compile(r"(?<=\d)[\u00a0\u2009\u202f'’](?=\d{3}(?!\d))")


class Formula(str):
    """A workbook's formula that was saved without its value."""

    __slots__ = ()


@attrs.frozen
class Row:
    """A row that is not blank, and where a user finds it. Beyond its last cell it is empty."""

    place: str
    cells: tuple[Cell, ...]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(as_text(cell) for cell in self.cells if cell != "")


def as_text(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def row_of(place: str, raw: Iterable[object]) -> Row:
    cells = ["" if cell is None else clean(cell) for cell in raw]
    while cells and cells[-1] == "":
        cells.pop()
    return Row(place, tuple(cells))


def clean(cell: object) -> Cell:
    if type(cell) is not str:
        if isinstance(cell, Formula):
            return cell
        if isinstance(cell, float) or (type(cell) is int and abs(cell) < 1e300):
            return float(cell)
        cell = str(cell)
    text = cell.strip()
    if len(text) > LONGEST_CELL:
        text = text[:LONGEST_CELL] + "…"
    if not text.isascii() or "'" in text:
        text = unicodedata.normalize("NFKC", _DIGIT_GROUPING.sub("", text))
        text = re.sub("[\ufeff\u200b]", "", text).replace("−", "-")
    return " ".join(text.split())
