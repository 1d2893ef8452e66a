"""Scattering by simulated configurations.

A periodic box scatters only at its own wave vectors. So the particles' correlations are interpolated between
those just shorter and just longer than q, while their amplitudes are taken at q itself.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyframe.results import Snapshot
from polyframe_colloids.scattering.percus_yevick import amplitude

# Wave vectors within this much of q are averaged, in inverse mean diameters. S(q) is straight over that range.
_WINDOW = 0.1
_MOST_VECTORS = 48  # on either side of q


class Bracket(NamedTuple):
    """Wave vectors in units of 2π/side, and the `share` of the way from those `below` to those `above`.

    With none below, q is shorter than any, and is bracketed by the fluctuations of the whole box.
    """

    q: float
    below: np.ndarray
    above: np.ndarray
    share: float


def bracket(q: float, side: float) -> Bracket:
    unit = 2 * math.pi / side
    length = q / unit
    if length < 1:
        return Bracket(q, np.empty((0, 3)), np.eye(3), length**2)
    row = np.arange(-math.ceil(length) - 1, length + 2, 1 + length // 40)
    x, y = (axis.ravel() for axis in np.meshgrid(row, row))
    z = np.floor(np.sqrt(np.maximum(length**2 - x**2 - y**2, 0)))
    vectors = np.vstack([np.column_stack([x, y, z]), np.column_stack([x, y, z + 1])])
    offsets = np.linalg.norm(vectors, axis=1) - length
    sides = []
    for candidates in (np.flatnonzero(offsets <= 0), np.flatnonzero(offsets > 0)):
        distances = np.abs(offsets[candidates])
        near = candidates[distances <= max(distances.min() + 1e-9, _WINDOW / unit)]
        sides.append(near[:: math.ceil(len(near) / _MOST_VECTORS)])
    low, high = (offsets[chosen].mean() for chosen in sides)
    return Bracket(q, vectors[sides[0]], vectors[sides[1]], -low / (high - low))


def measure(snapshots: Sequence[Snapshot], brackets: Sequence[Bracket]) -> np.ndarray:
    """Sums over the snapshots, as (5, wave numbers), for particles with the amplitudes F.

    They are of the volume V, of Σ F and Σ F², and of |Σ F exp(ik·r)|²/V below and above q.
    """
    sums = np.zeros((5, len(brackets)))
    for snapshot in snapshots:
        volume, angles = snapshot.side**3, (2 * np.pi / snapshot.side * snapshot.positions).astype(np.float32)
        for column, (q, below, above, _) in zip(sums.T, brackets, strict=True):
            amplitudes = amplitude(q, snapshot.sizes)
            phases = angles @ np.vstack([below, above]).T.astype(np.float32)
            squares = (amplitudes @ np.cos(phases)) ** 2 + (amplitudes @ np.sin(phases)) ** 2
            total, upper = amplitudes.sum(), squares[len(below) :].mean()
            lower = squares[: len(below)].mean() if len(below) else total**2
            column += volume, total, amplitudes @ amplitudes, lower / volume, upper / volume
    return sums


def estimate(means: np.ndarray, brackets: Sequence[Bracket]) -> np.ndarray:
    """The structure factor and the intensity, from the means per snapshot of what `measure` sums."""
    volume, total, uncorrelated, below, above = means
    share = np.array([each.share for each in brackets])
    intensity = below + share * (above - below)
    # At wavelengths beyond the box, 1/I is linear in q², as in Ornstein and Zernike's theory.
    long = np.array([not len(each.below) for each in brackets])
    whole_box = (below - total**2 / volume)[long]
    intensity[long] = 1 / ((1 - share[long]) / whole_box + share[long] / above[long])
    return np.array([intensity * volume / uncorrelated, intensity])
