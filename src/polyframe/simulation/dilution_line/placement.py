"""Where new windows go: at a point's best estimate, along the way there, and into any gap between two."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array, Mask
from polyframe.simulation.diagnostics import OVERBOOSTED, SLID
from polyframe.simulation.dilution_line.assessment import Assessment, imposed_phases, wanted_classes
from polyframe.simulation.dilution_line.campaign import Point
from polyframe.simulation.ensemble.chemical_potential import Basis, Fields
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical.windows import (
    IDLE_TRIALS,
    Role,
    Window,
    first_chain,
    valley,
    walls,
    widened,
)
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import GAS, LIQUID, Critical
from polyframe.simulation.reweighting.samples import Pool
from polyframe.simulation.reweighting.solver import PhaseSamples

# A smaller boost is not worth a window, and one that is off by less than the next figure still serves.
LEAST_BOOST, BOOST_SLACK = 0.7, 1.2
# A boost at which its sizes condensed is lowered by this much. Those are the classes with at least this share of the
# number of the commonest boosted one.
RETREAT, CONDENSED = 1.5, 0.25
# Walls still serve until they are this share of the way in from where they would be put.
WALL_SLACK = 0.7
# Tc is read from the inner flanks of p(m), which lie here if the peaks are at ±1. ln of a critical window's weight
# falls off as the square of the distance from there, with these factors inwards and outwards, down to a floor.
# With a lower one, short runs miss the outer tails, and understate the error of the density by a quarter.
FLANK, INWARDS, OUTWARDS, LEAST_LN_WEIGHT = 0.8, 0.5, 3.0, -3.0
# Such a window is worth replacing once ln of its weight on the outer flank is this much too low.
FLANK_SLACK = 1.0


@attrs.frozen(eq=False)
class Site:
    """The window that a phase should have: its fields and boost, and where it lies among the phases' `peaks`."""

    basis: Basis
    role: Role
    fields: Fields
    boost: Array
    peaks: Array
    pressure: bool
    phase: PhaseSamples
    critical: bool

    def walls(self, share: float = 1.0) -> Bias:
        bias, means = phase_walls(self.basis, self.role, self.peaks, share), self.peaks[:, 0]
        if not self.critical:
            return bias
        past = np.abs(np.arange(bias.first, bias.last + 1) - means.mean()) / max(np.ptp(means) / 2, 1) - FLANK
        ln_weights = -np.where(past > 0, OUTWARDS, INWARDS) * past**2
        return attrs.evolve(bias, ln_weights=np.maximum(ln_weights, LEAST_LN_WEIGHT))

    @property
    def divide(self) -> float | None:
        """Where a phase has left its own basin: at the middle between the two or, if that is sooner, near its wall."""
        (means, deviations), near = self.peaks.T, self.walls(WALL_SLACK)
        if np.ptp(means) <= POLICY.parted * deviations.sum():
            return None
        return float(min(means.mean(), near.last) if self.role == "gas" else max(means.mean(), near.first))

    def distances(self, windows: list[Window]) -> Array:
        """A jammed box hardly fluctuates, and so would take any μ to be near."""
        changes = np.array([window.fields.vector for window in windows]) - self.fields.vector
        mean = changes[:, 0] + changes[:, self.basis.size : -1] @ self.basis.grid.per_bin(
            self.basis.grid.share
        )
        return np.asarray(
            np.maximum(self.phase.distance(changes), np.abs(mean) / POLICY.largest_jump), dtype=float
        )

    def suits(self, window: Window) -> bool:
        """Whether a window would serve, if it is near enough."""
        if window.role != self.role or window.failure or self.pressure > window.pressure:
            return False
        if np.abs(window.boost - self.boost).max() > BOOST_SLACK:
            return False
        if self.role == "fluid" or window.bias is None:
            return True
        if self.critical != bool(window.bias.ln_weights.any()):
            return False
        least = self.walls(WALL_SLACK)
        return window.bias.first <= least.first and window.bias.last >= least.last

    def starved_by(self, window: Window) -> bool:
        """Whether a window's bias was made for a narrower critical p(m), and so seldom visits the outer flank."""
        if not (self.critical and window.bias):
            return False
        mean, deviation = self.peaks[GAS if self.role == "gas" else LIQUID]
        outer = np.array([max(round(mean + (-deviation if self.role == "gas" else deviation)), 0)])
        return bool(window.bias.at(outer)[0] < self.walls().at(outer)[0] - FLANK_SLACK)


