"""What is measured where two phases coexist, how precisely, and what may make it doubtful."""

from collections.abc import Callable
from functools import partial

import numpy as np

from polyframe.simulation.basis import common_slots
from polyframe.simulation.chart import TWO_PHASES
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.estimators import landscape
from polyframe.simulation.estimators.mbar import normalised
from polyframe.simulation.goals import Coexistence
from polyframe.simulation.histograms import Binning
from polyframe.simulation.measurement import Measurement
from polyframe.simulation.newton import Estimate, Solution
from polyframe.simulation.observables import Values
from polyframe.simulation.pool import Pool
from polyframe.simulation.refinement import Question

PRECISION = 0.002
LOW_BARRIER = 3.0
TOO_CLOSE = "the box shows no two distinct phases, being too close to the critical point. Use a larger volume"


def coexistence_question(goal: Coexistence, precision: float | None) -> Question:
    return Question(goal, _details, partial(_shortfall, precision or PRECISION))


def distinct(measurement: Measurement) -> bool:
    return bool(measurement.values["kurtosis"] < TWO_PHASES)


def doubts(measurement: Measurement, grid: SizeGrid) -> tuple[str, ...]:
    found = []
    if (barrier := measurement.values["barrier"]) < LOW_BARRIER:
        found.append(
            f"the barrier between the phases is only {barrier:.1f} kT, so finite-size errors may exceed the "
            "stated ones. Use a larger volume"
        )
    rare = np.ones(grid.bins, dtype=bool)
    rare[grid.bin[common_slots(grid)]] = False
    if (share := max(measurement.values[f"{k}.sizes"][rare].sum() for k in (0, 1))) > 0.003:
        found.append(
            f"{share:.1%} of one phase has sizes that are too rare in the parent for their μ(σ) to be measured. "
            "Lower parent.cutoff"
        )
    return tuple(found)


def _details(solution: Solution) -> Callable[[Pool, Estimate], Values]:
    whole = solution.problem.pool
    density = np.rint(whole.features[:, 0]) / whole.volume
    ends = [density[rows] for rows in whole.ends()]
    low, high = (
        min(np.quantile(end, 0.005, method="lower") for end in ends),
        max(np.quantile(e, 0.995) for e in ends),
    )
    binning = Binning.of(density, low, high, 1 / whole.volume)
    # A bin that one block alone has visited would vanish in the jackknife.
    blocks = np.zeros((len(binning.centres) + 1, whole.block.max() + 1), dtype=bool)
    blocks[binning.index, whole.block] = True
    shown = blocks[:-1].sum(axis=1) >= 2

    def measure(pool: Pool, estimate: Estimate) -> Values:
        cut, used = estimate.trial.cut, np.isfinite(estimate.trial.ln_weights)
        order, ln_weights = pool.order[used], estimate.trial.ln_weights[used]
        equal = ln_weights + landscape.tilt_for_ratio(order, ln_weights, cut) * order
        barrier = landscape.barrier(*landscape.histogram(pool.macrostate[used], equal), cut)
        share = np.clip(estimate.view.shares[1], 1e-6, 1 - 1e-6)
        tilt = landscape.tilt_for_ratio(order, ln_weights, cut, np.log(share / (1 - share)))
        p = binning.density(normalised(estimate.trial.ln_weights + tilt * pool.order))
        return {
            "kurtosis": landscape.moments(order, equal)[2],
            "barrier": barrier,
            # The valley is a slab of liquid, with two faces.
            "surface_tension": barrier / estimate.trial.vector[-1] / (2 * pool.volume ** (2 / 3)),
            "ln_p": np.log(np.maximum(p[shown], 1e-300)),
            "ln_p.x": binning.centres[shown],
        }

    return measure


def _shortfall(precision: float, measurement: Measurement) -> float:
    values, errors = measurement.values, measurement.errors
    sizes = [errors[f"{k}.{name}"] for k in (0, 1) for name in ("mean", "delta")]
    densities = [errors[f"{k}.{name}"] / values[f"{k}.{name}"] / 5 for k in (0, 1) for name in ("n", "eta")]
    return float(max(*sizes, *densities, errors["temperature"] / values["temperature"]) / precision)
