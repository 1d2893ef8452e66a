"""Reweighted averages, and how they respond to a change of the fields or of the samples.

Whatever a simulation solves or reports is a smooth function of these averages. Such a function is written once,
for arrays whose last axis is that of the statistic, and in arithmetic that holds for complex numbers. One call on
averages with a tiny imaginary part then gives its exact derivative along any number of directions (Squire and
Trapp, SIAM Review 40, 110, 1998): for Newton's method those of the fields, and for errors those of the blocks.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from polyframe.core.records import Array, Integers
from polyframe.simulation.estimators.mbar import ln_sum
from polyframe.simulation.reweighting.samples import Pool

# By part of the ensemble (a phase's number, or a name) and by statistic. Each part also has its "ln_z".
Averages: TypeAlias = dict[tuple[int | str, str], Any]
Values: TypeAlias = dict[str, Any]

_TINY = 1e-40


@attrs.frozen(eq=False)
class Part:
    """Some `rows` of a pool with their `weights`, and `statistics` of them as (rows, columns), dense or sparse.

    A part that follows the unknown fields has the `conjugates` of those.
    """

    rows: Integers
    weights: Array
    ln_z: float
    statistics: Mapping[str, Any]
    conjugates: Array | None

    @classmethod
    def of(
        cls, rows: Integers, ln_weights: Array, statistics: Mapping[str, Any], conjugates: Array | None = None
    ) -> "Part":
        ln_z = ln_sum(ln_weights)
        return cls(rows, np.exp(ln_weights - ln_z), ln_z, statistics, conjugates)

    def means(self) -> Values:
        return {"ln_z": np.array([self.ln_z])} | {
            name: self.weights @ t for name, t in self.statistics.items()
        }

    def changes(self, weights: Any) -> Values:
        """The change in the means when the weights change by each row of a matrix."""
        total = np.asarray(weights.sum(axis=1)).reshape(-1, 1)
        changes = {
            name: _dense(weights @ t) - total * (self.weights @ t) for name, t in self.statistics.items()
        }
        return {"ln_z": total} | changes

    def with_fields(self, unknowns: int) -> Values:
        """The derivatives of the means by each unknown. Those beyond the fields come last, and have none here."""
        weights = np.zeros((unknowns, len(self.rows)))
        if self.conjugates is not None:
            weights[: self.conjugates.shape[1]] = self.conjugates.T * self.weights
        return self.changes(weights)

    def with_blocks(self, pool: Pool) -> Values:
        """What each block does to the means: by its own samples, and by the windows' partition functions."""
        blocks, shape = pool.blocks, (len(pool.blocks.window), len(self.rows))
        own = sparse.csr_array((self.weights, (blocks.of[self.rows], np.arange(shape[1]))), shape=shape)
        windows, shares = pool.mixture.shares_of(self.rows)
        linked, ln_z = self.changes(shares * self.weights), blocks.ln_z[:, windows]
        return {
            name: blocks.deviations(change) + ln_z @ linked[name]
            for name, change in self.changes(own).items()
        }


def gathered(parts: Mapping[Any, Part], what: Callable[[Part], Values]) -> Averages:
    return {(key, name): value for key, part in parts.items() for name, value in what(part).items()}


def derivatives(function: Callable[[Averages], Values], averages: Averages, changes: Averages) -> Values:
    """The derivative of each of the function's values along each row of the changes."""
    count = len(next(iter(changes.values())))
    moved = {
        key: value + _TINY * 1j * changes.get(key, np.zeros((count, 1))) for key, value in averages.items()
    }
    return {name: np.imag(value) / _TINY for name, value in function(moved).items()}


def histogram(index: Integers, bins: int) -> Any:
    """The statistic whose mean is the probability of each bin. An index outside them counts for none."""
    inside = (index >= 0) & (index < bins)
    return sparse.csr_array(
        (inside.astype(float), (np.arange(len(index)), inside * index)), shape=(len(index), bins)
    )


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
