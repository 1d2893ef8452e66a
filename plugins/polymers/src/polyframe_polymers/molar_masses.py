"""A parent from the molar-mass distribution that size-exclusion chromatography gives."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

import polyframe as pf


def _listed(value: Any) -> Any:
    """A tuple of Python numbers. What is no list is left for the checks to refuse."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return value
    return tuple(item.item() if isinstance(item, np.generic) else item for item in value)


@attrs.frozen(kw_only=True)
class MolarMasses(pf.Parent):
    """The mass of polymer per unit of log M, `amounts`, at the molar `masses`, with straight lines between them.

    Both are in any unit. A chain's size is its molar mass over the number average, `mn`.
    """

    masses: tuple[float, ...] = attrs.field(converter=_listed, validator=pf.within(0, above=True))
    amounts: tuple[float, ...] = attrs.field(
        converter=_listed,
        validator=pf.within(0, hint="Subtract the baseline, and set what is left below it to 0."),
    )

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.masses, tuple) and len(self.masses) > 1):
            raise pf.InputError("masses must be a list of two or more molar masses.")
        if not (isinstance(self.amounts, tuple) and len(self.amounts) == len(self.masses)):
            raise pf.InputError(f"amounts must list one number for each of the {len(self.masses)} masses.")
        if abs(np.sign(np.diff(self.masses)).sum()) != len(self.masses) - 1:
            raise pf.InputError("masses must all rise, or all fall, with none given twice.")
        if not any(self.amounts):
            raise pf.InputError("amounts are all zero. Give dw/dlog M at each mass.")

    @functools.cached_property
    def _trace(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising ln M and the amounts, without the baseline at either end."""
        order = np.argsort(self.masses)
        ln_masses, amounts = np.log(self.masses)[order], np.array(self.amounts, dtype=float)[order]
        present = np.flatnonzero(amounts)
        kept = slice(max(present[0] - 1, 0), present[-1] + 2)
        return ln_masses[kept], amounts[kept]

    @functools.cached_property
    def mn(self) -> float:
        """The number average of the molar mass, in the unit of `masses`."""
        ln_masses, amounts = self._trace
        inverse, slopes = np.exp(-ln_masses), np.diff(amounts) / np.diff(ln_masses)
        chains = amounts[0] * inverse[0] - amounts[-1] * inverse[-1] - slopes @ np.diff(inverse)
        return float(np.trapezoid(amounts, ln_masses) / chains)

    @property
    def support(self) -> tuple[float, float]:
        sizes = self.breakpoints
        return sizes[0], sizes[-1]

    @property
    def breakpoints(self) -> Sequence[float]:
        return tuple((np.exp(self._trace[0]) / self.mn).tolist())

    def density(self, sigma: np.ndarray) -> np.ndarray:
        # One factor of M turns mass into number, and the other log M into M.
        return np.interp(np.log(sigma * self.mn), *self._trace) / sigma**2
