"""A table's amounts as shares of size classes, whether it gives counts, densities or cumulative values."""

from itertools import compress

import attrs
import numpy as np

from polyframe import InputError
from polyframe.core.records import Array
from polyframe.parents.measured import spacing
from polyframe.parents.measured.columns import Columns
from polyframe.parents.measured.conversion import Classes
from polyframe.parents.measured.options import Account, Options, Position, Values
from polyframe.parents.measured.programs import MASTERSIZER
from polyframe.parents.measured.settings import values_in
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.totals import is_whole, looks_cumulative, running_total


@attrs.frozen(eq=False)
class ClassRows:
    """The rows of a table of classes, in rising size. `position` is None if the table leaves it open."""

    sizes: Array
    upper: Array | None
    amounts: Array
    places: list[str]
    label: str
    percent: bool
    values: Values | None
    position: Position | None


def particles(table: Table, column: int, options: Options, account: Account) -> Classes:
    """A list with one particle a row."""
    sizes = table.numbers(column, options.decimal, account)
    if np.any(sizes == 0):
        place = table.rows[int(np.argmax(sizes == 0))].place
        raise InputError(f"{place}, {table.label(column)}: a particle cannot have size 0. Remove that row.")
    if len(absent := np.flatnonzero(np.isnan(sizes))):
        account.warnings.append(
            f"Rows with no size were left out: {len(absent)}, the first at {table.rows[absent[0]].place}."
        )
    sizes = sizes[~np.isnan(sizes)]
    if len(sizes) > 12 and spacing.is_regular(sizes):
        account.warnings.append(
            "The sizes are evenly spaced, like classes whose amounts are missing. "
            "Each was read as one particle."
        )
    distinct, counts = np.unique(sizes, return_counts=True)
    return Classes(distinct, distinct, distinct, counts.astype(float))


def class_rows(table: Table, columns: Columns, options: Options, account: Account) -> ClassRows:
    """A table with one class a row, and what its headings and values show of them."""
    assert columns.amount is not None
    sizes, upper, amounts, places = _sorted_rows(table, columns, options, account)
    label, said = table.label(columns.amount), table.meanings[columns.amount]
    values = options.values or said.values
    if values is None and (values := values_in(table.above)) == "log-density":
        # Channels of one width hold shares in proportion, and their rounded centres would only add noise.
        values = None if spacing.is_regular(sizes) and spacing.is_logarithmic(sizes) else values
    if values is None and looks_cumulative(amounts):
        if not said.iso_symbol:
            raise InputError(
                f"{label} runs steadily to {np.nanmax(amounts):g}, as cumulative values do, "
                'but its heading does not say so. Set values = "cumulative" or values = "share".'
            )
        values = "cumulative"
    position = "lower" if upper is not None else _position(table, columns, amounts, values, options, account)
    return ClassRows(sizes, upper, amounts, places, label, said.percent, values, position)


def size_classes(rows: ClassRows, position: Position, options: Options, account: Account) -> Classes:
    """The amount in each class, if each size lies at this position in its class."""
    sizes, upper, amounts, places = rows.sizes, rows.upper, rows.amounts.copy(), rows.places
    label, values = rows.label, rows.values
    if upper is None and position != "centre" and values != "cumulative":
        spare = -1 if position == "lower" else 0
        amounts[spare] = np.nan_to_num(amounts[spare])
    if np.any(np.isnan(amounts)):
        place = places[int(np.argmax(np.isnan(amounts)))]
        raise InputError(f"{place}, {label}: the amount is missing. Write 0 if the class is empty.")
    if len(repeated := np.flatnonzero(np.diff(sizes) == 0)):
        if (
            upper is None
            and position == "centre"
            and values == "share"
            and not spacing.is_regular(np.unique(sizes))
        ):
            distinct, index = np.unique(sizes, return_inverse=True)
            account.assumed.append(
                "Rows with the same size belong to one sample, and their counts were added."
            )
            return Classes(distinct, distinct, distinct, np.bincount(index, amounts).astype(float))
        raise InputError(
            f"{places[repeated[0]]} and {places[repeated[0] + 1]} both have size {sizes[repeated[0]]:g}. "
            "Keep one row for each class, and give each sample a column of its own."
        )
    if values == "cumulative":
        amounts = _differences(amounts, rows.percent, label, places)
        if upper is None and position != "centre":
            return _between_edges(sizes, amounts, account)
        amounts = amounts[1:] if amounts[0] == 0 and amounts[-1] > 0 else amounts[:-1]
    if upper is None and position == "centre":
        lower, upper = spacing.edges_around(sizes, gaps_are_empty=values in (None, "share"))
        classes = Classes(lower, sizes, upper, amounts)
    else:
        lower = sizes
        if upper is None:
            edges = spacing.extended(sizes)
            lower, upper = (sizes, edges[2:]) if position == "lower" else (edges[:-2], sizes)
        classes = _with_centres(lower, upper, amounts, account)
    if options.values is None:
        _check_normalisation(classes, values, rows.percent, label, account)
    return attrs.evolve(classes, amount=amounts * _widths(classes, values))


