"""Ordinary numpy code in a model is differentiated correctly, or is refused with the reason."""

import math

import attrs
import numpy as np
import pytest
from scipy import special
from theory.systems import SCHULZ, FourMoments, answer

import polyframe as pf
from polyframe.free_energies import bmcsl, size_attraction
from polyframe.theory import CriticalPoint
from polyframe.theory.derivatives.function import Differentiable

MATRIX = np.array([[1.0, 2.0, 0.5], [0.0, -1.0, 3.0], [4.0, 0.2, 1.0]])
KNOTS = [0.0, 0.25, 0.5, 2.0]


def in_place(x, t):
    x *= t
    y = x.copy()
    y[1:] += x[0] ** 2
    y /= 1 + t
    return y.prod()


def fixed_point(x, t):
    """Wertheim's fraction of unbonded sites, iterated until it has converged."""
    free, last = 1.0, 0.0
    while abs(free - last) > 1e-14:
        free, last = 1 / (1 + x[0] * x[1] * free / t), free
    return x[2] * np.log(free)


def bounded(x, t):
    if x[0] > 10:
        raise ValueError("out of range")
    return x[0] ** 2 * x[1] if x[1] > 0.3 and t < 1 else max(x[0], x[2]) ** 3 / t


FORMULAS = {
    "a factor on the left": lambda x, t: (
        ((1 / t) * x)[0] * x[1] + (t + x)[2] * x[2] + (t - x)[0] * (t / x)[1] * x[0]
    ),
    "where": lambda x, t: np.where(x[0] > 0.3, np.log(x[0] - 0.3) * t, x[1] ** 3),
    "where on arrays": lambda x, t: np.where(x > 0.3, x**3, t * x * x).sum(),
    "a mask": lambda x, t: (x[x > 0.3] ** 3).sum() * t + x[0],
    "select": lambda x, t: np.select(
        [(x[0] > 0.4) & (t > 1), x[1] < 0.3], [x[0] ** 3, x[1] ** 2 * t], x[2] ** 4
    ),
    "abs": lambda x, t: np.abs(x - 0.3).prod() + abs(x[0] - t) ** 2.5 * np.sign(x[1] - 0.3),
    "extremes": lambda x, t: np.maximum(x, 0.3).prod() * np.clip(t * x[0], 0.2, 0.5) ** 2 + np.min(x) ** 3,
    "polyval": lambda x, t: np.polyval([1, -2, t, 0.5], x[0]) * np.polyval([3, 0, 1], x).sum(),
    "polynomial": lambda x, t: (
        np.polynomial.Chebyshev([1, 2, 3, 4])(x[0] * t) * np.polynomial.polynomial.polyval(x[1], x)
    ),
    "interp": lambda x, t: np.interp(t, KNOTS, [1, 3, 2, 5]) * np.interp(x, KNOTS, [0, 1, 4, 2]).prod(),
    "interp in a table of symbols": lambda x, t: np.interp(x[0], KNOTS, [0, t, x[1], x[2] ** 2], left=0) ** 2,
    "matrices": lambda x, t: x @ MATRIX @ np.exp(MATRIX.dot(x) / t) + np.einsum("i,ij,j", x, MATRIX, x**2),
    "outer": lambda x, t: np.trace(np.outer(x, np.cumsum(x)) * MATRIX) * np.mean(x) * np.linalg.norm(x * t),
    "powers": lambda x, t: (
        (x[0] ** np.arange(-2, 4)).sum() + 2 ** x[1] + x[2] ** t + np.power(x, 1.5) @ np.cbrt(x)
    ),
    "new arrays": lambda x, t: np.log1p(np.array([x[0], t * x[1]])).dot(np.concatenate([x[:1], [2.0]])),
    "trigonometry": lambda x, t: sum(
        f(x[0] * t / 2) for f in (np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan)
    ),
    "hyperbolic": lambda x, t: (
        sum(f(x[0] * t) for f in (np.sinh, np.cosh, np.tanh, np.arcsinh))
        + np.arccosh(1 + x[1]) * np.arctanh(x[2])
    ),
    "logarithms": lambda x, t: (
        np.log10(x[0]) * np.log2(t)
        + np.expm1(x[1]) * np.exp2(x[2])
        + np.logaddexp(x[0], t)
        + np.hypot(x[1], t)
    ),
    "special": lambda x, t: (
        special.erf(x[0]) * special.erfc(t) + special.xlogy(x[1], x[2]) * special.expit(t)
    ),
    "in place": in_place,
    "a loop": fixed_point,
    "if": bounded,
}


