"""The samples of one walker in one window, and what they are worth."""

import attrs
import numpy as np

from polyframe.core.records import Array, Record
from polyframe.simulation.chart import Window
from polyframe.simulation.ensemble.microstates import Samples
from polyframe.simulation.estimators import timeseries
from polyframe.simulation.system import Walker
from polyframe.simulation.walks import Leg

# Beyond this many samples a strand is thinned, so that memory does not grow with the length of a run.
CAPACITY = {"valley": 2048, "gas": 16384, "liquid": 16384, "both": 16384, "only": 32768}


@attrs.frozen(kw_only=True)
class Strand(Record):
    """Samples `interval` trials apart, of which those from `start` on are in equilibrium."""

    window: int
    walker: Walker
    interval: int
    samples: Samples | None = None
    moves: dict[str, tuple[int, int]] = attrs.Factory(dict)
    start: int = 0
    independent: float = 0.0
    crossings: int = 0

    @property
    def count(self) -> int:
        return 0 if self.samples is None else len(self.samples.energy)

    @property
    def trials(self) -> int:
        return self.count * self.interval

    @property
    def kept(self) -> Samples:
        assert self.samples is not None
        return rows(self.samples, slice(self.start, None))

    def emptied(self, trials: float) -> "Strand":
        """A new strand for so many trials, which measures often enough to miss little and cost little."""
        interval = min(np.clip(self.walker.sweeps / 8, 2, 24) * self.walker.sweep, trials / 64)
        return Strand(window=self.window, walker=self.walker, interval=max(int(interval), 1))

    def with_room(self, trials: float, window: Window) -> "Strand":
        """The strand, thinned so that it can take the samples of this many more trials."""
        step = int(np.ceil((self.count + trials / self.interval) / CAPACITY[window.role]))
        if step <= 1:
            return self
        samples = self.samples and rows(self.samples, slice((self.count - 1) % step, None, step))
        return attrs.evolve(self, samples=samples, interval=self.interval * step, start=self.start // step)

    def after(self, leg: Leg) -> "Strand":
        assert leg.samples is not None
        moves = {
            name: (accepted + self.moves.get(name, (0, 0))[0], made + self.moves.get(name, (0, 0))[1])
            for name, (accepted, made) in leg.moves.items()
        }
        samples = leg.samples if self.samples is None else joined([self.samples, leg.samples])
        return attrs.evolve(self, walker=leg.walker, samples=samples, moves=moves)

    def examined(self, window: Window) -> "Strand":
        """The strand with its equilibration, independent samples and crossings found."""
        if self.samples is None or self.count < 8:
            return self
        macrostate = self.samples.macrostate
        entered = 0 if window.bias is None else int(np.isinf(window.bias.at(macrostate)).sum())
        if self.count - entered < 8:
            return attrs.evolve(self, start=self.count, independent=0.0, crossings=0)
        series = _watched(self.samples, window)[entered:]
        drop = timeseries.equilibration(series, self.walker.memory / self.interval / 2)
        drop = len(series) // 2 if drop is None else drop
        kept = len(series) - drop
        independent, crossings = kept / float(timeseries.inefficiency(series[drop:]).max()), 0
        if window.low is not None and window.high is not None:
            # A walker that keeps to one end of its window decorrelates quickly there, and learns nothing.
            crossings = timeseries.crossings(macrostate[entered + drop :], window.low, window.high)
            independent = min(independent, 4 * crossings + 2)
        # A short series underestimates its own memory, so it is given less say.
        say = independent / (independent + 4)
        measured = kept / independent * self.interval / self.walker.sweep * (1 + 3 / independent)
        sweeps = self.walker.sweeps ** (1 - say) * max(measured, 2) ** say
        walker = attrs.evolve(self.walker, sweeps=sweeps)
        return attrs.evolve(
            self, walker=walker, start=entered + drop, independent=independent, crossings=crossings
        )


def _watched(samples: Samples, window: Window) -> Array:
    """The series that must decorrelate. A valley only passes the weight of one phase on to the other."""
    if window.role == "valley":
        return samples.macrostate[:, None].astype(float)
    return np.column_stack([samples.macrostate, samples.energy, samples.moments])


def rows(samples: Samples, which: slice) -> Samples:
    columns = attrs.asdict(samples, recurse=False)
    return Samples(**{name: column[which] for name, column in columns.items() if column is not None})


def joined(parts: list[Samples]) -> Samples:
    """The samples one after another. A pressure that only some of them have is NaN in the others."""
    names = ("energy", "macrostate", "moments", "counts")
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    if any(part.beta_p is not None for part in parts):
        pressures = [np.full(len(p.energy), np.nan) if p.beta_p is None else p.beta_p for p in parts]
        columns["beta_p"] = np.concatenate(pressures)
    return Samples(**columns)
