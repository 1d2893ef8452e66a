"""Every boundary along a line of the phase diagram: where the tangent-plane test changes its verdict.

The line is sampled. Each other minimum of a sample's distance that is about to cross the plane is a guess at a
shadow. Wherever the verdicts and the boundaries found so far still disagree, the line is sampled more finely.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polyframe.theory.cloud.coexistence import DENSITY, TEMPERATURE, Coexistence, solve_at
from polyframe.theory.fluid import Fluid, State
from polyframe.theory.stability.tangent_plane import (
    Enquiry,
    TangentPlane,
    Trial,
    lowest_of,
    other_minima,
    pursue,
)

# In ln ρ or ln t: places this close are one, and a gap this narrow that holds no shadow is a failure.
_SAME_PLACE = 1e-7

# This close to a boundary, a shadow that differs only in a rare size may gain less than the test's tolerance.
_BLURRED = 1e-4

_MOST_SAMPLES = 400

# How far Newton's method may go from a guess, in the metric of `Coexistence`.
_REACH = 2.0

# A parent whose softest curvature is below this share of an ideal gas's is next to its spinodal.
_NEARLY_CRITICAL = 0.01


class Line(NamedTuple):
    """The states whose coordinate `fixed` has this logarithm. A place on it is the logarithm of the other."""

    fluid: Fluid
    fixed: int
    ln_value: float

    def parent(self, place: float) -> State:
        ln_density, ln_t = (self.ln_value, place) if self.fixed == DENSITY else (place, self.ln_value)
        return self.fluid.parent_phase(ln_density, math.exp(ln_t))

    def place(self, pair: Coexistence) -> float:
        return float(pair.x[TEMPERATURE if self.fixed == DENSITY else DENSITY])

    def slope(self, parent: State, other: State) -> float:
        """How the other phase's height above the parent's tangent plane changes along the line."""
        change = other.moments - parent.moments
        if self.fixed == TEMPERATURE:
            return -float(change.dot(parent.pressure_gradient))
        return float(other.excess.warming - parent.excess.warming - change.dot(parent.excess.mu_warming))

    def describe(self, place: float) -> str:
        if self.fixed == DENSITY:
            return f"t = {math.exp(place):.6g}"
        ln_eta = place + math.log(self.fluid.mean_volume)
        return f"η = {math.exp(ln_eta):.4g}" if ln_eta > -700 else f"ln η = {ln_eta:.6g}"


class Boundary(NamedTuple):
    """A cloud point on a line. It `opens` if the shadow grows at higher places, and `third` may pre-empt it."""

    pair: Coexistence
    place: float
    opens: bool
    third: State | None = None

    @classmethod
    def untested(cls, line: Line, pair: Coexistence) -> "Boundary":
        return cls(pair, line.place(pair), line.slope(pair.cloud, pair.shadow) < 0)

    @property
    def plane(self) -> TangentPlane:
        return TangentPlane([self.pair.cloud, self.pair.shadow])

    def judged(self, minima: Sequence[Trial]) -> "Boundary":
        """The boundary with any third phase, from the other minima of its plane."""
        third = lowest_of(minima)
        return self._replace(third=third and third.state)

    def is_same(self, other: "Boundary") -> bool:
        tilts = self.pair.tilt - other.pair.tilt
        return abs(self.place - other.place) < _SAME_PLACE and bool(
            np.linalg.norm(tilts) <= 0.01 * self.pair.separation
        )


def tested(boundaries: Sequence[Boundary]) -> list[Boundary]:
    return list(map(Boundary.judged, boundaries, other_minima([each.plane for each in boundaries])))


class _Event(NamedTuple):
    """Whether the parent is stable just before and just after a place."""

    place: float
    before: bool
    after: bool


class Survey:
    """What is known along one line. It starts with the `known` boundaries, which have been tested."""

    def __init__(self, line: Line, known: Iterable[Boundary] = ()) -> None:
        self.line, self.failures = line, list[str]()
        self._boundaries, self._verdicts = list(known), dict[float, bool]()
        self._closed: list[
            float
        ] = []  # The model ends in the gap around each of these, or the search failed.

    @property
    def boundaries(self) -> list[Boundary]:
        """The stable ones, in rising order."""
        return sorted((each for each in self._boundaries if not each.third), key=lambda each: each.place)

    @property
    def ends_stable(self) -> tuple[bool, bool]:
        """The verdicts at the lowest and the highest place."""
        events = self._events()
        return (events[0].before, events[-1].after) if events else (False, False)

    def extend(self, places: Sequence[float]) -> "Survey":
        """Find every boundary among these places and the earlier ones."""
        pursue([self.extending(places)])
        return self

    def extending(self, places: Sequence[float]) -> Enquiry:
        refining = False
        while places:
            yield from self._sample(places, refining)
            places, refining = [], True
            for left, right in pairwise(self._events()):
                gap = (left.place, right.place)
                if left.after == right.before or any(gap[0] <= place <= gap[1] for place in self._closed):
                    continue
                if right.place - left.place > 4 * _SAME_PLACE and len(self._verdicts) < _MOST_SAMPLES:
                    places += np.linspace(*gap, 5)[1:-1].tolist()
                else:
                    self._give_up(gap)

    def _give_up(self, gap: tuple[float, float]) -> None:
        self._closed.append(sum(gap) / 2)
        if all(abs(each.place - gap[0]) > _BLURRED for each in self.boundaries):
            parent = self.line.parent(gap[0])
            cause = "no shadow phase converged there"
            if parent.modes()[0][0] < _NEARLY_CRITICAL:
                cause = "that is so near a critical point that the shadow cannot be told from it"
            elif (
                below := TangentPlane([self.line.parent(gap[1])]).lowest() or TangentPlane([parent]).lowest()
            ):
                cause = f"the phase that it forms, of η = {below.state.eta:.3g}, did not converge to a shadow"
            self.failures.append(f"The parent turns unstable near {self.line.describe(gap[0])}, but {cause}.")

    def _events(self) -> list[_Event]:
        stable = self.boundaries
        verdicts = self._verdicts | {each.place: False for each in self._boundaries if each.third}
        events = [_Event(each.place, each.opens, not each.opens) for each in stable]
        events += [
            _Event(place, verdict, verdict)
            for place, verdict in verdicts.items()
            if all(abs(place - each.place) > _SAME_PLACE for each in stable)
        ]
        return sorted(events)

    def _sample(self, places: Sequence[float], refining: bool) -> Enquiry:
        """A parent inside its spinodal needs no search, unless that is the only way to a guess at the shadow."""
        line, parents = self.line, dict[float, State]()
        for place in places:
            parent = line.parent(place)
            if math.isnan(parent.pressure):
                self._closed.append(place)
            elif refining or parent.modes()[0][0] > 0:
                parents[place] = parent
            else:
                self._verdicts[place] = False
        minima = dict(zip(parents, (yield [TangentPlane([each]) for each in parents.values()]), strict=True))
        self._verdicts |= {
            place: parents[place].modes()[0][0] > 0 and not any(trial.is_below for trial in found)
            for place, found in minima.items()
        }
        order, new = [-math.inf, *sorted(self._verdicts), math.inf], list[Boundary]()
        for lower, place, upper in zip(order, order[1:], order[2:], strict=False):
            for trial in minima.get(place, ()):
                boundary = self._follow(place, parents[place], trial, lower, upper)
                if (
                    boundary
                    and order[1] < boundary.place < order[-2]
                    and not any(map(boundary.is_same, [*self._boundaries, *new]))
                ):
                    new.append(boundary)
        self._boundaries += map(Boundary.judged, new, (yield [each.plane for each in new]))

    def _follow(
        self, place: float, parent: State, trial: Trial, lower: float, upper: float
    ) -> Boundary | None:
        """The cloud point at which this minimum reaches the plane, if that looks to be before the next sample."""
        line, slope = self.line, self.line.slope(parent, trial.state)
        if not (slope and lower < (crossing := place - trial.height / slope) < upper):
            return None
        ln_density = parent.ln_density
        guess = np.append(trial.tilt + ln_density * line.fluid.identity[0], [ln_density, math.log(parent.t)])
        # The shadow of a thin gas hardly changes with that gas's density, so the guess may as well move there.
        if line.fixed == TEMPERATURE and parent.eta < 1e-6:
            guess[DENSITY] = crossing
        pair = solve_at(line.fluid, guess, line.fixed, line.ln_value, _REACH)
        if pair is None or min(pair.cloud.modes()[0][0], pair.shadow.modes()[0][0]) <= 0:
            return None
        return Boundary.untested(line, pair)
