"""A first μ(σ) with no guess, by non-equilibrium potential refinement (Wilding, J. Chem. Phys. 119, 12163, 2003).

The running simulation's μ(σ) is nudged against the instantaneous relative error in ρ(σ), with a gain that falls
stage by stage. The error is first projected on the smooth basis, since a tail bin holds far less than one particle
and its relative error is noise. A spring holds the macrostate near its target, so that the method also settles
inside the coexistence region, where the free box would swing between gas and liquid.
"""

import attrs
import numpy as np

from polyframe.simulation.basis import Fields
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.system import LONGEST_JOB, System, Walker, park

GAINS = (0.3, 0.15, 0.07, 0.03)
SWEEPS_PER_STAGE = 300
SWEEPS_PER_UPDATE = 3


@attrs.frozen
class _Stage:
    system: System
    fields: Fields
    walker: Walker | None
    density: float
    gain: float
    trials: int
    seed: np.random.SeedSequence


def refine(crew: Crew, beta: float, density: float) -> tuple[Fields, Walker]:
    """Fields that roughly give the parent at this density, and a walker there."""
    system = crew.system
    coefficients = np.zeros(system.basis.rough_size)
    coefficients[0] = np.log(density)
    fields, walker = Fields(beta=beta, coefficients=coefficients), None
    per_stage = int(min(SWEEPS_PER_STAGE * (density * system.volume + 30), 0.15 * crew.left / len(GAINS)))
    jobs = max(-(-per_stage // LONGEST_JOB), 1)
    crew.context.progress(None, "refining μ(σ)")
    for gain in np.repeat(GAINS, jobs).tolist():
        stage = _Stage(system, fields, walker, density, gain, per_stage // jobs, crew.context.seed())
        ((fields, walker, trials),) = crew.context.map(_run_stage, [stage])
        crew.spent += trials
    assert walker is not None
    return fields, walker


def _run_stage(stage: _Stage) -> tuple[Fields, Walker, int]:
    system, fields = stage.system, stage.fields
    basis, size = system.basis, len(fields.coefficients)
    table, tilt = np.ascontiguousarray(basis.table(size)), basis.tilt(size)[:-1]
    count = stage.density * system.volume
    wanted = count * (basis.grid.share @ table)
    slack = max(0.06 * basis.spread * count, 4.0)
    states = np.arange(int(count + 5 * np.sqrt(slack)) + 2)

    box = system.box(fields, stage.walker, stage.seed)
    box.set_bias(Bias(first=0, ln_weights=-0.5 * (states - count) ** 2 / slack))
    interval = SWEEPS_PER_UPDATE * int(count + 30)
    coefficients, history = fields.coefficients, [fields.coefficients]
    for _ in range(stage.trials * 7 // 8 // interval):
        box.run(interval)
        error = (wanted - box.moments(table)) / (count + 30)
        # The spring's pull is the chemical potential that is missing, however stiff the fluid.
        pull = np.clip((count - box.macrostate) / slack, -0.5, 0.5)
        coefficients = coefficients + stage.gain * (np.clip(error, -0.3, 0.3) + pull * tilt)
        box.set_activity(basis.ln_activity(coefficients))
        history.append(coefficients)
    coefficients = np.mean(history[len(history) // 2 :], axis=0)
    box.set_activity(basis.ln_activity(coefficients))
    plan = box.tune(stage.trials - box.trials, system.sampler.moves)
    return Fields(beta=fields.beta, coefficients=coefficients), park(box, plan, None), box.trials
