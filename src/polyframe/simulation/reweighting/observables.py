"""What is measured in a solved ensemble, with its errors, which include those of μ(σ), T and the weights."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.ensemble.chemical_potential import Fields
from polyframe.simulation.reweighting.averages import Averages, Part, Values, derivatives, gathered
from polyframe.simulation.reweighting.conditions import GAS, LIQUID, Coexistence, kurtosis, ln_ratio, mixed
from polyframe.simulation.reweighting.solver import Trial

# The weight of an empty box has an error bar once this many blocks have seen one.
EMPTY_BLOCKS = 6


@attrs.frozen
class Observable:
    """A function of the averages, and the further parts of the ensemble that it needs."""

    values: Callable[[Averages], Values]
    parts: dict[Any, Part] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Estimate:
    """Values, and the deviation that each block of the pool gives each of them.

    A quantity that the goal imposes has no scatter of its own. Its deviations are those with the fields held
    still, which say how closely the reported μ(σ) would reproduce it. `shifts` are the deviations of the
    solver's unknowns.
    """

    values: Values
    deviations: Values
    shifts: Array

    def error(self, name: str) -> Any:
        return np.sqrt(np.sum(self.deviations[name] ** 2, axis=0))


def estimate(trial: Trial, observables: Sequence[Observable]) -> Estimate:
    problem, pool = trial.problem, trial.problem.pool
    extra = {key: part for observable in observables for key, part in observable.parts.items()}
    averages = trial.averages | gathered(extra, Part.means)
    slopes = trial.slopes | gathered(extra, lambda part: part.with_fields(problem.unknowns))
    blocks = gathered(trial.parts | extra, lambda part: part.with_blocks(pool))

    def values(now: Averages) -> Values:
        return {name: value for observable in observables for name, value in observable.values(now).items()}

    shifts = trial.correction(derivatives(problem.equations, averages, blocks))
    fixed, along = derivatives(values, averages, blocks), derivatives(values, averages, slopes)
    found, deviations = values(averages), {name: fixed[name] + shifts @ along[name] for name in fixed}
    for name in _imposed(trial):
        if name in deviations:
            deviations[name] = fixed[name]
    if "vacuum_beta_p" in found:
        best = min(("virial_beta_p", "vacuum_beta_p"), key=lambda name: np.sum(deviations[name] ** 2))
        found["beta_p"], deviations["beta_p"] = found[best], deviations[best]
    return Estimate(found, deviations, shifts)


def _imposed(trial: Trial) -> list[str]:
    goal = trial.problem.goal
    shares = (
        [1.0] if goal.merged else np.ravel(goal.shares(trial.averages, trial.problem.pool.volume)).tolist()
    )
    names = ("mean", "delta", *(("n", "eta") if getattr(goal, "density", None) else ()))
    return ["ln_ratio", *(f"{k}.{name}" for k, share in enumerate(shares) if share == 1 for name in names)]


def reported(trial: Trial, averages: Averages, name: str, parts: Sequence[Any] | None = None) -> list[Any]:
    """A statistic's mean in each phase that is reported. `parts` has the key of the part for each phase."""
    goal = trial.problem.goal
    means = [averages[key, name] for key in parts or range(goal.phases)]
    if not goal.merged:
        return means
    shares = goal.shares(averages, trial.problem.pool.volume)
    return [sum(share * mean for share, mean in zip(shares, means, strict=True))]


def phases(trial: Trial) -> Observable:
    """The quantities of phase k are named "k.n", "k.eta" and so on."""
    goal, pool = trial.problem.goal, trial.problem.pool
    parent = pool.basis.grid.share @ pool.basis.by_slot(np.eye(len(pool.basis.tilt))).T

    def values(averages: Averages) -> Values:
        shares, zero = goal.shares(averages, pool.volume), 0 * averages["fields", "beta"][..., 0]
        found = {
            "temperature": 1 / averages["fields", "beta"][..., 0],
            "mean_beta_mu": averages["fields", "vector"] @ parent,
            "kurtosis": kurtosis(averages, shares if goal.merged else [0.5, 0.5]),
        }
        for k, sums in enumerate(reported(trial, averages, "sums")):
            count, first, second, third, energy = np.moveaxis(sums, -1, 0)
            # Rounding must not make a phase of one size seem to have a variance below zero.
            variance = zero if pool.basis.one_size else second * count / first**2 - 1
            found |= {
                f"{k}.n": count / pool.volume,
                f"{k}.eta": np.pi / 6 * third / pool.volume,
                f"{k}.mean": first / count,
                f"{k}.delta": np.where(
                    variance.real > 1e-15, np.sqrt(np.where(variance.real > 1e-15, variance, 1)), 0
                ),
                f"{k}.energy": energy / count + 0.0,
                f"{k}.fraction": zero + (1 if goal.merged else np.squeeze(shares[k])),
            }
        if isinstance(goal, Coexistence) and goal.liquid is None:
            found["lever"] = goal.lever(averages, pool.volume)[..., 0]
        if goal.phases == 2:
            found["ln_ratio"] = ln_ratio(averages)[..., 0]
        return found

    return Observable(values)


