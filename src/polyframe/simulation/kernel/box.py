"""The simulation box: the one place where state changes."""

import functools
import math
import threading
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.parts import Potential
from polyframe.core.records import Array, Integers
from polyframe.core.sampler import Moves
from polyframe.core.stopping import stop_if_asked
from polyframe.simulation.ensemble.microstates import Bias, Configuration, Samples, macrostate
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel import memory
from polyframe.simulation.kernel.cache import c_function
from polyframe.simulation.kernel.layout import SIDE
from polyframe.simulation.kernel.loop import execute
from polyframe.simulation.kernel.model import model_of
from polyframe.simulation.kernel.plan import MovePlan
from polyframe.simulation.kernel.proposals import proposals_of
from polyframe.simulation.kernel.radii import radii_of
from polyframe.simulation.kernel.ranges import check_side
from polyframe.simulation.kernel.squeeze import squeezes_of
from polyframe.simulation.kernel.storage import Storage, configuration_of, particles_of
from polyframe.simulation.kernel.tuning import Census, adapt_core, adapt_mix, adapt_steps, scan_pitch

# A box is taken to have collapsed once its particles' own volumes add up to this many times its own.
MAX_ETA = 20
MAX_PARTICLES = 20_000_000
# The work of one compiled call, and that between two recounts of the energies, in about nanoseconds.
CALL_WORK = 10_000_000
RECOUNT_WORK = 1_000_000_000
# Tuning changes the plan in rounds, and in each looks several times at the sizes that are present.
# A round costs Python about as much as a tenth of its least trials.
TUNING_ROUNDS, LOOKS, ROUND_TRIALS = 4, 6, 30_000
# A scan costs about as much as this many other trials.
SCAN_TRIALS = 5

_lock = threading.Lock()


@functools.cache
def _kernel() -> Any:
    return c_function(execute, types.void(types.uint64))


