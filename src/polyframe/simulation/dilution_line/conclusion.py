"""The full measurement of a point that has been reached, and what may still make it doubtful."""

import attrs
import numpy as np

from polyframe.simulation import diagnostics
from polyframe.simulation.dilution_line.assessment import Assessment, pressure_of
from polyframe.simulation.dilution_line.campaign import Point
from polyframe.simulation.dilution_line.decision import Status
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting import distributions
from polyframe.simulation.reweighting.conditions import GAS, Coexistence, Critical, OnePhase
from polyframe.simulation.reweighting.measurement import Measurement, measure
from polyframe.simulation.reweighting.samples import Pool
from polyframe.simulation.reweighting.solver import Trial

# The kurtosis of m below which a supposed single phase is two, and that below which it nearly is. With fewer
# particles than the last, the kurtosis is low because they are discrete.
SPLIT, NEARLY_SPLIT, FEW_PARTICLES = 1.45, 2.2, 5
# The middle of the valley is within this share of the phases' separation from the cut.
MIDDLE = 0.08


def measured(pool: Pool, point: Point, assessment: Assessment) -> Measurement:
    trial, goal = assessment.solution.trial, point.goal
    wanted = pressure_of(point, assessment)
    if isinstance(goal, OnePhase):
        wanted.append(distributions.state(trial))
    elif isinstance(goal, Critical) and point.precision:
        wanted.append(distributions.order_parameter(trial))
    elif point.spans_valley and point.valley and assessment.cut is not None:
        rows = np.concatenate(
            [np.flatnonzero(np.isin(pool.window, point.valley)), *(p.rows for p in trial.parts.values())]
        )
        wanted.append(distributions.valley(trial, np.unique(rows), assessment.cut))
    return measure(trial, wanted)


def concluded(system: System, pool: Pool, point: Point, assessment: Assessment, status: Status) -> Point:
    """The point with its measurement or its failure; or, if its sizes do not fit the parent, to be sought anew."""
    trial, goal, found = assessment.solution.trial, point.goal, measured(pool, point, assessment)
    if status.need is None:
        return attrs.evolve(point, measurement=found)
    misfit = found.diagnostics.parent_deviation > POLICY.misfit
    if misfit and not point.stepwise and not status.last:
        return attrs.evolve(point, stepwise=True)
    warnings = _doubts(point, assessment, found, status)
    if misfit:
        warnings.append(
            f"the sizes differ from the parent's by up to {found.diagnostics.parent_deviation:.1f} standard errors"
        )
    if isinstance(goal, Coexistence) and found.values["kurtosis"] >= POLICY.distinct(point.subcritical):
        return attrs.evolve(point, failure=diagnostics.TOO_CLOSE)
    if isinstance(goal, OnePhase) and goal.density and _kurtosis(found, system) < SPLIT:
        return attrs.evolve(point, failure=diagnostics.SWINGS)
    if isinstance(goal, OnePhase) and (goal.phases == 2 or _kurtosis(found, system) < NEARLY_SPLIT):
        warnings.append(
            "the state is close to coexistence or to a critical point, so it depends on the volume"
        )
    return attrs.evolve(point, measurement=_with_pair_bound(system, trial, found), warnings=tuple(warnings))


def _kurtosis(found: Measurement, system: System) -> float:
    return float(found.values["kurtosis"]) if found.values["0.n"] * system.volume > FEW_PARTICLES else 3.0


def _with_pair_bound(system: System, trial: Trial, found: Measurement) -> Measurement:
    pool, rows = trial.problem.pool, trial.parts[GAS].rows
    count = pool.samples.moments[rows, 0]
    pairs = float(pool.worth[rows] @ (count * (count - 1) / 2)) / system.volume
    table = system.pairs
    return found.with_pair_bound(table.energy_scale(trial.fields.beta), pairs * table.range_volume)


def _doubts(point: Point, assessment: Assessment, found: Measurement, status: Status) -> list[str]:
    doubts = []
    if status.independent < POLICY.mature_samples:
        doubts.append(
            "the run is short for its autocorrelation time, so its errors are rough. Raise `trials`"
        )
    if not status.mixed:
        doubts.append(
            "the runs disagree on the density by more than their errors allow, so they have not mixed and the errors "
            "are too small. Raise `trials` if it is given, or choose a warmer or more dilute state"
        )
    if status.saturated and status.need is not None and 2 < status.need < np.inf:
        doubts.append(
            f"the errors are {np.sqrt(status.need):.2g} times the precision aimed at, which is the best that the "
            "stored samples allow. Raise sampler.replicas"
        )
    own = [assessment.solution.trial.problem.pool.windows[k] for k in point.position.windows]
    doubts += filter(None, [diagnostics.glassy(own)])
    if any(window.nucleations for window in own):
        doubts.append("the liquid is metastable: it froze now and then, and those stretches were left out")
    if isinstance(point.goal, Coexistence) and (barrier := _least_barrier(assessment)) < POLICY.low_barrier:
        doubts.append(
            f"the barrier between the phases is only {barrier:.1f} kT, so finite-size errors may exceed the "
            "stated ones. Use a larger volume"
        )
    return doubts


def _least_barrier(assessment: Assessment) -> float:
    """The barrier, from how often the phases themselves reach the middle. It is infinite if they never do."""
    trial, (means, deviations) = assessment.solution.trial, assessment.peaks.T
    order, half = trial.problem.pool.order, max(MIDDLE * np.ptp(means), 1.0)
    middle = sum(
        part.weights @ (np.abs(order[part.rows] - means.mean()) < half) for part in trial.parts.values()
    )
    peaks = -np.log(np.sqrt(2 * np.pi) * np.maximum(deviations, 0.4)).mean()
    return float(peaks - np.log(middle / (2 * half))) if middle else np.inf