def phase_walls(basis: Basis, role: Role, peaks: Array, share: float = 1.0) -> Bias:
    """Walls that give a phase all the room it uses, but none in which to turn into the other."""
    mean, deviation = peaks[GAS if role == "gas" else -1]
    room = share * (POLICY.wall * deviation + 2 * basis.largest_step + 4)
    middle, overlap = peaks[:, 0].mean(), share**3 * max(POLICY.wall_overlap * np.ptp(peaks[:, 0]), 2)
    if role == "gas":
        return walls(0, min(mean + room, middle + overlap))
    return walls(max(mean - room, middle - overlap), mean + 2 * room)


def sites(pool: Pool, classes: SizeClasses, point: Point, assessment: Assessment) -> list[Site]:
    solution = assessment.solution
    roles: list[Role] = ["fluid"] if point.goal.phases == 1 else ["gas", "liquid"]
    return [
        Site(
            pool.basis,
            role,
            solution.fields,
            _boost(pool, classes, point, assessment, k),
            assessment.peaks,
            point.goal.pressure and k == GAS and not solution.far,
            solution.trial.problem.phases[k],
            isinstance(point.goal, Critical) and assessment.kurtosis > POLICY.subcritical,
        )
        for k, role in enumerate(roles)
    ]


def _boost(pool: Pool, classes: SizeClasses, point: Point, assessment: Assessment, phase: int) -> Array:
    """The rise in βμ, by bin, at which a phase holds enough particles, and enough of each class that is wanted."""
    counts, before = (
        assessment.solution.trial.counts[phase],
        pool.windows[point.position.windows[phase]].boost,
    )
    empty = (
        np.log(POLICY.fewest_particles / counts.sum()) if counts.any() else before.min() + POLICY.boost_step
    )
    boost = np.full(len(counts), empty if empty > LEAST_BOOST else 0.0)
    wanted = [
        k
        for k in wanted_classes(classes, point)
        if classes.essential[k] or phase in imposed_phases(point.goal)
    ]
    # The counts are those before the leap, which may itself raise a class above the other sizes.
    grid, solution = pool.basis.grid, assessment.solution
    leap = pool.basis.by_slot(solution.trial.problem.change(solution.leap))
    lead = grid.at_bin_centres(leap - grid.share @ leap)
    for bins in classes.bins.T[wanted] > 0:
        count, floor = counts[bins].sum() * np.exp(boost[bins][0]), boost[bins][0]
        # Together the classes must leave a fair share of the samples with none of them.
        rise = np.log(min(POLICY.rare_count, 1.5 / len(wanted)) / count) if count else np.inf
        rise = (
            min(rise, before[bins][0] - floor + POLICY.boost_step * (2 if count else 1)) - lead[bins].mean()
        )
        if rise > POLICY.largest_boost:
            size = grid.bin_centre[bins].mean()
            raise ConvergenceError(
                f"particles of size {size:.3g} never enter the box, so their μ cannot be measured. Leave them out of "
                "the parent, or choose a lower density"
            )
        boost[bins] += rise if rise > LEAST_BOOST else 0.0
    current = pool.windows[point.position.windows[phase]]
    for other in pool.windows:
        if other.failure == OVERBOOSTED and other.role == current.role:
            gap = grid.at_bin_centres(pool.basis.by_slot(other.fields.vector - solution.fields.vector))
            boost = np.where(
                _condensed(classes, other), np.clip(_lowered(other) + gap, boost.min(), boost), boost
            )
    return np.asarray(boost, dtype=float)


def _condensed(classes: SizeClasses, window: Window) -> Mask:
    """The bins of the boosted classes that filled a window. The others may well need more boost than they had."""
    boosted = window.boost > window.boost.min()
    counts = [chain.samples.counts[-1] for chain in window.chains if chain.samples]
    held = (np.sum(counts, axis=0) * boosted) @ classes.bins
    return np.asarray(boosted & (classes.bins @ (held >= CONDENSED * held.max()) > 0))


def _lowered(window: Window) -> Array:
    return np.asarray(np.maximum(window.boost - RETREAT, window.boost.min()), dtype=float)


