"""What is measured in every solved ensemble: its phases, its chemical potentials and its pressure."""

from typing import Any, TypeAlias

import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.basis import COMPARED_SHARE, common_slots, merged_bins
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.estimators.mbar import ln_sum, normalised
from polyframe.simulation.newton import Estimate
from polyframe.simulation.pool import Pool

Values: TypeAlias = dict[str, Any]


def observe(pool: Pool, estimate: Estimate) -> Values:
    """The quantities of phase k are named "k.n", "k.eta" and so on."""
    grid, view, vector = pool.basis.grid, estimate.view, estimate.trial.vector
    values: Values = {"temperature": 1 / vector[-1], "beta_p": _pressure(pool, estimate)}
    whole = np.zeros(grid.bins)
    for k, (weights, share) in enumerate(zip(view.phases, view.shares, strict=True)):
        rows = np.flatnonzero(weights > 1e-12 * weights.max())
        counts = np.einsum("i,ij->j", weights[rows], pool.counts[rows])
        whole += share * counts
        phase = moments(pool, weights) | {"fraction": share, "sizes": counts / max(counts.sum(), 1e-300)}
        values |= {f"{k}.{name}": value for name, value in phase.items()}
    groups = merged_bins(grid, COMPARED_SHARE)
    values["excess"] = (whole / max(whole.sum(), 1e-300) - grid.per_bin(grid.share)) @ groups
    smooth = pool.basis.table(pool.size) @ vector[:-1]
    values["beta_mu_ex"] = at_bin_centres(grid, smooth) - np.log(max(whole.sum(), 1e-300) / pool.volume)
    width = np.where(grid.upper > grid.lower, grid.upper - grid.lower, 1)
    values["beta_mu"] = at_bin_centres(grid, smooth + np.log(grid.share / width))
    values["mean_beta_mu"] = grid.share @ smooth
    return values


def moments(pool: Pool, weights: Array) -> dict[str, float]:
    sums = weights @ pool.features
    count, first, second, third = pool.basis.powers @ sums[: pool.basis.smooth_size]
    count = max(count, 1e-300)
    return {
        "n": count / pool.volume,
        "eta": np.pi / 6 * third / pool.volume,
        "mean": first / count,
        "delta": np.sqrt(max(second * count / max(first**2, 1e-300) - 1, 0)) if pool.size > 1 else 0.0,
        "energy": -sums[-1] / count + 0.0,
    }


def at_bin_centres(grid: SizeGrid, values: Array) -> Array:
    """A function given by slot, at the middle of each bin in which the parent has enough particles to fix it."""
    common = np.unique(grid.bin[common_slots(grid)])
    order = np.argsort(grid.bin, kind="stable")
    first, last = (np.searchsorted(grid.bin[order], common, side) for side in ("left", "right"))
    return np.asarray((values[order[(first + last - 1) // 2]] + values[order[(first + last) // 2]]) / 2)


def _pressure(pool: Pool, estimate: Estimate) -> float:
    """βP of the lightest phase where it was sampled, plus the change in ln Ξ / V from there.

    The measured values cannot simply be reweighted, since they depend on the temperature of their own run.
    """
    unmeasured = np.isnan(pool.beta_p)
    if unmeasured.all():
        return 0.0
    limit = min(pool.order[unmeasured].min(initial=np.inf), np.nan_to_num(estimate.trial.cut, nan=np.inf))
    rows = (pool.order < limit) & pool.at_centre
    sampled = pool.ln_weights(pool.centre)
    wanted = estimate.trial.ln_weights[estimate.view.phases[0] > 0]
    gain = ln_sum(wanted) - ln_sum(sampled[pool.order < limit])
    weights = sampled[rows] if pool.at_centre.all() else np.where(np.isfinite(sampled[rows]), 0.0, -np.inf)
    return float(normalised(weights) @ pool.beta_p[rows] + gain / pool.volume)
