"""The task that gives a scattering curve for each phase of another task."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import polyframe as pf
from polyframe.results import CloudShadowResult, Phase, PhaseSplitResult, SweepResult
from polyframe_colloids.scattering import configurations, percus_yevick

_BLOCKS = 20  # errors come from this many runs of consecutive snapshots, each left out in turn
_SNAPSHOTS = 200  # which give S(q) to a few per cent
_FREEZING = 0.5  # the η above which Percus-Yevick's main peak is clearly too high


@attrs.frozen(kw_only=True)
class ScatteringCurve(pf.Record):
    """What one phase scatters. Only a simulated one has errors.

    `intensity` is the cross section per unit volume, for a contrast of 1 in scattering-length density.
    `structure` is that over the intensity of the same particles uncorrelated.
    """

    label: str
    n: float = pf.length(power=-3)
    eta: float
    q: tuple[float, ...] = pf.length(power=-1, metadata={"label": "wave number $q$"})
    structure: tuple[float, ...] = attrs.field(metadata={"label": "structure factor $S(q)$"})
    structure_err: tuple[float, ...] | None = None
    intensity: tuple[float, ...] = pf.length(power=3, metadata={"label": "intensity $I(q)$", "log": True})
    intensity_err: tuple[float, ...] | None = pf.length(power=3, default=None)


@attrs.frozen(kw_only=True)
class ScatteringResult(pf.Result):
    """One curve for each phase, in the order in which the other task gives them."""

    curves: tuple[ScatteringCurve, ...]


def _wave_numbers(value: Any) -> tuple[Any, ...]:
    values = tuple(np.atleast_1d(np.asarray(value, dtype=object)).tolist())
    if not 0 < len(values) <= 10_000:
        raise pf.InputError("q must be a list of between 1 and 10000 wave numbers.")
    return values


@attrs.frozen(kw_only=True)
class Scattering(pf.Task):
    """The intensity and the measurable structure factor at the wave numbers `q`, of each phase of the task `of`.

    The particles are uniform spheres. A phase of theory scatters as Percus-Yevick's hard spheres of its own
    sizes, with no attraction. A simulated phase scatters as its snapshots do.
    """

    needs = ()

    of: Any = pf.other_task()
    q: tuple[float, ...] = pf.length(
        power=-1,
        converter=_wave_numbers,
        validator=pf.within(0, 1e4, hint="It is in inverse mean diameters."),
    )

    def check(self, parts: Any) -> None:
        theory = pf.theory.CriticalPoint, pf.theory.Spinodal, pf.theory.Shifts
        if isinstance(self.of, (*theory, pf.simulation.CriticalPoint)):
            raise pf.InputError(_NO_PHASES)

    def run(self, context: pf.Context) -> ScatteringResult:
        task, warnings, failures, curves = self.of, [], [], []
        if getattr(task, "snapshots", _BLOCKS) < _BLOCKS:
            task = attrs.evolve(task, snapshots=_SNAPSHOTS)
            warnings.append(
                "The simulation keeps too few configurations, so it was run again for this task. Set "
                f"snapshots = {_SNAPSHOTS} on it, and one run serves both."
            )
        result = context.result(task)
        for label, phase in _phases(result, ""):
            try:
                if phase.energy_err is None:
                    values = _of_theory(phase, task.parent, self.q, warnings)
                else:
                    values = _of_simulation(context, phase, self.q, warnings)
            except pf.ConvergenceError as error:
                failures.append(f"{label}: {error}")
            else:
                lists = {name: tuple(column.tolist()) for name, column in values.items()}
                curves.append(ScatteringCurve(label=label, n=phase.n, eta=phase.eta, q=self.q, **lists))
        if not curves:
            raise pf.ConvergenceError(next(iter([*failures, *result.failures]), _NO_PHASES))
        return ScatteringResult(
            curves=tuple(curves),
            warnings=tuple(dict.fromkeys([*result.warnings, *warnings])),
            failures=(*result.failures, *failures),
        )


_NO_PHASES = "of names a task that gives no phases. Name a state, a cloud-shadow or a phase-split task."


def _phases(value: Any, label: str) -> Iterator[tuple[str, Phase]]:
    """Every phase in a result, a plugin's too, with words that tell it from the others."""
    if isinstance(value, Phase):
        yield f"{label}η = {value.eta:.3g}", value
    elif isinstance(value, SweepResult):
        for step, result in enumerate(value.results, 1):
            yield from _phases(result, f"{label}step {step}, ")
    elif isinstance(value, CloudShadowResult):
        for point in value.points:
            other = "liquid" if point.branch == "gas" else "gas"
            yield f"{label}{point.branch} cloud, T = {point.temperature:.4g}", point.cloud
            yield f"{label}{other} shadow, T = {point.temperature:.4g}", point.shadow
    elif isinstance(value, PhaseSplitResult):
        for state in value.states:
            count = len(state.phases)
            names = {1: ["one phase"], 2: ["gas", "liquid"]}.get(
                count, [f"phase {k + 1}" for k in range(count)]
            )
            overall = sum(phase.eta * (1 if count == 1 else phase.fraction) for phase in state.phases)
            for name, phase in zip(names, state.phases, strict=True):
                yield f"{label}{name}, sample at η = {overall:.3g}", phase
    elif isinstance(value, pf.Record):
        yield from _phases(attrs.astuple(value, recurse=False), label)
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _phases(item, label)


