"""The temperatures at which to look at a model, in which t may enter in any way and on any scale."""

import functools

import numpy as np

from polyframe.core.records import Array
from polyframe.theory.fluid import Fluid

COLDEST, HOTTEST = 1e-7, 1e9

# Steps of 1.1%, of which every `_STRIDE`th is a factor of 2.
_FINE, _STRIDE = np.geomspace(COLDEST, HOTTEST, 53 * 64 + 1), 64

# Three densities around each of these shares of the densest give f_ex and its curvature.
_DENSITIES = np.outer([0.03, 0.2, 0.6], [0.8, 1, 1.2])

# f_ex has reached its hot limit once it is within this share of it.
_PLATEAU = 1e-3


@functools.lru_cache(maxsize=8)
def temperature_grid(fluid: Fluid) -> Array:
    """Rising temperatures, between which f_ex and its curvature are monotonic.

    They are a factor of 2 apart, and closer around each turning point and each edge of the model's domain.
    """
    densities = _DENSITIES.reshape(1, -1) * min(fluid.densest, 1 / fluid.mean_volume)
    values = fluid.excess.per_particle(fluid.identity[:1], densities, _FINE).T
    values = (values * densities.T).reshape(*_DENSITIES.shape, -1)
    probes = np.vstack([values[:, 1], np.diff(values, 2, axis=1)[:, 0]])
    rounding = 1e-12 * np.tile(np.abs(values[:, 1]) + densities[0, 1::3, None], (2, 1))
    on_plateau = (np.abs(probes - probes[:, -1:]) <= _PLATEAU * np.abs(probes[:, -1:])).all(axis=0)
    regular = np.arange(0, len(_FINE), _STRIDE)
    is_inner = np.convolve(on_plateau[regular], [1, 1, 1], "same") == 3
    special = [np.flatnonzero(np.diff(np.isfinite(probes).all(axis=0)))]
    for probe, noise in zip(probes, rounding, strict=True):
        rises = np.diff(probe)
        moving = np.flatnonzero(np.abs(rises) > noise[1:])
        special.append(moving[1:][np.diff(rises[moving] > 0)])
    around = np.concatenate(special)[:, None] + [-32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32]
    return _FINE[np.union1d(regular[~is_inner], np.clip(around, 0, len(_FINE) - 1))]
