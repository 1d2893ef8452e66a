"""The terms of μ(σ) that are solved for."""

from collections.abc import Sequence
from enum import IntEnum

import attrs
import numpy as np

from polyframe.core.records import Array, Mask
from polyframe.simulation.ensemble.chemical_potential import Basis
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.sizes import SizeGrid, central_slots, merged_bins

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
        candidates = [unit[0], *(bins @ binwise for bins in classes)]
        if (fines := SizeClasses.of(basis).fines).any():
            candidates += [unit[1], *(_clear_of(grid, fines, resolution) @ binwise)]
        elif resolution > Resolution.CUBIC:
            candidates += [*unit[1 : basis.size], *(_higher_terms(grid, resolution) @ binwise)]
        else:
            candidates += [*unit[1 : min(basis.size, 4)]]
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
    return _chebyshev(grid, HIGHER_DEGREES, *grid.centre[central_slots(grid, HIGHER_TAIL)[[0, -1]]])


def _clear_of(grid: SizeGrid, fines: Mask, resolution: Resolution) -> Array:
    """Functions by bin, as rows, that stand in for the terms beyond the linear, and are zero in a shoulder of fines.

    A polynomial that is fitted to the common sizes would be wrong by tens of kT there. That either floods the box with
    sizes that it has never held, or bends μ(σ) of the common ones to make up for their absence.
    """
    ends = grid.bin_centre[~fines][[0, -1]]
    rows = [_chebyshev(grid, (2, 3), *ends)]
    if resolution > Resolution.CUBIC:
        central = np.clip(grid.centre[central_slots(grid, HIGHER_TAIL)[[0, -1]]], *ends)
        steps = resolution == Resolution.STEPS
        rows.append(
            _higher_terms(grid, resolution) if steps else _chebyshev(grid, (4, *HIGHER_DEGREES), *central)
        )
    return np.asarray(np.vstack(rows) * ~fines, dtype=float)


def _chebyshev(grid: SizeGrid, degrees: Sequence[int], low: float, high: float) -> Array:
    """Polynomials by bin, as rows, which are constant beyond these sizes."""
    reduced = np.clip((2 * grid.bin_centre - low - high) / ((high - low) or 1), -1, 1)
    return np.asarray(np.cos(np.outer(degrees, np.arccos(reduced))), dtype=float)


def _orthonormal(basis: Basis, vector: Array, earlier: list[Array]) -> Array | None:
    """The part of a function of size that the earlier ones lack, or None if they span it."""
    share, known = basis.grid.share, np.reshape(earlier, (-1, len(vector)))
    values, scale = basis.by_slot(known), np.sqrt(share @ basis.by_slot(vector) ** 2)
    for _ in range(2):
        vector = vector - (values @ (share * basis.by_slot(vector))) @ known
    norm = np.sqrt(share @ basis.by_slot(vector) ** 2)
    return np.asarray(vector / norm, dtype=float) if norm > INDEPENDENT * scale else None