def pressure(trial: Trial, sampled: Fields) -> Observable:
    """βP from the virial of the lightest phase, which one of its windows measured at the `sampled` fields.

    A measured value depends on its window's temperature, and so cannot be reweighted to another. From there,
    βP changes by that of ln Ξ / V. Where an empty box, whose Ξ is 1, is linked to the phase, ln Ξ itself is known,
    and the sharper of the two routes is reported.
    """
    pool, goal, part = trial.problem.pool, trial.problem.goal, trial.parts[GAS]
    assert pool.samples.beta_p is not None
    fields = trial.fields if np.isclose(sampled.beta, trial.fields.beta, rtol=1e-5) else sampled
    ln_weights, measured = pool.ln_weights(fields, part.rows), pool.samples.beta_p[part.rows]
    usable = np.array([window.pressure and window.fields.beta == sampled.beta for window in pool.windows])
    known = usable[pool.window[part.rows]]
    # These windows alone must stand for the ensemble, and so take on the others' share of each sample.
    windows, shares = pool.mixture.shares_of(part.rows[known])
    ln_share = np.log(usable[pool.used[windows]] @ shares)
    parts = {
        "anchor": Part.of(part.rows, ln_weights, {}),
        "virial": Part.of(part.rows[known], ln_weights[known] - ln_share, {"beta_p": measured[known, None]}),
    }
    filled = pool.samples.moments[part.rows, 0] > 0
    empty = np.flatnonzero(pool.linked_to(pool.window[part.rows[0]]) & (pool.samples.moments[:, 0] == 0))
    if filled.any() and len(np.unique(pool.blocks.of[empty])) >= EMPTY_BLOCKS:
        parts["filled"] = Part.of(part.rows[filled], ln_weights[filled], {})
        parts["empty"] = Part.of(empty, pool.ln_weights(fields, empty), {})

    def values(averages: Averages) -> Values:
        rise = averages[GAS, "ln_z"] - averages["anchor", "ln_z"]
        if goal.merged and goal.phases == 2:
            # The box is in one phase at a time, so its pressure is their mean, and not ln of their summed Ξ.
            rise = rise + goal.shares(averages, pool.volume)[LIQUID] * ln_ratio(averages)
        virial = (averages["virial", "beta_p"] + rise / pool.volume)[..., 0]
        if "empty" not in parts:
            return {"beta_p": virial}
        odds = averages["filled", "ln_z"] - averages["empty", "ln_z"]
        ln_xi = odds + np.log1p(np.exp(-odds)) if odds.real.max() > 0 else np.log1p(np.exp(odds))
        return {"virial_beta_p": virial, "vacuum_beta_p": ((ln_xi + rise) / pool.volume)[..., 0]}

    return Observable(values, parts)


def within_phases(trial: Trial, name: str, statistics: Callable[[Part], Values]) -> dict[Any, Part]:
    """The phases with other statistics, keyed by the name and their number."""
    return {f"{name}{k}": attrs.evolve(part, statistics=statistics(part)) for k, part in trial.parts.items()}


def sizes(trial: Trial, groups: Array) -> Observable:
    """Each phase's share of particles by bin, μ by bin, and the `excess` over the parent in each group of bins."""
    goal, pool = trial.problem.goal, trial.problem.pool
    basis, grid = pool.basis, pool.basis.grid
    parts = within_phases(
        trial, "sizes", lambda part: {"counts": pool.samples.counts[part.rows].astype(float)}
    )
    by_bin = grid.at_bin_centres(basis.by_slot(np.eye(len(basis.tilt))))
    width = np.where(grid.upper > grid.lower, grid.upper - grid.lower, 1)

    def values(averages: Averages) -> Values:
        counts = {(k, "counts"): averages[key, "counts"] for k, key in enumerate(parts)}
        whole = mixed(counts, goal.shares(averages, pool.volume), "counts")  # type: ignore[arg-type]
        total, excess = whole.sum(axis=-1, keepdims=True), averages["fields", "vector"] @ by_bin
        found = {
            "excess": (whole / total - grid.per_bin(grid.share)) @ groups,
            "beta_mu_ex": excess - np.log(total / pool.volume),
            "beta_mu": excess + grid.at_bin_centres(np.log(grid.share / width)),
        }
        for k, count in enumerate(reported(trial, averages, "counts", list(parts))):
            found[f"{k}.sizes"] = count / count.sum(axis=-1, keepdims=True)
        return found

    return Observable(values, parts)
