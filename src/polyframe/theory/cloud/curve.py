"""The cloud curve, traced by arc-length continuation out of a critical point in both directions."""

import functools
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.optimize on first use, so that other tasks start sooner
from numpy.polynomial import polynomial

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.core.stopping import stop_if_asked
from polyframe.theory.cloud.coexistence import DENSITY, TEMPERATURE, Coexistence, norm, solve, solve_at
from polyframe.theory.criticality.spinodal import SpinodalPoint
from polyframe.theory.fluid import Fluid

_MOST_STEPS = 800


class _Node(NamedTuple):
    x: Array
    tangent: Array
    metric: Array


class _Arc:
    """A piece of the curve between two nodes, as x(s) for s from 0 to 1."""

    def __init__(self, fluid: Fluid, start: _Node, end: _Node) -> None:
        self.fluid, self.start, self.end = fluid, start, end
        chord = end.x - start.x
        self.normal, self.length = start.metric.dot(start.tangent), norm(chord, start.metric)
        first, last = self.length * start.tangent, norm(chord, end.metric) * end.tangent
        self.cubic = np.array([start.x, first, 3 * chord - 2 * first - last, first + last - 2 * chord])

    def at(self, s: float) -> Coexistence:
        if pair := solve(self.fluid, np.dot(s ** np.arange(4), self.cubic), self.normal, self.length):
            return pair
        raise ConvergenceError(f"The cloud curve was lost near t = {math.exp(self.start.x[-1]):.6g}.")

    def turning_point(self) -> _Node:
        """Where the temperature, whose slope differs in sign at the two ends, is extreme."""
        s = scipy.optimize.brentq(lambda s: self.at(s).tangent(self.normal)[0][-1], 0, 1, xtol=1e-10)
        pair = self.at(s)
        return _Node(pair.x, *pair.tangent(self.normal))

    def at_temperature(self, t: float) -> Coexistence:
        ln_t, (a, b, c, d) = math.log(t), self.cubic[:, -1].tolist()
        if (a - ln_t) * (a + b + c + d - ln_t) >= 0:  # at an end, but for rounding
            return self.at(float(abs(a - ln_t) > abs(a + b + c + d - ln_t)))
        s = scipy.optimize.brentq(lambda s: a - ln_t + s * (b + s * (c + s * d)), 0, 1)
        guess = np.dot(s ** np.arange(4), self.cubic)
        if pair := solve_at(self.fluid, guess, TEMPERATURE, ln_t, 0.2 * self.length * min(s, 1 - s) + 1e-9):
            return pair
        return self.at(scipy.optimize.brentq(lambda s: self.at(s).x[-1] - ln_t, 0, 1, xtol=1e-13))


class Crown:
    """The curve through the critical point, where the equations are singular but the curve itself is smooth.

    It is the polynomial through the critical point and three cloud points on either side, in a parameter s
    that is proportional to the difference between shadow and cloud. Only |s| ≤ 1 is used.
    """

    def __init__(self, fluid: Fluid, critical: SpinodalPoint) -> None:
        self.fluid, self.sense = fluid, critical.sense
        ln_density = math.log(critical.density)
        centre = np.append(ln_density * fluid.identity[0], [ln_density, math.log(critical.t)])
        direction = np.append(critical.mode, [0, 0])
        self.normal = np.append(critical.mode, [-critical.mode[0], 0])
        change = np.abs(critical.mode.dot(fluid.basis))
        # The steps must leave the parent's far tail as rare as it is.
        width = min(0.02 / fluid.shares.dot(change**8) ** 0.125, 0.1 / (change / (1 - fluid.ln_shares)).max())
        for _ in range(8):
            sides = [self._side(centre, sign * width * direction) for sign in (-1, 1)]
            if all(len(side) == 3 for side in sides):
                offsets = np.array([*sides[0][::-1], centre, *sides[1]]) - centre
                self.series = polynomial.polyfit(np.arange(-3, 4), offsets, 6)
                self.series[0] = centre
                if np.abs(self.series[6]).max() < 1e-9:
                    return
            width /= 2
        raise ConvergenceError(
            f"No cloud curve leaves the critical point at t = {critical.t:.6g}. It may be close to a "
            "tricritical point, or be set by the parent's far tail."
        )

    def _side(self, centre: Array, step: Array) -> list[Array]:
        points = [centre - step, centre]
        while len(points) < 5 and (pair := solve(self.fluid, 2 * points[-1] - points[-2], self.normal, 0.5)):
            points.append(pair.x)
        return points[2:]

    def at(self, s: float) -> Coexistence:
        return Coexistence(self.fluid, np.dot(s ** np.arange(7), self.series))

    def edge(self, sign: int) -> _Node:
        pair = self.at(sign)
        return _Node(pair.x, *pair.tangent(sign * self.normal))

    def peaks(self) -> list[float]:
        slope = polynomial.polyder(self.sense * self.series[:, -1])
        rising, falling = polynomial.polyval([-1, 1], slope)
        return [scipy.optimize.brentq(polynomial.polyval, -1, 1, (slope,))] if rising > 0 > falling else []

    def crossings(self, t: float) -> Iterator[Coexistence]:
        series = self.series[:, -1] - math.log(t) * np.eye(7)[0]
        ends = [-1, *self.peaks(), 1]
        for (left, before), (right, after) in pairwise(
            zip(ends, polynomial.polyval(ends, series), strict=True)
        ):
            if (before < 0) != (after < 0):
                s = scipy.optimize.brentq(polynomial.polyval, left, right, (series,), 1e-14)
                if (pair := self.at(s)).separation > 1e-6:
                    yield pair

    def at_density(self, density: float) -> Coexistence | None:
        series = self.series[:, DENSITY] - math.log(density) * np.eye(7)[0]
        if polynomial.polyval([-1, 1], series).prod() > 0:
            return None
        return self.at(scipy.optimize.brentq(polynomial.polyval, -1, 1, (series,), 1e-14))


