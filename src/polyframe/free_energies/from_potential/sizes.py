"""The sizes over which a potential is reduced, and the weight functions on them."""

from collections.abc import Iterator
from itertools import product

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from polyframe import InputError, Parent
from polyframe.core.quadrature import quadrature
from polyframe.core.records import Array

_POWERS = 4  # 1, σ, σ² and σ³, which hard spheres need
_FEW_SIZES = 8  # a parent of up to so many discrete sizes is taken at those alone
NEGLIGIBLE = 1e-5  # the share of the particles that may be smaller than the range, as in a simulation
_SPECK, _SCARCE = (
    0.1,
    1e-3,
)  # below this size, over the mean, they have so little volume that this share may be
_NARROWEST = 0.1  # on either side of size 1, where `theory.shifts` works whatever the parent


@attrs.frozen
class SizeRange:
    """The sizes from `low` to `high`, or the `atoms` alone if there are any."""

    low: float
    mean: float
    high: float
    atoms: tuple[float, ...] = ()

    @classmethod
    def of(cls, parent: Parent) -> "SizeRange":
        rule = quadrature(parent)
        (smallest, high), mean = map(float, parent.support), rule.mean
        if rule.discrete.all() and 1 < len(rule.sizes) <= _FEW_SIZES:
            return cls(smallest, float(rule.sizes[rule.weights.argmax()]), high, tuple(rule.sizes.tolist()))
        below = np.log(np.cumsum(rule.weights) - rule.weights / 2)
        rare, scarce = np.interp(np.log([NEGLIGIBLE, _SCARCE]), below, rule.sizes).tolist()
        low = max(rare, min(scarce, _SPECK * mean))
        low = smallest if smallest > low / 2 else min([low, *rule.sizes[rule.discrete].tolist()])
        return cls(min(low, 1 - _NARROWEST), mean, max(high, 1 + _NARROWEST))

    def nodes(self, count: int) -> Array:
        return np.array(self.atoms) if self.atoms else self._size_at(chebyshev.chebpts2(count))

    def trial_pairs(self, count: int) -> list[tuple[float, float]]:
        """Pairs with the larger size first, which lie between the nodes at either end and in the middle."""
        between = self._size_at(chebyshev.chebpts1(count - 1))[[0, count // 2, -1]].tolist()
        return [(a, b) for a, b in product(self.atoms or between, repeat=2) if a >= b]

    def bases(self, nodes: Array, functions: Array, most: int) -> Iterator["SizeBasis"]:
        """Ever larger bases: the powers, and then the singular vectors of what they miss of the `functions`."""
        if self.atoms:
            yield SizeBasis(self, np.empty((0, 0)), np.eye(len(nodes)))
            return
        emphasis = np.maximum(nodes, self.mean)[:, None] ** -1.5
        powers = np.vander(nodes, _POWERS, increasing=True)
        complement = np.linalg.qr(emphasis * powers, mode="complete")[0][:, _POWERS:]
        extras = complement @ np.linalg.svd(complement.T @ (emphasis * functions), full_matrices=False)[0]
        series = chebyshev.chebfit(self.coordinate(nodes), extras / emphasis, len(nodes) - 1)
        for count in range(min(most, len(nodes)) - _POWERS + 1):
            weighted = np.hstack([emphasis * powers, extras[:, :count]])
            yield SizeBasis(self, series[:, :count], np.linalg.pinv(weighted) * emphasis.T)

    def coordinate(self, sigma: Array) -> Array:
        """From −1 to 1. It is logarithmic in a long tail."""
        low, high = np.log(np.array([self.low, self.high]) + self.mean)
        coordinate: Array = 2 * (np.log(sigma + self.mean) - low) / (high - low) - 1
        return coordinate

    def _size_at(self, coordinate: Array) -> Array:
        ratio = (self.high + self.mean) / (self.low + self.mean)
        sizes: Array = (self.low + self.mean) * ratio ** ((coordinate + 1) / 2) - self.mean
        return np.clip(sizes, self.low, self.high)


@attrs.frozen(eq=False)
class SizeBasis:
    """The powers of σ and a few Chebyshev `series`. `fit` takes a function at the nodes to its coefficients.

    For a few discrete sizes, each weight counts the particles of one size. Unless the potential is
    `scale_free`, sizes below the range count as its smallest: point particles that attract would collapse.
    """

    sizes: SizeRange
    series: Array
    fit: Array
    scale_free: bool = False

    def __call__(self, sigma: Array) -> Array:
        """The weights, as (moments, sizes)."""
        atoms = np.array(self.sizes.atoms)
        known = np.isin(sigma, atoms) if len(atoms) else self.scale_free | (sigma <= self.sizes.high)
        if not known.all():
            raise InputError(
                f"from-potential was made for its task's parent, which has no size {sigma[~known][0]:g}."
            )
        if len(atoms):
            return np.where(np.equal.outer(atoms, sigma), 1.0, 0.0)
        sigma = sigma if self.scale_free else np.maximum(sigma, self.sizes.low)
        powers = [sigma**k for k in range(_POWERS)]
        return np.array([*powers, *chebyshev.chebval(self.sizes.coordinate(sigma), self.series)])

    @property
    def counting(self) -> Array:
        """The combination of the weights that is 1."""
        return np.ones(len(self.fit)) if self.sizes.atoms else np.eye(len(self.fit))[0]
