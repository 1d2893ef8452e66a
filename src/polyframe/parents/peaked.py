"""Parents with one peak and a tail that is cut off: Schulz, log-normal and Gaussian.

Each has mean 1 and width δ before it is cut. It is then renormalised, and not rescaled. Its `mean`, such
as "220 nm", says what size 1 stands for.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from polyframe import InputError, length, scale, within
from polyframe.core.lengths import mean_of, settle
from polyframe.core.records import Array
from polyframe.parents.scaled import Scaled

PERCENT_HINT = "It is the standard deviation over the mean, not a percentage: write 40% as 0.4."

# Below this width a peak cannot be told from a single size in double precision, where δ² is all that counts.
NARROWEST = 1e-7


class _Peaked(Scaled):
    """What the three share: the cut, and the monodisperse limit at δ = 0."""

    __slots__ = ()

    cutoff: float | None
    lower: float

    @property
    @abstractmethod
    def _width(self) -> float:
        """δ before the cut."""

    @abstractmethod
    def _ln_density(self, sigma: Array) -> Array:
        """ln of the density, near 0 at the peak."""

    def __attrs_post_init__(self) -> None:
        settle(self, mean_of(self))
        if self.cutoff is None and self._width >= NARROWEST:
            raise InputError(
                "cutoff is missing. This distribution has no largest size, but the rare large particles set "
                "a simulation's interaction range and can decide the cloud point, so the choice is yours. "
                f"Give the largest size in units of the mean, such as cutoff = {1.1 + 5 * self._width:.1f}."
            )

    @property
    def support(self) -> tuple[float, float]:
        if self.cutoff is None or self.atoms:
            return 1.0, 1.0
        return float(self.lower), float(self.cutoff)

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        return ((1.0, 1.0),) if self._width < NARROWEST else ()

    @property
    def breakpoints(self) -> Sequence[float]:
        low, high = self.support
        if self._width > (high - low) / 30:
            return ()
        sizes = (1 + widths * self._width for widths in (-10, -5, -2.5, 0, 2.5, 5, 10))
        return tuple(size for size in sizes if low < size < high)

    def density(self, sigma: Array) -> Array:
        sigma = np.asarray(sigma, dtype=float)
        if self.atoms:
            return np.zeros_like(sigma)
        with np.errstate(under="ignore"):
            return np.exp(self._ln_density(np.maximum(sigma, 1e-300)))


def _cutoff_field() -> Any:
    hint = "It is the largest size, in units of the mean."
    return length(default=None, validator=within(1, 1e6, above=True, hint=hint))


def _lower_field() -> Any:
    hint = "It is the smallest size, in units of the mean."
    return length(default=0.0, validator=within(0, 1, hint=hint))


@attrs.frozen(kw_only=True)
class Schulz(_Peaked):
    """f(σ) ∝ σᶻ exp[−(z + 1)σ] between `lower` and `cutoff`. Give either `z` or `delta` = 1/√(z + 1)."""

    z: float | None = attrs.field(
        default=None, validator=within(0, hint="For the monodisperse limit, give delta = 0 instead.")
    )
    delta: float | None = attrs.field(default=None, validator=within(0, 1, hint=PERCENT_HINT))
    cutoff: float | None = _cutoff_field()
    lower: float = _lower_field()
    mean: object = scale()

    def __attrs_post_init__(self) -> None:
        if self.z is not None and self.delta is not None:
            raise InputError("z and delta both set the width, as delta = 1/√(z + 1). Give only one of them.")
        if self.z is None and self.delta is None:
            raise InputError("z is missing. Give the width as z, or as delta = 1/√(z + 1).")
        super().__attrs_post_init__()

    @property
    def _width(self) -> float:
        return (self.delta or 0.0) if self.z is None else 1 / math.sqrt(self.z + 1)

    def _ln_density(self, sigma: Array) -> Array:
        z = self._width**-2 - 1 if self.z is None else self.z
        # Grouped so that the two large terms cancel before z multiplies them.
        return z * (np.log(sigma) - (sigma - 1)) - (sigma - 1)


@attrs.frozen(kw_only=True)
class LogNormal(_Peaked):
    """f(σ) ∝ exp[−(ln σ + s²/2)²/2s²]/σ between `lower` and `cutoff`, with s² = ln(1 + δ²)."""

    delta: float = attrs.field(validator=within(0, 2, hint=PERCENT_HINT))
    cutoff: float | None = _cutoff_field()
    lower: float = _lower_field()
    mean: object = scale()

    @property
    def _width(self) -> float:
        return self.delta

    def _ln_density(self, sigma: Array) -> Array:
        variance = math.log1p(self.delta**2)
        ln_sigma: Array = np.log(sigma)
        return -((ln_sigma + variance / 2) ** 2) / (2 * variance) - ln_sigma


@attrs.frozen(kw_only=True)
class Gaussian(_Peaked):
    """f(σ) ∝ exp[−(σ − 1)²/2δ²] between `lower` and `cutoff`."""

    delta: float = attrs.field(validator=within(0, 1, hint=PERCENT_HINT))
    cutoff: float | None = _cutoff_field()
    lower: float = _lower_field()
    mean: object = scale()

    @property
    def _width(self) -> float:
        return self.delta

    def _ln_density(self, sigma: Array) -> Array:
        return -(((sigma - 1) / self.delta) ** 2) / 2
