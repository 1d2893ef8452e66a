"""The trial phases from which the search under a tangent plane sets out.

They hold every size that the parent has, however rare: nearly alone, and as a second peak in each present phase.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from polyframe.core.records import Array, Integers
from polyframe.theory.excess import RAY_STEP
from polyframe.theory.fluid import Fluid, State
from polyframe.theory.stability.descent import Planes, normalised
from polyframe.theory.stability.steps import is_unjammed, packing_correction

# Neighbouring peaks are at most this far apart in volume. Particles far below the mean size are much alike.
_RATIO_ABOVE_MEAN, _RATIO_BELOW_MEAN = 3.0, 20.0
_MOST_PEAKS_ABOVE, _MOST_PEAKS_BELOW = 12, 4

# The peaks stop at this share of the mean volume, so that they do not move as the quadrature closes in on size 0.
_POINT_LIKE = 1e-5

# The parent's own peaks are sought in bins this wide in ln σ.
_BIN = 0.1

# The share of the particles' volume that a peak has, nearly alone and within a present phase.
_ALONE, _SECOND = 0.999, 0.6

# The same for the two largest peaks, with small particles between them.
_FILLED = ((-1, 0.5), (-1, 0.85), (-2, 0.7))

# Particles this many times a phase's own in volume also start as a liquid of this η, with that phase between them.
_COLLOIDAL, _LIQUID = 8.0, 0.33

# The volume fractions along a ray. Few models go on beyond the dense ones.
_DILUTE = np.geomspace(1e-5, 0.08, 12)
_DENSE, _OVERFULL = 0.1 * RAY_STEP ** np.arange(27), 0.1 * RAY_STEP ** np.arange(61)

# In kT a particle: the f_ex of a nearly ideal gas, and a height above the plane that a phase of small particles
# cannot lose, once half of its cohesion is allowed for.
_IDEAL, _HOPELESS = 0.1, 8.0

# A fluctuation with less than each share of an ideal gas's curvature may lead to a phase about so far in ln ρ(σ).
_SOFT = ((0.15, 0.2), (0.4, 0.7), (0.75, 1.4))


@functools.lru_cache(maxsize=4)
def _peaks(fluid: Fluid) -> Array:
    """Narrow distributions from the smallest size to the largest, as (peaks, nodes), each of unit volume."""
    ln_sizes, ln_volumes = np.log(fluid.sizes), np.log(fluid.volumes)
    mean = math.log(fluid.rule.mean)
    mean_volume = np.interp(mean, ln_sizes, ln_volumes)
    centres = ln_sizes[:1][fluid.rule.discrete[:1]].tolist()
    smallest = int(np.searchsorted(ln_volumes >= mean_volume + math.log(_POINT_LIKE), True))
    for end, ratio, least, most in (
        (smallest, _RATIO_BELOW_MEAN, 2, _MOST_PEAKS_BELOW),
        (-1, _RATIO_ABOVE_MEAN, 2, _MOST_PEAKS_ABOVE),
    ):
        count = min(max(math.ceil(abs(ln_volumes[end] - mean_volume) / math.log(ratio)), least), most)
        spacing = np.linspace(0, 1, count + 1) ** (1 if end < 0 else 2)
        centres += (mean + (ln_sizes[end] - mean) * spacing).tolist()
    # A phase may also pile up against a gap in the sizes, or a kink in the weights.
    before_gaps = ln_sizes[:-1][(np.diff(ln_sizes) > 2 * _BIN) & (ln_sizes[:-1] > mean - 3)]
    centres += [*before_gaps[-_MOST_PEAKS_ABOVE:], *map(math.log, fluid.kinks)]
    nodes = np.unique(np.abs(ln_sizes - np.array(centres)[:, None]).argmin(axis=1))
    width = min(0.1, (ln_sizes[-1] - mean) / 8) + 1e-12
    shapes = np.exp(np.maximum(-(((ln_sizes - ln_sizes[nodes, None]) / width) ** 2) / 2, -300))
    shapes = np.vstack([*(_species(fluid) if len(nodes) < len(ln_sizes) else []), shapes])
    unit: Array = shapes / shapes.dot(fluid.volumes)[:, None]
    return unit


def _species(fluid: Fluid) -> list[Array]:
    """The parent's own peaks, other than its largest: the sizes that are far more common than those on either side."""
    bins = (np.log(fluid.sizes / fluid.sizes[0]) / _BIN).astype(int) + 2
    shares = np.bincount(bins, fluid.shares, bins[-1] + 3)
    middle, sides = shares[2:-2], np.maximum(shares[:-4], shares[4:])
    is_peak = (
        (middle > 2 * sides) & (middle >= shares[1:-3]) & (middle > shares[3:-1]) & (middle < shares.max())
    )
    return [
        np.where(abs(bins - each) < 2, fluid.shares, 0) + 1e-130
        for each in np.flatnonzero(is_peak)[-_MOST_PEAKS_ABOVE:] + 2
    ]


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
    groups: list[tuple[Any, Any]] = [
        (owners[rays], np.log(compositions[rays]) + ln_etas[:, None]),
        (hosts[~is_dense], np.log(suspensions[~is_dense])),
        (np.arange(len(gases)), gases),
        _soft_sides(fluid, planes, phases),
    ]
    return np.concatenate([each for each, _ in groups]), np.vstack([each for _, each in groups])


