"""The jobs that workers run. Each is a pure function of its arguments, seed included."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.records import Array, Record, array_field
from polyframe.core.results import Snapshot
from polyframe.simulation.basis import Fields
from polyframe.simulation.ensemble.microstates import LOAD_UNIT, Bias, Samples
from polyframe.simulation.system import System, Walker, park

if TYPE_CHECKING:
    from polyframe.simulation.kernel.box import Box

WIDEST_BAND = 32


@attrs.frozen(kw_only=True)
class Job:
    """At most `trials` trials of one walker. A sample is taken every `interval` of them."""

    system: System
    fields: Fields
    bias: Bias | None
    walker: Walker
    seed: np.random.SeedSequence
    trials: int
    interval: int = 0
    pressure: bool = False

    def box(self) -> "Box":
        box = self.system.box(self.fields, self.walker, self.seed)
        box.set_bias(self.bias)
        return box


@attrs.frozen(kw_only=True)
class Leg(Record):
    """What a job did. `moves` gives the accepted and the attempted trials of each kind of move."""

    walker: Walker
    trials: int
    samples: Samples | None = None
    moves: dict[str, tuple[int, int]] = attrs.Factory(dict)
    ln_p: Array | None = array_field(optional=True)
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


def _enter(box: "Box", job: Job) -> None:
    """Let the walls draw the box into its window, for up to half of the job."""
    while job.bias and not job.bias.first <= box.macrostate <= job.bias.last:
        if box.trials + job.walker.sweep > job.trials // 2:
            return
        box.run(job.walker.sweep)


def equilibrate(job: Job) -> Leg:
    """Enter the window and tune the moves. They stay fixed from then on, as detailed balance requires."""
    box = job.box()
    _enter(box, job)
    plan = box.tune(job.trials - box.trials, job.system.sampler.moves)
    return Leg(walker=park(box, plan, job.walker), trials=box.trials)


def survey(job: Job) -> Leg:
    """Have the sampler estimate ln p over the window, starting from the guess that the job's bias cancels."""
    assert job.bias is not None
    box, sampler = job.box(), job.system.sampler
    _enter(box, job)
    plan = box.tune(job.trials // 8, sampler.moves)
    band = min(int(job.system.basis.load.max()) // LOAD_UNIT + 1, WIDEST_BAND)
    walk = BoxWalk(box, job.bias.first, len(job.bias.ln_weights), band)
    ln_p = np.array(sampler.survey(walk, -job.bias.ln_weights, job.trials - box.trials), dtype=float)
    if ln_p.shape != (walk.size,):
        raise InputError(f"sampler: {type(sampler).__name__}.survey must return one ln p per macrostate.")
    return Leg(walker=park(box, plan, job.walker), trials=box.trials, ln_p=ln_p)


def sample(job: Job) -> Leg:
    """Measure at fixed fields, weights and moves."""
    box = job.box()
    samples = box.sample(job.trials // job.interval, job.interval, job.system.basis.smooth, job.pressure)
    moves = {name: (int(accepted), int(made)) for name, (accepted, made) in box.acceptance.items()}
    walker = park(box, job.walker.plan, job.walker)
    return Leg(walker=walker, trials=box.trials, samples=samples, moves=moves)


def photograph(job: Job) -> Leg:
    """Take a snapshot after each interval."""
    box, side = job.box(), job.system.volume ** (1 / 3)
    snapshots = []
    for _ in range(job.trials // job.interval):
        box.run(job.interval)
        particles = box.configuration()
        snapshots.append(Snapshot(side=side, positions=side * particles.positions, sizes=particles.sizes))
    return Leg(walker=park(box, job.walker.plan, job.walker), trials=box.trials, snapshots=tuple(snapshots))
