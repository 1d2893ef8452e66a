"""The trial phases from which the search under a tangent plane sets out.

They hold every size that the parent has, however rare: nearly alone, and as a second peak in each present phase.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from polyframe.core.records import Array, Integers
from polyframe.theory.excess import RAY_STEP
from polyframe.theory.fluid import Fluid, State
from polyframe.theory.stability.descent import Planes, normalised
from polyframe.theory.stability.steps import is_short_step

# Neighbouring peaks are at most this far apart in volume. Particles far below the mean size are much alike.
_RATIO_ABOVE_MEAN, _RATIO_BELOW_MEAN = 3.0, 20.0
_MOST_PEAKS_ABOVE, _MOST_PEAKS_BELOW = 12, 4

# The share of the particles' volume that a peak has, nearly alone and within a present phase.
_ALONE, _SECOND = 0.999, 0.6

# Particles this many times a phase's own in volume also start as a liquid of this η, with that phase between them.
_COLLOIDAL, _LIQUID = 8.0, 0.33

# The volume fractions along a ray. Few models go on beyond the dense ones.
_DILUTE = np.geomspace(1e-5, 0.08, 12)
_DENSE, _OVERFULL = 0.1 * RAY_STEP ** np.arange(27), 0.1 * RAY_STEP ** np.arange(61)

# In kT a particle: the f_ex of a nearly ideal gas, and a height above the plane that a phase of small particles,
# with their weak interactions, cannot lose.
_IDEAL, _HOPELESS = 0.1, 8.0

# A fluctuation with less than this share of an ideal gas's curvature may lead to a phase close by.
_SOFT = 0.3


@functools.lru_cache(maxsize=4)
def _peaks(fluid: Fluid) -> Array:
    """Narrow distributions from the smallest size to the largest, as (peaks, nodes), each of unit volume."""
    ln_sizes, ln_volumes = np.log(fluid.sizes), np.log(fluid.volumes)
    mean = math.log(fluid.rule.mean)
    mean_volume = np.interp(mean, ln_sizes, ln_volumes)
    centres = []
    for end, ratio, least, most in (
        (0, _RATIO_BELOW_MEAN, 2, _MOST_PEAKS_BELOW),
        (-1, _RATIO_ABOVE_MEAN, 2, _MOST_PEAKS_ABOVE),
    ):
        count = min(max(math.ceil(abs(ln_volumes[end] - mean_volume) / math.log(ratio)), least), most)
        spacing = np.linspace(0, 1, count + 1) ** (1 if end else 2)
        centres += (mean + (ln_sizes[end] - mean) * spacing).tolist()
    # Each stretch of sizes between two gaps, and each discrete size if there are few, has a peak of its own.
    alone = np.flatnonzero(np.diff(ln_sizes) > 0.2)
    alone = alone[ln_sizes[alone] > mean - 3][-_MOST_PEAKS_ABOVE:]
    nodes = np.union1d(np.abs(ln_sizes - np.array(centres)[:, None]).argmin(axis=1), alone)
    width = min(0.1, (ln_sizes[-1] - mean) / 8) + 1e-12
    shapes = np.exp(np.maximum(-(((ln_sizes - ln_sizes[nodes, None]) / width) ** 2) / 2, -300))
    unit: Array = shapes / shapes.dot(fluid.volumes)[:, None]
    return unit


def starts(fluid: Fluid, planes: Planes, phases: Sequence[Sequence[State]]) -> tuple[Integers, Array]:
    """The plane of each trial phase, and its ln ρ(σ)."""
    owners, compositions = _compositions(fluid, phases)
    hosts, suspensions = _suspensions(fluid, phases)
    # In a dense host, they must first be brought to its pressure.
    is_dense = suspensions.dot(fluid.volumes) > 1.3 * _LIQUID * fluid.full
    owners = np.append(owners, hosts[is_dense])
    compositions = np.vstack([compositions, suspensions[is_dense]])
    compositions /= compositions.dot(fluid.volumes)[:, None]
    rays, ln_etas = _at_equal_pressure(fluid, compositions, planes, owners)
    # The ideal gas, thinned if it would be far from ideal.
    shares, ln_density = normalised(planes.ln_activities)
    ln_surplus = ln_density + np.log(shares.dot(fluid.volumes) / (0.005 * fluid.full))
    gases = planes.ln_activities - np.maximum(ln_surplus, 0)[:, None]
    nearby = [
        (index, side) for index, each in enumerate(phases) for phase in each for side in _soft_sides(phase)
    ]
    return (
        np.concatenate(
            [owners[rays], hosts[~is_dense], np.arange(len(gases)), [index for index, _ in nearby]]
        ).astype(int),
        np.vstack(
            [
                np.log(compositions[rays]) + ln_etas[:, None],
                np.log(suspensions[~is_dense]),
                gases,
                *(side for _, side in nearby),
            ]
        ),
    )


def _compositions(fluid: Fluid, phases: Sequence[Sequence[State]]) -> tuple[Integers, Array]:
    """Distributions of unit volume, each with the index of its plane."""
    narrow = _peaks(fluid)[: None if len(fluid.sizes) > 1 else 0]
    alone = _ALONE * narrow + (1 - _ALONE) * fluid.shares / fluid.mean_volume
    rows = []
    for each in phases:
        present = normalised(np.array([phase.ln_densities for phase in each]))[0]
        present /= present.dot(fluid.volumes)[:, None]
        second = (_SECOND * narrow + (1 - _SECOND) * present[:, None]).reshape(-1, len(fluid.sizes))
        rows.append(np.vstack([alone, present, (present[1:] + present[:-1]) / 2, second]))
    return np.repeat(np.arange(len(rows)), list(map(len, rows))), np.vstack(rows)


def _suspensions(fluid: Fluid, phases: Sequence[Sequence[State]]) -> tuple[Integers, Array]:
    """Liquids of large particles with a present phase between them, each with the index of its plane."""
    narrow, hosts = _peaks(fluid), [phase for each in phases for phase in each]
    owners = np.repeat(np.arange(len(phases)), list(map(len, phases)))
    ln_densities = np.array([host.ln_densities for host in hosts])
    mean_volumes = normalised(ln_densities)[0].dot(fluid.volumes)
    host, peak = np.nonzero(_COLLOIDAL * mean_volumes[:, None] * narrow.sum(axis=1) < 1)
    between = (1 - _LIQUID) * np.exp(np.maximum(ln_densities[host], -600))
    return owners[host], _LIQUID * fluid.full * narrow[peak] + between


def _at_equal_pressure(
    fluid: Fluid, compositions: Array, planes: Planes, owners: Integers
) -> tuple[Integers, Array]:
    """Each row at each ln η where it has the plane's pressure, since there it is closest to the plane per particle."""
    moments = compositions.dot(fluid.basis.T)
    per_particle, counts = moments / moments[:, :1], fluid.full * moments[:, :1]
    dense, t = _DENSE, planes.temperatures(owners)
    excess = fluid.excess.along_rays(per_particle, counts * dense, t)
    if np.isfinite(excess[:, -1]).any():
        excess = fluid.excess.along_rays(per_particle, counts * (dense := _OVERFULL), t)
    etas = np.append(_DILUTE, dense)
    excess = np.hstack([fluid.excess.per_particle(per_particle, counts * _DILUTE, t), excess])
    heights = np.log(etas) + excess + planes.pressures[owners, None] / (counts * etas)
    rays, steps = np.nonzero((heights[:, 1:-1] < heights[:, :-2]) & (heights[:, 1:-1] <= heights[:, 2:]))
    steps += 1
    # A gas of any sizes ends where the ideal gas does, or where the liquid of those sizes does.
    has_denser = np.append(rays[1:] == rays[:-1], False)[: len(rays)]
    is_gas = (steps < len(_DILUTE)) & (has_denser | (np.abs(excess[rays, steps]) < _IDEAL))
    shares = compositions / moments[:, :1]
    ideal = np.vecdot(shares, np.log(fluid.full * compositions) - planes.ln_activities[owners]) - 1
    is_small = moments[:, 0] * fluid.mean_volume > _RATIO_ABOVE_MEAN
    kept = ~is_gas & ~(is_small[rays] & (ideal[rays] + heights[rays, steps] > _HOPELESS))
    return rays[kept], np.log(fluid.full * etas[steps[kept]])


def _soft_sides(phase: State) -> Iterator[Array]:
    """The phase after a short step either way along its softest fluctuation."""
    curvatures, modes = phase.modes()
    if curvatures[0] < _SOFT:
        change = modes[:, 0].dot(phase.fluid.basis)
        reach = np.abs(change) / (1 - np.log(phase.composition + 1e-300))
        step = change * min(0.25, 0.5 / reach.max())
        for side in (phase.ln_densities + step, phase.ln_densities - step):
            if is_short_step(phase, phase.fluid.basis.dot(np.exp(side))):
                yield side
