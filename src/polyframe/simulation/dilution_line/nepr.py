"""A first μ(σ) with no guess, by non-equilibrium potential refinement (Wilding, J. Chem. Phys. 119, 12163, 2003).

The running simulation's μ(σ) is nudged against the instantaneous relative error in ρ(σ), with a gain that falls
stage by stage. The error is first projected on the smooth basis, since a tail bin holds far less than one particle
and its relative error is noise. A spring holds the macrostate near its target, so that the method also settles
inside the coexistence region, where the free box would swing between gas and liquid.
"""

import attrs
import numpy as np

from polyframe.core.task import Context
from polyframe.simulation.ensemble.chemical_potential import Fields
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.ensemble.terms import Resolution, Terms
from polyframe.simulation.ensemble.virial import crowding
from polyframe.simulation.multicanonical.jobs import open_box
from polyframe.simulation.multicanonical.windows import IDLE_TRIALS, Walker
from polyframe.simulation.policy import POLICY

# The first stage only fills the box, since the errors of a box that is still filling would pile up in μ(σ).
GAINS = (0.0, 0.3, 0.15, 0.07, 0.03)
NEEDS_REFINING = 5.0
SWEEPS_PER_STAGE = 240
SWEEPS_PER_UPDATE = 3
# The most of a fixed budget that the refinement takes, and the part of each stage that tunes the moves.
BUDGET_SHARE, TUNING_SHARE = 0.15, 0.125
# The spring allows m this share of an ideal gas's variance. No error or pull counts for more than the next two.
SLACK, LARGEST_ERROR, LARGEST_PULL = 0.06, 0.3, 0.5


@attrs.frozen
class Stage:
    system: System
    fields: Fields
    walker: Walker
    density: float
    gain: float
    sweeps_per_update: float
    trials: int
    seed: np.random.SeedSequence


def first_fields(system: System, beta: float, density: float) -> Fields:
    basis = system.basis
    first = (basis.grid.share * crowding(system.pairs, basis.grid, beta, density)) @ basis.smooth
    return basis.ideal(beta, np.log(density)).shifted(np.pad(first, (0, basis.grid.bins + 1)))


def refine(
    context: Context, system: System, beta: float, density: float, budget: float
) -> tuple[Fields, Walker, int]:
    """Fields that roughly give the parent at this density, a walker there, and the trials that this took."""
    fields, walker = first_fields(system, beta, density), Walker()
    # The guess is within about this distance. Where that is short, nudges would add only their noise, and so
    # flood the box with the sizes of a far tail.
    core = system.pairs.virial(beta, core_only=True)
    distance = 2 * density * (2 * core - system.pairs.virial(beta)) * np.sqrt(density * system.volume)
    gains = np.array(GAINS) * min(distance / NEEDS_REFINING, 1) ** 2
    least = SWEEPS_PER_STAGE * (density * system.volume + IDLE_TRIALS)
    per_stage = int(min(least * system.sluggishness(1 / beta, density), BUDGET_SHARE * budget / len(GAINS)))
    sweeps = SWEEPS_PER_UPDATE * max(per_stage / least, 1)
    jobs = max(int(np.ceil(per_stage / POLICY.longest_job)), 1)
    context.progress(None, "refining μ(σ)")
    for gain in np.repeat(gains, jobs).tolist():
        stage = Stage(system, fields, walker, density, gain, sweeps, per_stage // jobs, context.seed())
        ((fields, walker),) = context.map(run_stage, [stage])
    return fields, walker, len(GAINS) * jobs * (per_stage // jobs)


def run_stage(stage: Stage) -> tuple[Fields, Walker]:
    system, basis, count = stage.system, stage.system.basis, stage.density * stage.system.volume
    # A size that the box seldom holds would get a wild μ from its one visit, and is left to the loop.
    classes = SizeClasses.of(basis)
    rare = list(classes.bins[:, classes.essential & (classes.share * count < 1)].T)
    terms = Terms.of(basis, Resolution.CUBIC, rare, [0] * len(rare))
    table = np.ascontiguousarray(basis.by_slot(terms.vectors[:-1]).T)
    slack = max(SLACK * basis.spread * count, 4.0)
    states = np.arange(int(count + 5 * np.sqrt(slack)) + 2)

    box = open_box(system, stage.fields, stage.walker, stage.seed)
    box.set_bias(Bias(first=0, ln_weights=-0.5 * (states - count) ** 2 / slack))
    sweep, changes = int(count + IDLE_TRIALS), [np.zeros(len(basis.tilt))]
    tilt, start = basis.tilt, basis.ln_activity(stage.fields)
    interval = int(stage.sweeps_per_update * sweep)
    for _ in range(int(stage.trials * (1 - TUNING_SHARE)) // interval if stage.gain else 0):
        box.run(interval)
        error = np.clip((count * terms.expected - box.moments(table)) / sweep, -LARGEST_ERROR, LARGEST_ERROR)
        # The spring's pull is the chemical potential that is missing, however stiff the fluid.
        pull = np.clip((count - box.macrostate) / slack, -LARGEST_PULL, LARGEST_PULL)
        changes.append(changes[-1] + stage.gain * (error @ terms.vectors[:-1] + pull * tilt))
        box.set_activity(start + basis.by_slot(changes[-1]))
    fields = stage.fields.shifted(np.mean(changes[len(changes) // 2 :], axis=0))
    box.set_activity(basis.ln_activity(fields))
    plan = box.tune(stage.trials - box.trials, system.sampler.moves)
    return fields, Walker(configuration=box.configuration(), plan=plan)
