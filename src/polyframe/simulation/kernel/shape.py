"""The shape of a potential, found by probing `energy` alone: its core, its well and its steps."""

import functools
import math

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.kernel.pair import Pair

EVEN_PROBES = 300
# Further probes close in on the hard core and on the cutoff, where thin wells lie, down to this share of the range.
CLOSEST, CLOSE_PROBES = 1e-8, 40
HALVINGS = 44  # These locate a jump to the rounding of a distance.
SOFT_CORE = 1e30  # An energy above this, next to an infinite one, is that of a soft core about to overflow.
MOST_STEPS = 12  # Only so many of the steepest changes of each pair are examined for jumps.
# A well traps particles if it is this many kT deep, and narrower than this share of their distance. That of
# Lennard-Jones is a third wide.
DEEP, NARROW = 1.2, 0.3


@attrs.frozen(eq=False)
class Well:
    """For two particles of each size: their greatest attraction, and the distances that bound half of it."""

    inner: Array
    outer: Array
    depth: Array


@attrs.frozen(eq=False)
class Shape:
    """The `energy` of each pair of a few `sizes` at rising `distance`s, both (sizes, sizes, probes).

    The distances run from the hard core, at `contact`, to beyond the cutoff. There is a probe on either side
    of each jump in the energy. `least` is the least energy up to each distance.
    """

    sizes: Array
    contact: Array
    distance: Array
    energy: Array
    least: Array
    well: Well

    @classmethod
    def of(cls, pair: Pair, sizes: Array) -> "Shape":
        contact, distance, energy = map(np.array, zip(*(_probe(pair, a, sizes) for a in sizes), strict=True))
        return cls(
            sizes, contact, distance, energy, np.minimum.accumulate(energy, axis=2), _well(distance, energy)
        )

    @functools.cached_property
    def athermal(self) -> bool:
        """Whether every energy is zero or infinite."""
        return not self.energy[np.isfinite(self.energy)].any()

    def cores(self, energy: float) -> Array:
        """A radius for each size, such that two particles whose cores overlap repel by more than this energy."""
        first = (self.least <= energy).argmax(axis=2)
        return additive_radii(np.take_along_axis(self.distance, first[..., None], axis=2)[..., 0])

    def sticky_width(self, beta: float) -> float | None:
        """The width of the well, if it is deep and narrow enough to trap particles. It is that of the middle size."""
        inner, outer, depth = (each[len(self.sizes) // 2] for each in attrs.astuple(self.well, recurse=False))
        return float(outer - inner) if beta * depth > DEEP and outer - inner < NARROW * inner else None


def _well(distance: Array, energy: Array) -> Well:
    own = np.arange(len(distance))
    distance, energy = distance[own, own], energy[own, own]
    depth = np.maximum(-energy.min(axis=1), 0)
    inside = energy < -depth[:, None] / 2
    ends = inside.argmax(axis=1), -1 - inside[:, ::-1].argmax(axis=1)
    inner, outer = (np.where(depth > 0, distance[own, end], 0) for end in ends)
    return Well(inner, outer, depth)


def additive_radii(distances: Array) -> Array:
    """Radii whose sums are at most these distances between pairs, and equal to them where they are additive."""
    half = distances.diagonal() / 2
    return np.asarray(np.maximum(half + (distances - half[:, None] - half).min(axis=1) / 2, 0))


def _probe(pair: Pair, a: float, sizes: Array) -> tuple[Array, Array, Array]:
    """The contact with each of the sizes, and the distances and energies from there on."""

    def energy(r: Array) -> Array:
        values = pair.row(pair.energies, r.ravel() ** 2, a, sizes.repeat(r.shape[1])).reshape(r.shape)
        return np.where(np.isfinite(values), values, math.inf)  # The run itself reports a NaN.

    end = np.maximum(pair.row(pair.cutoffs, 0.0, a, sizes), 1e-9)[:, None] * (1 + 1e-12)
    even = np.arange(1, EVEN_PROBES + 1) / EVEN_PROBES
    outside = np.isfinite(energy(end * even)).argmax(axis=1)[:, None]
    low, contact = end * outside / EVEN_PROBES, end * even[outside]
    for _ in range(HALVINGS):
        middle = (low + contact) / 2
        free = np.isfinite(energy(middle))
        low, contact = np.where(free, low, middle), np.where(free, middle, contact)
    inside = low[:, 0]
    close = np.geomspace(CLOSEST, 1 / EVEN_PROBES, CLOSE_PROBES, endpoint=False)
    r = contact + (end - contact) * np.concatenate([[0], close, even[:-1], 1 - close[::-1], [1]])

    # A jump changes the energy, on a scale that tames a core, by more than the intervals on either side of it do.
    change = np.abs(np.diff(np.arcsinh(np.minimum(energy(r), 1e3))))
    around = np.pad(change, [(0, 0), (1, 1)])
    steepest = np.argsort((around[:, :-2] + around[:, 2:]) / 2 - change, axis=1, kind="stable")[
        :, :MOST_STEPS
    ]
    low, high = (np.take_along_axis(r, steepest + side, axis=1) for side in (0, 1))
    within, beyond = (np.minimum(energy(side), 1e300) for side in (low, high))
    for _ in range(HALVINGS - 12):
        middle = (low + high) / 2
        there = np.minimum(energy(middle), 1e300)
        inner = np.abs(there - within) > np.abs(there - beyond)
        low, within = np.where(inner, low, middle), np.where(inner, within, there)
        high, beyond = np.where(inner, middle, high), np.where(inner, there, beyond)
    r = np.sort(np.hstack([r, low, high]), axis=1)
    energies = energy(r)
    return np.where((energies[:, 0] < SOFT_CORE) & (inside > 0), contact[:, 0], 0.0), r, energies
