"""What a simulation box is given and gives back: plain records, which can be used without the kernel."""

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Record, array_field

# Loads are whole numbers of this fraction of a macrostate, so that their running sum never drifts.
LOAD_UNIT = 1024


def macrostate(load: Integers) -> Integers:
    """The macrostate of a box whose particles' loads sum to `load`."""
    return (load + LOAD_UNIT // 2) // LOAD_UNIT


@attrs.frozen(kw_only=True)
class Configuration(Record):
    """The particles: `positions` (N, 3) as fractions of the box side in [0, 1), `sizes` and size `slots`."""

    positions: Array = array_field()
    sizes: Array = array_field()
    slots: Integers = array_field()


@attrs.frozen(kw_only=True)
class Bias(Record):
    """Favours macrostate `first + i` by exp(ln_weights[i]), and forbids those outside that window.

    A box that starts outside the window makes only moves that take it no further away. With `walled` false
    there are no walls, and the weight at each end holds beyond it.
    """

    first: int
    ln_weights: Array = array_field()
    walled: bool = True

    @property
    def last(self) -> int:
        return self.first + len(self.ln_weights) - 1

    def at(self, macrostates: Integers) -> Array:
        """ln of the weight of each macrostate, which is −∞ beyond a wall."""
        index = np.clip(macrostates, self.first, self.last)
        weights = self.ln_weights[index - self.first]
        return np.where(index == macrostates, weights, -np.inf) if self.walled else weights


@attrs.frozen(kw_only=True)
class Samples(Record):
    """A series of measurements of one box, one row each.

    `moments` (count, K) are sums over the particles of K functions of size. `counts` (count, bins) is the
    histogram of sizes. `beta_p` (count,), where measured, averages to P/kT in an unbiased run.
    """

    energy: Array = array_field()
    macrostate: Integers = array_field()
    moments: Array = array_field()
    counts: Integers = array_field()
    beta_p: Array | None = array_field(optional=True)
