"""The free energy of a polymer solution."""

from typing import Any

import attrs
import numpy as np

import polyframe as pf

# In a dilute solution the solvent's entropy is Σ φᵏ/k(k − 1). Its closed form loses the digits that long chains need.
_DILUTE = 0.02
_SERIES = [1 / (k * (k - 1)) for k in range(12, 1, -1)] + [0.0, 0.0]


@attrs.frozen
class FloryHuggins(pf.FreeEnergy, pf.theory.Conventions):
    """Chains in a solvent: f_ex = (1 − φ) ln(1 − φ) + φ − χφ², with χ = `a` + `b`/t.

    A chain of size σ has `length` σ segments, each as large as a molecule of the solvent. `eta` is the polymer's
    volume fraction φ. A negative `b` gives a solution that splits on heating.
    """

    length: float = attrs.field(
        validator=pf.within(0, 1e8, above=True, hint="It is the number of segments in a chain of size 1.")
    )
    a: float = attrs.field(default=0.0, validator=pf.within())
    b: float = attrs.field(default=1.0, validator=pf.within())

    eta_name = "polymer fraction φ"
    control_name = "χ"
    jamming_limit = 1.0

    def weights(self, sigma: np.ndarray) -> list[np.ndarray]:
        return [self.volume(sigma)]

    def excess(self, rho: Any, t: Any) -> Any:
        phi = rho[0]
        solvent = np.where(phi < _DILUTE, np.polyval(_SERIES, phi), (1 - phi) * np.log1p(-phi) + phi)
        return solvent - self.control(t) * phi**2

    def volume(self, sigma: np.ndarray) -> np.ndarray:
        return self.length * sigma

    def control(self, t: float) -> float:
        return self.a + self.b / t
