"""The shape of a potential between two sizes, learnt by calling its `cutoff` and `energy`."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import attrs
import numpy as np

from polyframe import InputError, Potential
from polyframe.core.records import Array
from polyframe.free_energies.from_potential.hard_spheres import REACH

Energy = Callable[[float], float]

_CENTRE = 1e-6  # of the cutoff: the closest distance that is tried
_WALL = 1e6  # well depths: a higher energy is as good as infinite
_LOWEST_CORE = 30  # well depths: particles in a liquid do not climb this high
_ERROR = 1e-6  # of an integral, in one panel. The estimate is cautious by some powers of ten.
_MOST_PANELS = 5000

# Clenshaw-Curtis's rule. It has nodes at a panel's very ends, so no step in the energy escapes it.
_NODES = -np.cos(np.linspace(0, math.pi, 13))
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, 12))
_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(13)]) @ _TO_SERIES
_SHARES = (_NODES + 1) / 2

# Where the shell's first panels end, in diameters beyond the core. g₀ is steep at contact, and oscillates.
_SHELL_EDGES = np.array([1 / 16, 1 / 4, 1 / 2, *range(1, REACH)])
_CORE_TEMPERATURES = np.geomspace(1e-2, 1e2, 5)[:, None, None]


class Untreatable(InputError):
    """A potential of which no free energy can be made."""


@attrs.frozen(eq=False)
class Samples:
    """A quadrature rule for ∫ r² (…) dr, with the energy at each distance."""

    r: Array
    weights: Array
    u: Array


@attrs.frozen(eq=False)
class Pair:
    """A `wall` that is never crossed, a repulsive `core` up to where u first reaches 0, and the `shell` beyond."""

    wall: float
    core: Samples
    shell: Samples
    tail: float

    @property
    def depth(self) -> float:
        return -float(self.shell.u.min(initial=0))

    @property
    def barrier(self) -> float:
        return float(self.shell.u.max(initial=0))

    def cubed_diameter(self, t: Array) -> Array:
        """d³ of the hard spheres that have the core's second virial coefficient."""
        cubes: Array = self.wall**3 - 3 * np.expm1(-self.core.u / t[:, None]) @ self.core.weights
        return cubes

    def cohesion(self, t: float) -> float:
        """The binding energy per particle in a liquid of these alone at η = 1/2, in mean field and in kT."""
        return float(-6 * self.shell.weights @ self.shell.u / self.cubed_diameter(np.array([t]))[0] / t)

    def softness(self, t: float) -> float:
        """The standard deviation of the distance of closest approach, over its mean."""
        excluded = -np.expm1(-self.core.u / t) * self.core.weights / self.core.r**2
        mean, square = self.wall + excluded.sum(), self.wall**2 + 2 * excluded @ self.core.r
        return math.sqrt(max(square / mean**2 - 1, 0))


def probe(potential: Potential, a: float, b: float, unit: float, fineness: int = 1) -> Pair:
    """`unit` is a typical energy. `fineness` multiplies the distances that are tried at first."""
    sizes = f"sizes {a:.4g} and {b:.4g}"
    cutoff, tail, energy_of = potential.cutoff(a, b), potential.tail_integral(a, b), potential.energy
    if not (0 <= cutoff < math.inf and math.isfinite(tail)):
        raise Untreatable(f"at {sizes}, cutoff is {cutoff} and tail_integral is {tail}. Both must be finite.")

    def energy(r: float) -> float:
        try:
            u = energy_of(r * r, a, b)
        except OverflowError:
            return math.inf
        if u > -math.inf:
            return u
        raise Untreatable(f"its energy is {u} at distance {r:.4g} between {sizes}.")

    centre, end = _CENTRE * cutoff, cutoff * (1 - 1e-14)
    peak = energy(centre) if cutoff else 0.0
    wall = edge = 0.0
    if peak > 0:
        wall = _first_down_to(energy, _WALL * unit, centre, end, fineness)
        edge = _first_down_to(energy, 0.0, wall, end, fineness)
    edges = np.append(edge * (1 + _SHELL_EDGES[edge * (1 + _SHELL_EDGES) < end]), [edge, end])
    shell = _integrate(energy, _finer(edges, fineness), _shell_shapes, 0.0) if edge else None
    if shell is None or peak < -_LOWEST_CORE * shell.u.min(initial=0):
        raise Untreatable(
            f"it has no repulsive core: the energy of {sizes} on one spot is {peak:.3g}. The theory "
            f"starts from hard spheres, so that must be positive, and over {_LOWEST_CORE} times the well's depth."
        )
    edges = edge - (edge - wall) * np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1])
    core = _integrate(
        energy, _finer(edges, fineness), lambda u: np.exp(-abs(u) / unit / _CORE_TEMPERATURES), edge**3
    )
    return Pair(wall, core, shell, tail)


