"""The uniform parent."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from polyframe import scale, within
from polyframe.core.records import Array
from polyframe.parents.peaked import NARROWEST, PERCENT_HINT
from polyframe.parents.scaled import Scaled


@attrs.frozen(kw_only=True)
class TopHat(Scaled):
    """All sizes from 1 − √3 δ to 1 + √3 δ, equally likely."""

    delta: float = attrs.field(
        validator=within(0, 1 / math.sqrt(3), hint=f"A wider top hat has negative sizes. {PERCENT_HINT}")
    )
    mean: object = scale()

    @property
    def support(self) -> tuple[float, float]:
        half_width = 0.0 if self.atoms else math.sqrt(3) * self.delta
        return max(1 - half_width, 0.0), 1 + half_width

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        return ((1.0, 1.0),) if self.delta < NARROWEST else ()

    def density(self, sigma: Array) -> Array:
        return np.full(np.shape(sigma), 0.0 if self.atoms else 1.0)