def differences(function, point, h):
    """The gradient, by five points along each axis."""
    return np.array(
        [
            np.dot([1, -8, 8, -1], [function(point + k * h * axis) for k in (-2, -1, 1, 2)]) / (12 * h)
            for axis in np.eye(len(point))
        ]
    )


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_derivatives_are_the_finite_differences_of_the_plain_formula(formula):
    def plain(point):
        return float(formula(point[:3].copy(), point[3]))

    points = np.array([[0.13, 0.42, 0.27, 0.7], [0.61, 0.21, 0.36, 1.3], [0.45, 0.55, 0.12, 0.6]])
    function, direction = Differentiable(formula, 3), np.array([0.3, -0.5, 0.4, 0.0])
    with np.errstate(all="ignore"):
        together = function.over("second", list(points.T)).T
        for point, outputs in zip(points, together, strict=True):
            hessian = differences(lambda y: differences(plain, y, 3e-4), point, 3e-4)
            expected = [plain(point), *differences(plain, point, 3e-4), *hessian[np.triu_indices(4)][:-1]]
            assert outputs == pytest.approx(expected, rel=1e-6, abs=1e-6)
            assert function.at("second", point.tolist()) == pytest.approx(outputs, rel=1e-11, abs=1e-13)
            along = [plain(point + k * 1e-3 * direction) for k in (-2, -1, 1, 2)]
            (third,) = function.at("third", [*point, *direction[:3], *direction[:3]])
            assert third == pytest.approx(np.dot([-1, 2, -2, 1], along) / 2e-9, rel=1e-3, abs=1e-3)


def test_an_error_that_a_model_raises_marks_the_end_of_its_domain():
    function = Differentiable(bounded, 3)
    values = function.over("value", [np.array([0.5, 11.0]), np.full(2, 0.4), np.full(2, 0.1), 0.5])[0]
    assert values == pytest.approx([0.1, math.nan], nan_ok=True)


def test_a_thin_gas_keeps_its_digits():
    function = Differentiable(lambda x, t: np.log(1 - x[0]), 1)
    assert function.at("value", [1e-20, 1.0]) == pytest.approx([-1e-20], abs=0)


@attrs.frozen
class Formula(FourMoments):
    formula: object

    def excess(self, rho, t):
        return self.formula(rho, t)


def test_a_factor_on_the_left_leaves_the_moments_as_they_are():
    def formula(rho, t):
        core, scaled = bmcsl(rho), (1 / t) * rho
        return core - (scaled[0] * rho[3] + 3 * scaled[1] * rho[2])

    assert answer(CriticalPoint(), model=Formula(formula)).temperature == pytest.approx(
        0.38051196884, rel=1e-9
    )


def filled(rho, t):
    terms = np.zeros(2)
    terms[0] = bmcsl(rho)
    return terms.sum()


def by_type(rho, t):
    return bmcsl(rho) + size_attraction(rho, t if isinstance(t, float) else 1.0)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (filled, r"cannot be differentiated.*np.array\(\[a, b\]\)"),
        (lambda rho, t: rho[0] * special.gammaln(1 + rho[3]), "derivative of gammaln"),
        (lambda rho, t: np.linalg.det(np.outer(rho, rho)), "cannot be differentiated"),
        (lambda rho, t: rho**2, "must give one number"),
        (by_type, "but finite differences give"),
    ],
)
def test_what_cannot_be_differentiated_is_refused_before_a_task_starts(formula, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Study(parent=SCHULZ, free_energy=Formula(formula), tasks={"it": CriticalPoint()}).check()
