"""What the points of one round ask of the windows, and the fewest trials that give it to them."""

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.dilution_line.assessment import Assessment, imposed_phases
from polyframe.simulation.dilution_line.campaign import Point
from polyframe.simulation.dilution_line.error_budget import ErrorBudget
from polyframe.simulation.dilution_line.placement import Site
from polyframe.simulation.multicanonical import schedule
from polyframe.simulation.multicanonical.windows import OVERLAP, Window, widths
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import Critical

# The error that one of a valley's windows gives ln p from one memory of the liquid, for Lennard-Jones particles.
VALLEY_COST = 0.85
# Where the gas is thinner than this share of the liquid, droplets and bubbles make the valley far slower than that.
THINNEST_GAS = 0.06
# What each window down to an empty box costs, in memories of the phase, with its survey and its share of the planning.
EMPTYING_COST = 200
# Each move that does not reach a nearby goal is followed by a run this much longer, as the miss may be noise.
PATIENCE = 1.4
# A quick phase that fixes μ(σ) for a slow one first runs longer by this power of their memories' ratio, up to a limit.
SLOWER_POWER, SLOWEST_RATIO = 1.3, 40.0


def _windows_between(assessment: Assessment, low: float, high: float) -> float:
    """The overlapping windows that it would take to link two macrostates."""
    return widths(assessment.solution.trial.problem.pool.basis, low, high) / (1 - OVERLAP)


