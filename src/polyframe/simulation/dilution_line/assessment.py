"""Solving one point's goal on all samples so far, and judging how good the answer is."""

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.dilution_line.campaign import Point, Position
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.ensemble.terms import WELL_SEEN, Resolution, Terms
from polyframe.simulation.estimators import ising
from polyframe.simulation.estimators.mbar import normalised
from polyframe.simulation.multicanonical.chains import haste
from polyframe.simulation.multicanonical.windows import Window
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting import observables
from polyframe.simulation.reweighting.conditions import GAS, Coexistence, Critical, Goal, kurtosis, mixed
from polyframe.simulation.reweighting.observables import Observable
from polyframe.simulation.reweighting.samples import Pool
from polyframe.simulation.reweighting.solver import Problem, Solution, Trial, solve

# The cut between two phases is moved to their middle, and the goal solved again while that moves this much weight.
CUT_WEIGHT, MOST_CUTS = 0.003, 4
# A step towards Tc, by the kurtosis, changes β by at most this share, and goes at most this distance.
CRITICAL_COOLING, CRITICAL_STEP = 0.04, 1.3
# A step past a retrograde stretch aims at the density where the shadow now has this share of the volume.
SLIGHT_SHADOW = 0.02


@attrs.frozen(eq=False)
class Assessment:
    """A point's `solution`, which is `provisional` if it has fewer terms or a simpler goal than the point needs.

    `peaks` (phases, 2) are the mean and the standard deviation of m in each phase as it is sampled, where the
    solution leads, and `cut` lies between them.
    """

    solution: Solution
    provisional: bool
    peaks: Array
    cut: float | None

    @property
    def reached(self) -> bool:
        return self.solution.reached and not self.provisional

    @property
    def independent(self) -> list[float]:
        return [self.solution.trial.independent(k) for k in self.solution.trial.parts]

    @property
    def kurtosis(self) -> float:
        return float(kurtosis(self.solution.trial.averages, [0.5, 0.5]))

    @property
    def leverage(self) -> float:
        """How far the phases must move to make up for one unit in ln of their ratio of weights. It grows without
        bound where the cloud curve is level."""
        return self.solution.trial.problem.distance(self.solution.trial.gain[:, -1])

    def vouched(self, windows: list[Window]) -> Array:
        """The independent samples of each phase that can be counted on, if these windows are its own.

        Only a boosted window knows the sizes that it boosts. And only one that roams a whole half of a critical p(m)
        would find that it is wider than it seemed.
        """
        critical = isinstance(self.solution.trial.problem.goal, Critical)
        own = [w.independent if critical or np.ptp(w.boost) else np.inf for w in windows]
        return np.asarray(np.minimum(self.independent, own), dtype=float)

    def samples_needed(self, system: System, windows: list[Window]) -> Array:
        """The independent samples of each phase, before its errors can be trusted, if these windows are its own."""
        goal, memories = self.solution.trial.problem.goal, np.array([window.memory for window in windows])
        needed = np.zeros(len(memories))
        if isinstance(goal, Coexistence) and self.reached and self.kurtosis > POLICY.touching:
            needed = POLICY.touching_samples * memories.max() / memories
        return np.maximum(needed, [POLICY.mature_samples * haste(system, window) for window in windows])


def assess(pool: Pool, classes: SizeClasses, point: Point, reach: float = POLICY.reach) -> Assessment:
    if not isinstance(point.goal, Critical):
        found = _solved(pool, classes, point, point.goal, reach)
        if not (found.solution.reached or point.above_tc) and _is_retrograde(found.solution.trial):
            return _towards_the_fold(pool, classes, point, found.solution.trial)
        sampled = attrs.evolve(point.position, fields=pool.windows[point.position.windows[GAS]].fields)
        if found.reached or sampled == point.position or point.precision is None:
            return found
        # Fields that were fitted to a few samples can give a later one, with a rare size in it, all the weight.
        again = _solved(pool, classes, attrs.evolve(point, position=sampled), point.goal, reach)
        surer = again.reached or not found.solution.reached or min(again.independent) > min(found.independent)
        return again if again.solution.reached and surer else found
    # Far from Tc no fit to Ising's p(M) has a minimum, but the kurtosis says which way to go.
    here = _solved(
        pool, classes, point, Coexistence(temperature=point.position.fields.temperature, liquid=0.5)
    )
    gap = float(np.log((here.kurtosis - 1 + 1e-9) / (ising.KURTOSIS - 1)))
    if here.solution.reached:
        point = attrs.evolve(
            point, position=attrs.evolve(point.position, fields=here.solution.fields, cut=here.cut)
        )
        if abs(gap) < POLICY.nearly_critical and point.precision and not here.provisional:
            fitted = _solved(pool, classes, point, point.goal)
            if fitted.reached:
                return fitted
    beta, scatter = point.position.fields.beta, here.solution.trial.problem.standardised[1][1]
    beta += np.clip(gap, -CRITICAL_STEP, CRITICAL_STEP) * min(1 / scatter, CRITICAL_COOLING * beta)
    closer = _solved(pool, classes, point, Coexistence(temperature=1 / beta, liquid=0.5))
    return attrs.evolve(closer, provisional=point.precision is not None or abs(gap) > POLICY.nearly_critical)


