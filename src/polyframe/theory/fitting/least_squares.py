"""The search for the parameters that best give some cloud points, and their errors."""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import scipy  # which loads scipy.optimize and scipy.special on first use

from polyframe.core.cloud_data import Datum
from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.theory.cloud.coexistence import Coexistence
from polyframe.theory.fitting.clouding import Quantity, Sensitivity, Trial, trial_at
from polyframe.theory.fitting.parameters import Parameters

_FIRST_STEP = 0.25  # the longest, in units of the parameters' scales
_MOST_STEPS, _MOST_ROUNDS = 60, 6
_SETTLED = 1e-3  # the relative change in the points' weights at which they count as final
_SINGULAR = 1e-6  # of the strongest effect: one that is weaker is lost in the error of the derivatives
_IMPROBABLE = 1e-3  # the chance of so large a χ², below which the errors cannot explain the misfit


@attrs.frozen(eq=False)
class Optimum:
    """`root` @ `root`ᵀ is the covariance in units of the scales, without the `free` directions that nothing fixes.

    `errors` are those of the residuals, or None if the data have none. `root` is None if the errors are unknown.
    """

    trial: Trial
    pairs: Sequence[Coexistence]
    sensitivity: Sensitivity
    residuals: Array
    errors: Array | None
    root: Array | None
    free: Array
    warnings: tuple[str, ...]

    def error_of(self, gradient: Array, size: float) -> float | None:
        """Of a quantity of about this `size`, with this gradient in units of the scales."""
        if self.root is None or np.abs(gradient @ self.free).max(initial=0) > 1e3 * _SINGULAR * abs(size):
            return None
        return float(np.linalg.norm(gradient @ self.root))


