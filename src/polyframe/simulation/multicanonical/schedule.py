"""Sharing out trials among windows, and running them in rounds of short jobs that go side by side."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.core.task import Context
from polyframe.simulation import diagnostics
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import landscape
from polyframe.simulation.multicanonical.chains import examined, haste, slowed_like
from polyframe.simulation.multicanonical.jobs import Job, Leg, advance
from polyframe.simulation.multicanonical.windows import Chain, Window, joined, rows
from polyframe.simulation.policy import POLICY

# Samples are taken so many to a memory, which loses little, and between so many sweeps, which costs little.
SAMPLES_PER_MEMORY, SWEEPS_PER_SAMPLE = 6, (2, 24)
# A run is given at least this many samples, however short it is.
FEWEST_ROWS = 48
# Beyond this many, samples that are closer than they need be are thinned out.
PLENTY = 4096
# A survey lasts this many memories, and has failed if it saw less than this share of its window.
SURVEY_LENGTH, SURVEY_COVER = 5.0, 0.7
# Its weights are poor if a run this many times as long has not crossed the window.
AMPLE = 4.0
# A copy of a chain is independent of it after this many memories.
COPY_LAG = 1.0
# No variance is pursued below this multiple of the least that the samples which can be stored allow.
ABOVE_FLOOR = 1.25


def cheapest_lengths(variances: Array, trials: Array, least: Array, most: Array) -> Array:
    """The lengths of runs, between `least` and `most`, of the least sum that brings each variance down to 1.

    `variances` (quantities, runs) is what each run gives each quantity at its present length of `trials`. One that
    even the longest runs would leave near 1 is only brought close to what they allow.
    """
    cost, prices = variances * trials, np.full(len(variances), float(trials.sum()) / max(len(variances), 1))
    cost /= np.maximum(ABOVE_FLOOR * cost @ (1 / np.maximum(most, 1)), 1)[:, None]
    lengths = least
    for _ in range(150):
        lengths = np.clip(np.sqrt(prices @ cost), least, most)
        prices = np.minimum(prices * np.clip(cost @ (1 / np.maximum(lengths, 1)), 0.3, 3) ** 1.5, 1e100)
    return np.asarray(lengths, dtype=float)


def most_trials(window: Window, replicas: int) -> float:
    """Beyond this, the samples that a window can hold are nearly independent, and more trials would be thinned away."""
    return POLICY.capacity / 1.5 * replicas * max(window.memory, window.interval)


def ordered(system: System, windows: Sequence[Window], trials: Array, points: int = 1) -> tuple[Window, ...]:
    """The windows, each owing that many more measured trials, in chains enough to keep many workers busy."""
    jobs = max(POLICY.jobs, POLICY.jobs_per_point * points, np.count_nonzero(trials))
    longest = max(trials.sum() / jobs / system.sampler.replicas, POLICY.shortest_chain)
    return tuple(
        _owing(system, window, more, longest) if more > 0 and not window.failure else window
        for window, more in zip(windows, trials.tolist(), strict=True)
    )


def _owing(system: System, window: Window, trials: float, longest: float) -> Window:
    slowest = haste(system, window) * window.memory
    affordable = int(trials / (POLICY.chain_samples * slowest))
    wanted = min(int(np.ceil(trials / longest)), affordable)
    sources = [window.chains[k % len(window.chains)] for k in range(wanted)]
    copies = [Chain(walker=one.walker, lag=COPY_LAG if one.count else one.lag) for one in sources]
    chains = [*window.chains, *copies[len(window.chains) :]]
    spacing = np.clip(window.memory / SAMPLES_PER_MEMORY / window.sweep, *SWEEPS_PER_SAMPLE) * window.sweep
    if window.interval > 3 * max(spacing, window.memory / SAMPLES_PER_MEMORY) and trials > 2 * window.trials:
        # The memory has proved so short that it pays to start again, and sample more closely.
        chains = [
            attrs.evolve(c, samples=None, start=0, warmed=c.warmed + c.count * window.interval)
            for c in chains
        ]
    if not any(chain.count for chain in chains):
        window = attrs.evolve(window, interval=max(int(min(spacing, trials / FEWEST_ROWS)), 1))
    memories = SURVEY_LENGTH if window.needs_survey else 0.0
    chains = [
        attrs.evolve(
            chain,
            owed=int(trials / len(chains)),
            warm_up=0
            if chain.count
            else max(int(max(chain.lag, memories) * slowest) - (0 if memories else chain.warmed), 0),
        )
        for chain in chains
    ]
    return _thinned(attrs.evolve(window, chains=tuple(chains)), system.sampler.replicas)


def _thinned(window: Window, replicas: int) -> Window:
    """The window with room for the samples that it owes. A pressure decorrelates at once, and keeps them all."""
    count = sum(chain.count + chain.owed / window.interval for chain in window.chains)
    spare = (
        1 if window.pressure else min(count / PLENTY, window.memory / window.interval / SAMPLES_PER_MEMORY)
    )
    step = max(int(spare), int(np.ceil(count / POLICY.capacity / replicas)))
    if step <= 1:
        return window
    chains = tuple(
        attrs.evolve(
            c,
            samples=c.samples and rows(c.samples, slice((c.count - 1) % step, None, step)),
            start=c.start // step,
        )
        for c in window.chains
    )
    return attrs.evolve(window, chains=chains, interval=window.interval * step)


def within_budget(windows: Sequence[Window], left: float) -> tuple[Window, ...]:
    """The windows, with what they owe cut down in proportion to what is left."""
    share = left / max(sum(window.owed for window in windows), 1)
    if share >= 1:
        return tuple(windows)
    return tuple(
        attrs.evolve(
            w,
            chains=tuple(
                attrs.evolve(c, warm_up=int(c.warm_up * share), owed=int(c.owed * share)) for c in w.chains
            ),
        )
        for w in windows
    )


def shortfall(window: Window) -> float:
    """The trials that a window needs before its samples can be used."""
    looked = window.trials and window.role in ("fluid", "gas")
    crowd = POLICY.seen_particles / max(window.centre, POLICY.fewest_particles) if looked else 0.0
    if window.failure or window.independent >= max(POLICY.fewest_samples, crowd):
        return 0.0
    passing = window.role in ("gas", "liquid") or (window.role == "valley" and window.trials)
    samples = POLICY.passing_samples if passing else POLICY.first_samples
    return max(max(samples, POLICY.overshoot * crowd) * window.memory - window.trials, POLICY.shortest_job)


def advanced(context: Context, system: System, windows: Sequence[Window]) -> tuple[tuple[Window, ...], int]:
    """The windows after each chain that owes trials has had one job, and the trials that were made."""
    jobs = {
        (w, c): _job(system, window, chain, context.seed())
        for w, window in enumerate(windows)
        for c, chain in enumerate(window.chains)
        if window.owed and chain.warm_up + chain.owed
    }
    # The longest go first, so that the workers finish together.
    order = sorted(jobs, key=lambda key: -jobs[key].trials)
    legs, after = context.map(advance, [jobs[key] for key in order]), list(windows)
    for (w, c), leg in zip(order, legs, strict=True):
        if c < len(after[w].chains):  # Another chain's survey may have failed, which leaves only one.
            after[w] = _after(system, after[w], c, jobs[w, c], leg)
    for w in sorted({w for w, _ in jobs}):
        if not after[w].owed and not after[w].failure:
            after[w] = _reviewed(system, after[w])
    for w in range(len(after)):
        if after[w].independent >= POLICY.trusted_samples and not after[w].owed:
            slowed_like(after, w)
    return tuple(after), sum(job.trials for job in jobs.values())


def _job(system: System, window: Window, chain: Chain, seed: np.random.SeedSequence) -> Job:
    survey = window.needs_survey and chain.warm_up > 0
    # A survey cannot be put down and taken up again.
    warm_up = int(min(chain.warm_up, POLICY.longest_job * (3 if survey else 1)))
    measured = 0 if survey or warm_up < chain.warm_up else min(chain.owed, POLICY.longest_job)
    return Job(
        system=system,
        fields=window.sampled_fields,
        bias=window.bias,
        walker=chain.walker,
        seed=seed,
        warm_up=warm_up,
        count=int(max(measured // window.interval, measured > 0)),
        interval=window.interval,
        pressure=window.pressure,
        survey=survey,
        may_freeze=diagnostics.may_freeze(system, window),
    )


def _after(system: System, window: Window, index: int, job: Job, leg: Leg) -> Window:
    if leg.solid_share > POLICY.crystal_share:
        return _thawed(window, index, leg.solid_share)
    chain, parts = window.chains[index], [window.chains[index].samples, leg.samples]
    owed = chain.owed - job.count * job.interval
    chain = attrs.evolve(
        chain,
        walker=leg.walker,
        fallback=(chain.fallback or chain.walker) if leg.solid_share > POLICY.nucleus_share else None,
        warmed=chain.warmed + job.warm_up,
        warm_up=0 if job.survey else chain.warm_up - job.warm_up,
        owed=owed if owed >= window.interval else 0,
        samples=joined([part for part in parts if part]) if any(parts) else None,
    )
    before = {name: window.moves.get(name, (0, 0)) for name in leg.moves}
    window = attrs.evolve(
        window,
        chains=(*window.chains[:index], chain, *window.chains[index + 1 :]),
        moves={name: (a + before[name][0], b + before[name][1]) for name, (a, b) in leg.moves.items()},
    )
    return window if leg.ln_p is None else _surveyed(window, leg.ln_p)


def _thawed(window: Window, index: int, solid_share: float) -> Window:
    """The window with a chain set back to before it froze, if that is rare enough for a metastable liquid to exist."""
    allowed = POLICY.chance_nucleations + window.independent / POLICY.samples_per_nucleation
    if window.role == "fluid" or window.nucleations >= allowed:
        return attrs.evolve(window, failure=diagnostics.frozen(window, solid_share))
    chains = list(window.chains)
    chains[index] = attrs.evolve(
        chains[index], walker=chains[index].fallback or chains[index].walker, fallback=None
    )
    return attrs.evolve(window, chains=tuple(chains), nucleations=window.nucleations + 1)


def _surveyed(window: Window, ln_p: Array) -> Window:
    """The window with the weights that flatten ln p. Where that is unknown, they draw the walker on."""
    assert window.bias is not None
    first, seen = window.bias.first, np.flatnonzero(np.isfinite(ln_p))
    window = attrs.evolve(window, surveys=window.surveys + 1, needs_survey=False)
    if len(seen) >= 2:
        window = attrs.evolve(window, bias=Bias(first=first, ln_weights=-landscape.completed(ln_p)))
    # Discrete sizes leave macrostates that no configuration has, so it is the span that counts.
    return window if len(seen) and np.ptp(seen) + 1 >= SURVEY_COVER * len(ln_p) else _afresh(window)


def _afresh(window: Window) -> Window:
    """The window with no samples, to be surveyed again for twice as long."""
    chain = Chain(walker=window.walker, lag=COPY_LAG)
    return attrs.evolve(window, chains=(chain,), memory=2 * window.memory, needs_survey=True)


def _tilted(window: Window) -> Window:
    """The window with no samples, at the activity that would centre them. A sampler with no weights can do no more."""
    bias, mean = window.bias, window.centre
    assert bias is not None
    # A walker that leans on a wall, with a slope s in ln p, keeps 1/(exp(s) − 1) away from it.
    upwards, downwards = np.log1p(1 / (np.maximum([bias.last - mean, mean - bias.first], 0) + 0.05))
    ln_weights = bias.ln_weights - (upwards - downwards) * np.arange(len(bias.ln_weights))
    return attrs.evolve(
        window,
        bias=attrs.evolve(bias, ln_weights=ln_weights),
        chains=(Chain(walker=window.walker, lag=COPY_LAG),),
        surveys=window.surveys + 1,
    )


def _lopsided(window: Window) -> bool:
    """Whether a window that was not crossed has kept to one end, or has had a second run."""
    if window.marks is None or window.crossings or not window.kept:
        return False
    reached = np.ptp(np.clip(joined(window.kept).macrostate, *window.marks)) / np.ptp(window.marks)
    return bool(reached < SURVEY_COVER / 2 or window.trials > AMPLE * window.chains[0].warmed)


def _reviewed(system: System, window: Window) -> Window:
    """The window, examined. One that was not crossed needs better weights, or has failed."""
    if not window.needs_survey:
        expected, window = window.memory, examined(window)
        if _lopsided(window) and (system.sampler.biased or window.surveys < POLICY.most_surveys):
            window = attrs.evolve(window, memory=min(expected, window.trials / POLICY.first_samples))
            window = _afresh(window) if system.sampler.biased else _tilted(window)
    failure = diagnostics.overboosted(window) or diagnostics.slid(window)
    lost = window.needs_survey and window.surveys >= POLICY.most_surveys
    if not failure and (lost or window.memory > POLICY.slowest_sweeps * window.sweep):
        failure = diagnostics.stuck(system, window)
    if not failure and window.role == "fluid":
        failure = diagnostics.in_different_phases(window)
    return attrs.evolve(window, failure=failure)
