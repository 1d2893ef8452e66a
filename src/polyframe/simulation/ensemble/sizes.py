"""The parent as the simulation sees it: narrow slots of size, grouped into the bins of its histograms."""

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.parts import Parent
from polyframe.core.records import Array, Integers, Record, array_field

# Sizes are continuous, but activity is constant across a slot. The error in a moment is of order (width)²/12.
SLOTS = 960
# Sizes rarer than this, against the commonest, cannot appear in a box even in a strongly enriched shadow.
NEGLIGIBLE = 1e-30


@attrs.frozen(kw_only=True)
class SizeGrid(Record):
    """Slots in rising size, each with a positive `share` of the parent. A discrete size has lower == upper."""

    lower: Array = array_field()
    upper: Array = array_field()
    share: Array = array_field()
    bin: Integers = array_field()

    @property
    def centre(self) -> Array:
        return (self.lower + self.upper) / 2

    @property
    def bins(self) -> int:
        return int(self.bin.max()) + 1

    @property
    def bin_centre(self) -> Array:
        return self.per_bin(self.centre) / np.bincount(self.bin)

    @property
    def bin_width(self) -> Array:
        """Zero for a discrete size."""
        return self.per_bin(self.upper - self.lower)

    def moment(self, power: int) -> float:
        """The parent's mean of σ to the given power."""
        return float(self.share @ self.centre**power)

    def per_bin(self, values: Array) -> Array:
        """The sum of one value per slot over each bin."""
        return np.asarray(np.bincount(self.bin, values), dtype=float)

    def at_bin_centres(self, values: Array) -> Array:
        """A function given by slot, along the last axis, at the middle of each bin."""
        order, bins = np.argsort(self.bin, kind="stable"), np.arange(self.bins)
        first, last = (np.searchsorted(self.bin[order], bins, side) for side in ("left", "right"))
        return np.asarray(
            (values[..., order[(first + last - 1) // 2]] + values[..., order[(first + last) // 2]]) / 2
        )


def central_slots(grid: SizeGrid, tail: float) -> Integers:
    """The slots that are left when this share of the parent is taken off each end."""
    below = np.cumsum(grid.share)
    return np.flatnonzero((below > tail) & (below - grid.share < 1 - tail))


def merged_bins(shares: Array, least: float) -> Array:
    """A (bins, groups) matrix of ones that joins neighbouring bins until each group has a share of `least`."""
    group, held, left = np.zeros(len(shares), dtype=int), 0.0, float(shares.sum())
    for k in range(1, len(shares)):
        held, left = held + shares[k - 1], left - shares[k - 1]
        full = held >= least and left >= least
        group[k], held = group[k - 1] + full, 0.0 if full else held
    return np.asarray(np.eye(group[-1] + 1)[group], dtype=float)


def size_grid(parent: Parent, bins: int) -> SizeGrid:
    """Cut the continuous sizes into at most `bins` bins of equal width. Each discrete size is a bin of its own."""
    atoms: dict[float, float] = {}
    for size, share in parent.atoms:
        atoms[size] = atoms.get(size, 0.0) + share
    sizes, shares = np.array(list(atoms), dtype=float), np.array(list(atoms.values()), dtype=float)
    columns = [sizes, sizes, shares, -1 - np.arange(len(sizes))]
    if (rest := 1 - shares.sum()) > 1e-12:
        lower, upper, weight, label = _continuous_slots(parent, bins)
        slots = lower, upper, rest * weight / weight.sum(), label
        columns = [np.concatenate(pair) for pair in zip(columns, slots, strict=True)]
    order = np.argsort(columns[0] + columns[1], kind="stable")
    lower, upper, weight, label = (column[order[columns[2][order] > 0]] for column in columns)
    _, first, index = np.unique(label, return_index=True, return_inverse=True)
    return SizeGrid(
        lower=lower, upper=upper, share=weight / weight.sum(), bin=first.argsort().argsort()[index]
    )


def _continuous_slots(parent: Parent, bins: int) -> tuple[Array, Array, Array, Array]:
    low, high = parent.support
    lower, upper, weight = _slots(parent, low, high, 8 * SLOTS)
    present = weight > NEGLIGIBLE * weight.max()
    low, high = lower[present][0], upper[present][-1]
    lower, upper, weight = _slots(parent, low, high, bins * -(-SLOTS // bins))
    label = np.floor(((lower + upper) / 2 - low) / (high - low) * bins)
    present = weight > NEGLIGIBLE * weight.max()
    return lower[present], upper[present], weight[present], label[present]


def _slots(parent: Parent, low: float, high: float, count: int) -> tuple[Array, Array, Array]:
    edges = np.union1d(np.linspace(low, high, count + 1), [s for s in parent.breakpoints if low < s < high])
    edges = edges[np.append(True, np.diff(edges) > 1e-9 * (high - low))]
    lower, width = edges[:-1], np.diff(edges)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    sigma = lower[:, None] + width[:, None] * (nodes + 1) / 2
    density = np.broadcast_to(parent.density(sigma.ravel()), sigma.size).reshape(sigma.shape)
    if not (np.all(np.isfinite(density)) and np.all(density >= 0) and np.any(density > 0)):
        raise InputError(
            f"parent: the density of {parent!r} must be finite, never negative and not all zero."
        )
    return lower, edges[1:], width * (density @ weights)