class CloudCurve:
    """Both sides of the curve out of one critical point, as far as the `temperatures` need.

    A height is ln t, or −ln t where the critical point is one on heating. A side ends at another critical
    point, or with the reason in `endings`. Once a side has fallen below a height, what it does later belongs
    to another transition and is left out, so no answer depends on the other temperatures.
    """

    def __init__(self, fluid: Fluid, critical: SpinodalPoint, temperatures: Iterable[float]) -> None:
        self.fluid, self.critical = fluid, critical
        self.endings: list[str] = []
        self._crown = Crown(fluid, critical)
        lowest = min(critical.height, *(critical.sense * math.log(t) for t in temperatures))
        self._sides = [self._trace(sign, lowest) for sign in (1, -1)]
        self._heights = [critical.sense * np.array([node.x[-1] for node in nodes]) for nodes in self._sides]

    @functools.cached_property
    def maximum(self) -> Coexistence | None:
        """The highest peak of the hump on which the critical point lies."""
        peaks = [self._crown.at(s).x for s in self._crown.peaks()]
        for nodes, heights in zip(self._sides, self._heights, strict=True):
            hump = _until_below(heights, self.critical.height)
            peaks += [nodes[i].x for i in range(1, len(hump) - 1) if hump[i - 1] <= hump[i] > hump[i + 1]]
        return (
            Coexistence(self.fluid, max(peaks, key=lambda x: self.critical.sense * x[-1])) if peaks else None
        )

    def crossings(self, t: float) -> list[Coexistence]:
        """The cloud points at one temperature."""
        height = self.critical.sense * math.log(t)
        found = list(self._crown.crossings(t)) if min(each[0] for each in self._heights) <= height else []
        for nodes, heights in zip(self._sides, self._heights, strict=True):
            below = _until_below(heights, min(height, self.critical.height)) < height
            for index in np.flatnonzero(below[1:] != below[:-1]).tolist():
                found.append(_Arc(self.fluid, nodes[index], nodes[index + 1]).at_temperature(t))
        return found

    def _trace(self, sign: int, lowest: float) -> list[_Node]:
        nodes = [self._crown.edge(sign)]
        length, bend = norm(nodes[0].x - self._crown.series[0], nodes[0].metric), np.zeros(len(nodes[0].x))
        last = first = Coexistence(self.fluid, nodes[0].x)
        for _ in range(_MOST_STEPS):
            stop_if_asked()
            node = nodes[-1]
            if min(self.critical.sense * each.x[-1] for each in nodes[-2:]) < lowest:
                return nodes
            length = min(length, 0.08 / (abs(node.tangent[-1]) + 1e-300))
            stepped = self._step(node, length, bend)
            if stepped is None:
                length, bend = length / 2.5, bend / 2
                if length > 1e-7:
                    continue
                break
            pair, ahead, angle = stepped
            if pair.tilt.dot(last.tilt) < 0 or pair.separation < first.separation / 2:
                return nodes  # at another critical point, which has a curve of its own
            if (node.tangent[-1] > 0) != (ahead.tangent[-1] > 0):
                try:
                    nodes.append(_Arc(self.fluid, node, ahead).turning_point())
                except (ConvergenceError, ValueError):
                    length /= 2.5
                    continue
            nodes.append(ahead)
            if ending := self._ending(last := pair):
                self.endings.append(ending)
                return nodes
            bend = (ahead.tangent - node.tangent) / length
            length = min(length * min(2.0, max(0.6, 0.2 / (angle + 1e-9))), 0.5)
        self.endings.append(f"could not be followed beyond t = {math.exp(nodes[-1].x[-1]):.6g}")
        return nodes

    def _step(self, node: _Node, length: float, bend: Array) -> tuple[Coexistence, _Node, float] | None:
        """The next point and the angle turned on the way, or None if the step was too long to trust."""
        normal = node.metric.dot(node.tangent)
        guess = node.x + length * node.tangent + length**2 / 2 * bend
        pair = solve(self.fluid, guess, normal, 0.25 * length)
        if pair is None:
            return None
        ahead = _Node(pair.x, *pair.tangent(normal))
        angle = max(
            math.acos(max(-1.0, min(1.0, cosine)))
            for cosine in (
                normal.dot(ahead.tangent) / norm(ahead.tangent, node.metric),
                node.tangent.dot(ahead.metric).dot(ahead.tangent) / norm(node.tangent, ahead.metric),
            )
        )
        return (pair, ahead, angle) if angle < 0.45 else None

    def _ending(self, pair: Coexistence) -> str:
        if (pair.t / self.critical.t) ** self.critical.sense > 100:
            return "runs on without end"
        if pair.cloud.pressure > 1e3 * max(pair.cloud.density, pair.shadow.density):
            return f"runs into close packing at t = {pair.t:.6g}"
        return ""


def _until_below(heights: Array, level: float) -> Array:
    """The heights up to and including the first that lies below the level."""
    below = np.flatnonzero(heights < level)
    return heights[: below[0] + 1] if len(below) else heights
