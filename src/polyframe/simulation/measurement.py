"""A solved ensemble's values with their errors, and the records that are made of them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from polyframe.core.records import Array, Record
from polyframe.core.results import Curve, Diagnostics, Phase, SizeFunction
from polyframe.simulation.basis import COMPARED_SHARE, merged_bins
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.estimators import mbar, timeseries
from polyframe.simulation.newton import Estimate, Solution
from polyframe.simulation.observables import Values, at_bin_centres, moments, observe
from polyframe.simulation.pool import BLOCKS, Pool
from polyframe.simulation.run import Run

# What a task measures besides the phases: made once for a solution, then applied to it and to its jackknife.
Details: TypeAlias = Callable[[Solution], Callable[[Pool, Estimate], Values]]


@attrs.frozen(kw_only=True)
class Measurement(Record):
    values: dict[str, Any]
    errors: dict[str, Any]
    diagnostics: Diagnostics

    def pairs(self, *names: str, of: str = "") -> dict[str, Any]:
        """Keyword arguments `x` and `x_err` for each name x, from the values whose names start with `of`."""
        both = ((self.values, ""), (self.errors, "_err"))
        return {name + suffix: float(source[of + name]) for name in names for source, suffix in both}

    def phase_fields(self, k: int, grid: SizeGrid) -> dict[str, Any]:
        slots = np.bincount(grid.bin)
        width = grid.per_bin(grid.upper - grid.lower)
        scale = np.where(width > 0, width, 1)
        distribution = SizeFunction(
            sigma=grid.per_bin(grid.centre) / slots,
            value=self.values[f"{k}.sizes"] / scale,
            value_err=self.errors[f"{k}.sizes"] / scale,
            discrete=None if width.all() else width == 0,
        )
        return self.pairs("n", "eta", "mean", "delta", "energy", of=f"{k}.") | {"distribution": distribution}

    def phase(self, k: int, grid: SizeGrid, *, fraction: bool = False) -> Phase:
        return Phase(**self.phase_fields(k, grid), **(self.pairs("fraction", of=f"{k}.") if fraction else {}))

    def size_function(self, name: str, grid: SizeGrid) -> SizeFunction:
        discrete = at_bin_centres(grid, grid.upper - grid.lower) == 0
        return SizeFunction(
            sigma=at_bin_centres(grid, grid.centre),
            value=self.values[name],
            value_err=self.errors[name],
            discrete=discrete if discrete.any() else None,
        )

    def curve(self, name: str) -> Curve:
        return Curve(x=self.values[f"{name}.x"], value=self.values[name], value_err=self.errors[name])


def measure(solution: Solution, runs: Sequence[Run], details: Details) -> Measurement:
    """Solve the whole problem again with each block of time left out, so that errors include those of μ(σ)."""
    pool, best, more = solution.problem.pool, solution.estimate, details(solution)
    values, replicates, unsolved = observe(pool, best) | more(pool, best), [], []
    for part in pool.jackknife():
        estimate = solution.again(part)
        replicates.append(observe(part, estimate) | more(part, estimate))
        unsolved.append(_imposed(solution, part))
    errors = timeseries.jackknife_errors(replicates) | timeseries.jackknife_errors(unsolved)
    independent = np.concatenate([run.total("independent") for run in runs])
    seen = np.mean([timeseries.block_shortfall(max(count, 1) / BLOCKS) for count in _per_strand(runs)])
    errors = {name: error / np.sqrt(seen) for name, error in errors.items()}
    strands = [strand for run in runs for strand in run.strands]
    moves = {name: np.sum([s.moves.get(name, (0, 0)) for s in strands], axis=0) for name in strands[0].moves}
    crossed = [run.total("crossings").min() for run in runs if run.windows[0].low is not None]
    diagnostics = Diagnostics(
        acceptance={name: float(accepted / made) for name, (accepted, made) in moves.items() if made},
        independent_samples=min(_effective(pool, phase, independent) for phase in best.view.phases),
        round_trips=int(min(crossed)) // 2 if crossed else None,
        windows=len(independent),
        parent_deviation=_deviation(pool, best, values["excess"], errors["excess"]),
        discarded=sum(s.start * s.interval for s in strands) / sum(s.trials for s in strands),
    )
    return Measurement(values=values, errors=errors, diagnostics=diagnostics)


def _per_strand(runs: Sequence[Run]) -> list[float]:
    return [strand.independent for run in runs for strand in run.strands]


def _imposed(solution: Solution, pool: Pool) -> Values:
    """What the goal fixes has no scatter of its own. Its error is that with which the reported μ(σ) gives it."""
    view = solution.estimate.view
    if 1 not in view.shares:
        return {}
    k = view.shares.index(1)
    ln_weights = np.where(view.phases[k] > 0, pool.ln_weights(solution.vector), -np.inf)
    found = moments(pool, mbar.normalised(ln_weights))
    dense = getattr(solution.problem.goal, "density", None) is not None
    return {f"{k}.{name}": found[name] for name in ("mean", "delta", *(("n", "eta") if dense else ()))}


def _effective(pool: Pool, weights: Array, independent: Array) -> float:
    """The independent samples behind an average, after both reweighting and autocorrelation."""
    inefficiency = np.bincount(pool.window) / np.maximum(independent, 1)
    return float(1 / (weights**2 @ inefficiency[pool.window]))


def _deviation(pool: Pool, estimate: Estimate, excess: Array, error: Array) -> float:
    grid, weights = pool.basis.grid, estimate.view.whole
    share = grid.per_bin(grid.share) @ merged_bins(grid, COMPARED_SHARE)
    # A bin that the fields fix exactly has no error, and no count is known much better than Poisson's.
    floor = 0.3 * np.sqrt(share * (weights @ weights) / max(float(weights @ pool.features[:, 0]), 1e-9))
    return float(np.max(np.abs(excess) / np.maximum(error, floor)))
