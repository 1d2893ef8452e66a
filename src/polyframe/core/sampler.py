"""What a sampler is: a simulation box, and a way to find the weights that carry it over barriers."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Protocol, Self

import attrs

from polyframe.core.box import ChosenVolume, choose_volume
from polyframe.core.errors import InputError
from polyframe.core.lengths import length
from polyframe.core.records import Array
from polyframe.core.validators import within


@attrs.frozen(kw_only=True)
class Moves:
    """A fixed mix of trial moves, as shares that sum to 1. Half of the exchanges insert and half delete."""

    displace: float = attrs.field(default=0.0, validator=within(0, 1))
    resize: float = attrs.field(default=0.0, validator=within(0, 1))
    exchange: float = attrs.field(default=0.0, validator=within(0, 1))

    def __attrs_post_init__(self) -> None:
        total = self.displace + self.resize + self.exchange
        if not math.isclose(total, 1, abs_tol=1e-6):
            raise InputError(f"displace + resize + exchange = {total:g}, but the shares must sum to 1.")


class Walk(Protocol):
    """A simulation confined to a window of consecutive macrostates, numbered from 0.

    A macrostate is the number of particles, or their total volume in units of the parent's mean volume.
    """

    @property
    def size(self) -> int:
        """The number of macrostates in the window."""

    @property
    def transitions(self) -> Array:
        """The collection matrix of all runs so far, with shape (size, 2 * band + 1).

        Entry [m, band + d] counts the trials from m that an unbiased simulation would have taken to m + d.
        Row m sums to the number of trials made from m.
        """

    def run(self, trials: int, ln_weights: Array) -> Array:
        """Make trials with macrostate m favoured by exp(ln_weights[m]). Returns the trials made from each."""


@attrs.frozen(kw_only=True)
class Sampler:
    """Grand-canonical Monte Carlo in a periodic cube. A subclass adds a bias by overriding `survey`.

    If no `volume` is given, a task sees one that suits its parent and its potential.
    """

    volume: float = length(power=3, default=None, validator=within(1, 1e7))
    bins: int = attrs.field(default=120, validator=within(1, 2000))
    moves: Moves | None = None
    order: Literal["eta", "n"] = attrs.field(default="eta")
    replicas: int = attrs.field(default=1, validator=within(1, 256))

    @order.validator
    def _known_order(self, _: object, value: str) -> None:
        if value not in ("eta", "n"):
            raise InputError(f'order = {value!r} must be "eta" or "n".')

    def __attrs_post_init__(self) -> None:
        if self.moves is not None and self.moves.exchange == 0:
            raise InputError("moves.exchange = 0 never changes the number of particles. Give it a share.")

    @property
    def _needs(self) -> tuple[str, ...]:
        return ("parent", "potential") if self.volume is None or isinstance(self.volume, ChosenVolume) else ()

    def _bound(self, parts: Mapping[str, Any]) -> Self:
        return attrs.evolve(self, volume=choose_volume(parts["parent"], parts["potential"]))

    def survey(self, walk: Walk, ln_p: Array, trials: int) -> Array:
        """Estimate ln p(m) over the walk's window, up to a constant, in about `trials` trials.

        `ln_p` is the best guess so far. A macrostate that was not reached may be returned as NaN. The result
        only steers the simulation: a poor one costs time, and biases nothing.
        """
        raise NotImplementedError(f"{type(self).__name__} is unbiased, and makes no survey")

    @property
    def biased(self) -> bool:
        """Whether this sampler finds weights, and so can cross the barrier between two phases."""
        return type(self).survey is not Sampler.survey
