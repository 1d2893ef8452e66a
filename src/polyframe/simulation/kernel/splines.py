"""scipy's interpolators and numpy's polynomials, as plain functions of piecewise polynomials."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from polyframe.core.records import Array
from polyframe.simulation.kernel.scalars import interval

# The plain function must give the original's values to this share of their range.
_AGREEMENT = 1e-10


def as_function(curve: Any) -> Callable[..., float] | None:
    """A function that compiles and has the values of `curve`, or None if that is no curve of a known kind."""
    if isinstance(curve, np.poly1d):
        return _piecewise(np.array([0.0, 1.0]), curve.coefficients[:, None].astype(float), None, None)
    if isinstance(curve, np.polynomial.Polynomial):
        offset, scale = curve.mapparms()
        powers = curve.coef * scale ** np.arange(len(curve.coef))
        return _piecewise(
            -offset / scale + np.array([0.0, 1.0]), powers[::-1, None].astype(float), None, None
        )
    try:
        pieces = _pieces(curve) if type(curve).__module__.startswith("scipy.interpolate") else None
    except ValueError:  # a table that repeats a distance
        return None
    if pieces is None:
        return None
    knots = pieces.x
    if pieces.c.ndim != 2 or pieces.c.dtype.kind != "f" or knots[0] > knots[-1]:
        return None
    # Each class has its own ways to say what lies beyond its ends, so that is found by trying.
    reach = (knots[-1] - knots[0]) * np.array([1e-3, 0.37, 1.3])
    outside = [knots[0] - reach, knots[-1] + reach]
    below, above = (_beyond(_values(curve, points)) for points in outside)
    points = np.concatenate([*outside, knots[:-1] + 0.37 * np.diff(knots)])
    expected = pieces(points, extrapolate=True)
    for side, value in ((points < knots[0], below), (points > knots[-1], above)):
        expected[side] = expected[side] if value is None else value
    found = np.concatenate(
        [*(_values(curve, side) for side in outside), _values(curve, points[2 * len(reach) :])]
    )
    margin = _AGREEMENT * np.abs(found[np.isfinite(found)]).max(initial=0)
    if not np.allclose(expected, found, rtol=_AGREEMENT, atol=margin, equal_nan=True):
        return None
    return _piecewise(np.array(knots), np.array(pieces.c), below, above)


def _pieces(curve: Any) -> Any:
    """The curve as a `PPoly`."""
    from scipy import interpolate

    if isinstance(curve, interpolate.PPoly):
        return curve
    if isinstance(curve, interpolate.UnivariateSpline):
        knots, coefficients = curve.get_knots(), curve.get_coeffs()
        degree = len(coefficients) - len(knots) + 1
        curve = interpolate.BSpline(np.pad(knots, degree, mode="edge"), coefficients, degree)
    elif isinstance(curve, interpolate.interp1d) and curve.y.ndim == 1:
        curve = getattr(curve, "_spline", None) or interpolate.make_interp_spline(
            curve.x, curve.y, 1, check_finite=False
        )
    if not isinstance(curve, interpolate.BSpline) or curve.c.size != len(curve.c):
        return None
    curve = interpolate.BSpline(curve.t, curve.c.ravel(), curve.k)
    knots = np.unique(curve.t[curve.k : len(curve.t) - curve.k])
    taylor = [curve(knots[:-1], power) / math.factorial(power) for power in range(curve.k, -1, -1)]
    return interpolate.PPoly(np.array(taylor), knots)


def _values(curve: Any, points: Array) -> Array:
    """NaN where the curve refuses, which is what compiled code gives when it raises."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(curve(points), dtype=float)
    except ValueError:
        return np.full(len(points), math.nan)


def _beyond(values: Array) -> float | None:
    """The constant that a curve takes beyond an end, or None if it goes on."""
    return float(values[0]) if np.array_equal(values, values[::-1], equal_nan=True) else None


def _piecewise(
    knots: Array, coefficients: Array, below: float | None, above: float | None
) -> Callable[..., float]:
    """`coefficients[m, j]` multiplies the m-th power, from the highest down, of the distance from knot j."""
    degree = len(coefficients) - 1
    stops_below, stops_above = below is not None, above is not None
    value_below, value_above = below or 0.0, above or 0.0

    def curve(x: float, nu: int = 0) -> float:
        if stops_below and x < knots[0]:
            return value_below if nu == 0 else math.nan
        if stops_above and x > knots[-1]:
            return value_above if nu == 0 else math.nan
        j = interval(x, knots)
        total = 0.0
        for m in range(degree + 1 - nu):
            factor = 1.0
            for k in range(nu):
                factor *= degree - m - k
            total = total * (x - knots[j]) + factor * coefficients[m, j]
        return total

    return curve
