"""The first windows of a search, from no guess: of one phase, or across the valley between two."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.core.task import Context
from polyframe.simulation import diagnostics
from polyframe.simulation.dilution_line import nepr
from polyframe.simulation.dilution_line.campaign import Campaign, Position, Start
from polyframe.simulation.dilution_line.iteration import settle
from polyframe.simulation.dilution_line.placement import LEAST_BOOST, phase_walls
from polyframe.simulation.ensemble.chemical_potential import Basis, Fields
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import landscape
from polyframe.simulation.multicanonical.windows import (
    OVERLAP,
    Role,
    Walker,
    Window,
    first_chain,
    first_memory,
    valley,
    widened,
)
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.samples import Pool

# The valley is first covered up to this multiple of the critical density, which rises by the next figure times
# 1 − T/Tc, and at most up to the last.
FIRST_SPAN, WIDENING, DENSEST = 1.7, 3.0, 4.5
# It stops sooner where the cores would fill more than this share of the box, but not before the next multiple.
SLOW_FILLING, LEAST_SPAN = 0.40, 1.25
# Bonds begin to slow a window at the first of these multiples, and do so in full at the second.
BONDED = (0.4, 1.4)
# ln p curves too sharply near an empty box for a sampler with no weights, which starts at this multiple.
UNBIASED_START = 0.3
# How far ln p must have fallen from the liquid's peak at the end of the last window.
FALL = 1.0
# A box that was refined, or taken from another search, is about this far from equilibrium.
FIRST_DISTANCE = 3.0


def one_phase(
    context: Context,
    system: System,
    temperature: float,
    density: float,
    budget: float,
    walls: Bias | None = None,
) -> tuple[Start, int]:
    """A window at about this density, and the trials that it took to find. An empty box is sampled fuller."""
    boost = np.log(POLICY.fewest_particles / (density * system.volume))
    boost = boost if boost > LEAST_BOOST else 0.0
    fields, walker, trials = nepr.refine(context, system, 1 / temperature, density * np.exp(boost), budget)
    fields = fields.shifted(-boost * np.eye(len(fields.vector))[0])
    if boost:
        # A cold gas would condense at the higher activity.
        walls = phase_walls(system.basis, "gas", np.array([(POLICY.fewest_particles, 1.0), (np.inf, 1.0)]))
    window = fluid_window(system.basis, fields, [walker], density * system.volume * np.exp(boost), walls)
    memory = window.memory * system.sluggishness(temperature, density)
    window = attrs.evolve(window, boost=window.boost + boost, memory=memory)
    return Start(windows=(window,), position=Position(fields=fields, windows=(0,))), trials


def fluid_window(
    basis: Basis, fields: Fields, walkers: Sequence[Walker], centre: float, walls: Bias | None = None
) -> Window:
    """A single phase has two chains, which show whether there is another for one of them to fall into."""
    chains = tuple(first_chain(walkers[k % len(walkers)], FIRST_DISTANCE) for k in range(2))
    boost, memory = np.zeros(basis.grid.bins), first_memory(centre)
    return Window(
        role="fluid",
        fields=fields,
        boost=boost,
        bias=walls,
        pressure=True,
        centre=centre,
        memory=memory,
        chains=chains,
    )


def two_phases(
    basis: Basis, fields: Fields, peaks: Array, walkers: Sequence[Walker], sweeps: float = POLICY.first_sweeps
) -> Start:
    """A window for each phase, where its mean and standard deviation are expected. The loop links them."""
    roles: list[Role] = ["gas", "liquid"]
    windows = tuple(
        Window(
            role=role,
            fields=fields,
            boost=np.zeros(basis.grid.bins),
            bias=phase_walls(basis, role, peaks),
            origins=(0,) * k,
            centre=float(peaks[k, 0]),
            memory=first_memory(peaks[k, 0]) * sweeps / POLICY.first_sweeps,
            chains=(first_chain(walkers[k], FIRST_DISTANCE),),
        )
        for k, role in enumerate(roles)
    )
    return Start(
        windows=windows, position=Position(fields=fields, windows=(0, 1), cut=float(peaks[:, 0].mean()))
    )


def across_valley(
    context: Context, system: System, temperature: float, density: float, budget: float
) -> tuple[Start, float, int]:
    """Windows from an empty box to beyond the liquid, around a `density` between the phases.

    Returns them with the kurtosis of p(m) at equal weights, and the trials that they took.
    """
    basis, centre = system.basis, density * system.volume
    fields, walker, trials = nepr.refine(context, system, 1 / temperature, density, budget)
    lowest = 0.0 if system.sampler.biased else UNBIASED_START * centre
    assert system.guess is not None
    usual = FIRST_SPAN + WIDENING * max(1 - temperature / system.guess[0], 0)
    first_span = np.clip(SLOW_FILLING / system.filling(temperature, density), LEAST_SPAN, usual)
    campaign, span = Campaign(trials=trials), (lowest, float(first_span) * centre)
    context.progress(None, "finding weights")
    while True:
        walkers = [(w.centre, w.walker) for w in campaign.windows[-1:]] or [(centre, walker)]
        first = len(campaign.windows)
        tiles = valley(basis, fields, span, walkers, first=first, biased=system.sampler.biased)
        # A short run of a sticky liquid only trades particles in the holes that it has, and seems quick.
        slower = system.slowed_by_bonds ** np.interp([tile.centre / centre for tile in tiles], BONDED, (0, 1))
        tiles = [
            attrs.evolve(one, memory=one.memory * by) for one, by in zip(tiles, slower.tolist(), strict=True)
        ]
        if first:
            memory = float(np.median([w.memory_at(tiles[0].centre) for w in campaign.windows[-3:]]))
            tiles = [
                attrs.evolve(tile, origins=(first + k - 1,), memory=max(memory, tile.memory))
                for k, tile in enumerate(tiles)
            ]
        campaign = settle(
            context, system, attrs.evolve(campaign, windows=(*campaign.windows, *tiles)), budget
        )
        for window in campaign.windows:
            if window.failure or not window.kept:
                raise ConvergenceError(window.failure or diagnostics.OUT_OF_TRIALS)
        position, m, ln_p = balanced(system, campaign.windows, fields)
        liquid = landscape.smoothed(ln_p)[m > landscape.moments(m, ln_p)[0]]
        if liquid[-1] < liquid.max() - FALL:
            return (
                Start(windows=campaign.windows, position=position),
                landscape.moments(m, ln_p)[2],
                campaign.trials,
            )
        if span[1] > DENSEST * centre + 30:
            raise ConvergenceError(
                f"no liquid was found at T = {temperature:.4g} that could coexist with a gas"
            )
        # A dense liquid is slow, and so is approached in half steps.
        span = widened(basis, span[1], -OVERLAP), widened(basis, span[1], (1 - OVERLAP) / 2)


def balanced(system: System, windows: Sequence[Window], fields: Fields) -> tuple[Position, Array, Array]:
    """The position, among windows that span both phases, at which p(m) is widest; with that m and ln p."""
    pool = Pool.of(system.basis, system.volume, windows)
    m, ln_p = landscape.histogram(
        pool.samples.macrostate, pool.ln_weights(fields, np.arange(len(pool.order)))
    )
    tilt = landscape.widest_tilt(m, ln_p)
    ln_p = ln_p + tilt * m
    peaks = [mean for mean, _ in landscape.peaks(m, ln_p)]
    numbers = tuple(min(pool.used.tolist(), key=lambda k: abs(windows[k].centre - peak)) for peak in peaks)
    return (
        Position(fields=fields.shifted(tilt * system.basis.tilt), windows=numbers, cut=float(np.mean(peaks))),
        m,
        ln_p,
    )