def _ancestor(windows: Sequence[Window], number: int) -> int:
    """The window itself or, if it has condensed or slid, the nearest that led to it and has not."""
    while windows[number].failure in (OVERBOOSTED, SLID) and windows[number].origins:
        number = windows[number].origins[0]
    return number


def retreat(windows: list[Window], failed: int) -> int:
    """The number of a new window like one that was boosted too much, with less boost."""
    window, origin = windows[failed], windows[_ancestor(windows, failed)]
    if origin.failure or not np.ptp(window.boost):
        raise ConvergenceError(OVERBOOSTED)
    chains, memory = (first_chain(origin.walker, POLICY.spacing),), origin.memory
    windows.append(
        attrs.evolve(
            window, boost=_lowered(window), chains=chains, memory=memory, centre=origin.centre, failure=None
        )
    )
    return len(windows) - 1


def heavy_classes(classes: SizeClasses, point: Point, assessment: Assessment) -> tuple[int, ...]:
    """The point's classes, and any that is rare where the parent is imposed but fills much of another phase."""
    counts = assessment.solution.trial.counts
    volumes = counts * assessment.solution.trial.problem.pool.basis.grid.bin_centre**3
    heavy = (volumes @ classes.bins > POLICY.shadow_share * volumes.sum(axis=1, keepdims=True)).any(axis=0)
    rare = counts[imposed_phases(point.goal)].sum(axis=0) @ classes.bins < POLICY.rare_count * np.exp(
        -LEAST_BOOST
    )
    enriched = (counts @ classes.bins > 3 * classes.share * counts.sum(axis=1, keepdims=True)).any(axis=0)
    return tuple(sorted({*point.classes, *np.flatnonzero(heavy & rare & enriched).tolist()}))


def move(windows: list[Window], current: int, site: Site, old_peaks: Array, slack: float) -> int:
    """The number of a window within this distance of the site. It is added if there is none, with others on the way
    to link it."""
    origin = windows[current]
    distance, change = float(site.distances([origin])[0]), site.fields.vector - origin.fields.vector
    # A single phase has no weight to carry along.
    steps = 1 if site.role == "fluid" else max(int(np.ceil(distance / POLICY.spacing)), 1)
    sweeps = _expected_sweeps(windows, origin, site)
    for step in range(1, steps + 1):
        part, here = step / steps, site
        if step < steps:
            peaks = old_peaks + part * (site.peaks - old_peaks)
            here = attrs.evolve(
                site,
                fields=origin.fields.shifted(part * change),
                peaks=peaks,
                pressure=False,
                boost=np.full(len(site.boost), site.boost.min()),
            )
        distances = here.distances(windows)
        near = [
            k
            for k in np.argsort(distances).tolist()
            if distances[k] < (POLICY.off_centre if step < steps else slack)
            and here.suits(windows[k])
            and not here.starved_by(windows[k])
        ]
        if near:
            if near[0] != current and current not in windows[near[0]].origins:
                windows[near[0]] = attrs.evolve(
                    windows[near[0]], origins=(*windows[near[0]].origins, current)
                )
            current = near[0]
            continue
        centre = float(here.peaks[LIQUID if site.role == "liquid" else GAS, 0])
        starts = origin.chains[:2] if site.role == "fluid" else origin.chains[:1]
        windows.append(
            Window(
                role=site.role,
                fields=here.fields,
                boost=here.boost,
                bias=origin.bias if site.role == "fluid" else here.walls(),
                divide=here.divide,
                pressure=here.pressure,
                origins=(current,),
                centre=centre,
                memory=sweeps * (centre + IDLE_TRIALS),
                chains=tuple(
                    first_chain(chain.fallback or chain.walker, part * distance) for chain in starts
                ),
            )
        )
        current = len(windows) - 1
    return current


def _expected_sweeps(windows: list[Window], origin: Window, site: Site) -> float:
    """The memory of a new window, in sweeps. One short window's own is too noisy, so the origin's like are pooled."""
    if origin.role == "valley":
        tiles = sorted(
            (w for w in windows if w.role == "valley" and w.trials),
            key=lambda w: abs(w.centre - origin.centre),
        )
        return float(max(np.median([w.memory / w.sweep for w in some]) for some in (tiles, tiles[:3])))
    near = attrs.evolve(site, fields=origin.fields).distances(windows) < 1.5 * POLICY.spacing
    like = [w for w, close in zip(windows, near, strict=True) if close and w.role == origin.role and w.trials]
    return float(
        np.exp(np.average([np.log(w.memory / w.sweep) for w in like], weights=[w.independent for w in like]))
    )


