"""Mending the windows of a new run that their walkers did not cross."""

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation import walks
from polyframe.simulation.chart import Window
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.estimators import landscape
from polyframe.simulation.run import Run
from polyframe.simulation.sampling import sampled, stuck_error
from polyframe.simulation.system import LONGEST_JOB, Walker

REPAIRS = 8


def survey_length(walker: Walker) -> float:
    """Enough trials to cross a window a few times, in one job that is not too long between checkpoints."""
    return min(10 * walker.memory, 3 * LONGEST_JOB)


def repaired(crew: Crew, run: Run, quotas: Array) -> Run:
    """Give each window that was not crossed new weights or, if it nearly was, first more time."""
    if run.windows[0].role == "only" or run.windows[0].bias is None:
        for _ in range(2):
            if run.uncrossed:
                run = sampled(crew, run, np.array([float(strand.trials) for strand in run.strands]))
        return run
    for attempt in range(REPAIRS + 1):
        crossings = run.total("crossings")
        stuck = [k for k in range(len(run.windows)) if crossings[k] == 0]
        if not stuck:
            return run
        if attempt == REPAIRS:
            break
        owner = np.array([strand.window for strand in run.strands])
        quotas = np.where(np.isin(owner, stuck), 1.5 * quotas, quotas)
        lopsided = [k for k in stuck if attempt % 2 or _reach(run, k) < 0.6]
        # A survey is too short to cross between nearly critical phases, so it is the last resort there.
        if lopsided and (len(run.windows) > 1 or attempt > 2):
            run = _surveyed(crew, run, lopsided, quotas)
        run = sampled(crew, run, quotas * np.isin(owner, stuck))
    raise stuck_error(crew, run.fields, run.windows[stuck[0]].low or 0)


def _reach(run: Run, k: int) -> float:
    """The share of a crossing that the walkers of a window have covered."""
    low, high = run.windows[k].low, run.windows[k].high
    seen = [s.kept.macrostate for s in run.strands if s.window == k and s.count > s.start]
    if low is None or high is None or not seen:
        return 0.0
    return float(np.ptp(np.clip(np.concatenate(seen), low, high)) / max(high - low, 1))


def _surveyed(crew: Crew, run: Run, stuck: list[int], quotas: Array) -> Run:
    """The run with new weights in these windows, and no samples there."""
    windows, strands = list(run.windows), list(run.strands)
    leaders = [[strand.window for strand in strands].index(k) for k in stuck]
    biases = [_flat_part(windows[k]) for k in stuck]
    jobs = [
        crew.job(run.fields, bias, strands[k].walker, min(quotas[k], survey_length(strands[k].walker)))
        for bias, k in zip(biases, leaders, strict=True)
    ]
    for k, surveyed, leg in zip(stuck, biases, crew.work(walks.survey, jobs), strict=True):
        old = windows[k].bias
        assert old is not None
        assert leg.ln_p is not None
        seen = np.flatnonzero(np.isfinite(leg.ln_p))
        if len(seen) >= 2:
            surveyed_states, states = surveyed.first + seen, np.arange(old.first, old.last + 1)
            change = landscape.smoothed(-leg.ln_p[seen] - surveyed.ln_weights[seen])
            # The trend goes on beyond what was surveyed, or a walker would slide off to a misplaced peak.
            trend = np.polynomial.Polynomial.fit(surveyed_states, change, 1)
            weights = (
                old.ln_weights
                + trend(states)
                + np.interp(states, surveyed_states, change - trend(surveyed_states))
            )
            windows[k] = attrs.evolve(windows[k], bias=attrs.evolve(old, ln_weights=weights))
        strands = [
            attrs.evolve(strand, walker=leg.walker).emptied(quota) if strand.window == k else strand
            for strand, quota in zip(strands, quotas, strict=True)
        ]
    return attrs.evolve(run, windows=tuple(windows), strands=tuple(strands))


def _flat_part(window: Window) -> Bias:
    """The part of a window's bias that is meant to flatten the histogram."""
    bias, low, high = window.bias, window.low, window.high
    assert bias is not None
    assert low is not None
    assert high is not None
    first = max(int(low) - 1, bias.first) if window.role in ("gas", "both") else bias.first
    last = min(int(high) + 2, bias.last) if window.role in ("liquid", "both") else bias.last
    return Bias(first=first, ln_weights=bias.at(np.arange(first, last + 1)))
