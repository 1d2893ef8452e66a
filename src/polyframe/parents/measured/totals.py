"""What a column's values show it to be, whatever its heading says: counts, shares, or a running total."""

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.parents.measured.headings import Role
from polyframe.parents.measured.table import Table

# A running total stands within so many columns of its shares.
_NEARBY = 3
# A number as large as this is whole only because its digits ran out.
_MOST_COUNTS = 1e7


def is_whole(total: float) -> bool:
    """Whether a total is 1 or 100, to within the rounding of its terms."""
    return abs(total - 1) < 0.02 or abs(total - 100) < 2


def are_counts(amounts: Array) -> bool:
    """Whether amounts are whole numbers, and not percentages that were rounded."""
    amounts = amounts[~np.isnan(amounts)]
    percentages = abs(amounts.sum() - 100) <= 2 or looks_cumulative(amounts)
    return bool(
        np.all(amounts == np.round(amounts)) and not percentages and amounts.max(initial=0) < _MOST_COUNTS
    )


def looks_cumulative(amounts: Array) -> bool:
    amounts = amounts[~np.isnan(amounts)]
    steps = np.diff(amounts)
    steady = len(amounts) > 3 and np.any(steps) and (np.all(steps >= 0) or np.all(steps <= 0))
    return bool(steady and is_whole(amounts.max()) and amounts.sum() > 1.1 * amounts.max())


@attrs.frozen
class RunningTotal:
    """A column that adds up another. With `lag` 1, each of its steps is the share in the row before."""

    column: int
    lag: int


def running_total(table: Table, column: int) -> RunningTotal | None:
    """The column beside these shares that adds them up, in the order of the rows."""
    shares = np.nan_to_num(table.aligned(column))
    if len(shares) < 4 or not 0 < shares.max() < 1e100:
        return None
    for j in range(max(0, column - _NEARBY), min(column + _NEARBY + 1, len(table.names))):
        if j == column or table.meanings[j].role not in (Role.AMOUNT, Role.OTHER):
            continue
        total = table.aligned(j)
        if not (table.meanings[j].values == "cumulative" or looks_cumulative(total)):
            continue
        steps = np.nan_to_num(np.diff(total))
        for lag, part in enumerate((shares[1:], shares[:-1])):
            # To within the rounding of either, which is far less than a shift by one row makes.
            if part.sum() and steps.sum() and np.abs(steps / steps.sum() - part / part.sum()).sum() < 0.03:
                return RunningTotal(j, lag)
    return None