class Box:
    """Grand-canonical Monte Carlo in a periodic cube. The same arguments and calls give the same bits.

    An ideal gas would hold volume × exp(ln_activity[s]) particles in slot s. The macrostate follows from the
    sum of the particles' `load`, by slot. One thread at a time may use a box.
    """

    def __init__(
        self,
        potential: Potential,
        grid: SizeGrid,
        volume: float,
        *,
        beta: float,
        ln_activity: Array,
        load: Integers,
        plan: MovePlan,
        seed: np.random.SeedSequence,
        configuration: Configuration | None = None,
    ) -> None:
        model = model_of(potential, grid)
        check_side(volume, *model.longest)
        with _lock:
            self._execute = _kernel().ctypes
        self._name, self._grid, self._side = type(potential).__name__, grid, volume ** (1 / 3)
        self._model, self._memory = model, memory.Memory()
        self._earlier: Integers = np.zeros((2, len(memory.MOVES)), np.int64)
        self._recounted = 0
        # One slot more stands for no particle at all.
        slots = memory.aligned_zeros(len(grid.share) + 1, memory.SLOT)
        self._slots = slots[:-1]
        self._slots["lower"], self._slots["width"] = grid.lower, grid.upper - grid.lower
        self._slots["load"] = load
        a, b, c, counter = np.random.SFC64(seed).state["state"]["state"]
        self._memory.set(
            random_a=a, random_b=b, random_c=c, random_counter=counter,
            beta=beta, volume=volume, unit2=(self._side / 2**32) ** 2,
            slots=slots, slot_count=len(self._slots),
            pair_energies=model.pair.energies.address, bin=grid.bin, bins=grid.bins, athermal=model.shape.athermal,
            tail_terms=model.tail.shape[1], tail_factors=model.tail, tail_sums=np.zeros(model.tail.shape[1:]),
            tallies=np.zeros(plan.shares.shape, memory.TALLY),
        )  # fmt: skip
        self._ln_activity = np.array(ln_activity, dtype=float)
        self.set_bias(None)
        particles = (
            np.zeros(0, memory.PARTICLE) if configuration is None else particles_of(configuration, grid)
        )
        self._memory.set(load=self._slots["load"][particles["slot"]].sum())
        self._adopt(plan)
        self._lay_out(particles)
        self._command(memory.RECOUNT)
        if not math.isfinite(self.energy):
            raise InputError(
                f"The starting configuration has particles inside the hard core of {self._name}."
            )

    def set_activity(self, ln_activity: Array) -> None:
        self._ln_activity = np.array(ln_activity, dtype=float)
        if not np.all(self._ln_activity < math.inf):
            raise ConvergenceError(
                "The search for the chemical potentials ran away to values that are not finite."
            )
        ln_volume = math.log(self._memory["volume"])
        self._slots["ln_insert"] = self._ln_activity + ln_volume + self._proposals.ln_insert
        self._slots["ln_resize"] = self._ln_activity + self._proposals.ln_resize

    def set_bias(self, bias: Bias | None) -> None:
        self._bias = bias = bias or Bias(first=0, ln_weights=np.zeros(1), walled=False)
        if len(bias.ln_weights) == 0 or np.isnan(bias.ln_weights).any():
            raise ValueError("A bias needs at least one weight, and none that is NaN.")
        self._memory.set(first=bias.first, last=bias.last, walled=bias.walled, ln_weights=bias.ln_weights)

    def run(self, trials: int) -> None:
        self._advance(memory.RUN, trials)

    def survey(self, trials: int, transitions: Array) -> Array:
        """Run, adding to the collection matrix of the bias's window. Returns the trials from each row."""
        size, width = transitions.shape
        if size != len(self._bias.ln_weights) or width % 2 == 0:
            raise ValueError(
                "The collection matrix needs a row for each weight, and an odd number of columns."
            )
        self._memory.set(surveying=1, band=width // 2, transitions=transitions.copy(), visits=np.zeros(size))
        try:
            self.run(trials)
        finally:
            self._memory.set(surveying=0)
        transitions[:] = self._memory["transitions"]
        return np.asarray(self._memory["visits"])

    def sample(self, count: int, interval: int, table: Array, pressure: bool = False) -> Samples:
        """Make `count` measurements, each after `interval` trials. `table` (slots, K) defines the moments."""
        if table.ndim != 2 or len(table) != len(self._slots):
            raise ValueError("The table of moments needs a row for each slot.")
        state = self._memory
        state.set(squeeze_count=0)
        if pressure:
            chosen = squeezes_of(self._model, state["beta"])
            state.set(
                squeezes=chosen.table, squeeze_count=len(chosen.table), two_sided=chosen.two_sided,
                squeeze_limit=chosen.limit, squeeze_radius=chosen.radius,
            )  # fmt: skip
        state.set(
            interval=interval, taken=0, wanted=count, table=table, columns=table.shape[1],
            out_energy=np.zeros(count), out_beta_p=np.zeros(count),
            out_load=np.zeros(count, np.int64), out_moments=np.zeros((count, table.shape[1])),
            out_counts=np.zeros((count, self._grid.bins), np.uint32),
        )  # fmt: skip
        self._advance(memory.SAMPLE, interval if count else 0)
        counts = state["out_counts"]
        return Samples(
            energy=state["out_energy"],
            macrostate=macrostate(state["out_load"]),
            moments=state["out_moments"],
            counts=counts.astype(np.uint16) if counts.max(initial=0) < 2**16 else counts,
            beta_p=state["out_beta_p"] if pressure else None,
        )

    def tune(self, trials: int, moves: Moves | None) -> MovePlan:
        """Spend `trials` trials on improving the plan, and adopt it. Given `moves`, only the steps change."""
        if trials < LOOKS:
            self.run(trials)
            return self._plan
        looks = min(math.ceil(trials / ROUND_TRIALS), TUNING_ROUNDS) * LOOKS
        self._clear_tallies()
        self._improve(moves, [self._look()])
        seen = []
        for look in range(looks):
            self.run((trials + look) // looks)
            seen.append(self._look())
            if look % LOOKS == LOOKS - 1:
                self._improve(moves, seen[look // 4 :])
        return self._plan

    def moments(self, table: Array) -> Array:
        """The sum of table[slot] over the particles."""
        return np.asarray(table.take(self._storage.particles()["slot"], axis=0).sum(axis=0), dtype=float)

    def configuration(self) -> Configuration:
        return configuration_of(self._storage.particles())

    @property
    def energy(self) -> float:
        """The total energy, with the tail."""
        tail = self._memory["tail_sums"].prod(axis=1).sum() / (2 * self._memory["volume"])
        return float(self._memory["pair_energy"] + tail)

    @property
    def count(self) -> int:
        return int(self._memory["count"])

    @property
    def macrostate(self) -> int:
        return int(macrostate(self._memory["load"]))

    @property
    def trials(self) -> int:
        return int(self._memory["trials"])

    @property
    def acceptance(self) -> dict[str, tuple[int, int]]:
        """The moves of each kind that were accepted, and that were made. A scan counts as several `trials`."""
        return dict(zip(memory.MOVES, map(tuple, self._totals().T.tolist()), strict=True))

    @property
    def _bursts(self) -> bool:
        return self._radii.hard and self._model.shape.athermal

    def _totals(self) -> Integers:
        tallies = self._memory["tallies"]
        return np.asarray(self._earlier + [tallies[name].sum(axis=0) for name in ("accepted", "attempted")])

    def _look(self) -> Array:
        """The particles in each slot, and the sum of their energies in kT."""
        state, particles = self._memory, self._storage.particles()
        tail = self._model.tail[:, :, 0] @ state["tail_sums"][:, 1] / state["volume"]
        weights = None, state["beta"] * (particles["energy"] + tail[particles["slot"]])
        return np.array([np.bincount(particles["slot"], each, len(self._slots)) for each in weights], float)

    def _improve(self, moves: Moves | None, seen: list[Array]) -> None:
        """Adapt the plan to the tallies, and to some looks at the particles."""
        state, grid, shape = self._memory, self._grid, self._model.shape
        # A longer step than its well is wide only takes a particle out of it.
        longest = min(shape.sticky_width(state["beta"]) or math.inf, self._side / 2)
        plan = adapt_steps(self._plan, state["tallies"], longest)
        plan = adapt_core(plan, state["screened"], state["blocked"])
        if moves is None:
            census = Census.of(plan, grid, np.array(seen), self._ln_activity + math.log(state["volume"]))
            pitch = scan_pitch(census, shape, state["beta"], self._radii.core / SIDE * self._side)
            plan = adapt_mix(plan, state["tallies"], census, grid, pitch, self._bursts)
        before = self._plan
        if plan != before:
            self._adopt(plan)
        self._clear_tallies()
        if plan.core_energy != before.core_energy:
            self._lay_out(self._storage.particles())  # The cells hold copies of the radii.

    def _clear_tallies(self) -> None:
        self._earlier = self._totals()
        self._memory["tallies"][:] = 0
        self._memory.set(screened=0, blocked=0)

    def _adopt(self, plan: MovePlan) -> None:
        """Follow a plan from now on."""
        self._radii = radii_of(self._model, plan.core_energy, self._memory["beta"], self._side)
        burst = memory.BURST if self._bursts else 1
        # Insertions and deletions must count alike, or samples would more often follow one than the other.
        exchange = SCAN_TRIALS if plan.pitch else 1
        self._plan, self._proposals = plan, proposals_of(plan, burst)
        step = np.minimum(plan.displacement / self._side * 2**32, 2**31 - 1)
        self._slots["group"], self._slots["jump"] = plan.group, self._proposals.jump
        self._slots["displacement"] = step[plan.group]
        for name in "reach", "core", "shell", "bond_gain":
            self._slots[name] = getattr(self._radii, name)
        self.set_activity(self._ln_activity)
        self._memory.set(
            next_action=-1,
            actions=self._proposals.actions,
            action_shift=33 - len(self._proposals.actions).bit_length(),
            seeks_holes=plan.pitch > 0 or self._radii.core.any(),
            hard_cores=self._radii.hard,
            longest_reach=self._radii.reach.max(),
            move_trials=[burst, 1, exchange, exchange],
            **self._radii.lattice(plan.pitch / self._side),
        )

    def _lay_out(self, particles: NDArray[Any]) -> None:
        """Put the particles into new cells, which suit their number and leave room for more."""
        eta = math.pi / 6 * float(np.sum(particles["size"] ** 3)) / self._memory["volume"]
        if len(particles) > MAX_PARTICLES or (eta > MAX_ETA and len(particles) > 1000):
            raise ConvergenceError(
                f"The box has filled with {len(particles)} particles, at a volume fraction of {eta:.3g}; the "
                f"limits are {MAX_PARTICLES} and {MAX_ETA}. {self._name} may lack a repulsive core, or the "
                "activity may be too high."
            )
        self._storage = Storage(self._memory, particles, len(self._plan.shares))
        remaining = self._memory["remaining"]
        self._memory.set(arrivals=particles, remaining=len(particles))
        self._command(memory.FILL)
        self._memory.set(remaining=remaining)

    def _command(self, command: int) -> None:
        state = self._memory
        state.set(command=command, status=memory.READY, work_limit=state["work"] + CALL_WORK)
        self._execute(state.address)
        if state["status"] == memory.BAD_ENERGY:
            raise InputError(
                f"potential: {self._name}.energy failed, or gave NaN or −∞, for a pair inside the cutoff. "
                "It must give a number, or +∞ in a hard core, at every distance down to zero."
            )

    def _advance(self, command: int, trials: int) -> None:
        state = self._memory
        state.set(remaining=trials)
        while state["remaining"] > 0 or (command == memory.SAMPLE and state["taken"] < state["wanted"]):
            stop_if_asked()
            self._command(command)
            planned = self._storage.planned
            if state["status"] == memory.FULL or abs(self.count - planned) > 32 + planned // 6:
                self._lay_out(self._storage.particles())
            if state["work"] - self._recounted > RECOUNT_WORK + 10_000 * self.count:
                self._command(memory.RECOUNT)
                self._recounted = state["work"]
