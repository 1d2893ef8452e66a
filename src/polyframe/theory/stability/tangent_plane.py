"""The tangent-plane test: is there a phase whose free energy lies below the plane of the present ones?

That distance is the phase's grand potential at the present activities, plus the present pressure. The search for
its minima costs far less for each plane when it is given many.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from polyframe.core.records import Array
from polyframe.theory.fluid import State
from polyframe.theory.stability.descent import Descent, Minimum, Planes
from polyframe.theory.stability.starts import starts
from polyframe.theory.stability.steps import is_reachable

# A phase counts as below the plane if it gains this much free energy per particle, in kT.
TOLERANCE = 1e-12

# Planes are searched together until they have this many nodes, so that their arrays stay in the CPU's cache.
_BATCH_NODES = 8000


class Trial(NamedTuple):
    """A phase with the densities of the plane's reference times exp(`tilt` · basis), and its `height` above it."""

    tilt: Array
    state: State
    height: float
    is_below: bool


class TangentPlane:
    """The common tangent plane of some coexisting phases, or of a single one."""

    def __init__(self, phases: Sequence[State]) -> None:
        self.phases = sorted(phases, key=lambda phase: phase.eta)
        # The most dilute phase has its pressure to the most digits.
        self.reference = min(phases, key=lambda phase: phase.density)

    def lowest(self) -> Trial | None:
        """The phase that lies furthest below the plane, or None if the present phases are stable."""
        return lowest_below([self])[0]

    def _trial(self, minimum: Minimum) -> Trial:
        reference, fluid = self.reference, self.reference.fluid
        state = State(fluid, minimum.ln_densities, reference.t)
        tilt = fluid.basis.dot(fluid.shares * (state.ln_densities - reference.ln_densities))
        height = minimum.grand_potential + reference.pressure
        particles = state.density + reference.density + abs(reference.pressure)
        rounding = 1e-14 * (state.eta + np.abs(state.excess.mu).dot(np.abs(state.moments)))
        return Trial(tilt, state, height, bool(height < -TOLERANCE * particles - np.nan_to_num(rounding)))


# A search that hands over each set of planes that it needs tested, and is sent their `other_minima`.
Enquiry: TypeAlias = Generator[list[TangentPlane], list[list[Trial]], None]


def pursue(enquiries: Iterable[Enquiry]) -> None:
    """Take these to their ends in step, so that their planes are searched together."""
    asked = {each: planes for each in enquiries if (planes := next(each, None)) is not None}
    while asked:
        minima = iter(other_minima([plane for planes in asked.values() for plane in planes]))
        for enquiry, planes in list(asked.items()):
            try:
                asked[enquiry] = enquiry.send([next(minima) for _ in planes])
            except StopIteration:
                del asked[enquiry]


def lowest_below(planes: Sequence[TangentPlane]) -> list[Trial | None]:
    return list(map(lowest_of, other_minima(planes)))


def lowest_of(minima: Sequence[Trial]) -> Trial | None:
    return minima[0] if minima and minima[0].is_below else None


def other_minima(planes: Sequence[TangentPlane]) -> list[list[Trial]]:
    """For each plane, the minima of the distance other than its own phases, the lowest first."""
    count = max(1, _BATCH_NODES // max(len(planes[0].reference.fluid.sizes), 50)) if planes else 1
    return [
        found for first in range(0, len(planes), count) for found in _search(planes[first : first + count])
    ]


def _search(planes: Sequence[TangentPlane]) -> list[list[Trial]]:
    references, most = [plane.reference for plane in planes], max(len(plane.phases) for plane in planes)
    fluid = references[0].fluid
    rows = Planes(
        ln_activities=np.array(
            [phase.ln_densities + phase.excess.mu.dot(fluid.basis) for phase in references]
        ),
        t=np.array([phase.t for phase in references]),
        pressures=np.array([phase.pressure for phase in references]),
        known=np.array([[phase.ln_densities for phase in (plane.phases * most)[:most]] for plane in planes]),
    )
    minima = Descent(fluid, rows).minima(*starts(fluid, rows, [plane.phases for plane in planes]))
    found: list[list[Trial]] = [[] for _ in planes]
    for minimum in sorted(minima, key=lambda each: each.grand_potential):
        others = found[minimum.plane]
        if not any(_is_same(minimum, other.state) for other in others):
            trial = planes[minimum.plane]._trial(minimum)
            others += [trial] if is_reachable(trial.state) else []
    return [sorted(each, key=lambda trial: (not trial.is_below, trial.height)) for each in found]


def _is_same(minimum: Minimum, state: State) -> bool:
    return bool(state.composition.dot((minimum.ln_densities - state.ln_densities) ** 2) < 1e-8)
