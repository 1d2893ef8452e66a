"""What a free-energy model must do."""

from collections.abc import Iterator

import numpy as np

from polyframe import FreeEnergy
from polyframe.core.records import Array
from polyframe.testing.rule import require
from polyframe.theory.conventions import conventions_of, volumes_at
from polyframe.theory.excess import Excess, weights_at

Sizes = tuple[float, float]

TEMPERATURES = (0.5, 5.0)


def _states(model: FreeEnergy, sizes: Sizes, eta: float) -> Iterator[tuple[Array, float]]:
    """Moments and temperatures at one volume fraction: of a flat distribution, a narrow one and one size."""
    sigma = np.linspace(*sizes, 41)
    with np.errstate(all="ignore"):
        volumes = volumes_at(conventions_of(model, float(sigma.mean())), sigma)
    for shares in (np.ones(41), np.exp(-((np.arange(41) - 12) ** 2) / 18), np.eye(41)[12]):
        rho = weights_at(model, sigma) @ shares * eta / (shares @ volumes)
        yield from ((rho, t) for t in TEMPERATURES)


def _value(model: FreeEnergy, rho: Array, t: float) -> float:
    with np.errstate(all="ignore"):
        return float(model.excess(rho.copy(), t))


def weights_work_size_by_size(model: FreeEnergy, sizes: Sizes) -> None:
    sigma = np.linspace(*sizes, 9)
    alone = np.hstack([weights_at(model, np.array([size])) for size in sigma])
    require(
        np.allclose(weights_at(model, sigma), alone, rtol=1e-9, atol=0),
        "A weight at one size depends on the other sizes in the array, which are only quadrature nodes.",
    )


def is_finite_in_a_fluid(model: FreeEnergy, sizes: Sizes) -> None:
    for eta in (1e-6, 0.01, 0.3):
        for rho, t in _states(model, sizes, eta):
            value = _value(model, rho, t)
            require(np.isfinite(value), f"excess is {value} at η = {eta}, rho = {rho} and t = {t}.")


def has_the_ideal_gas_limit(model: FreeEnergy, sizes: Sizes) -> None:
    """The excess per particle vanishes with the density. It may do so as slowly as a square root."""
    for rho, t in _states(model, sizes, 1e-4):
        dense, dilute = _value(model, rho, t) / 1e-4, _value(model, 1e-4 * rho, t) / 1e-8
        require(
            abs(dilute) <= 0.1 * abs(dense) + 1e-6,
            f"excess/η is {dense:.4g} at η = 1e-4 and {dilute:.4g} at η = 1e-8, but must tend to zero. "
            "Leave out the ideal part, and any term that is constant or linear in the moments.",
        )


def derivatives_match_finite_differences(model: FreeEnergy, sizes: Sizes) -> None:
    for rho, t in _states(model, sizes, 0.2):
        # The first moment that `Excess` takes is the density, which the model need not have among its own.
        excess = Excess(model, np.eye(len(rho) + 1)[1:])
        with np.errstate(all="ignore"):
            excess.check(np.append(1.0, 1e-3 * rho))
            excess.verify(np.append(1.0, rho), t)


RULES = (
    weights_work_size_by_size,
    is_finite_in_a_fluid,
    has_the_ideal_gas_limit,
    derivatives_match_finite_differences,
)
