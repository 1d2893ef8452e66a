"""Signs that a simulation does not sample one fluid in equilibrium, and what the user is told of them."""

from collections.abc import Sequence

import numpy as np

from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import timeseries
from polyframe.simulation.multicanonical.windows import Window
from polyframe.simulation.policy import POLICY

INSIDE = "The state may lie in the two-phase region, where simulation.phase-split is the task to use"
SWINGS = f"the box swings between a gas and a liquid. {INSIDE}"
TOO_CLOSE = "the box shows no two distinct phases, being too close to the critical point. Use a larger volume"
LEVEL = (
    "in this box the cloud curve is level here, so the temperature does not fix the density. Use a larger volume or "
    "another temperature, or leave out `temperatures` to get points at fixed densities"
)
OUT_OF_TRIALS = (
    "not converged: the budget of trials ran out. Raise `trials`, or leave it out to run to precision"
)

SLID = (
    "one phase turns into the other whenever it is brought near this point, so it is close to its spinodal. Use a "
    "larger volume or a lower temperature"
)
OVERBOOSTED = (
    "a rare size condenses by itself at the activity that it needs to be seen. Leave it out of the parent"
)

# Boosts aim at under half this number of particles in all. With this share of the box more, they have condensed.
MOST_BOOSTED, BOOSTED_SHARE = 3.0, 0.03
# No fluid of spheres freezes below this volume fraction unless its particles stick, and it is then this slow.
FREEZING_ETA, FREEZING_SWEEPS = 0.36, 1000
# Chains whose means are this many standard deviations apart, each after this many independent samples, are in
# different phases. If the means differ by less than this share, they are two jams of one phase.
APART, SETTLED, GAP = 5.0, 8.0, 0.2


def volume_fraction(system: System, window: Window) -> float:
    return float(np.pi / 6 * system.basis.grid.moment(3) * window.centre / system.volume)


def may_freeze(system: System, window: Window) -> bool:
    dense = volume_fraction(system, window) > FREEZING_ETA
    return window.role != "gas" and (dense or window.memory > FREEZING_SWEEPS * window.sweep)


def frozen(window: Window, share: float) -> str:
    return (
        f"the simulation has frozen at T = {window.fields.temperature:.4g}: {share:.0%} of the particles are in a "
        "crystal, and only fluids can be sampled. Choose a higher temperature, a lower density or a wider parent"
    )


def stuck(system: System, window: Window) -> str:
    """Why a window never gives independent samples, as far as its moves and its particles tell."""
    eta, accepted = volume_fraction(system, window), window.moves.get("insert", (0, 0))
    place = f"the simulation is stuck near η = {eta:.3g} at T = {window.fields.temperature:.4g}"
    kept = [chain.samples for chain in window.chains if chain.samples]
    binding = -window.fields.beta * float(kept[0].energy[-1]) / max(window.centre, 1) if kept else 0.0
    if window.role == "valley" and not window.crossings and not system.sampler.biased:
        return f"{place}, between the phases, which only the multicanonical sampler can cross there"
    if window.needs_survey and not kept:
        return f"{place}: the sampler's surveys found no weights that flatten p(m) there. Try a higher temperature"
    seen = np.concatenate([[window.centre], *(samples.macrostate for samples in kept)])
    if window.role == "fluid" and seen.min() < seen.max() / 2 and system.may_split(window.fields.temperature):
        return SWINGS
    rate = f"{accepted[0] / max(accepted[1], 1):.1g}"
    if binding > 1:
        return (
            f"{place}: particles are bound by {binding:.2g} kT each and a share of {rate} of insertions succeeds, so "
            "the fluid gels or turns to glass. Choose a higher temperature, or a longer range of attraction"
        )
    return (
        f"{place}: a share of {rate} of insertions succeeds, so the fluid jams or some sizes cannot enter it. "
        "Choose a lower density, or a lower parent.cutoff"
    )


def with_shoulder(system: System, failure: str) -> str:
    """The failure, with its likelier cause if the parent has a shoulder of large sizes.

    μ(σ) is only extrapolated there, and when that floods the box it looks like a spinodal or a jam.
    """
    grid, coarse = system.basis.grid, SizeClasses.of(system.basis).coarse
    if not coarse.any() or failure in (TOO_CLOSE, LEVEL, OUT_OF_TRIALS):
        return failure
    share, foot = grid.per_bin(grid.share) @ coarse, grid.bin_centre[coarse][0]
    return (
        f"{failure}. But the likelier cause is the parent's faint shoulder of large sizes, a share of {share:.1g} "
        f"above {foot:.3g}. Lower parent.cutoff to that size"
    )


def glassy(windows: Sequence[Window]) -> str | None:
    """The warning for a point whose phases have these windows, if one is so slow that its memory is in doubt."""
    sweeps = [w.memory / w.sweep for w in windows if w.independent < POLICY.glassy_samples]
    if max(sweeps, default=0) < POLICY.glassy_sweeps:
        return None
    return (
        f"the fluid is glassy, and takes {max(sweeps):.0f} sweeps to relax. Slower changes may have been missed, so "
        "the errors may be two or three times too small. Compare with another seed"
    )


def overboosted(window: Window) -> str | None:
    """A rare size that sticks can condense by itself, well below the activity at which a box holds one on average."""
    boosted = window.boost > window.boost.min()
    late = [
        chain.samples.counts[-chain.count // 4 :, boosted].sum(axis=1).mean()
        for chain in window.chains
        if chain.samples
    ]
    return OVERBOOSTED if max(late, default=0) > MOST_BOOSTED + BOOSTED_SHARE * window.centre else None


def slid(window: Window) -> str | None:
    """A chain that has crossed a barrier and leans on its wall does not come back, and would misweigh the phases."""
    if window.divide is None or not window.kept:
        return None
    return SLID if (window.centre > window.divide) == (window.role == "gas") else None


def in_different_phases(window: Window) -> str | None:
    """Each chain of a supposed single phase can look well mixed while it keeps to a phase of its own."""
    series = [samples.macrostate[:, None].astype(float) for samples in window.kept]
    series = [one for one in series if len(one) / timeseries.inefficiency(one)[0] > SETTLED]
    means = [one.mean() for one in series]
    if not series or np.ptp(means) <= max(APART * max(one.std() for one in series) + 1, GAP * max(means)):
        return None
    return f"the chains have settled in different phases at T = {window.fields.temperature:.4g}. {INSIDE}"
