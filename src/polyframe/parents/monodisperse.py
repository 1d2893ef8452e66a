"""The parent with a single size."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe import InputError, length, scale, within
from polyframe.core.lengths import as_given, mean_of, settle, stated_mean
from polyframe.core.records import Array
from polyframe.core.units import Length
from polyframe.parents.scaled import Scaled


@attrs.frozen(kw_only=True)
class Monodisperse(Scaled):
    """Every particle has the diameter `size`. As a length, it is the scale, and may be called `mean`."""

    size: float = length(default=1.0, validator=within(0, 1e6, above=True))
    mean: object = scale()

    def __attrs_post_init__(self) -> None:
        if isinstance(size := as_given(self.size), Length) and size.number <= 0:
            raise InputError(f"size = {size!r} must be above zero.")
        settle(self, mean_of(self))
        if stated_mean(self) and self.size != 1:
            raise InputError("size and mean differ, but there is only one size. Give only one of them.")

    @property
    def support(self) -> tuple[float, float]:
        return float(self.size), float(self.size)

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        return ((float(self.size), 1.0),)

    def density(self, sigma: Array) -> Array:
        return np.zeros(np.shape(sigma))


@mean_of.register
def _(parent: Monodisperse) -> Length | None:
    size = as_given(parent.size)
    return stated_mean(parent) or (size if isinstance(size, Length) else None)
