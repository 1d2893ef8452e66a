"""The second step: which column holds the sizes, and whether its rows are particles or classes."""

import re

import attrs
import numpy as np

from polyframe import InputError
from polyframe.parents.measured import spacing
from polyframe.parents.measured.amounts import amount_column
from polyframe.parents.measured.conversion import diameters
from polyframe.parents.measured.headings import Role
from polyframe.parents.measured.options import Account, Options, find, listed
from polyframe.parents.measured.programs import IMAGEJ
from polyframe.parents.measured.summaries import refuse_logs, refuse_summaries, refuse_symbols, summary_error
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import in_english

# So many columns are tried in pairs for edges.
_EDGE_COLUMNS = 6
# Columns that differ by less than this, as diameters, give one size in several ways.
_SAME_SIZE = 0.01
# More columns than this with no heading are rather the classes of records that run across.
_MANY_COLUMNS = 12
_NUMBERED_CLASS = re.compile(r"(?:bin|channel|class|stage) ?\d[\d.,]*")
_WRITE_SIZES = (
    "To read a row of amounts, head each of its classes with the size as a plain number, "
    'with "Size" and the unit in the cell before the first.'
)


@attrs.frozen
class Columns:
    """With `upper`, `size` is the lower edge of each class. With no `amount`, each row is one particle."""

    size: int
    upper: int | None
    amount: int | None


def choose_columns(table: Table, options: Options, account: Account) -> Columns:
    size = None if options.column is None else find("column", options.column, table.names)
    amount = None if options.amount is None else find("amount", options.amount, table.names)
    if size is not None and amount is None and _names_an_amount(table, size, options):
        size, amount = None, size
    if size is not None and size == amount:
        raise InputError(f"column and amount both name {table.label(size)}. Name the sizes with column.")
    listed_singly = table.format == IMAGEJ or options.values == "particles"
    free = [j for j in table.numeric if j != amount]
    edges, upper, given = None if listed_singly else _edge_pair(table, free), None, size is not None
    if edges and size in (None, *edges):
        size, upper = edges
    elif size is None:
        size = _size_column(table, free, amount is not None, account)
    if options.values == "particles" and amount is not None:
        raise InputError('values = "particles" reads no amounts. Leave out either values or amount.')
    if amount is None and not listed_singly:
        if upper is None:
            refuse_logs(table, size)
        amount = amount_column(table, size, upper, options, account)
        if not given and upper is None:
            refuse_summaries(table, size, amount)
            if amount is None:
                refuse_symbols(table, size)
    return Columns(size, upper, amount)


def _names_an_amount(table: Table, column: int, options: Options) -> bool:
    """Whether `column` picks one of several distributions that share a column of size classes."""
    role = table.meanings[column].role
    sizes = [j for j in table.numeric if j != column and table.meanings[j].role == Role.SIZE]
    if not sizes or table.format == IMAGEJ or options.values == "particles" or options.measure:
        return role == Role.AMOUNT and bool(sizes) and options.measure != "volume"
    return role == Role.AMOUNT or (role == Role.OTHER and spacing.is_regular(table.glance(sizes[0])))


def _edge_pair(table: Table, numeric: list[int]) -> tuple[int, int] | None:
    """Two columns of which one starts where the other ends, or that are named as edges and fit as such."""
    meanings = table.meanings
    lower, upper = ([j for j in numeric if meanings[j].position == end] for end in ("lower", "upper"))
    if len(lower) == len(upper) == 1:
        starts, ends = np.sort(table.glance(lower[0])), np.sort(table.glance(upper[0]))
        apart = np.all(starts[1:] >= ends[:-1]) if len(starts) == len(ends) else not table.has_shapes
        counted = any(meanings[j].role == Role.AMOUNT and not meanings[j].vague for j in numeric)
        if apart or (counted and not table.has_shapes):
            return lower[0], upper[0]
    columns = [j for role in (Role.SIZE, Role.OTHER) for j in numeric if meanings[j].role == role][
        :_EDGE_COLUMNS
    ]
    candidates = {j: np.sort(table.glance(j)) for j in columns}
    for j, starts in candidates.items():
        for k, ends in candidates.items():
            joined = len(starts) == len(ends) > 1 and np.array_equal(starts[1:], ends[:-1])
            # Two columns may number the rows, from 0 and from 1.
            named = Role.SIZE in (meanings[j].role, meanings[k].role) or not spacing.is_index(starts)
            # Nor are two columns edges that hold one value nearly throughout.
            joined = joined and 2 * int(np.count_nonzero(np.diff(starts))) >= len(starts) - 1
            if joined and starts[-1] < ends[-1] and (named or Role.SIZE not in {m.role for m in meanings}):
                return j, k
    return None


