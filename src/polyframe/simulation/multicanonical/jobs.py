"""The jobs that workers run. Each is a pure function of its arguments, seed included."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.records import Array, Record, array_field
from polyframe.core.results import Snapshot
from polyframe.simulation.ensemble.chemical_potential import Fields
from polyframe.simulation.ensemble.microstates import Bias, Samples
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators.crystallinity import solid_share
from polyframe.simulation.kernel.plan import first_plan
from polyframe.simulation.multicanonical.windows import IDLE_TRIALS, Walker

if TYPE_CHECKING:
    from polyframe.simulation.kernel.box import Box

WIDEST_BAND = 32
# The part of a survey in which the moves are tuned.
TUNING_SHARE = 0.2


@attrs.frozen(kw_only=True)
class Job:
    """`warm_up` trials that tune the moves, and then `count` samples, one every `interval` trials."""

    system: System
    fields: Fields
    bias: Bias | None
    walker: Walker
    seed: np.random.SeedSequence
    warm_up: int = 0
    count: int = 0
    interval: int = 1
    pressure: bool = False
    survey: bool = False
    may_freeze: bool = False

    @property
    def trials(self) -> int:
        return self.warm_up + self.count * self.interval


@attrs.frozen(kw_only=True)
class Leg(Record):
    """What a job did. `moves` gives the accepted and the attempted trials of each kind of move."""

    walker: Walker
    samples: Samples | None = None
    moves: dict[str, tuple[int, int]] = attrs.Factory(dict)
    ln_p: Array | None = array_field(optional=True)
    solid_share: float = 0.0
    snapshots: tuple[Snapshot, ...] = ()


class BoxWalk:
    """The `Walk` that a sampler is handed: a box held between two walls."""

    def __init__(self, box: "Box", first: int, size: int, band: int) -> None:
        self._box, self._first = box, first
        self.size = size
        self.transitions = np.zeros((size, 2 * band + 1))

    def run(self, trials: int, ln_weights: Array) -> Array:
        weights = np.array(ln_weights, dtype=float)
        if weights.shape != (self.size,) or not np.all(np.isfinite(weights)):
            raise InputError(f"sampler: Walk.run needs {self.size} finite ln_weights, one per macrostate.")
        self._box.set_bias(Bias(first=self._first, ln_weights=weights))
        return np.asarray(self._box.survey(int(trials), self.transitions), dtype=float)


def open_box(system: System, fields: Fields, walker: Walker, seed: np.random.SeedSequence) -> "Box":
    """A box that carries on from the walker."""
    from polyframe.simulation.kernel.box import Box  # Only a study that simulates pays for numba.

    basis = system.basis
    return Box(
        system.potential,
        basis.grid,
        system.volume,
        beta=fields.beta,
        ln_activity=basis.ln_activity(fields),
        load=basis.load,
        plan=walker.plan or first_plan(basis.grid, system.sampler.moves),
        seed=seed,
        configuration=walker.configuration,
    )


def advance(job: Job) -> Leg:
    """Warm up or survey, and then measure at fixed fields, weights and moves, as detailed balance requires."""
    system, plan, ln_p, samples = job.system, job.walker.plan, None, None
    box = open_box(system, job.fields, job.walker, job.seed)
    box.set_bias(job.bias)
    if job.warm_up:
        _enter(box, job)
        left = job.warm_up - box.trials
        plan = box.tune(int(left * TUNING_SHARE) if job.survey else left, system.sampler.moves)
    if job.survey:
        ln_p = _survey(box, job)
    before = box.acceptance
    if job.count:
        samples = box.sample(job.count, job.interval, system.basis.smooth, job.pressure)
    moves = {
        name: (now[0] - before[name][0], now[1] - before[name][1]) for name, now in box.acceptance.items()
    }
    walker = Walker(configuration=(configuration := box.configuration()), plan=plan)
    solid = solid_share(configuration.positions) if job.may_freeze else 0.0
    return Leg(walker=walker, samples=samples, moves=moves, ln_p=ln_p, solid_share=solid)


def _enter(box: "Box", job: Job) -> None:
    """Let the walls draw the box into its window, for up to half of the warm-up."""
    while job.bias and not job.bias.first <= box.macrostate <= job.bias.last:
        sweeps = 4 * (box.count + IDLE_TRIALS)
        if box.trials + sweeps > job.warm_up // 2:
            return
        box.run(sweeps)


def _survey(box: "Box", job: Job) -> Array:
    """Have the sampler estimate ln p over the window, starting from the guess that the job's bias cancels."""
    assert job.bias is not None
    sampler, band = job.system.sampler, min(job.system.basis.largest_step, WIDEST_BAND)
    walk = BoxWalk(box, job.bias.first, len(job.bias.ln_weights), band)
    ln_p = np.array(sampler.survey(walk, -job.bias.ln_weights, job.warm_up - box.trials), dtype=float)
    if ln_p.shape != (walk.size,):
        raise InputError(f"sampler: {type(sampler).__name__}.survey must return one ln p per macrostate.")
    return ln_p


def photograph(job: Job) -> Leg:
    """Take a snapshot in place of each sample."""
    box, side = open_box(job.system, job.fields, job.walker, job.seed), job.system.volume ** (1 / 3)
    box.set_bias(job.bias)
    box.run(job.warm_up)
    snapshots = []
    for _ in range(job.count):
        box.run(job.interval)
        particles = box.configuration()
        snapshots.append(Snapshot(side=side, positions=side * particles.positions, sizes=particles.sizes))
    return Leg(walker=attrs.evolve(job.walker, configuration=box.configuration()), snapshots=tuple(snapshots))
