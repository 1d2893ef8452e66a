"""The integrals over one pair's distance, and their expansion in functions of the state alone.

A pair is a row of `coefficients`, from which its integrals follow at any temperature and density.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.free_energies.from_potential.hard_spheres import PACKINGS, pair_correlation
from polyframe.free_energies.from_potential.probing import Pair

# Integrals are checked for an empty shell and for a crowded one.
_BLOCKED = np.array([1e-9, 0.6])[:, None, None]

# Above η = 0.55 hard spheres are a glass, for which g₀ is only a guess. Errors may be this much larger there.
_LENIENCE = np.where(PACKINGS > 0.85, 10.0, 1.0)


def resummed(binding: Any, blocked: Any) -> Any:
    """ψ = ln[1 + p (e^b − 1)]/p for b = −u/kT: Mayer's function at p = 0, and b itself at p = 1."""
    return np.log1p(blocked * np.expm1(binding)) / blocked


def reference_diameter(pair: Pair, unit: float) -> float:
    """The d of g₀(r/d): the core's, where kT is the depth of the well, or `unit` without one."""
    return float(pair.cubed_diameter(np.array([pair.depth or unit]))[0] ** (1 / 3))


class Terms(NamedTuple):
    """A row of coefficients by its parts."""

    attraction: Array  # (packings, levels), of ψ at each level
    neighbours: Array  # (packings,)
    tail: Array  # (1,), of 1/t
    core: Array  # (steps + 1,), the part of the excluded volume that is not additive


@attrs.frozen(eq=False)
class Expansion:
    """ψ is interpolated between `levels` of −u. A soft core is a sum of smooth steps in t, at `steps`.

    It is checked at `temperatures`. `unit` is a typical energy.
    """

    levels: Array
    steps: Array
    temperatures: Array
    unit: float

    def terms(self, row: Array) -> Terms:
        attraction, *rest = np.split(row, np.cumsum([len(PACKINGS) * len(self.levels), len(PACKINGS), 1]))
        return Terms(attraction.reshape(len(PACKINGS), -1), *rest)

    def core_functions(self, t: Any) -> list[Any]:
        return [1.0, *(step / (step + t) for step in self.steps.tolist())]

    def core_temperatures(self) -> Array:
        return np.geomspace(self.temperatures[0], self.temperatures[-1], 3 * len(self.steps) + 1)

    def core_matrix(self, t: Array) -> Array:
        return np.column_stack(np.broadcast_arrays(t, *self.core_functions(t))[1:])

    def fit_core(self, values: Array) -> Array:
        """The coefficients, along the last axis, of values at the `core_temperatures`."""
        coefficients: Array = values @ np.linalg.pinv(self.core_matrix(self.core_temperatures()), 1e-7).T
        return coefficients

    def coefficients(self, pair: Pair, first: Pair, second: Pair) -> Array:
        """`first` and `second` are each of the two sizes with its like."""
        binding, weights = -pair.shell.u, self._weights(pair)
        cardinal = np.ones((len(binding), len(self.levels)))
        for m, level in enumerate(self.levels):
            others = np.delete(self.levels, m)
            cardinal[:, m] = ((binding[:, None] - others) / (level - others)).prod(axis=1) * binding / level
        core = self.fit_core(_not_additive(pair, first, second, self.core_temperatures()))
        return np.hstack(
            [(weights @ cardinal).ravel(), _neighbours(pair, weights), 3 * pair.tail / math.pi, core]
        )

    def expanded(self, rows: Array) -> Array:
        """What `integrals` should give, from rows of coefficients along the last axis."""
        psi = resummed(self.levels / self.temperatures[:, None], _BLOCKED).reshape(
            2 * len(self.temperatures), -1
        )
        shell = rows[..., : len(PACKINGS) * len(self.levels)]
        attraction = shell.reshape(*rows.shape[:-1], len(PACKINGS), len(self.levels)) @ psi.T
        neighbours, tail, core = np.split(
            rows[..., shell.shape[-1] :], [len(PACKINGS), len(PACKINGS) + 1], -1
        )
        blocks = [
            attraction.reshape(*rows.shape[:-1], len(PACKINGS) * len(psi)),
            neighbours,
            tail / self.temperatures[0],
        ]
        return np.concatenate([*blocks, core @ self.core_matrix(self.temperatures).T], axis=-1)

    def integrals(self, pair: Pair, first: Pair, second: Pair) -> tuple[Array, Array]:
        """All that the pair adds to the free energy in some states, and the scale of each.

        The scale is that of its whole interaction: its excluded volume plus the integral of |ψ|.
        """
        weights, t = self._weights(pair), self.temperatures
        psi = resummed(-pair.shell.u / t[:, None], _BLOCKED).reshape(2 * len(t), -1)
        rest = [
            _neighbours(pair, weights),
            3 * pair.tail / math.pi / t[0],
            _not_additive(pair, first, second, t),
        ]
        scales = np.hstack([(np.abs(weights) @ np.abs(psi).T).ravel(), *map(np.abs, rest)])
        excluded = 4 * reference_diameter(pair, self.unit) ** 3
        lenience = np.hstack([_LENIENCE.repeat(len(psi)), _LENIENCE, np.ones(1 + len(t))])
        return np.hstack([(weights @ psi.T).ravel(), *rest]), (scales + excluded) * lenience

    def _weights(self, pair: Pair) -> Array:
        """Of ½ ∫ 4πr² g₀ (…) dr over the volume π/6, as (packings, distances)."""
        structure = pair_correlation(pair.shell.r / reference_diameter(pair, self.unit))
        weights: Array = 12 * pair.shell.weights * structure
        return weights


def _neighbours(pair: Pair, weights: Array) -> Array:
    """The neighbours in the square well that has the same ∫ u and ∫ u², at unit density."""
    well = np.maximum(-pair.shell.u, 0)
    squares = pair.shell.weights @ well**2
    neighbours: Array = 2 * weights @ well * (pair.shell.weights @ well / squares if squares else 0.0)
    return neighbours


def _not_additive(pair: Pair, first: Pair, second: Pair, t: Array) -> Array:
    additive = (np.cbrt(first.cubed_diameter(t)) + np.cbrt(second.cubed_diameter(t))) / 2
    excluded: Array = 4 * (pair.cubed_diameter(t) - additive**3)
    return excluded


def energy_levels(pairs: Sequence[Pair], count: int) -> Array:
    """The values that −u takes outside the cores if they are few, and else Chebyshev's points between them."""
    values: Array = np.unique(np.concatenate([-pair.shell.u[pair.shell.u != 0] for pair in pairs]))
    if len(values) <= count:
        return values
    # Uneven in the last digits, so that no level is exactly zero.
    shares = (1 + 1e-9 + np.polynomial.chebyshev.chebpts1(count)) / 2
    levels: Array = values[0] + (values[-1] - values[0]) * shares
    return levels
