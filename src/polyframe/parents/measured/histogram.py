"""A measured distribution as the engines take it: steps of constant density, in units of the mean size."""

import math

import attrs
import numpy as np

from polyframe.core.records import Array, array_field
from polyframe.parents.measured.conversion import Classes

# So few sizes are a mixture of species, not a sample of a continuous distribution.
MOST_SPECIES = 4
# Each step costs the theory a few quadrature nodes.
MOST_STEPS = 240


@attrs.frozen
class Histogram:
    """Steps in rising size that do not overlap, each with a positive share. Discrete sizes have no width."""

    lower: Array = array_field()
    upper: Array = array_field()
    share: Array = array_field()

    @property
    def discrete(self) -> bool:
        return bool(np.array_equal(self.lower, self.upper))

    def moment(self, power: int) -> float:
        """The sum of share × ⟨σ^power⟩ over the steps."""
        terms = sum(self.lower**k * self.upper ** (power - k) for k in range(power + 1))
        return float(self.share @ np.asarray(terms)) / (power + 1)

    @property
    def mean(self) -> float:
        return self.moment(1) / self.moment(0)

    @property
    def delta(self) -> float:
        centre, width = (self.lower + self.upper) / 2, self.upper - self.lower
        return (
            math.sqrt(self.share @ ((centre - self.mean) ** 2 + width**2 / 12) / self.moment(0)) / self.mean
        )

    def density(self, sigma: Array) -> Array:
        if self.discrete:
            return np.zeros(np.shape(sigma))
        step = np.maximum(np.searchsorted(self.lower, sigma, side="right") - 1, 0)
        inside = (sigma >= self.lower[step]) & (sigma <= self.upper[step])
        return np.where(inside, (self.share / (self.upper - self.lower))[step], 0.0)

    def between(self, low: float, high: float) -> "Histogram":
        """The part from `low` to `high`, whose shares sum to the fraction of the particles that is kept."""
        lower, upper = np.clip(self.lower, low, high), np.clip(self.upper, low, high)
        if self.discrete:
            share = np.where(lower == self.lower, self.share, 0.0)
        else:
            share = self.share * (upper - lower) / (self.upper - self.lower)
        return Histogram(lower[share > 0], upper[share > 0], share[share > 0])


def histogram(classes: Classes, mean: float, delta: float) -> Histogram:
    """Steps with mean 1 and polydispersity `delta`, or discrete sizes if there are only a few.

    Spreading each class over its width adds to the variance. The map σ → cσᵏ, with k close to 1, takes that
    out again, so that the parent has exactly the mean and δ of the data.
    """
    centre, share = classes.centre / mean, classes.amount
    if delta < 1e-6:
        return Histogram(np.ones(1), np.ones(1), np.ones(1))
    if not classes.edges_given and len(centre) <= MOST_SPECIES:
        return Histogram(centre, centre, share)
    lower, upper = classes.lower / mean, classes.upper / mean
    if np.array_equal(lower, upper):
        lower, upper, share = _binned(centre, share)
    lower, upper, share = _merged(lower, upper, share)
    low, high = 1e-3, 3.0
    for _ in range(60):
        k = (low + high) / 2
        low, high = (k, high) if Histogram(lower**k, upper**k, share).delta < delta else (low, k)
    scale = Histogram(lower**k, upper**k, share).mean
    return Histogram(lower**k / scale, upper**k / scale, share)


def _binned(sizes: Array, share: Array) -> tuple[Array, Array, Array]:
    """Single sizes in classes of half the Freedman–Diaconis width, but no finer than their rounding."""
    quartiles = np.interp([0.25, 0.75], np.cumsum(share) - share / 2, sizes)
    resolution = float(np.diff(sizes).min())
    width = (quartiles[1] - quartiles[0]) * float(share @ share) ** (1 / 3)
    width = resolution * max(1, round(width / resolution))
    start = sizes[0] - min(resolution, sizes[0]) / 2
    index, members = np.unique(np.floor((sizes - start) / width), return_inverse=True)
    return start + index * width, start + (index + 1) * width, np.bincount(members, share).astype(float)


def _merged(lower: Array, upper: Array, share: Array) -> tuple[Array, Array, Array]:
    """At most `MOST_STEPS` steps, joined where that moves the fewest particles the least far."""
    meets = upper[:-1] > lower[1:] * (1 - 1e-9)
    upper = np.append(np.where(meets, lower[1:], upper[:-1]), upper[-1])
    while (excess := len(share) - MOST_STEPS) > 0:
        first = np.arange(0, len(share) - 1, 2)
        cost = (share[first] + share[first + 1] + 1e-3 / len(share)) * (upper[first + 1] - lower[first]) ** 2
        second = first[np.argsort(cost, kind="stable")[: min(excess, len(first) // 2)]] + 1
        starts = np.delete(np.arange(len(share)), second)
        lower, upper, share = (
            lower[starts],
            np.maximum.reduceat(upper, starts),
            np.add.reduceat(share, starts),
        )
    return lower, upper, share
