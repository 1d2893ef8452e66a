"""A solved ensemble's values with their errors, and the records that are made of them."""

from typing import Any

import attrs
import numpy as np

from polyframe.core.records import Record
from polyframe.core.results import Curve, Diagnostics, Phase, SizeFunction
from polyframe.simulation.ensemble.chemical_potential import RARE
from polyframe.simulation.ensemble.size_classes import MOST_SPECIES
from polyframe.simulation.ensemble.sizes import SizeGrid, central_slots, merged_bins
from polyframe.simulation.reweighting import observables
from polyframe.simulation.reweighting.observables import Observable
from polyframe.simulation.reweighting.solver import Trial

# Bins are joined until each holds this share of the parent's particles or of a phase's particle volume, before
# they are compared with the parent.
COMPARED_SHARE = 0.02
# No count is taken to be known much better than Poisson's, though the fields may fix it exactly.
POISSON_FLOOR = 0.3
# With fewer pairs than this seen to interact, the energy's scatter is no measure of its error.
FEW_PAIRS = 20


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
        width = grid.bin_width
        scale = np.where(width > 0, width, 1)
        distribution = SizeFunction(
            sigma=grid.bin_centre,
            value=self.values[f"{k}.sizes"] / scale,
            value_err=self.errors[f"{k}.sizes"] / scale,
            discrete=None if width.all() else width == 0,
        )
        return self.pairs("n", "eta", "mean", "delta", "energy", of=f"{k}.") | {"distribution": distribution}

    def phase(self, k: int, grid: SizeGrid, *, fraction: bool = False) -> Phase:
        return Phase(**self.phase_fields(k, grid), **(self.pairs("fraction", of=f"{k}.") if fraction else {}))

    def size_function(self, name: str, grid: SizeGrid) -> SizeFunction:
        """A function of size, where the parent has enough particles to fix it or a size was measured on its own."""
        discrete = grid.bin_width == 0
        known = discrete & (discrete.sum() <= MOST_SPECIES)
        known[grid.bin[central_slots(grid, RARE)]] = True
        return SizeFunction(
            sigma=grid.at_bin_centres(grid.centre)[known],
            value=self.values[name][known],
            value_err=self.errors[name][known],
            discrete=discrete[known] if discrete[known].any() else None,
        )

    def curve(self, name: str) -> Curve:
        return Curve(x=self.values[f"{name}.x"], value=self.values[name], value_err=self.errors[name])

    def with_pair_bound(self, pair_energy: float, pairs_seen: float) -> "Measurement":
        """With an error of the energy that allows for pairs which the box seldom or never held.

        `pair_energy` is the size of the energy per particle at unit density, to first order in it.
        """
        if pairs_seen >= FEW_PAIRS:
            return self
        bound = pair_energy * self.values["0.n"] / np.sqrt(1 + pairs_seen)
        return attrs.evolve(self, errors=self.errors | {"0.energy": max(self.errors["0.energy"], bound)})


def measure(trial: Trial, wanted: list[Observable]) -> Measurement:
    """The phases, their sizes and μ(σ), and whatever else is `wanted`."""
    problem, grid = trial.problem, trial.problem.pool.basis.grid
    parent = grid.per_bin(grid.share)
    counts = trial.counts
    volumes = [count * grid.bin_centre**3 / (count @ grid.bin_centre**3) for count in counts]
    groups = merged_bins(np.max([parent, *volumes], axis=0), COMPARED_SHARE)
    found = observables.estimate(
        trial, [observables.phases(trial), observables.sizes(trial, groups), *wanted]
    )
    values = {name: np.asarray(value, dtype=float)[()] for name, value in found.values.items()}
    errors = {name: found.error(name)[()] for name in values}
    independent = [trial.independent(k) for k in trial.parts]
    # A bin that no sample has seen could hold as much as one particle in one independent sample would give.
    unseen = [1 / (1 + n * count.sum()) for n, count in zip(independent, counts, strict=True)]
    for k, floor in enumerate([min(unseen)] if problem.goal.merged else unseen):
        errors[f"{k}.sizes"] = np.where(values[f"{k}.sizes"] > 0, errors[f"{k}.sizes"], floor)
    shares = np.ravel(problem.goal.shares(trial.averages, problem.pool.volume))
    total = shares @ [count.sum() for count in counts]
    poisson = (
        sum(s**2 * (p.weights @ p.weights) for s, p in zip(shares, trial.parts.values(), strict=True)) / total
    )
    floor = POISSON_FLOOR * np.sqrt(poisson * (parent @ groups)) + 1e-300
    deviation = float(np.max(np.abs(values["excess"]) / np.maximum(errors["excess"], floor)))
    least = float(shares @ independent) if problem.goal.merged else min(independent)
    return Measurement(values=values, errors=errors, diagnostics=_diagnostics(trial, least, deviation))


def _diagnostics(trial: Trial, independent: float, deviation: float) -> Diagnostics:
    pool = trial.problem.pool
    rows = np.concatenate([part.rows for part in trial.parts.values()])
    near = [pool.windows[k] for k in np.unique(pool.window[rows])]
    linked = [pool.windows[k] for k in np.flatnonzero(pool.cluster == pool.cluster[pool.window[rows[0]]])]
    names = dict.fromkeys(name for window in near for name in window.moves)
    moves = {name: np.sum([window.moves.get(name, (0, 0)) for window in near], axis=0) for name in names}
    low, high = (trial.averages[k, "order"][0] for k in (0, len(trial.parts) - 1))
    valleys: dict[bytes, list[int]] = {}
    for window in linked:
        if window.marks and abs(window.centre - (low + high) / 2) < (high - low) / 3:
            valleys.setdefault(window.fields.vector.tobytes(), []).append(window.crossings)
    measured = sum(chain.count * window.interval for window in near for chain in window.chains)
    return Diagnostics(
        acceptance={name: float(accepted / made) for name, (accepted, made) in moves.items() if made},
        independent_samples=independent,
        round_trips=max(map(min, valleys.values())) // 2 if valleys else None,
        windows=len(linked),
        parent_deviation=deviation,
        discarded=1 - sum(window.trials for window in near) / measured,
    )
