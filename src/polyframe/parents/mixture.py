"""A parent made of other parents."""

import functools
import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from polyframe import InputError, Parent, length, scale, within
from polyframe.core.lengths import as_given, mean_of, settle, stated_mean, unscaled
from polyframe.core.quadrature import quadrature
from polyframe.core.records import Array
from polyframe.core.units import Length
from polyframe.parents.monodisperse import Monodisperse
from polyframe.parents.scaled import Scaled


def _frozen_list(value: Any) -> Any:
    """A tuple, so that the part can be hashed. What is no list is left for the checks to refuse."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


@attrs.frozen(kw_only=True)
class Mixture(Scaled):
    """The `parts`, mixed in the proportions `weights` by number. `sizes` multiplies each part's diameters.

    The weights need not sum to 1. The mixture is not rescaled, so its mean size is that of its parts.

    Its scale is given in one of three ways: as the `mean` of the whole, by a mean in every part, or by `sizes`
    with units. In the last two, size 1 is the mean of the whole.
    """

    parts: tuple[Parent, ...] = attrs.field(converter=_frozen_list)
    weights: tuple[float, ...] = attrs.field(converter=_frozen_list, validator=within(0))
    sizes: tuple[float, ...] | None = length(
        default=None, converter=_frozen_list, validator=within(0, 1e6, above=True)
    )
    mean: object = scale()

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.parts, tuple) and self.parts):
            raise InputError("parts must be a list of one or more parents.")
        for part in self.parts:
            if not isinstance(part, Parent):
                raise InputError(f"parts holds {part!r}, which is not a parent.")
        lists = {"weights": self.weights} | ({} if self.sizes is None else {"sizes": self.sizes})
        for name, values in lists.items():
            if not isinstance(values, tuple) or len(values) != len(self.parts):
                raise InputError(f"{name} must list one number for each of the {len(self.parts)} parts.")
        if not any(self.weights):
            raise InputError("weights are all zero. Give at least one part a positive weight.")
        self._check_scale()
        settle(self, mean_of(self))

    def _check_scale(self) -> None:
        # A size file always has a scale, so beside `sizes` or other parents it lends only its shape.
        stated = [mean_of(part) is not None and not hasattr(part, "notes") for part in self.parts]
        sizes = [as_given(size) for size in self.sizes or ()]
        ways = {
            "mean": stated_mean(self) is not None,
            "sizes": any(isinstance(size, Length) for size in sizes) or (bool(sizes) and any(stated)),
            "the parts' own means": any(stated) or (not sizes and all(map(mean_of, self.parts))),
        }
        if len(given := [way for way in ways if ways[way]]) > 1:
            raise InputError(
                f"{given[0]} and {given[1]} both say how large the particles are. Give only one."
            )
        if any(stated) and not all(map(mean_of, self.parts)):
            raise InputError(
                "parts holds some parents with a scale and some without, so their sizes cannot be compared. "
                'Give each a mean, such as mean = "220 nm".'
            )
        if ways["sizes"] and not all(isinstance(size, Length) and size.number > 0 for size in sizes):
            raise InputError("sizes must all be above zero.")

    @functools.cached_property
    def _lengths(self) -> list[Length]:
        """What each part's size 1 stands for, where `sizes` or the parts say so."""
        given = map(as_given, self.sizes) if self.sizes else map(mean_of, self.parts)
        lengths = [size for size in given if isinstance(size, Length)]
        return lengths if len(lengths) == len(self.parts) else []

    @functools.cached_property
    def _factors(self) -> tuple[float, ...]:
        """What each part's diameters are multiplied by."""
        if self._lengths and (mean := mean_of(self)):
            return tuple(size.over(mean) for size in self._lengths)
        return self.sizes or (1.0,) * len(self.parts)

    def _average(self, factors: Iterable[Fraction]) -> Fraction:
        """The nominal mean size, with the parts' diameters multiplied by these factors."""
        weights = [_decimal(weight) for weight in self.weights]
        rows = zip(self.parts, weights, factors, strict=True)
        return sum(
            (weight * factor * _nominal_mean(part) for part, weight, factor in rows), Fraction()
        ) / sum(weights)

    @property
    def _present(self) -> list[tuple[Parent, float, float]]:
        """Each part that has particles, with its share of them and its factor."""
        rows = zip(self.parts, self.weights, self._factors, strict=True)
        return [(part, weight / sum(self.weights), factor) for part, weight, factor in rows if weight > 0]

    @functools.cached_property
    def _normalisations(self) -> list[float]:
        return [quadrature(part).normalisation for part, _, _ in self._present]

    @property
    def support(self) -> tuple[float, float]:
        ends = [factor * end for part, _, factor in self._present for end in part.support]
        return min(ends), max(ends)

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        shares: dict[float, float] = {}
        for part, weight, factor in self._present:
            for size, share in part.atoms:
                shares[factor * size] = shares.get(factor * size, 0.0) + weight * share
        return tuple(sorted(shares.items()))

    @property
    def breakpoints(self) -> Sequence[float]:
        low, high = self.support
        sizes = {
            factor * size
            for part, _, factor in self._present
            if part.support[0] < part.support[1]
            for size in (*part.support, *part.breakpoints)
        }
        return tuple(sorted(size for size in sizes if low < size < high))

    def density(self, sigma: Array) -> Array:
        sigma = np.asarray(sigma, dtype=float)
        total = np.zeros_like(sigma)
        for (part, weight, factor), normalisation in zip(self._present, self._normalisations, strict=True):
            low, high = part.support
            inside = (factor * low <= sigma) & (sigma <= factor * high)
            if normalisation > 0 and inside.any():
                own_sizes = np.clip(sigma[inside] / factor, low, high)
                total[inside] += weight * normalisation / factor * part.density(own_sizes)
        return total


def _decimal(number: float) -> Fraction:
    """The number as it was written, so that weights of 0.1 and 0.3 are exactly as 1 to 3."""
    return Fraction(repr(float(number)))


def _nominal_mean(parent: Parent) -> Fraction:
    if isinstance(parent, Mixture):
        return Fraction(1) if parent._lengths else parent._average(map(_decimal, parent._factors))
    return _decimal(parent.size if isinstance(parent, Monodisperse) else 1)


@mean_of.register
def _(mixture: Mixture) -> Length | None:
    if mixture._lengths:
        unit = mixture._lengths[0].unit
        return Length(mixture._average(size.to(unit) for size in mixture._lengths), unit)
    mean = stated_mean(mixture)
    return mean and Length(mean.number / _nominal_mean(mixture), mean.unit)


@unscaled.register
def _(mixture: Mixture) -> Mixture:
    parts = tuple(map(unscaled, mixture.parts))
    if not mean_of(mixture) and all(map(operator.is_, parts, mixture.parts)):
        return mixture
    sizes = mixture.sizes or (mixture._factors if set(mixture._factors) != {1} else None)
    no_mean = {"mean": None} if stated_mean(mixture) else {}
    return attrs.evolve(mixture, parts=parts, sizes=sizes and tuple(map(float, sizes)), **no_mean)