def _compositions(fluid: Fluid, phases: Sequence[Sequence[State]]) -> tuple[Integers, Array]:
    """Distributions of unit volume, each with the index of its plane."""
    narrow = _peaks(fluid)[: None if len(fluid.sizes) > 1 else 0]
    alone = _ALONE * narrow + (1 - _ALONE) * fluid.shares / fluid.mean_volume
    rows = []
    for each in phases:
        present = normalised(np.array([phase.ln_densities for phase in each]))[0]
        present /= present.dot(fluid.volumes)[:, None]
        second = (_SECOND * narrow + (1 - _SECOND) * present[:, None]).reshape(-1, len(fluid.sizes))
        # Beside much larger particles, there may be room only for the smallest of a phase.
        sieved = present * np.exp(np.maximum(-fluid.volumes * present.sum(axis=1, keepdims=True), -300))
        sieved = (
            sieved[_RATIO_ABOVE_MEAN * narrow[-1].sum() < present.sum(axis=1)]
            if len(narrow) > 2
            else sieved[:0]
        )
        sieved /= sieved.dot(fluid.volumes)[:, None]
        filled = [share * narrow[peak] + (1 - share) * host for host in sieved for peak, share in _FILLED]
        rows.append(np.vstack([*filled, sieved, alone, present, (present[1:] + present[:-1]) / 2, second]))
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
    before, middle, after = (heights[rays, steps + offset] for offset in (-1, 0, 1))
    vertices = steps + np.nan_to_num((before - after) / (before + after - 2 * middle)) / 2
    ln_etas = np.interp(vertices, np.arange(len(etas)), np.log(etas))
    # A gas of any sizes ends where the ideal gas does, or where the liquid of those sizes does.
    has_denser = np.append(rays[1:] == rays[:-1], False)[: len(rays)]
    is_gas = (steps < len(_DILUTE)) & (has_denser | (np.abs(excess[rays, steps]) < _IDEAL))
    shares = compositions / moments[:, :1]
    ideal = np.vecdot(shares, np.log(fluid.full * compositions) - planes.ln_activities[owners]) - 1
    is_small = moments[:, 0] * fluid.mean_volume > _RATIO_ABOVE_MEAN
    is_tiny = moments[:, 0] * math.exp(fluid.shares.dot(np.log(fluid.volumes))) > _COLLOIDAL
    is_hopeless = ideal[rays] + middle > _HOPELESS + np.maximum(-excess[rays, steps], 0) / 2
    kept = ~is_gas & ~(is_tiny[rays] & is_hopeless)
    # Sizes that have no liquid at this pressure may be close to some that do.
    without = np.setdiff1d(np.flatnonzero(~is_small), rays[etas[steps] > _LIQUID / 2])
    ln_etas = np.append(ln_etas[kept], np.full(len(without), math.log(_LIQUID)))
    return np.append(rays[kept], without), ln_etas + math.log(fluid.full)


def _soft_sides(fluid: Fluid, planes: Planes, phases: Sequence[Sequence[State]]) -> tuple[Integers, Array]:
    """The present phases after steps either way along their softest fluctuation, each with the index of its plane."""
    hosts = [phase for each in phases for phase in each]
    softer_than, lengths = np.transpose([(limit, sign * step) for limit, step in _SOFT for sign in (1, -1)])
    host, side = np.nonzero(np.array([[phase.modes()[0][0]] for phase in hosts]) < softer_than)
    owners = np.repeat(np.arange(len(phases)), list(map(len, phases)))[host]
    columns = [(one.ln_densities, one.modes()[1][:, 0], one.moments, one.excess.hessian) for one in hosts]
    ln_densities, modes, moments, hessians = (np.array(column)[host] for column in zip(*columns, strict=True))
    # The change is scaled to be about 1 at the sizes that carry it, which may be rare.
    changes = modes.dot(fluid.basis)
    carried = normalised(ln_densities)[0] * changes**2
    changes *= (lengths[side] * np.sqrt(carried.sum(axis=1) / np.vecdot(carried, changes**2)))[:, None]
    sides = ln_densities + np.minimum(changes, np.log1p(np.abs(changes)))
    reached, intended = np.array([np.exp(sides), np.exp(ln_densities) * (1 + changes)]) @ fluid.basis.T
    factors = packing_correction(moments, hessians, intended, reached)[:, None]
    sides += np.log(factors)
    kept = np.exp(sides).dot(fluid.volumes) < _LIQUID * fluid.full
    if (dense := np.flatnonzero(~kept)).size:
        kept[dense] = is_unjammed(fluid, (factors * reached)[dense], planes.temperatures(owners[dense]))
    return owners[kept], sides[kept]
