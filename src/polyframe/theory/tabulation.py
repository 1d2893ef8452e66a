"""Turns the solvers' phases into the records that a user sees, in particles per unit volume."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array
from polyframe.core.result import Result
from polyframe.core.results import CloudPoint, DiagramPoint, HomogeneousState, Phase, SizeFunction
from polyframe.theory.cloud.coexistence import Coexistence
from polyframe.theory.excess import weights_at
from polyframe.theory.fluid import UNIT_VOLUME, Fluid, State

R = TypeVar("R", bound=Result)

_POINTS = 300


def diagram_point(fluid: Fluid, density: float, t: float) -> DiagramPoint:
    n, eta = density / UNIT_VOLUME, density * fluid.mean_volume
    return DiagramPoint(temperature=float(t), n=n, eta=eta, control=control(fluid, t))


def control(fluid: Fluid, t: float) -> float | None:
    return None if fluid.conventions.control_name is None else float(fluid.conventions.control(t))


def labelled(fluid: Fluid, result: R, asked: Iterable[float] = ()) -> R:
    """The result with the model's own names, and with what the model has to say about its temperatures.

    Those are the ones in it, and any others that were `asked` for.
    """
    conventions = fluid.conventions
    critical: Any = getattr(result, "critical", result)
    records = (result, *getattr(result, "points", ()))
    temperatures = [*asked, *(record.temperature for record in records if hasattr(record, "temperature"))]
    doubts = conventions._doubts(
        temperatures, critical.eta if hasattr(critical, "n") and temperatures else None
    )
    warnings = tuple(dict.fromkeys([*result.warnings, *doubts]))
    names: dict[str, Any] = {"eta_name": conventions.eta_name, "control_name": conventions.control_name}
    return attrs.evolve(result, warnings=warnings, **names)


class Table:
    """The sizes at which functions of size are given: the atoms, and an even grid in each quadrature panel."""

    def __init__(self, fluid: Fluid) -> None:
        self.fluid, rule = fluid, fluid.rule
        sigma, parent = rule.sizes[rule.discrete], rule.weights[rule.discrete]
        if len(rule.edges):
            grid = _grid(rule.edges, rule.sizes[~rule.discrete])
            density = np.broadcast_to(fluid.parent.density(grid), grid.shape)
            sigma, parent = np.append(sigma, grid), np.append(parent, rule.normalisation * density)
        rising = np.argsort(sigma, kind="stable")
        self.sigma, self.discrete = sigma[rising], rising < rule.discrete.sum()
        self.present = parent[rising] > 1e-300
        self.ln_parent = np.log(np.where(self.present, parent[rising], 1.0))
        self.weights = weights_at(fluid.model, self.sigma)

    def mu_ex(self, state: State) -> Array:
        """βμ(σ) − ln ρ(σ) in a phase."""
        values: Array = state.excess.model_mu.dot(self.weights)
        return values

    def phase(self, state: State, ln_activity: Array, fraction: float | None = None) -> Phase:
        """`ln_activity` is ln ρ(σ) + βμ_ex(σ) on the table's sizes, in the model's unit of density."""
        shares, sizes = state.composition, self.fluid.sizes
        mean = float(shares.dot(sizes))
        ln_shares = ln_activity - self.mu_ex(state) - state.ln_density
        return Phase(
            n=state.density / UNIT_VOLUME,
            eta=state.eta,
            mean=mean,
            delta=math.sqrt(shares.dot((sizes / mean - 1) ** 2)),
            energy=state.energy,
            fraction=fraction,
            distribution=self._function(np.where(self.present, np.exp(ln_shares), 0.0)),
        )

    def beta_mu(self, ln_activity: Array) -> SizeFunction:
        """βμ(σ), at the sizes that the parent has."""
        return self._function(ln_activity - math.log(UNIT_VOLUME), self.present)

    def homogeneous(self, state: State, *, stable: bool) -> HomogeneousState:
        """The parent itself."""
        mu_ex = self.mu_ex(state)
        ln_activity = self.ln_parent + state.ln_density + mu_ex
        is_convex = bool(state.modes()[0][0] > 0)
        return HomogeneousState(
            **attrs.asdict(self.phase(state, ln_activity), recurse=False),
            beta_p=beta_p([state]),
            beta_mu=self.beta_mu(ln_activity),
            beta_mu_ex=self._function(mu_ex, self.present),
            compressibility=float(1 / state.pressure_gradient[0]),
            compressibility_factor=state.pressure / state.density,
            locally_stable=is_convex,
            stable=stable and is_convex,
        )

    def cloud_point(self, pair: Coexistence, t: float, stable: bool | None) -> CloudPoint:
        if pair.cloud.density == 0:
            # For very long chains, rounding in the shadow's density shows in its βμ_ex. An ideal gas follows suit.
            implied = pair.cloud.ln_densities - pair.shadow.excess.model_mu.dot(self.fluid.weights)
            x = pair.x.copy()
            x[-2] -= np.logaddexp.reduce(implied) - pair.shadow.ln_density
            pair = Coexistence(self.fluid, x)
        mu_ex = self.mu_ex(pair.cloud)
        ln_activity = self.ln_parent + pair.x[-2] + mu_ex
        return CloudPoint(
            temperature=t,
            branch="gas" if pair.cloud.eta < pair.shadow.eta else "liquid",
            cloud=self.phase(pair.cloud, ln_activity),
            shadow=self.phase(pair.shadow, ln_activity),
            beta_p=beta_p([pair.cloud, pair.shadow]),
            beta_mu=self.beta_mu(ln_activity),
            beta_mu_ex=self._function(mu_ex, self.present),
            stable=stable,
            control=control(self.fluid, t),
        )

    def _function(self, values: Array, kept: NDArray[np.bool_] | slice = slice(None)) -> SizeFunction:
        discrete = self.discrete[kept] if self.discrete.any() else None
        return SizeFunction(sigma=self.sigma[kept], value=values[kept], discrete=discrete)


def beta_p(phases: Sequence[State]) -> float:
    """From the most dilute phase, where it is not a small difference of large terms."""
    return min(phases, key=lambda phase: phase.density).pressure / UNIT_VOLUME


def _grid(edges: Array, nodes: Array) -> Array:
    """About `_POINTS` sizes, a few in every panel. The ends stay just inside, where a density is finite."""
    low, high = edges[max(np.searchsorted(edges, nodes[0]) - 1, 0)], edges[np.searchsorted(edges, nodes[-1])]
    inside = edges[(low <= edges) & (edges <= high)]
    widths = np.diff(inside)
    counts = np.ceil(_POINTS * np.maximum(widths / (high - low), 0.5 / len(widths))).astype(int)
    counts[widths < 1e-4 * (high - low)] = 1
    grid = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), inside)
    grid[0], grid[-1] = low + 1e-6 * (grid[1] - low), high - 1e-6 * (high - grid[-2])
    return np.unique(grid)
