"""The cloud points at given temperatures: those on the curves out of the critical points, and all others."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.theory.cloud.coexistence import TEMPERATURE, solve_at
from polyframe.theory.cloud.curve import CloudCurve
from polyframe.theory.cloud.onsets import Boundary, Line, Survey, tested
from polyframe.theory.criticality import spinodal
from polyframe.theory.criticality.critical import critical_points
from polyframe.theory.fluid import Fluid
from polyframe.theory.stability.tangent_plane import Enquiry, pursue

# The densities at which the parent is tested, as shares of the jamming limit, or of the model's own end.
_SCAN = np.concatenate([[1e-12, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04], np.linspace(0.07, 1, 21)])

# Any gas is stable once it is thin enough, which for long chains or a far tail may be at these ln ρ.
_THIN = (-1e2, -1e3, -1e4, -1e5, -1e6, -1e7, -1e8)

# Along a whole curve, one temperature in so many is surveyed. So are those between two that differ.
_STRIDE = 8


class Isotherm:
    """The `points` at one temperature, pre-empted ones included."""

    def __init__(self, fluid: Fluid, t: float, curves: Sequence[CloudCurve]) -> None:
        self.t, self.line = t, Line(fluid, TEMPERATURE, math.log(t))
        self.points: list[Boundary] = []
        self.survey: Survey | None = None
        for curve in curves:
            try:
                for pair in curve.crossings(t):
                    self._add(Boundary.untested(self.line, pair))
            except ConvergenceError:
                continue  # The survey finds the stable ones.
        self._on_curves = len(self.points)

    @property
    def boundaries(self) -> list[Boundary]:
        return sorted((point for point in self.points if not point.third), key=lambda point: point.place)

    @property
    def off_curves(self) -> list[Boundary]:
        return [point for point in self.points[self._on_curves :] if not point.third]

    @property
    def pattern(self) -> tuple[int, int, bool]:
        """What neighbouring temperatures share, unless a region begins, ends or is pre-empted between them."""
        in_turn = all(each.opens == (index % 2 == 0) for index, each in enumerate(self.boundaries))
        return len(self.off_curves), len(self.boundaries) % 2, in_turn

    @property
    def is_critical(self) -> bool:
        return any(abs(self.t / point.t - 1) < 1e-11 for point in critical_points(self.line.fluid))

    def _add(self, point: Boundary) -> None:
        if not any(map(point.is_same, self.points)):
            self.points.append(point)

    def completing(self) -> Enquiry:
        """Add every boundary up to the jamming limit, and beyond it the far end of the first region."""
        fluid = self.line.fluid
        limit = min(fluid.conventions.jamming_limit / fluid.mean_volume, fluid.densest)
        # Just below a peak of the spinodal, the unstable range is narrow.
        peaks = [peak.density for peak in spinodal.peaks(fluid) if peak.density < limit]
        self.survey = Survey(self.line, self.points)
        yield from self.survey.extending(np.log([*peaks, *limit * _SCAN]).tolist())
        for ln_density in _THIN:
            if not self.survey.ends_stable[0]:
                yield from self.survey.extending([ln_density])
        if len(self.points) < 2 and len(self.survey.boundaries) < 2 and not self.survey.ends_stable[1]:
            yield from self.survey.extending(
                [math.log(each) for each in fluid.spread_out(_SCAN) if each > limit]
            )
        for boundary in self.survey.boundaries:
            self._add(boundary)

    def carry_over(self, other: "Isotherm") -> None:
        """Add the continuation of each boundary at a nearby temperature that lies on no curve."""
        for old in other.off_curves:
            pair = solve_at(self.line.fluid, old.pair.x, TEMPERATURE, self.line.ln_value, 1.0)
            if pair:
                self._add(Boundary.untested(self.line, pair))

    def keep(self, verdicts: Iterator[Boundary]) -> None:
        """Take each point's tested self. A pre-empted one is of interest only on a curve."""
        points = [next(verdicts) for _ in self.points]
        self.points = [p for index, p in enumerate(points) if index < self._on_curves or not p.third]


def isotherms(
    fluid: Fluid, temperatures: Sequence[float], curves: Sequence[CloudCurve], *, close: bool
) -> list[Isotherm]:
    """`close` temperatures are those of a whole curve, in order. Most then take their points from a neighbour."""
    found = [Isotherm(fluid, t, curves) for t in temperatures]
    surveyed = sorted({*range(0, len(found), _STRIDE if close else 1), len(found) - 1})
    _test([found[index] for index in surveyed])
    pursue(found[index].completing() for index in surveyed)
    between = [(index, left, right) for left, right in pairwise(surveyed) for index in range(left + 1, right)]
    for index, _, _ in between:
        found[index].carry_over(found[index - 1])
    _test([found[index] for index, _, _ in between])
    pursue(
        found[index].completing()
        for index, left, right in between
        if not (
            found[left].pattern == found[index].pattern == found[right].pattern and found[index].pattern[-1]
        )
    )
    return found


def _test(some: Sequence[Isotherm]) -> None:
    verdicts = iter(tested([point for each in some for point in each.points]))
    for each in some:
        each.keep(verdicts)
