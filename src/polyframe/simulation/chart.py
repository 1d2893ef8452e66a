"""What is known of a state before it is simulated, and the windows in which it will be sampled."""

from typing import Literal

import attrs
import numpy as np

from polyframe.core.records import Array, Record, array_field
from polyframe.simulation.basis import Basis, Fields
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.estimators import landscape
from polyframe.simulation.system import Walker

# A window spans this many standard deviations of an ideal gas, and shares this part of itself with the next.
WIDTH = 3.0
OVERLAP = 0.3
# The kurtosis of the balanced p(m) is 1.6 at a critical point, and below this there are two distinct phases.
TWO_PHASES = 1.5
# Above this kurtosis the valley is shallow, and one window spans it. Near a critical point a narrow window
# is crossed quickly by small fluctuations, while the large ones that decide ln p stand still.
SHALLOW = 1.22


@attrs.frozen(kw_only=True)
class Chart(Record):
    """Fields, and walkers that are nearly in equilibrium with them.

    Where two phases are sought, `ln_p` is the expected ln p(m) from m = 0, and the fields give them equal weight.
    A single phase may be kept from the other by `walls`, its first and last macrostates.
    """

    fields: Fields
    walkers: tuple[Walker, ...]
    ln_p: Array | None = array_field(optional=True)
    walls: tuple[int, int] | None = None

    @property
    def temperature(self) -> float:
        return 1 / self.fields.beta

    @property
    def shape(self) -> tuple[float, float, float]:
        """The mean, the variance and the kurtosis of the macrostate."""
        assert self.ln_p is not None
        return landscape.moments(np.arange(len(self.ln_p), dtype=float), self.ln_p)

    @property
    def peaks(self) -> list[tuple[float, float]]:
        """The mean and the standard deviation of the macrostate in the gas, and in the liquid."""
        assert self.ln_p is not None
        return landscape.peaks(np.arange(len(self.ln_p), dtype=float), self.ln_p)

    @property
    def has_two_phases(self) -> bool:
        return self.shape[2] < TWO_PHASES

    def walker_near(self, macrostate: float) -> Walker:
        return min(self.walkers, key=lambda walker: abs(walker.macrostate - macrostate))


@attrs.frozen(kw_only=True)
class Window(Record):
    """A range of macrostates with its weights. A crossing goes between `low` and `high`.

    A window holds one peak of p(m), a stretch of the valley between the peaks, both peaks, or the only one.
    """

    role: Literal["gas", "valley", "liquid", "both", "only"]
    bias: Bias | None = None
    low: float | None = None
    high: float | None = None
    pressure: bool = True


def balanced_chart(basis: Basis, fields: Fields, m: Array, ln_p: Array, walkers: tuple[Walker, ...]) -> Chart:
    """The chart that continues a known stretch of ln p(m), at the chemical potential that makes p(m) widest."""
    whole = landscape.continued(m, ln_p, int(widened(basis, m[-1], 1.0)))
    every = np.arange(len(whole), dtype=float)
    # The phases may lie a little beyond what is known, but no guess out there may outweigh what was measured.
    near = every >= widened(basis, m[0], -1.0)
    tilt = landscape.widest_tilt(every[near], whole[near])
    size = len(fields.coefficients)
    fields = Fields.from_vector(fields.vector(size) + tilt * basis.tilt(size))
    balanced = whole + tilt * every
    return Chart(fields=fields, walkers=walkers, ln_p=np.where(near, balanced - balanced[near].max(), -700.0))


def widened(basis: Basis, macrostate: float, windows: float) -> float:
    """The macrostate this many windows' widths further up. Widths grow as √m, like fluctuations."""
    offset = 16 * basis.spread
    root = np.sqrt(macrostate + offset) + windows * WIDTH * np.sqrt(basis.spread) / 2
    return float(max(max(root, 0) ** 2 - offset, 0))


def lay_out(basis: Basis, chart: Chart, biased: bool) -> tuple[Window, ...]:
    """Overlapping windows in rising m, in each of which the expected histogram is flat."""
    if chart.ln_p is None:
        walls = chart.walls and Bias(first=chart.walls[0], ln_weights=np.zeros(np.ptp(chart.walls) + 1))
        return (Window(role="only", bias=walls or None),)
    ln_p, m = chart.ln_p, np.arange(len(chart.ln_p), dtype=float)
    (gas, gas_width), (liquid, liquid_width) = chart.peaks
    both = Window(role="both", low=gas + gas_width / 2, high=liquid - liquid_width / 2)
    if not biased:
        return (both,)
    gas_width, liquid_width = max(gas_width, 1.5), max(liquid_width, 1.5)
    lowest, highest = max(gas - gas_width / 2, 0), liquid + liquid_width / 2

    def bias(first: float, last: float, spread: float = 0.5) -> Bias:
        # Beyond the peaks the weights only spread each phase a little, so that the next guess lies inside it.
        states = np.arange(round(first), round(last) + 1)
        beyond = np.maximum(lowest - states, 0) / gas_width + np.maximum(states - highest, 0) / liquid_width
        flat = -np.interp(np.clip(states, lowest, highest), m, ln_p)
        return Bias(first=int(states[0]), ln_weights=flat - flat.max() + np.minimum(spread * beyond, 1.5))

    middle, end = (gas + liquid) / 2, widened(basis, highest + 6 * liquid_width, 1.0)
    if chart.shape[2] > SHALLOW:
        return (attrs.evolve(both, bias=bias(0, end, 1.0)),)
    gas_end, liquid_end = min(gas + 2.2 * gas_width, middle + 1), max(liquid - 2.2 * liquid_width, middle - 1)
    start, stop = (gas + gas_end) / 2 - 0.5, (liquid + liquid_end) / 2 + 0.5
    windows = [Window(role="gas", bias=bias(0, gas_end), low=gas, high=(start + 2 * gas_end) / 3)]
    for first, last in _tiles(basis, max(start, 0), stop):
        margin = (last - first) * OVERLAP / 3
        measured = first < min(gas + 6 * gas_width + 5, middle)
        windows.append(
            Window(
                role="valley",
                bias=bias(first, last),
                low=first + margin,
                high=last - margin,
                pressure=measured,
            )
        )
    top = bias(max(liquid_end, 0), end)
    return (
        *windows,
        Window(role="liquid", bias=top, low=(stop + 2 * liquid_end) / 3, high=liquid, pressure=False),
    )


def _tiles(basis: Basis, start: float, stop: float) -> list[tuple[float, float]]:
    offset = 16 * basis.spread
    span = (np.sqrt(stop + offset) - np.sqrt(start + offset)) / (WIDTH * np.sqrt(basis.spread) / 2)
    count = max(int(np.ceil((span - OVERLAP) / (1 - OVERLAP))), 1)
    width = span / (count * (1 - OVERLAP) + OVERLAP)
    firsts = width * (1 - OVERLAP) * np.arange(count)
    return [(widened(basis, start, first), widened(basis, start, first + width)) for first in firsts]
