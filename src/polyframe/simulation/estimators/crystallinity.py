"""How much of a configuration has frozen, by the bond order of ten Wolde, Ruiz-Montero and Frenkel (1996)."""

import numpy as np

from polyframe.core.records import Array

NEIGHBOURS = 12
# A particle is solid if its sixfold bond order is this well aligned with that of this many of its neighbours.
ALIGNED, SOLID_BONDS = 0.7, 7
# With fewer particles, a box's own periodicity orders a liquid.
FEWEST = 48


def solid_share(positions: Array) -> float:
    """The share of the particles at `positions` (N, 3), as fractions of a periodic cube, that are in a crystal."""
    from scipy.spatial import KDTree  # Slow to import, and needed for dense boxes only.

    if len(positions) < FEWEST:
        return 0.0
    near = KDTree(positions % 1, boxsize=1).query(positions, NEIGHBOURS + 1)[1][:, 1:]
    bonds = (positions[near] - positions[:, None] + 0.5) % 1 - 0.5
    x, y, z = np.moveaxis(bonds / np.linalg.norm(bonds, axis=2, keepdims=True), 2, 0)
    # The spherical harmonics of degree 6 and order m ≥ 0, each but the first standing for −m too.
    legendre, harmonics = np.polynomial.Legendre.basis(6), []
    for m in range(7):
        norm = np.sqrt((2 if m else 1) / np.prod(np.arange(7.0 - m, 7 + m)))
        harmonics.append(norm * (legendre.deriv(m)(z) * (x + 1j * y) ** m).mean(axis=1))
    order = np.column_stack(harmonics)
    order /= np.linalg.norm(order, axis=1, keepdims=True)
    aligned = np.einsum("im,ijm->ij", order, order[near].conj()).real > ALIGNED
    return float(np.mean(aligned.sum(axis=1) >= SOLID_BONDS))
