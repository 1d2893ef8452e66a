"""The pair correlation g₀(r/d, η) of hard spheres, as a polynomial in the packing."""

import functools
import math
from typing import Any

import numpy as np

from polyframe.core.records import Array

# No fluid of spheres is denser than this, so the structure stops changing there.
_RANDOM_CLOSE_PACKING = 0.64

# The packings, over that limit, through which the polynomial passes. The first is the ideal gas.
PACKINGS = (1 - np.cos(np.linspace(0, math.pi, 8))) / 2

# Coefficients of the powers of (2 × packing − 1), from the values at those packings.
TO_POWERS = np.linalg.inv(np.vander(2 * PACKINGS - 1, increasing=True))

REACH = 16  # diameters, beyond which g₀ is 1
_STEP, _POINTS = 1 / 512, 2**14


def packing(eta: Any) -> Any:
    """η over random close packing. It levels off smoothly at 1, and is within 0.5% of linear to η = 0.5."""
    ratio = eta / _RANDOM_CLOSE_PACKING
    return ratio * (1 + ratio**12) ** (-1 / 12)


def packing_with_slopes(eta: Any) -> tuple[Any, Any, Any]:
    """The packing, and its first and second derivatives in η."""
    value = packing(eta)
    slope = value / eta * (1 - value**12)
    return value, slope, -13 * slope * value**12 / eta


def contact_value(eta: Any) -> Any:
    """g₀ at contact, after Carnahan and Starling."""
    return (1 - eta / 2) / (1 - eta) ** 3


def pair_correlation(x: Array) -> Array:
    """g₀ at the distances `x` ≥ 1, in diameters, as (packings, distances)."""
    table = _table()
    place = np.clip((x - 1) / _STEP, 0, len(table) - 1)
    below = np.minimum(place.astype(int), len(table) - 2)
    share = (place - below)[:, None]
    values: Array = ((1 - share) * table[below] + share * table[below + 1]).T
    return values


@functools.cache
def _table() -> Array:
    x = np.arange(1, REACH, _STEP)
    columns = [_verlet_weis(x, eta) for eta in _RANDOM_CLOSE_PACKING * PACKINGS[1:]]
    fading = np.minimum(1, (x[-1] - x) / (REACH / 4))
    table: Array = 1 + (np.column_stack([np.ones_like(x), *columns]) - 1) * fading[:, None]
    return table


def _verlet_weis(x: Array, eta: float) -> Array:
    """Percus-Yevick's solution for slightly smaller spheres, raised to the right value at contact."""
    smaller = eta - eta**2 / 16
    shifted = np.interp(x * (eta / smaller) ** (1 / 3), *_percus_yevick(smaller))
    lack = contact_value(eta) - shifted[0]
    decay = 24 * lack * (1 - smaller) ** 2 / (smaller * (1 + smaller / 2)) * (x - 1)
    values: Array = shifted + lack / x * np.exp(-decay) * np.cos(decay)
    return values


def _percus_yevick(eta: float) -> tuple[Array, Array]:
    """Distances, and the cavity function there, from the direct correlation function of Wertheim and Thiele."""
    r: Array = _STEP * np.arange(1.0, _POINTS)
    k = math.pi / (_POINTS * _STEP) * np.arange(1, _POINTS)
    cubic = (1 + 2 * eta) ** 2 * (1 + eta * r**3 / 2) - 6 * eta * (1 + eta / 2) ** 2 * r
    direct = 4 * math.pi * _STEP * _sine_sum(-r * cubic * np.heaviside(1 - r, 0.5)) / k / (1 - eta) ** 4
    n = 6 * eta / math.pi
    return r, 1 + k[0] * _sine_sum(k * n * direct**2 / (1 - n * direct)) / (2 * math.pi**2 * r)


def _sine_sum(values: Array) -> Array:
    return -np.fft.rfft(np.append(0, values), 2 * _POINTS).imag[1:-1]
