"""What a window's chains are worth: how long they remember, and from where they are in equilibrium."""

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.diagnostics import volume_fraction
from polyframe.simulation.ensemble.microstates import Samples
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import timeseries
from polyframe.simulation.multicanonical.windows import Chain, Window
from polyframe.simulation.policy import POLICY

# A measured memory is too long by at most this factor, whatever was expected.
CHANCE = 1.3
# The most by which a phase's memory grows from one window to the next.
SLOWING = 1.7
# A run of this many memories measures about three quarters of its own.
TELLING = 12
SHORTEST_SERIES = 8
RARE_EVENTS = 0.1
# A walker that keeps to one end of its window decorrelates quickly there, and learns nothing. So a window holds
# no more independent samples than this for each crossing.
SAMPLES_PER_CROSSING = 4


def examined(window: Window) -> Window:
    """The window with its memory measured anew, and each chain's start dropped. A chain that drifts loses all."""
    chains = tuple(attrs.evolve(chain, start=_start(window, chain)) for chain in window.chains)
    window = attrs.evolve(window, chains=chains)
    series = [_watched(window, samples) for samples in window.kept]
    if not series:
        # A run that a budget has cut short, or that has hardly outlasted its warm-up, says nothing of the memory.
        # Doubling the memory doubles the warm-up, which chains that share each extension would never outlast.
        run = max(chain.count - _warming(window, chain) for chain in chains) * window.interval
        return attrs.evolve(window, memory=(2 if run > window.memory else 1) * window.memory)
    independent = sum(map(len, series)) / float(timeseries.inefficiency(*series).max())
    crossings = 0
    if window.marks is not None:
        crossings = sum(timeseries.crossings(samples.macrostate, *window.marks) for samples in window.kept)
        independent = min(independent, SAMPLES_PER_CROSSING * (crossings + 0.5))
    # A short series underestimates its own memory, and has less say against what was expected.
    measured, say = window.trials / independent * (1 + 3 / independent), independent / (independent + 4)
    memory = max(window.memory ** (1 - say) * measured**say, measured / CHANCE)
    centre = float(np.concatenate([one[:, 0] for one in series]).mean())
    return attrs.evolve(window, memory=float(memory), crossings=crossings, centre=centre)


def haste(system: System, window: Window) -> float:
    """How many times longer a window's memory may be than it seems. A dense phase's has a long, faint tail."""
    if window.role == "valley" or volume_fraction(system, window) < POLICY.dense_eta:
        return 1.0
    return float(np.clip(POLICY.glassy_sweeps * window.sweep / window.memory, 1, POLICY.haste))


def slowed_like(windows: list[Window], number: int) -> None:
    """Let the short windows that lead to this one expect nearly its memory, if that is longer than theirs.

    In a dense liquid a short run sees only the quick trade of particles in the holes that are already there.
    """
    window = windows[number]
    for k in window.origins:
        origin, least = windows[k], window.memory_at(windows[k].centre) / SLOWING
        short = origin.independent < POLICY.mature_samples and origin.trials < TELLING * least
        if origin.role == window.role != "valley" and short and origin.memory < least:
            origin = attrs.evolve(origin, memory=least)
            windows[k] = attrs.evolve(
                origin, chains=tuple(attrs.evolve(c, start=_start(origin, c)) for c in origin.chains)
            )
            slowed_like(windows, k)


def _warming(window: Window, chain: Chain) -> int:
    """The samples that a chain takes before it has forgotten where it began."""
    if chain.samples is None:
        return 0
    outside = 0 if window.bias is None else int(np.isinf(window.bias.at(chain.samples.macrostate)).sum())
    # A chain that was late to enter its window warms up from there.
    warmed = -outside * window.interval if outside else chain.warmed
    return max(int((chain.lag * window.memory - warmed) / window.interval), 0)


def _start(window: Window, chain: Chain) -> int:
    start = _warming(window, chain)
    if chain.samples is None or chain.count - start < SHORTEST_SERIES:
        return chain.count
    series = _watched(window, chain.samples)[start:]
    # A quantity that is nearly always zero has rare events, which are no drift.
    common = np.count_nonzero(series, axis=0) > RARE_EVENTS * len(series)
    drop = timeseries.equilibration(series[:, common], window.memory / window.interval / 2)
    return chain.count if drop is None else start + drop


def _watched(window: Window, samples: Samples) -> Array:
    """The series that must decorrelate. A valley only passes the weight of one phase on to the other."""
    if window.role == "valley":
        return samples.macrostate[:, None].astype(float)
    boosted = samples.counts[:, window.boost > window.boost.min()].sum(axis=1)
    return np.column_stack([samples.macrostate, samples.energy, samples.moments[:, :2], boosted])
