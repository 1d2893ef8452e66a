"""The universal distribution of the order parameter at a three-dimensional Ising critical point."""

import numpy as np

from polyframe.core.records import Array

# ⟨M⁴⟩/⟨M²⟩² in a periodic cube, which is a Binder cumulant of 0.4655.
KURTOSIS = 3 * (1 - 0.4655)
# The apparent critical temperature of a box of side L is off by L^-(θ+1)/ν, and its density by L^-(1-α)/ν.
NU, THETA, ALPHA = 0.630, 0.523, 0.110
TEMPERATURE_EXPONENT = (THETA + 1) / NU
DENSITY_EXPONENT = (1 - ALPHA) / NU
# As powers of the volume: the width of p(m), which is 1 − β/3ν, and a chain's memory in sweeps, which is z/3.
WIDTH_EXPONENT, SLOWING_EXPONENT = 0.827, 0.68

_GRID = np.linspace(-4, 4, 201)


def density(order: Array) -> Array:
    """p(M) at unit variance, in the form of Tsypin and Blöte, Phys. Rev. E 62, 73 (2000)."""

    def shape(x: Array) -> Array:
        square = (x / 1.1341655) ** 2
        return np.exp(-((square - 1) ** 2) * (0.158 * square + 0.776))

    return np.asarray(shape(order) / np.trapezoid(shape(_GRID), _GRID), dtype=float)


def bumps(order: Array) -> Array:
    """21 narrow Gaussians of M, with shape (samples, 21), through which its distribution is seen."""
    return np.exp(-0.5 * ((order[:, None] - np.linspace(-2, 2, 21)) / 0.15) ** 2)


MEAN_BUMPS = density(_GRID) @ bumps(_GRID) * (_GRID[1] - _GRID[0])


def infinite_size(sides: Array, values: Array, errors: Array, *exponents: float) -> tuple[float, float]:
    """The limit of values whose corrections go as L^-exponent, and its standard error.

    A few boxes cannot tell two such corrections apart. So each is fitted alone, the limit is the middle of their
    answers, and its error is the larger of theirs, together with half of their difference.
    """
    limits, spreads = np.array([_intercept(sides, values, errors, exponent) for exponent in exponents]).T
    return float(limits.mean()), float(np.hypot(spreads.max(), np.ptp(limits) / 2))


def _intercept(sides: Array, values: Array, errors: Array, exponent: float) -> tuple[float, float]:
    """Of a weighted line against L^-exponent. Its error grows by √(χ²/dof) where the points scatter too much."""
    design = np.column_stack([np.ones(len(sides)), (sides / sides.min()) ** -exponent]) / errors[:, None]
    covariance = np.linalg.inv(design.T @ design)
    line = covariance @ design.T @ (values / errors)
    scatter = np.sum((design @ line - values / errors) ** 2) / max(len(sides) - 2, 1)
    return float(line[0]), float(np.sqrt(covariance[0, 0] * max(scatter, 1)))
