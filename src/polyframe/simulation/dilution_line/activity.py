"""Which phase a fluid of one size takes at a given activity. An empty box alone could stay a metastable gas.

A gas and a liquid are each held on their own side of the critical density. One that presses against that wall does
not exist at this activity. If both do exist, the higher pressure wins.
"""

from functools import partial

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.task import Context
from polyframe.simulation.diagnostics import OUT_OF_TRIALS
from polyframe.simulation.dilution_line.campaign import Campaign, Start
from polyframe.simulation.dilution_line.iteration import is_settled, sample, trials_left
from polyframe.simulation.dilution_line.starting_point import one_phase, two_phases
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical import schedule
from polyframe.simulation.multicanonical.windows import Window, joined, walls
from polyframe.simulation.policy import POLICY

# Below this multiple of the guess at Tc there may be a crystal.
TRIPLE = 0.6
# As multiples of the critical density: where each phase begins, and the most that a liquid can reach.
GAS_START, LIQUID_START, DENSEST = 0.3, 2.4, 8.0
# A phase whose m is within this share of the wall's presses against it.
PRESSING = 0.12
# The other phase is negligible once ln Ξ is this much lower there, beyond this many rough standard errors.
DECISIVE, SURE = 12.0, 5.0
PILOT_SHARE = 0.5

_ABSENT = "the phase does not exist at this activity"


def stable_phase(
    context: Context, system: System, temperature: float, ln_activity: float, budget: float
) -> tuple[Start, int, tuple[str, ...]]:
    """A start in the stable phase or, where the two are nearly as stable, in both; its trials; and any warning."""
    guess = system.guess
    critical = guess[1] if guess else 1 / (3 * system.basis.grid.moment(3))

    def begun(density: float) -> tuple[Start, int]:
        start, trials = one_phase(context, system, temperature, density, PILOT_SHARE * budget)
        fields = system.basis.ideal(1 / temperature, ln_activity)
        return Start(
            windows=(attrs.evolve(start.windows[0], fields=fields),),
            position=attrs.evolve(start.position, fields=fields),
        ), trials

    start, trials = begun(min(np.exp(ln_activity), GAS_START * critical))
    if guess is None or not system.may_split(temperature):
        return start, trials, ()
    dense, more = begun(LIQUID_START * critical)
    wall = critical * system.volume
    pilots = (
        attrs.evolve(start.windows[0], bias=start.windows[0].bias or walls(0, wall)),
        attrs.evolve(dense.windows[0], bias=walls(wall, DENSEST * wall)),
    )
    campaign = Campaign(windows=pilots, trials=trials + more)
    campaign = _piloted(context, system, campaign, wall, PILOT_SHARE * budget)
    gas, liquid = campaign.windows
    present = [window for window in (gas, liquid) if window.failure != _ABSENT]
    for window in present:
        if window.failure or not window.kept:
            raise ConvergenceError(
                f"At this activity a condensed phase persists, but {window.failure}."
                if window.failure
                else f"{OUT_OF_TRIALS}."
            )
    if len(present) == 2:
        (low, low_error), (high, high_error) = _pressure(gas), _pressure(liquid)
        if abs(high - low) > SURE * np.hypot(low_error, high_error) + DECISIVE / system.volume:
            present = [liquid if high > low else gas]
    if len(present) == 2:
        peaks = np.array([(w.centre, joined(w.kept).macrostate.std()) for w in present])
        both = two_phases(system.basis, gas.fields, peaks, [gas.walker, liquid.walker])
        return (
            attrs.evolve(both, windows=(attrs.evolve(both.windows[0], pressure=True), both.windows[1])),
            campaign.trials,
            (),
        )
    warnings: tuple[str, ...] = ()
    if present and present[0] is gas and temperature < TRIPLE * guess[0]:
        warnings = (
            "the gas is more stable than the liquid, but this cold a crystal may be more stable than either",
        )
    if len(present) == 1:
        return attrs.evolve(start, windows=(present[0],)), campaign.trials, warnings
    return start, campaign.trials, warnings


def _piloted(context: Context, system: System, campaign: Campaign, wall: float, budget: float) -> Campaign:
    def step(now: Context, campaign: Campaign) -> Campaign:
        campaign = sample(system, budget, now, campaign)
        windows = [_watched(window, wall) for window in campaign.windows]
        # A liquid that is still filling has too low a pressure, and only a long run shows that it is not.
        lacking = [
            0 if w.owed else max(POLICY.trusted_samples - w.independent, 0) * w.memory for w in windows
        ]
        windows = list(schedule.ordered(system, windows, POLICY.overshoot * np.array(lacking)))
        return attrs.evolve(campaign, windows=schedule.within_budget(windows, trials_left(campaign, budget)))

    return context.iterate(step, campaign, partial(is_settled, system, budget))


def _watched(window: Window, wall: float) -> Window:
    """The window, given up if one of its chains has stayed against the wall."""
    late = [chain.samples.macrostate[chain.count // 2 :].mean() for chain in window.chains if chain.samples]
    return (
        attrs.evolve(window, failure=_ABSENT) if any(abs(m / wall - 1) < PRESSING for m in late) else window
    )


def _pressure(window: Window) -> tuple[float, float]:
    """βP at the window's own activity, less any boost, and its rough error."""
    samples = joined(window.kept)
    assert samples.beta_p is not None
    means = [block.mean() for block in np.array_split(samples.beta_p, int(min(window.independent, 12)) + 2)]
    return float(np.mean(means) * np.exp(-window.boost.min())), float(np.std(means) / np.sqrt(len(means) - 2))