def _size_column(table: Table, numeric: list[int], has_amounts: bool, account: Account) -> int:
    meanings = table.meanings
    named = [j for j in numeric if meanings[j].role == Role.SIZE]
    if len(named) > 1:  # "Bin" may only number the classes
        named = [j for j in named if not (meanings[j].classes and spacing.is_index(table.glance(j)))] or named
    in_headings = [table.names[j] for j in numeric if _is_a_class(table.names[j], j in named)]
    if len(in_headings) > 2 and (not named or any(table.names[j] in in_headings for j in named)):
        raise InputError(f"the headings {listed(in_headings, 3)} are size classes. {_WRITE_SIZES}")
    has_amounts = has_amounts or any(meanings[j].role == Role.AMOUNT for j in numeric)
    if len(named) > 1 or table.format == IMAGEJ:
        size, reason = _one_of_several(table, named, has_amounts)
        if size is not None:
            others = [table.names[j] for j in named if j != size]
            choice = f" Set column to read another: {listed(others)}." if others else ""
            account.chosen.append(f"The sizes are in {table.label(size)}, {reason}.{choice}")
            return size
    elif named:
        return named[0]
    if not named:
        if empty := [j for j, said in enumerate(meanings) if said.role == Role.SIZE]:
            raise InputError(f"{table.label(empty[0])} holds no numbers. Name the sizes with column.")
        unnamed = [j for j in numeric if meanings[j].role == Role.OTHER]
        if not unnamed:
            raise InputError(f"none of the columns {listed(table.names)} is a size. Name one with column.")
        if (size := _unnamed_size_column(table, unnamed, has_amounts)) is not None:
            if len(numeric) > 1:
                account.chosen.append(f"The sizes are in {table.label(size)}. Set column to read another.")
            return size
    possible = named or [j for j in numeric if meanings[j].role == Role.OTHER]
    if all(meanings[j].statistic for j in possible):
        raise summary_error(table, possible[0])
    if len(numeric) > _MANY_COLUMNS and not any(table.names[j] for j in numeric):
        raise InputError(
            f"no heading stands over the {len(numeric)} columns of numbers from {table.rows[0].place}, and no row "
            f"gives their sizes. {_WRITE_SIZES} If one column holds the sizes, name it with column."
        )
    choices = listed([table.names[j] or j + 1 for j in named or numeric])
    raise InputError(
        f"the sizes could be in any of the columns {choices}. Name one with column, and name the column that "
        'counts them with amount, or set values = "particles" if each row is one particle.'
    )


def _is_a_class(name: str, names_a_size: bool) -> bool:
    """Whether a heading is one class, as "0.3-0.5 µm" and "Bin 7" are."""
    return (names_a_size and name[0].isdigit()) or _NUMBERED_CLASS.fullmatch(in_english(name)) is not None


def _one_of_several(table: Table, named: list[int], has_amounts: bool) -> tuple[int | None, str]:
    """The one column of sizes that the evidence singles out, and the reason."""
    meanings = table.meanings
    stems = {
        j: re.sub(r"^area ?shape | ?[(\[].*| (px|[nu]m)\^?2?$", "", in_english(table.names[j])) for j in named
    }
    areas, lines = ([j for j in named if stems[j] == stem] for stem in ("area", "length"))
    if table.format == IMAGEJ:
        if areas and lines:
            raise InputError(
                'these ImageJ results have both "Length" and "Area", and the area of a line is not that of a '
                'particle. Set column = "Length" if lines were drawn across the particles, or else column = "Area".'
            )
        if usual := areas or [j for j in named if stems[j] == "feret"]:
            return usual[-1], "as is usual for ImageJ results"
    regular = [j for j in named if spacing.is_regular(table.glance(j))] if has_amounts else []
    centres = [j for j in regular if meanings[j].position == "centre"]
    if len(classes := centres or regular) == 1:
        return classes[0], "which alone is spaced like classes" if len(regular) == 1 else "as class centres"
    if len(equivalent := [j for j in named if meanings[j].equivalent]) == 1:
        return equivalent[0], "the diameter of a circle or sphere that is as large"
    if len(areas) == 1 and table.has_shapes and not lines:
        return areas[0], "as is usual for the outlines of particles"
    sizes = [diameters(np.abs(table.aligned(j)), meanings[j].measure or "diameter") for j in named]
    if named and all(np.allclose(other, sizes[0], rtol=_SAME_SIZE, equal_nan=True) for other in sizes):
        return min(named, key=lambda j: meanings[j].measure != "diameter"), "with which the others agree"
    return None, ""


def _unnamed_size_column(table: Table, unnamed: list[int], has_amounts: bool) -> int | None:
    if len(unnamed) == 1:
        # Beside the shapes of particles, one more unknown column may be anything.
        return None if table.has_shapes and len(table.names) > 4 else unnamed[0]
    columns = {j: table.glance(j) for j in unnamed}
    # 1, 2, 3, ... beside one other column may number the particles or be their sizes.
    if not has_amounts and any(map(spacing.is_index, columns.values())):
        return None
    regular = [j for j in unnamed if spacing.is_regular(columns[j])]
    if regular and (len(regular) == 1 or regular[0] == unnamed[0]):
        return regular[0]
    return unnamed[0] if len(unnamed) == 2 and spacing.is_ordered(columns[unnamed[0]]) else None
