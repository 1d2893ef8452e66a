"""What a fit gives."""

from typing import Literal

import attrs

from polyframe.core.records import Array, Record, array_field
from polyframe.core.result import Result


@attrs.frozen(kw_only=True)
class FittedPoint(Record):
    """A cloud point of the fitted fluid, with the error that those of the parameters give it."""

    eta: float
    n: float
    temperature: float
    temperature_err: float | None
    control: float | None = None
    control_err: float | None = None
    separates_on: Literal["cooling", "heating"]


@attrs.frozen(kw_only=True)
class DataPoint(Record):
    """A cloud point of the data. `measured` and `fitted` are temperatures, or values of the control variable.

    `residual` is the first less the second. Its error includes that of `eta`, through the curve's slope.
    """

    eta: float
    eta_err: float | None
    measured: float
    measured_err: float | None
    fitted: float
    residual: float
    residual_err: float | None


@attrs.frozen(kw_only=True)
class FitResult(Result):
    """The best `parameters`, in the order of the rows of `covariance` and `correlation`.

    An error is None where the data give none, and `undetermined` names the parameters that they do not fix.
    `quantity` says what was fitted, and `unit` is "K" if the data named a unit of temperature. `lengths` has
    the power of length of each parameter that is one.
    """

    parameters: dict[str, float]
    parameters_err: dict[str, float | None]
    covariance: Array = array_field()
    correlation: Array = array_field()
    undetermined: tuple[str, ...]
    chi_squared: float | None
    degrees_of_freedom: int
    points: tuple[DataPoint, ...]
    residuals: tuple[float, ...]
    predictions: tuple[FittedPoint, ...]
    curve: tuple[FittedPoint, ...]
    quantity: Literal["temperature", "control"]
    unit: str | None = None
    lengths: dict[str, int] = attrs.Factory(dict)
    eta_name: str | None = None
    control_name: str | None = None
