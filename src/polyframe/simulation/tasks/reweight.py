"""A nearby state from stored samples, with no new simulation."""

import time
from contextlib import suppress

import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.results import StateResult
from polyframe.simulation.dilution_line.assessment import assess
from polyframe.simulation.dilution_line.campaign import Campaign, Point
from polyframe.simulation.dilution_line.conclusion import measured
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.reweighting.samples import Pool
from polyframe.simulation.tasks.state import PRECISION, State, StateSamples, state_fields

# With fewer effective samples a few rare ones carry the average, and its error bar is itself unreliable.
FEWEST_SAMPLES = 50
# In standard deviations. Many runs together may span a long way, and the count of samples is the real limit.
FURTHEST = 100.0


def reweight(
    *states: StateResult,
    temperature: float | None = None,
    density: float | None = None,
    eta: float | None = None,
    ln_activity: float | None = None,
) -> StateResult:
    """The state at another temperature, density, η or activity, from the samples of `simulation.state` results.

    What is not given stays as in the first state. Several states of one fluid and volume are combined. Raises
    `ConvergenceError` where their samples do not reach.
    """
    started, stored = time.process_time(), _samples_of(states)
    basis, volume = stored[0].basis, stored[0].volume
    temperature = states[0].temperature if temperature is None else temperature
    density = states[0].n if (density, eta, ln_activity) == (None, None, None) else density
    task = State(temperature=temperature, density=density, eta=eta, ln_activity=ln_activity)
    campaign, positions = Campaign(), []
    for one in stored:
        campaign, position = campaign.with_windows(one.start.windows, one.start.position)
        positions.append(position)

    def remoteness(k: int) -> float:
        wanted, mu = task._goal(basis.grid).density, float(positions[k].fields.coefficients[0])
        along = np.log(wanted / states[k].n) if wanted else (ln_activity or 0.0) - mu
        return float(np.hypot(along, 3 * np.log(temperature / states[k].temperature)))

    nearest = min(range(len(states)), key=remoteness)
    point = Point(
        goal=task._goal(basis.grid, len(positions[nearest].windows)),
        position=positions[nearest],
        precision=PRECISION,
        classes=stored[nearest].classes,
        stepwise=any(one.stepwise for one in stored),
    )
    pool = Pool.of(basis, volume, campaign.windows)
    with np.errstate(all="ignore"), suppress(ConvergenceError, np.linalg.LinAlgError):
        assessment = assess(pool, SizeClasses.of(basis), point, FURTHEST)
        if assessment.solution.reached:
            found = measured(pool, point, assessment)
            if found.diagnostics.independent_samples >= FEWEST_SAMPLES:
                fields = state_fields(found, basis.grid, temperature)
                return StateResult(**fields, trials=0, cpu_seconds=time.process_time() - started)
    raise ConvergenceError(
        f"The stored samples do not reach this state: it has fewer than {FEWEST_SAMPLES} effective samples. "
        "Simulate it, or a state nearer to it."
    )


def _samples_of(states: tuple[StateResult, ...]) -> list[StateSamples]:
    stored = [getattr(state, "samples", None) for state in states]
    samples = [one for one in stored if isinstance(one, StateSamples)]
    if not samples or len(samples) < len(stored):
        raise InputError("reweight needs results of simulation.state, which hold their samples.")
    first = samples[0]
    if any((one.fluid, one.volume, one.basis) != (first.fluid, first.volume, first.basis) for one in samples):
        raise InputError(
            "The states to be combined must share their parent, potential, volume, bins and order."
        )
    if any(
        one.start.windows == other.start.windows for k, one in enumerate(samples) for other in samples[:k]
    ):
        raise InputError(
            "The same samples were given twice, which would understate the errors. Give them once."
        )
    return samples