class Search:
    def __init__(
        self,
        parameters: Parameters,
        data: Sequence[Datum],
        quantity: Quantity,
        refinement: int,
        progress: Callable[[float | None, str], None],
    ) -> None:
        self._parameters, self._data, self._quantity = parameters, data, quantity
        self._refinement, self._progress = refinement, progress
        self._measured = np.array([getattr(datum, quantity) for datum in data])
        self._bounds, self._obstacle = parameters.bounds(), ""
        self._trial, self._pairs = self._start()

    def optimum(self) -> Optimum:
        """Weights hang on the curve's slope, and a third phase may pre-empt a point, so a fit takes rounds."""
        errors = self._errors()
        if self._quantity == "temperature":
            # Models are close to linear in 1/t, so this first round converges from further away.
            self._minimise(errors, reciprocal=True)
            self._pairs = self._trial.nearest(self._data, self._quantity)
            errors = self._errors()
        for _ in range(_MOST_ROUNDS):
            self._minimise(errors, reciprocal=False)
            before, used = self._fitted(), errors
            self._pairs = self._trial.continued(self._data, self._pairs, tested=True)
            errors = self._errors()
            if np.allclose(self._fitted(), before, rtol=1e-8) and np.allclose(errors, used, _SETTLED, 0):
                return self._judged(errors)
        raise ConvergenceError(
            f"The fit does not settle near {self._where(self._trial.values)}: with each round, a third phase "
            "pre-empts a point or the points' weights change. Leave out the points with the largest errors in eta."
        )

    def _start(self) -> tuple[Trial, list[Coexistence]]:
        reasons = []
        for values in self._starts():
            try:
                trial = trial_at(self._parameters, values, self._refinement)
                return trial, trial.nearest(self._data, self._quantity)
            except ConvergenceError as error:
                reasons.append(str(error))
        raise ConvergenceError(
            f"The fit cannot start from {self._where(self._parameters.start)}, or from near there. {reasons[0]} "
            "Start from values at which every sample has a cloud point."
        )

    def _starts(self) -> Iterator[Array]:
        start = self._parameters.start
        yield start
        for share in (-0.25, 0.25, -0.6, 0.6):
            yield from np.clip(start + share * np.diag(self._parameters.scale), *self._bounds)

    def _fitted(self) -> Array:
        return self._trial.readings(self._pairs, self._quantity)

    def _errors(self) -> Array:
        """Ones, if the data have none."""
        pairs = zip(self._data, self._pairs, strict=True)
        errors = np.sqrt([self._trial.variance(datum, pair, self._quantity) for datum, pair in pairs])
        return errors if errors.any() else np.ones(len(errors))

    def _minimise(self, errors: Array, *, reciprocal: bool) -> None:
        """x is 1 at the present values, so that the first step is of a known length even on a bound."""
        origin, unit, measured = self._trial.values, _FIRST_STEP * self._parameters.scale, self._measured
        solved = {np.ones(len(origin)).tobytes(): (self._trial, self._pairs)}
        # The solver's tolerances are absolute, so its residuals are relative.
        weights = 1 / errors / np.linalg.norm(measured / errors)

        def residuals(x: Array) -> Array:
            if x.tobytes() not in solved:
                try:
                    trial = trial_at(self._parameters, origin + (x - 1) * unit, self._refinement)
                    solved[x.tobytes()] = trial, trial.continued(self._data, self._pairs)
                except ConvergenceError as error:
                    self._obstacle = f" Further on: {error}"
                    return np.full(len(measured), np.inf)
            trial, pairs = solved[x.tobytes()]
            fitted = trial.readings(pairs, self._quantity)
            misses: Array = weights * (fitted - measured) * (measured / fitted if reciprocal else 1)
            return misses

        def jacobian(x: Array) -> Array:
            self._trial, self._pairs = solved[x.tobytes()]
            self._progress(None, self._where(self._trial.values))
            slopes = Sensitivity(self._parameters, self._trial).of(self._data, self._pairs, self._quantity)
            factors = weights * ((measured / self._fitted()) ** 2 if reciprocal else 1)
            matrix: Array = factors[:, None] * slopes * _FIRST_STEP
            return matrix

        tolerance = 1e-3 if reciprocal else 1e-8
        found = scipy.optimize.least_squares(
            residuals,
            np.ones(len(origin)),
            jacobian,
            tuple(1 + (self._bounds - origin) / unit),
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-15,
            max_nfev=_MOST_STEPS,
        )
        self._trial, self._pairs = solved[found.x.tobytes()]

    def _judged(self, errors: Array) -> Optimum:
        parameters, trial, warnings = self._parameters, self._trial, []
        sensitivity, residuals = Sensitivity(parameters, trial), self._measured - self._fitted()
        jacobian = sensitivity.of(self._data, self._pairs, self._quantity) / errors[:, None]
        _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
        weakest = _SINGULAR * max(strengths[0], float(np.linalg.norm(self._measured / errors)))
        fixed = strengths > weakest
        freedom, squares = len(errors) - int(fixed.sum()), float(((residuals / errors) ** 2).sum())
        weighted = any(has_errors(datum) for datum in self._data)
        misfit = weighted and freedom > 0 and scipy.special.chdtrc(freedom, squares) < _IMPROBABLE
        scatter = math.sqrt(squares / freedom) if freedom and (misfit or not weighted) else float(weighted)
        if misfit:
            warnings.append(
                f"The model misses the data by more than their errors: χ² = {squares:.3g} for {freedom} degrees "
                f"of freedom. The errors of the fit are widened by {scatter:.2g}, and may still be too small."
            )
        if not (weighted or freedom):
            warnings.append("The data have no errors and no point to spare, so the fit has no errors.")

        at_bound = np.abs(self._bounds - trial.values).min(axis=0) < 1e-5 * parameters.scale
        warnings += [
            f"{name} stopped at {value:.4g}, the end of its range, and its error does not allow for that."
            for name, value, stopped in zip(parameters.names, trial.values, at_bound, strict=True)
            if stopped
        ]
        # What one more step would gain must be small against the errors.
        moves, strengths_left, _ = np.linalg.svd(jacobian[:, ~at_bound], full_matrices=False)
        gain = np.linalg.norm((residuals / errors) @ moves[:, strengths_left > weakest])
        if gain > max(0.3 * scatter, weakest):
            raise ConvergenceError(
                f"The fit stopped at {self._where(trial.values)}, which is no optimum.{self._obstacle} "
                "Try another start, or vary fewer parameters."
            )
        root = scatter * directions[fixed].T / strengths[fixed] if weighted or freedom else None
        known = errors if weighted else None
        return Optimum(
            trial, self._pairs, sensitivity, residuals, known, root, directions[~fixed].T, tuple(warnings)
        )

    def _where(self, values: Array) -> str:
        return ", ".join(
            f"{name} = {value:.5g}" for name, value in zip(self._parameters.names, values, strict=True)
        )


def has_errors(datum: Datum) -> bool:
    return any([datum.temperature_err, datum.control_err, datum.eta_err, datum.density_err])