@attrs.define
class Allocation:
    """`windows` is the round's own list, which grows as windows are laid. The first `sampled` have variances.

    A window that a nearby one has replaced is not sampled again, but counts towards the length of its heir.
    """

    windows: list[Window]
    sampled: int
    points: tuple[Point, ...]
    replicas: int
    _samples: dict[int, float] = attrs.Factory(dict)
    _variances: list[Array] = attrs.Factory(list)
    _heirs: dict[int, int] = attrs.Factory(dict)

    def want(self, window: int, samples: float) -> None:
        """Ask for a window to have at least so many independent samples."""
        self._samples[window] = max(self._samples.get(window, 0), samples)

    def aim(self, point: Point, variances: Array, target: float) -> None:
        """Ask for each of these variances to fall to the target, or as far towards it as one round may go."""
        shares = self._on_own_route(point, variances)
        self._variances.append(shares / max(shares.sum(axis=1).max() / POLICY.growth, target))

    def begin(self, point: Point) -> None:
        """Ask for enough in a point's own windows to place the next ones."""
        own = [self.windows[k] for k in point.position.windows]
        samples = POLICY.first_samples * PATIENCE ** max(point.near_moves - 1, 0)
        for phase, (k, window) in enumerate(zip(point.position.windows, own, strict=True)):
            slower = (
                max(one.memory for one in own) / window.memory if phase in imposed_phases(point.goal) else 1
            )
            self.want(k, samples * min(slower**SLOWER_POWER, SLOWEST_RATIO))

    def replace(self, point: Point, sites: list[Site]) -> None:
        """Make a point's own windows the heirs of all others near them."""
        for heir, site in zip(point.position.windows, sites, strict=True):
            for k in np.flatnonzero(site.distances(self.windows[: self.sampled]) < POLICY.reach).tolist():
                if self.windows[k].role == site.role:
                    self._heirs.setdefault(k, heir)

    def mature(self, point: Point, assessment: Assessment, needed: Array) -> None:
        """Ask for the independent samples that each phase needs before its errors can be trusted."""
        own = point.position.windows
        vouched = assessment.vouched([self.windows[k] for k in own])
        for k, independent, samples in zip(own, vouched, needed, strict=True):
            window, aim = self.windows[k], POLICY.overshoot * samples
            if assessment.provisional:
                aim = max(aim, PATIENCE * independent)
            # Once they are reweighted, a window's samples may each count for far less than one.
            dearth = max(window.independent / max(independent, 1), 1)
            self.want(k, window.independent + (min(aim, POLICY.growth * independent) - independent) * dearth)

    def trust(self, point: Point, variances: Array, discord: Array) -> None:
        """Ask for what these variances need to be trusted. The margin spares rounds that would each find more."""
        for k in self.too_short(point, variances, POLICY.untrusted_share / 2):
            self.want(k, POLICY.overshoot * POLICY.trusted_samples)
        for k in self.discordant(variances, discord):
            self.want(k, min(2 * self.windows[k].independent, POLICY.overshoot * POLICY.most_discordant))

    def too_short(self, point: Point, variances: Array, allowed: float = POLICY.untrusted_share) -> list[int]:
        """The fewest windows to lengthen, so that those too short for their own part to be known give no more than
        this share of the largest variance."""
        short = np.flatnonzero([w.independent < POLICY.trusted_samples for w in self.windows[: self.sampled]])
        shares = self._on_own_route(point, variances)[:, short] / variances.sum(axis=1).max()
        rising = np.argsort(shares.max(axis=0))
        return short[rising][shares[:, rising].cumsum(axis=1).max(axis=0) > allowed].tolist()  # type: ignore[no-any-return]

    def discordant(self, variances: Array, discord: Array) -> list[int]:
        """The windows that count in these variances, and that the others contradict."""
        counts = (variances > variances.sum(axis=1).max() * POLICY.slight_share).any(axis=0)
        return np.flatnonzero(counts & (discord > POLICY.discord)).tolist()

    def saturated(self, variance: Array) -> bool:
        """Whether most of a variance comes from windows that have nearly all the samples that they can hold."""
        full = [
            w.trials > schedule.most_trials(w, self.replicas) / PATIENCE for w in self.windows[: self.sampled]
        ]
        return bool(variance @ full > variance.sum() / PATIENCE)

    def worth_crossing(self, point: Point, assessment: Assessment, errors: ErrorBudget) -> bool:
        """Whether windows across the valley here would weigh the phases for fewer trials than the way round.

        A link's variance is its `cost` squared over its trials, if those are well shared out.
        """
        gas, liquid = assessment.peaks[:, 0]
        if errors.shares is None or gas < THINNEST_GAS * liquid:
            return False
        link = np.array([k not in self._heirs for k in range(self.sampled)])
        cost = np.sqrt(errors.link * [window.trials for window in self.windows[: self.sampled]]) @ link
        count = _windows_between(assessment, gas, liquid)
        memory = self.windows[point.position.windows[-1]].memory
        # The link may have about half of the variance that is allowed. What it has been given is spent either way.
        wanting = (2 * (errors.shares @ link).max() - 1) / max(errors.link @ link, 1e-300)
        saved = max(wanting, 0) * (cost**2 - (VALLEY_COST * count) ** 2 * memory)
        return bool(saved > count * POLICY.first_samples * memory)

    def worth_emptying(self, point: Point, assessment: Assessment, errors: ErrorBudget) -> bool:
        """Whether windows down to an empty box would give the pressure for fewer trials than its present route."""
        trials = np.array([window.trials for window in self.windows[: self.sampled]])
        cost = np.sqrt(errors.pressure * trials).sum() ** 2 * max(1 - 1 / (errors.pressure.sum() + 1e-9), 0)
        count = _windows_between(assessment, 0, assessment.peaks[0, 0])
        return bool(cost > (count + 1) * EMPTYING_COST * self.windows[point.position.windows[0]].memory)

    def trials(self, in_use: set[int]) -> Array:
        """What each window is to make next. If nothing was asked for, those `in_use` by a point run on, since the
        same samples would only lead to the same choice."""
        trials = self._asked(in_use)
        if not trials.any():
            for k in in_use:
                trials[k] = max((PATIENCE - 1) * self.windows[k].trials, POLICY.shortest_job)
        return trials

    def _asked(self, in_use: set[int]) -> Array:
        windows, count = self.windows, len(self.windows)
        own = np.array([window.trials for window in windows], dtype=float)
        least = np.maximum(
            [self._samples.get(k, 0) * window.memory for k, window in enumerate(windows)] - own, 0
        )
        least[self.sampled :] = np.maximum(least, [schedule.shortfall(w) for w in windows])[self.sampled :]
        if not self._variances:
            return np.asarray(least, dtype=float)
        heirs = np.eye(count)[[k if k in in_use else self._heirs.get(k, k) for k in range(count)]]
        shares, lengths = np.concatenate(self._variances) @ heirs[: self.sampled], own @ heirs
        room = [schedule.most_trials(window, self.replicas) for window in windows] - own
        extra = (
            schedule.cheapest_lengths(shares, lengths, lengths + least, lengths + np.maximum(room, least))
            - lengths
        )
        return np.where(
            extra > 1, np.maximum(extra, [max(w.memory, POLICY.shortest_job) for w in windows]), 0.0
        )

    def _on_own_route(self, point: Point, variances: Array) -> Array:
        """The variances, with those of a valley that a better link has replaced credited to that link."""
        branch = getattr(point.goal, "liquid", None)
        shared = [
            one.valley for one in self.points if one.may_span and getattr(one.goal, "liquid", None) == branch
        ]
        route = (
            point.position.windows
            if isinstance(point.goal, Critical)
            else point.valley or max(shared, default=())
        )
        own = np.isin(np.arange(self.sampled), route)
        gas = self.windows[point.position.windows[0]].centre
        replaced = ~own & [w.role == "valley" and w.centre > gas for w in self.windows[: self.sampled]]
        if not variances[:, own].any():
            return variances
        gain = variances @ replaced / (variances @ own + 1e-300)
        return np.asarray(variances * ~replaced * (1 + np.outer(gain, own)), dtype=float)
