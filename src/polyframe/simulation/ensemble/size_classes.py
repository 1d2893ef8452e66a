"""The classes of size that may be measured on their own: discrete sizes, distant peaks, shoulders and far tails."""

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Mask
from polyframe.simulation.ensemble.chemical_potential import Basis

# More discrete sizes than this are a sample of a continuous parent, and μ(σ) is taken to be smooth across them.
MOST_SPECIES = 16
# Each tail of a continuous parent is cut into classes where this much of the parent lies beyond.
TAILS = 10.0 ** -np.arange(2, 9)
# A class's leverage squared over its share is the number of particles that must be drawn to know what it does to the
# polynomials. Bell-shaped parents stay below the first figure. A tail that passes it is a shoulder from the second on.
SHOULDER, SHOULDER_FOOT = 4000, 1000
# The fines are cut into this many classes of equal width. One with less than this share of what lies beyond is a gap.
SHOULDER_STEPS, GAP = 4, 0.03


@attrs.frozen(eq=False)
class SizeClasses:
    """Disjoint sets of bins, as the columns of `bins` (bins, classes).

    A shoulder is a faint tail that reaches far beyond the common sizes, as an instrument's baseline does. `fines` and
    `coarse` are the bins of one below them and of one above. Only the fines are cut into steps and always measured,
    since large particles that are boosted come and go too slowly among hard cores.

    A class is `essential` if μ(σ) cannot be known without it: it is of the fines, stands apart, or is so far from the
    rest that it fixes a polynomial by itself.
    """

    bins: Array
    share: Array
    essential: Mask
    fines: Mask
    coarse: Mask

    @classmethod
    def of(cls, basis: Basis) -> "SizeClasses":
        grid = basis.grid
        shares, discrete = grid.per_bin(grid.share), grid.bin_width == 0
        gaps = np.diff(grid.bin_centre) > 1.5 * (grid.bin_width[1:] + grid.bin_width[:-1]) / 2
        piece = np.append(0, np.cumsum(gaps | discrete[1:] | discrete[:-1]))
        apart = discrete | (np.bincount(piece, shares)[piece] < TAILS[0])
        species = apart & (len(set(piece[apart])) <= MOST_SPECIES) & (grid.bins > 1)
        below, above = (np.cumsum(shares[::way])[::way] for way in (1, -1))
        decade = np.searchsorted(-TAILS, -above) - np.searchsorted(-TAILS, -below)
        label = np.where(species, 2 * len(TAILS) + piece, decade)
        leverage = grid.per_bin(grid.share * (basis.smooth**2).sum(axis=1))
        small, large = ((way * decade >= _foot(way * label, shares, leverage)) & ~species for way in (-1, 1))
        if small.any():
            steps = _steps(grid.bin_centre[small][::-1], shares[small][::-1])[::-1]
            label[small] = max(label.max(), len(TAILS)) + 1 + steps
        labels = np.unique(label[label != 0])
        bins = (label[:, None] == labels).astype(float)
        return cls(bins, shares @ bins, (labels > len(TAILS)) | (leverage @ bins > 1.5), small, large)


def _foot(decade: Integers, shares: Array, leverage: Array) -> float:
    """The decade of a tail, from 1 up, in which it becomes a shoulder. It is infinite if there is none."""
    bins = decade[:, None] == np.arange(1, len(TAILS) + 1)
    draws = (leverage @ bins) ** 2 / np.maximum(shares @ bins, 1e-300)
    return int(np.argmax(draws > SHOULDER_FOOT)) + 1 if draws.max() > SHOULDER else np.inf


def _steps(sizes: Array, shares: Array) -> Integers:
    """The class of each of a shoulder's bins, from its foot outwards. A gap, or an empty end, joins the one before."""
    reduced = np.abs(sizes - sizes[0]) / (np.ptp(sizes) or 1)
    step = np.minimum(SHOULDER_STEPS * reduced, SHOULDER_STEPS - 1).astype(np.int64)
    held = np.bincount(step, shares)
    empty = held < np.maximum(GAP * np.cumsum(held[::-1])[::-1], TAILS[-1])
    return np.maximum.accumulate(np.where(empty[step], 0, step))