def _of_theory(
    phase: Phase, parent: pf.Parent | None, q: tuple[float, ...], warnings: list[str]
) -> dict[str, np.ndarray]:
    sizes, densities = percus_yevick.size_classes(phase, parent)
    eta = math.pi / 6 * densities @ sizes**3
    if not (math.isclose(eta, phase.eta, rel_tol=0.02) and eta < 1):
        raise pf.ConvergenceError(
            f"The phase is no fluid of spheres: they would fill {eta:.3g} of the volume, and its eta is "
            f"{phase.eta:.3g}."
        )
    if phase.energy:
        warnings.append(
            "These curves are of hard spheres (Percus-Yevick) with each phase's own sizes. They leave out the "
            "attractions, which raise the scattering at small q, and greatly so near a critical point."
        )
    if eta > _FREEZING:
        warnings.append(f"Above η = {_FREEZING}, Percus-Yevick's theory overstates the main peak.")
    discrete = phase.distribution.discrete
    smooth = densities if discrete is None else densities * ~np.asarray(discrete, bool)
    if smooth.any() and max(q) * (spacing := np.gradient(sizes) @ smooth / smooth.sum()) > 1:
        warnings.append(
            f"Beyond q = {1 / spacing:.0f}, the table of sizes is too coarse, and leaves ripples."
        )
    intensity, uncorrelated = np.array([percus_yevick.intensities(each, sizes, densities) for each in q]).T
    return {"structure": intensity / uncorrelated, "intensity": intensity}


def _of_simulation(
    context: pf.Context, phase: Phase, q: tuple[float, ...], warnings: list[str]
) -> dict[str, np.ndarray]:
    snapshots = getattr(phase, "snapshots", ())
    cuts = np.linspace(0, len(snapshots), _BLOCKS + 1).astype(int)
    if sum(len(snapshot.sizes) > 0 for snapshot in snapshots) < _BLOCKS:
        raise pf.ConvergenceError(
            f"The simulation kept fewer than {_BLOCKS} configurations with particles in them. Set snapshots = "
            f"{max(_SNAPSHOTS, 10 * len(snapshots))} on its task, or raise sampler.volume for a thin gas."
        )
    side = float(np.mean([snapshot.side for snapshot in snapshots]))
    brackets = [configurations.bracket(each, side) for each in q]
    if any(0 < each < 2 * math.pi / side for each in q):
        warnings.append(
            f"The box holds no wave below q = {2 * math.pi / side:.3g} inverse mean diameters. There the curve is "
            "interpolated to q = 0, where the fluctuations of the whole box give it."
        )
    blocks = [snapshots[start:stop] for start, stop in pairwise(cuts)]
    sums = np.array(context.map(partial(configurations.measure, brackets=brackets), blocks))
    total = sums.sum(axis=0)
    structure, intensity = configurations.estimate(total / len(snapshots), brackets)
    left_out = [
        configurations.estimate((total - own) / (len(snapshots) - len(block)), brackets)
        for own, block in zip(sums, blocks, strict=True)
    ]
    errors = np.std(left_out, axis=0) * math.sqrt(_BLOCKS - 1)
    return {
        "structure": structure,
        "structure_err": errors[0],
        "intensity": intensity,
        "intensity_err": errors[1],
    }