def _first_down_to(energy: Energy, level: float, start: float, end: float, fineness: int) -> float:
    """The first distance at which the energy is no more than `level`, or `end` if there is none."""
    if start >= end or energy(start) <= level:
        return start
    for inside, outside in pairwise([start, *(start + (end - start) * _scan(fineness)).tolist()]):
        if energy(outside) <= level:
            while inside < (middle := (inside + outside) / 2) < outside:
                inside, outside = (middle, outside) if energy(middle) > level else (inside, middle)
            return outside
    return end


@cache
def _scan(fineness: int) -> Array:
    return np.append(np.geomspace(1e-4, 0.03, 8 * fineness), np.linspace(0.05, 1, 32 * fineness))


def _finer(edges: Array, pieces: int) -> Array:
    edges = np.unique(edges)
    return edges if pieces == 1 else np.unique(np.linspace(edges[:-1], edges[1:], pieces + 1))


def _shell_shapes(u: Array) -> Array:
    """The energy, and a cold Boltzmann factor, which is sharper."""
    reduced = np.minimum(u, 1e100) / (min(np.abs(u).max(), 1e100) or 1.0)
    return np.array([reduced, np.expm1(-6 * reduced)])


def _integrate(energy: Energy, edges: Array, shapes: Callable[[Array], Array], least: float) -> Samples:
    """Split panels until each of the `shapes` of the energy is resolved, against its integral or `least`."""
    r, u = np.empty((2, 0, len(_NODES)))
    panels = list(pairwise(edges.tolist()))
    while panels:
        left, right = np.array(panels).T[:, :, None]
        new = np.clip(left + (right - left) * _SHARES, left * (1 + 4e-15), right * (1 - 4e-15))
        r, u = (
            np.vstack([r, new]),
            np.vstack([u, np.reshape(list(map(energy, new.ravel().tolist())), new.shape)]),
        )
        widths, values = r[:, -1] - r[:, 0], shapes(u) * r**2
        errors = np.abs(values @ _TO_SERIES[-2:].T).sum(axis=2) * widths
        totals = np.maximum(np.abs(values) @ _WEIGHTS @ widths, least)
        rough = (errors > _ERROR * totals[:, None]).any(axis=0) & (widths > 1e-12 * r[:, 0])
        panels = []
        for distances, energies in zip(r[rough].tolist(), u[rough], strict=True):
            panels += pairwise([distances[0], _split(energy, distances, energies), distances[-1]])
        r, u = r[~rough], u[~rough]
        if len(r) + len(panels) > _MOST_PANELS:
            raise Untreatable("its energy is too rough a function of distance to be integrated.")
    return Samples(r.ravel(), ((r[:, -1] - r[:, 0])[:, None] * _WEIGHTS * r**2).ravel(), u.ravel())


def _split(energy: Energy, r: list[float], u: Array) -> float:
    """Where to split a panel: at a step in the energy if it has one, and else in the middle."""
    with np.errstate(invalid="ignore"):
        i = int(np.nan_to_num(np.abs(np.diff(u))).argmax())
    left, right, low, high = r[i], r[i + 1], float(u[i]), float(u[i + 1])
    step = abs(high - low)
    while left < (middle := (left + right) / 2) < right:
        value = energy(middle)
        if value == high or abs(value - low) > abs(high - value):
            right, high = middle, value
        else:
            left, low = middle, value
        if abs(high - low) < step / 8:
            return (r[0] + r[-1]) / 2
    return right
