"""The terms of μ(σ) that are solved for, and the classes of size that have a term of their own."""

from collections.abc import Sequence
from enum import IntEnum

import attrs
import numpy as np

from polyframe.core.records import Array, Mask
from polyframe.simulation.ensemble.chemical_potential import Basis
from polyframe.simulation.ensemble.sizes import SizeGrid, central_slots, merged_bins

# More discrete sizes than this are a sample of a continuous parent, and μ(σ) is taken to be smooth across them.
MOST_SPECIES = 16
# Each tail of a continuous parent is cut into classes where this much of the parent lies beyond.
TAILS = 10.0 ** -np.arange(2, 9)
# The terms beyond the quartic are constant in the outer thousandth, whose few particles would be all their noise.
HIGHER_DEGREES, HIGHER_TAIL = (5, 6), 1e-3
STEP_SHARE = 0.004
# A function is spanned by others if less than this share of it is left, which only huge coefficients would give.
INDEPENDENT = 2e-3
# The samples that must have held a class before the shape of μ(σ) within it can be known.
WELL_SEEN = 30


class Resolution(IntEnum):
    CUBIC = 0
    SEXTIC = 1
    STEPS = 2


@attrs.frozen(eq=False)
class SizeClasses:
    """Disjoint sets of bins, as the columns of `bins` (bins, classes): each discrete size, each small peak
    that stands apart, and the far tails.

    A class is `essential` if μ(σ) cannot be known without it: it stands apart, or is so far from the rest that
    it fixes half of a polynomial by itself.
    """

    bins: Array
    share: Array
    essential: Mask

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
        labels = np.unique(label[label != 0])
        bins = (label[:, None] == labels).astype(float)
        leverage = grid.per_bin(grid.share * (basis.smooth**2).sum(axis=1)) @ bins
        return cls(bins, shares @ bins, (labels > len(TAILS)) | (leverage > 1.5))


@attrs.frozen(eq=False)
class Terms:
    """Each row of `vectors` is a change of the fields: by a constant, by each function of size, and last of β.

    The sum of function k over the parent's particles has the mean `expected[k]` per particle. That is the share
    of a class for the term that counts it, and zero for the others, which are orthonormal to all before them.
    """

    vectors: Array
    expected: Array

    @classmethod
    def of(
        cls,
        basis: Basis,
        resolution: Resolution,
        classes: Sequence[Array] = (),
        sightings: Sequence[int] = (),
    ) -> "Terms":
        """No term changes the mean μ of a class, given as ones by bin, but its own, which it has once it is seen.

        A function that varies mostly within classes that have had few `sightings` is left out.
        """
        grid, unit = basis.grid, np.eye(len(basis.tilt))
        binwise = unit[basis.size : -1]
        candidates = [unit[0], *(bins @ binwise for bins in classes), *unit[1 : min(basis.size, 4)]]
        if resolution > Resolution.CUBIC:
            candidates += [*unit[4 : basis.size], *(_higher_terms(grid, resolution) @ binwise)]
        orthonormal, vectors, expected = list[Array](), [], []
        scarce = sum(
            (bins for bins, count in zip(classes, sightings, strict=True) if count < WELL_SEEN),
            np.zeros(grid.bins),
        )
        for k, candidate in enumerate(candidates):
            vector = _orthonormal(basis, candidate, orthonormal)
            if vector is None:
                continue
            orthonormal.append(vector)
            if not 1 <= k <= len(classes):
                if k and (grid.share * scarce[grid.bin]) @ basis.by_slot(vector) ** 2 > 0.5:
                    continue
                vectors.append(vector)
                expected.append(float(k == 0))
            elif sightings[k - 1]:
                vectors.append(candidate)
                expected.append(float(grid.per_bin(grid.share) @ classes[k - 1]))
        return cls(np.array([*vectors, unit[-1]]), np.array(expected))


def _higher_terms(grid: SizeGrid, resolution: Resolution) -> Array:
    """Functions by bin, as rows."""
    if resolution == Resolution.STEPS:
        return merged_bins(grid.per_bin(grid.share), STEP_SHARE).T
    low, high = grid.centre[central_slots(grid, HIGHER_TAIL)[[0, -1]]]
    reduced = np.clip((2 * grid.bin_centre - low - high) / ((high - low) or 1), -1, 1)
    return np.asarray(np.cos(np.outer(HIGHER_DEGREES, np.arccos(reduced))), dtype=float)


def _orthonormal(basis: Basis, vector: Array, earlier: list[Array]) -> Array | None:
    """The part of a function of size that the earlier ones lack, or None if they span it."""
    share, known = basis.grid.share, np.reshape(earlier, (-1, len(vector)))
    values, scale = basis.by_slot(known), np.sqrt(share @ basis.by_slot(vector) ** 2)
    for _ in range(2):
        vector = vector - (values @ (share * basis.by_slot(vector))) @ known
    norm = np.sqrt(share @ basis.by_slot(vector) ** 2)
    return np.asarray(vector / norm, dtype=float) if norm > INDEPENDENT * scale else None