def _sorted_rows(
    table: Table, columns: Columns, options: Options, account: Account
) -> tuple[Array, Array | None, Array, list[str]]:
    assert columns.amount is not None
    sizes, amounts = (table.numbers(j, options.decimal, account) for j in (columns.size, columns.amount))
    upper = None if columns.upper is None else table.numbers(columns.upper, options.decimal, account)
    order = np.argsort(sizes, kind="stable")
    order = order[~(np.isnan(sizes) & np.isnan(amounts))[order]]
    places = [table.rows[i].place for i in order]
    sizes, amounts = sizes[order], amounts[order]
    if np.any(np.isnan(sizes)):
        raise InputError(
            f"{places[-1]}, {table.label(columns.size)}: the size is missing. Correct or remove it."
        )
    if not len(sizes):
        raise InputError(f"{table.label(columns.size)} holds no numbers. Name the sizes with column.")
    if upper is not None:
        # A class that is narrower than the rounding of its edges, and empty, is no class.
        kept = ~((upper[order] == sizes) & (amounts == 0))
        sizes, upper, amounts, places = (
            sizes[kept],
            upper[order][kept],
            amounts[kept],
            list(compress(places, kept)),
        )
        wrong = ~(upper > sizes) | (upper > np.append(sizes[1:], np.inf) * (1 + 1e-3))
        if np.any(wrong):
            raise InputError(
                f"{places[int(np.argmax(wrong))]}: a class must end above its start, "
                "and no later than the next begins. Correct its edges."
            )
    return sizes, upper, amounts, places


def _position(
    table: Table, columns: Columns, amounts: Array, values: Values | None, options: Options, account: Account
) -> Position | None:
    """Where in its class each row's size lies, if the table shows it."""
    said = table.meanings[columns.size]
    position = options.position or said.position
    if position != "centre" and len(amounts) < 2:
        position = "centre"
    if position:
        return position
    if values == "cumulative":
        return "upper"
    ends: dict[Position, float] = {"lower": amounts[-1], "upper": amounts[0]}
    blank = [end for end, amount in ends.items() if np.isnan(amount)]
    if len(blank) == 1:
        position, reason = blank[0], "there is one more size than there are amounts"
    elif table.format == MASTERSIZER:
        position, reason = "lower", "a Mastersizer lists them so"
    elif position := _position_by_running_total(table, columns):
        reason = "the running total beside it shows so"
    else:
        return None
    account.chosen.append(f"Each size is the {position} edge of its class, since {reason}.")
    return position


def _position_by_running_total(table: Table, columns: Columns) -> Position | None:
    """An "undersize" that includes a row's own share makes its size the top of its class.

    A mere "cumulative" shows nothing, since people add up the counts of class centres too.
    """
    assert columns.amount is not None
    total = running_total(table, columns.amount)
    if total is None:
        return None
    said, sizes = table.meanings[total.column], table.glance(columns.size)
    if not (said.side or said.iso_symbol):
        return None
    return "upper" if (total.lag == 0) == (sizes[-1] > sizes[0]) else "lower"


def _differences(cumulative: Array, percent: bool, label: str, places: list[str]) -> Array:
    """The amounts below the first size, between each two, and above the last, from undersize or oversize."""
    rising = cumulative[-1] >= cumulative[0]
    steps = np.diff(cumulative) * (1 if rising else -1)
    if np.any(steps < 0):
        raise InputError(
            f"{places[int(np.argmax(steps < 0)) + 1]}, {label}: cumulative values must only rise or only "
            'fall. Correct this one, or set values = "share" if they are not cumulative.'
        )
    top = cumulative.max()
    whole = 1.0 if top <= 1 else 100.0 if percent and top <= 100 else top
    ends = (cumulative[0], whole - top) if rising else (whole - top, cumulative[-1])
    return np.concatenate([ends[:1], steps, ends[1:]])


def _between_edges(edges: Array, amounts: Array, account: Account) -> Classes:
    for amount, side in ((amounts[0], f"below {edges[0]:g}"), (amounts[-1], f"above {edges[-1]:g}")):
        if amount > 1e-9 * amounts.sum():
            notes = account.warnings if amount > 0.02 * amounts.sum() else account.assumed
            notes.append(
                f"{amount / amounts.sum():.2%} of the total lies {side}, and was put in one more class there."
            )
    edges = spacing.extended(edges)
    return _with_centres(edges[:-1], edges[1:], amounts, account)


def _with_centres(lower: Array, upper: Array, amounts: Array, account: Account) -> Classes:
    logarithmic = spacing.is_logarithmic(np.union1d(lower, upper[-1:]))
    account.assumed.append(
        "The classes are log-spaced, so each stands at the geometric mean of its edges."
        if logarithmic
        else "Each class stands midway between its edges."
    )
    return Classes(lower, spacing.centres(lower, upper, logarithmic), upper, amounts, edges_given=True)


def _widths(classes: Classes, values: Values | None) -> Array:
    """What turns each value into the amount in its class."""
    width = classes.upper - classes.lower
    if values not in ("density", "log-density") or len(width) == 1:
        return np.ones_like(width)
    if values == "density":
        return width
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(classes.lower > 0, np.log(classes.upper / classes.lower), 2.0)


def _check_normalisation(
    classes: Classes, values: Values | None, percent: bool, label: str, account: Account
) -> None:
    """Catch amounts whose total shows them to be something other than their heading suggests."""
    total = float(classes.amount.sum())
    width = _widths(classes, "density")
    uneven = width.max() > 1.2 * width.min()
    integral = float(classes.amount @ width)
    if uneven and values in (None, "density") and is_whole(total) != is_whole(integral):
        if is_whole(total) == (values == "density"):
            raise InputError(
                f"{label} sums to {total:.4g} and integrates over size to {integral:.4g}, "
                'which does not fit its heading. Set values = "share" (of each class), '
                '"density" (per unit size) or "log-density".'
            )
    elif uneven and values is None and not is_whole(total):
        account.assumed.append(
            f'Each value of {label} is the amount in its class. If not, set values = "density".'
        )
    elif uneven and values == "density" and not is_whole(integral):
        account.assumed.append(
            f'The values of {label} are per unit size. If not, set values = "log-density".'
        )
    if percent and values in (None, "share") and total > 0 and not is_whole(total):
        account.warnings.append(f"The percentages sum to {total:.4g}, not 100. Some rows may be missing.")
