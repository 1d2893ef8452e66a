"""An optimum as the result that a user sees."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from polyframe.core.cloud_data import Datum
from polyframe.core.errors import ConvergenceError
from polyframe.core.fit_results import DataPoint, FitResult, FittedPoint
from polyframe.theory.cloud.coexistence import Coexistence
from polyframe.theory.fitting.clouding import Quantity, separates_on
from polyframe.theory.fitting.least_squares import Optimum
from polyframe.theory.fitting.parameters import Parameters
from polyframe.theory.fluid import UNIT_VOLUME
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, require_resolved, volume_of

_CURVE_POINTS = 31
_INVOLVED = 1e-3  # a parameter's share in a direction that nothing fixes, above the noise of the derivatives
_VAGUE = 0.5  # of a parameter or its start: an error that large leaves even its size open


def summary(
    optimum: Optimum,
    parameters: Parameters,
    data: Sequence[Datum],
    quantity: Quantity,
    predict: Sequence[float],
) -> FitResult:
    fluid, pairs, names = optimum.trial.fluid, optimum.pairs, parameters.names
    gaps = np.array([pair.cloud.excess.model_mu - pair.shadow.excess.model_mu for pair in pairs])
    require_resolved(fluid, lambda each: gaps.dot(each.weights))
    values, scale = optimum.trial.values, parameters.scale
    errors = [optimum.error_of(axis, size) for axis, size in zip(np.diag(scale), scale, strict=True)]
    spreads = np.array([math.nan if error is None else error for error in errors])
    root = np.zeros((len(names), 0)) if optimum.root is None else optimum.root
    covariance = np.outer(scale, scale) * (root @ root.T) + 0 * np.outer(spreads, spreads)
    free = np.abs(optimum.free).max(axis=1, initial=0) > _INVOLVED
    vague = spreads > _VAGUE * np.maximum(scale, np.abs(values))

    predictions, failures = [], []
    for eta in predict:
        try:
            predictions.append(_fitted_point(optimum, eta, pairs, tested=True)[0])
        except ConvergenceError as error:
            failures.append(f"predict = {eta:g}: {error}")
    warnings = [
        *optimum.warnings,
        *_unfixed(
            compress(names, free), "the cloud points stay put as it changes, alone or offset by another"
        ),
        *_unfixed(compress(names, vague), "the error is over half the value"),
    ]
    warnings += cutoff_warnings(
        fluid, [volume_of(f"the shadow of η = {p.cloud.eta:.3g}", p.shadow) for p in pairs]
    )
    warnings += packing_warnings(fluid, [state.eta for pair in pairs for state in (pair.cloud, pair.shadow)])
    warnings += fluid.conventions._doubts([pair.t for pair in pairs], None)
    return FitResult(
        parameters=dict(zip(names, values.tolist(), strict=True)),
        parameters_err=dict(zip(names, errors, strict=True)),
        covariance=covariance,
        correlation=covariance / np.outer(spreads, spreads),
        undetermined=tuple(compress(names, free | vague)),
        chi_squared=None
        if optimum.errors is None
        else float(((optimum.residuals / optimum.errors) ** 2).sum()),
        degrees_of_freedom=len(data) - len(names) + optimum.free.shape[1],
        points=tuple(_data_point(optimum, i, datum, quantity) for i, datum in enumerate(data)),
        residuals=tuple(optimum.residuals.tolist()),
        predictions=tuple(predictions),
        curve=_curve(optimum, [point.eta for point in predictions]),
        quantity=quantity,
        lengths=parameters.lengths(),
        eta_name=fluid.conventions.eta_name,
        control_name=fluid.conventions.control_name,
        warnings=tuple(warnings),
        failures=tuple(failures),
    )


def _unfixed(names: Iterable[str], reason: str) -> list[str]:
    listed = " or ".join(names)
    return (
        [f"The data do not fix {listed}: {reason}. Vary fewer, or add points further apart."]
        if listed
        else []
    )


def _data_point(optimum: Optimum, index: int, datum: Datum, quantity: Quantity) -> DataPoint:
    per_density, residual = UNIT_VOLUME * optimum.trial.fluid.mean_volume, float(optimum.residuals[index])
    return DataPoint(
        eta=datum.eta or (datum.density or 0) * per_density,
        eta_err=datum.density_err * per_density if datum.density_err else datum.eta_err,
        measured=getattr(datum, quantity),
        measured_err=getattr(datum, f"{quantity}_err"),
        fitted=getattr(datum, quantity) - residual,
        residual=residual,
        residual_err=None if optimum.errors is None else float(optimum.errors[index]),
    )


def _fitted_point(
    optimum: Optimum, eta: float, known: Sequence[Coexistence], *, tested: bool
) -> tuple[FittedPoint, Coexistence]:
    """It continues the `known` point that is nearest in density."""
    trial, where = optimum.trial, [Datum(eta=eta, temperature=1.0)]
    near = min(known, key=lambda pair: abs(math.log(pair.cloud.eta / eta)))
    (pair,) = trial.continued(where, [near], tested=tested)

    def measure(quantity: Quantity) -> tuple[float, float | None]:
        value = float(trial.reading(pair, quantity))
        return value, optimum.error_of(optimum.sensitivity.of(where, [pair], quantity)[0], value)

    temperature, control = measure("temperature"), trial.fluid.conventions.control_name and measure("control")
    point = FittedPoint(
        eta=eta,
        n=pair.cloud.density / UNIT_VOLUME,
        temperature=temperature[0],
        temperature_err=temperature[1],
        control=control[0] if control else None,
        control_err=control[1] if control else None,
        separates_on=separates_on(pair),
    )
    return point, pair


def _curve(optimum: Optimum, predicted: Sequence[float]) -> tuple[FittedPoint, ...]:
    """Across the data and the predictions, for each way of separating that the data show."""
    points = []
    for way in ("cooling", "heating"):
        if known := [pair for pair in optimum.pairs if separates_on(pair) == way]:
            etas = [*(pair.cloud.eta for pair in known), *predicted]
            # Closer where the gas is thin and the curve steep.
            for eta in np.unique(
                np.linspace(min(etas) ** 0.5, max(etas) ** 0.5, _CURVE_POINTS) ** 2
            ).tolist():
                with suppress(ConvergenceError):
                    point, pair = _fitted_point(optimum, min(eta, 1.0), known, tested=False)
                    points.append(point)
                    known.append(pair)
    return tuple(points)