def _is_retrograde(trial: Trial) -> bool:
    """Whether compressing a cloud phase at fixed sizes would favour the gas, as it does between Tc and the top of a
    cloud curve. Newton's method then leads to the critical point, and away from a cloud point below Tc."""
    goal = trial.problem.goal
    cloud = isinstance(goal, Coexistence) and goal.temperature and goal.density is None
    # The first unknown is the mean of βμ, and the last equation is ln of the liquid's weight over the gas's.
    return bool(cloud and trial.gain[0, -1] < 0)


def _towards_the_fold(pool: Pool, classes: SizeClasses, point: Point, trial: Trial) -> Assessment:
    """A step along the dilution line to about the cloud phase's present density. Splits have no fold in density."""
    assert isinstance(point.goal, Coexistence)
    liquid = np.clip(point.goal.liquid or 0, SLIGHT_SHADOW, 1 - SLIGHT_SHADOW)
    density = float(mixed(trial.averages, [1 - liquid, liquid], "order")[0]) / pool.volume
    step = _solved(pool, classes, point, Coexistence(temperature=point.goal.temperature, density=density))
    return attrs.evolve(step, solution=attrs.evolve(step.solution, reached=False, far=True))


def _solved(
    pool: Pool, classes: SizeClasses, point: Point, goal: Goal, reach: float = POLICY.reach
) -> Assessment:
    position = point.position
    resolution = Resolution.STEPS if point.stepwise else Resolution.SEXTIC
    problem = _problem(pool, classes, point, goal, position, resolution, reach)
    independent = [1 / (normalised(p.ln_weights) ** 2 / pool.worth[p.rows]).sum() for p in problem.phases]
    rough = point.precision is None or max(independent[k] for k in imposed_phases(goal)) < POLICY.fine_samples
    for count in range(MOST_CUTS):
        if count or rough:
            problem = _problem(
                pool, classes, point, goal, position, Resolution.CUBIC if rough else resolution, reach
            )
        solution = solve(problem, caution=2**point.retreats)
        peaks = _peaks(solution)
        if position.cut is None:
            break
        cut, parts = float(peaks[:, 0].mean()), solution.trial.parts.values()
        moved = sum(
            p.weights @ ((pool.order[p.rows] > cut) != (pool.order[p.rows] > position.cut)) for p in parts
        )
        position = attrs.evolve(position, fields=solution.fields, cut=cut)
        if not solution.reached or goal.merged or moved < CUT_WEIGHT:
            break
    unseen = any(count < WELL_SEEN for count in _sightings(pool, classes, point, goal))
    return Assessment(solution, (rough or unseen) and point.precision is not None, peaks, position.cut)


def imposed_phases(goal: Goal) -> list[int]:
    """The phases that have a share in the mixture which must have the parent's sizes."""
    share = getattr(goal, "liquid", None)
    return [int(share)] if share in (0, 1) else list(range(goal.phases))


def wanted_classes(classes: SizeClasses, point: Point) -> list[int]:
    """The classes of size that are measured on their own, the rarest first."""
    return sorted(
        {*np.flatnonzero(classes.essential).tolist(), *point.classes}, key=lambda k: (classes.share[k], k)
    )


def _sightings(pool: Pool, classes: SizeClasses, point: Point, goal: Goal) -> list[int]:
    wanted = wanted_classes(classes, point)
    if not wanted:
        return []
    windows = [pool.windows[point.position.windows[k]] for k in imposed_phases(goal)]
    held = [samples.counts @ classes.bins[:, wanted] for window in windows for samples in window.kept]
    return [int(count) for count in np.count_nonzero(np.concatenate(held), axis=0)]


def _problem(
    pool: Pool,
    classes: SizeClasses,
    point: Point,
    goal: Goal,
    position: Position,
    resolution: Resolution,
    reach: float,
) -> Problem:
    bins = list(classes.bins[:, wanted_classes(classes, point)].T)
    terms = Terms.of(pool.basis, resolution, bins, _sightings(pool, classes, point, goal))
    sides = [pool.near(k) if reach <= POLICY.reach else pool.linked_to(k) for k in position.windows]
    if position.cut is not None:
        either = sides[0] | sides[1]
        sides = [either & (pool.order <= position.cut), either & (pool.order > position.cut)]
    return Problem.of(
        pool, goal, position.fields, terms, sides, [pool.windows[k].boost for k in position.windows], reach
    )


def _peaks(solution: Solution) -> Array:
    trial, peaks = solution.trial, []
    for phase in trial.problem.phases:
        count, order = phase.conjugates.shape[1], trial.problem.pool.order[phase.rows]
        weights = normalised(phase.ln_weights + phase.ln_boost + phase.conjugates @ trial.shift[:count])
        mean = float(weights @ order)
        rise = (weights * (order - mean)) @ phase.conjugates @ solution.leap[:count]
        # A gas thins exponentially, and so never to nothing.
        moved = mean + rise if rise > 0 else mean * np.exp(rise / max(mean, 1e-9))
        peaks.append((moved, np.sqrt(weights @ (order - mean) ** 2)))
    return np.array(peaks)


def holds_lightest(point: Point, assessment: Assessment) -> bool:
    """Whether the window of a point's lightest phase has samples of it. A gas may have condensed against its wall."""
    trial = assessment.solution.trial
    return point.position.windows[GAS] in trial.problem.pool.window[trial.parts[GAS].rows]


def pressure_of(point: Point, assessment: Assessment) -> list[Observable]:
    window = assessment.solution.trial.problem.pool.windows[point.position.windows[GAS]]
    measured = point.goal.pressure and window.pressure and holds_lightest(point, assessment)
    return [observables.pressure(assessment.solution.trial, window.fields)] if measured else []