def span(
    system: System, windows: list[Window], ends: tuple[int, ...], fields: Fields, between: tuple[float, float]
) -> tuple[int, ...]:
    """The numbers of new windows across the valley between a gas's window and a liquid's."""
    known = [windows[k] for k in ends] + [
        w for w in windows if w.role == "valley" and w.kept and not w.failure
    ]
    first = len(windows)
    tiles = valley(
        system.basis,
        fields,
        between,
        [(w.centre, w.walker) for w in known],
        first=first,
        biased=system.sampler.biased,
    )
    for k, tile in enumerate(tiles):
        nearest = sorted(known, key=lambda window: abs(window.centre - tile.centre))[:3]
        origins = tile.origins + (k == 0) * (ends[0],) + (k == len(tiles) - 1) * (ends[1],)
        memory = float(np.median([window.memory_at(tile.centre) for window in nearest]))
        windows.append(attrs.evolve(tile, origins=origins, memory=memory))
    return tuple(range(first, len(windows)))


def empty(system: System, windows: list[Window], phase: int, fields: Fields, deviation: float) -> range:
    """The numbers of new windows from an empty box up to a phase's, whose m has this standard deviation."""
    own = windows[phase]
    known = [(w.centre, w.walker) for w in windows if w is own or (w.kept and w.centre <= own.centre)]
    span = (0, own.centre + deviation / 2 + system.basis.largest_step)
    tiles = valley(system.basis, fields, span, known, first=len(windows), biased=True)
    windows += [attrs.evolve(tile, memory=own.memory_at(tile.centre)) for tile in tiles]
    return range(len(windows) - len(tiles), len(windows))


def mend(system: System, pool: Pool, windows: list[Window]) -> list[int]:
    """Lay windows in the gaps between those that should overlap and do not. Returns those that nearly do."""
    short = []
    for late, window in enumerate(pool.windows):
        # A window with two origins is what links them.
        if window.failure == OVERBOOSTED and len(windows[late].origins) > 1:
            retreat(windows, late)
            windows[late] = attrs.evolve(windows[late], origins=window.origins[:1])
        for origin in window.origins:
            early = _ancestor(pool.windows, origin)
            other = pool.windows[early]
            if (
                pool.cluster[early] == pool.cluster[late]
                or other.failure
                or window.failure
                or window.role == "fluid"
            ):
                continue
            shorter = min((early, late), key=lambda k: pool.windows[k].independent)
            if pool.overlap(early, late) > POLICY.shared_samples / 3 or not pool.windows[shorter].trials:
                short.append(shorter)
                continue
            windows[late] = attrs.evolve(
                windows[late], origins=tuple(k for k in windows[late].origins if k != origin)
            )
            beyond = (
                other.role == "valley"
                and other.bias
                and not other.bias.first < window.centre < other.bias.last
            )
            # A phase that has slid to its wall stays there, however near the other's fields it is brought.
            change = (other.sampled_fields.vector - window.sampled_fields.vector)[None]
            rows = [np.flatnonzero(pool.window == k) for k in (early, late)]
            slid = all(pool.products(change, some).std() < POLICY.off_centre for some in rows)
            if window.role == "valley" or beyond or slid or {window.role, other.role} == {"gas", "liquid"}:
                ends = tuple(sorted((early, late), key=lambda k: windows[k].centre))
                low, high = windows[ends[0]].centre, windows[ends[1]].centre + 2
                # A narrower window could be crossed by trading particles in the same holes, and would seem quick.
                low = min(low, widened(system.basis, high, -1))
                span(system, windows, ends, window.fields, (low, high))
            else:
                windows.append(_between(other, window, (early, late)))
    return short


def _between(early: Window, late: Window, origins: tuple[int, int]) -> Window:
    assert late.bias is not None
    other = early.bias or late.bias
    return Window(
        role=late.role,
        fields=late.fields.shifted((early.fields.vector - late.fields.vector) / 2),
        boost=(early.boost + late.boost) / 2,
        bias=walls(min(other.first, late.bias.first), max(other.last, late.bias.last)),
        divide=late.divide,
        origins=origins,
        centre=(early.centre + late.centre) / 2,
        memory=late.memory,
        chains=(first_chain(late.walker, POLICY.spacing),),
    )
