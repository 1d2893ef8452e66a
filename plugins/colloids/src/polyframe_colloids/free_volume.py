"""Free-volume theory of hard spheres with ideal polymers (Lekkerkerker et al. 1992; Fasolo and Sollich 2005)."""

from typing import Any

import attrs
import numpy as np

import polyframe as pf


@attrs.frozen
class FreeVolume(pf.FreeEnergy, pf.theory.Conventions):
    """BMCSL − α/(t q³), for colloids with ideal polymers of diameter `q`.

    1/t is the polymers' volume fraction in their reservoir, and α is the share of the volume that is open to
    them, from scaled-particle theory. The terms of α that are constant or linear in the moments are left out,
    so the pressure is that above the reservoir's.
    """

    eta_name = "colloid fraction η"
    control_name = "polymer reservoir fraction"

    q: float = pf.length(validator=pf.within(0, 100, above=True))

    def weights(self, sigma: np.ndarray) -> list[np.ndarray]:
        return [sigma**k for k in range(4)]

    def excess(self, rho: Any, t: Any) -> Any:
        q = self.q
        linear = rho[3] + 3 * rho[2] * q + 3 * rho[1] * q**2 + rho[0] * q**3
        return pf.free_energies.bmcsl(rho) - (np.expm1(self._ln_free_volume(rho)) + linear) / (t * q**3)

    def control(self, t: float) -> float:
        return 1 / t

    def polymer_fraction(self, phase: pf.results.Phase, t: float) -> float:
        """The polymers' volume fraction in the phase itself, α/t, which is what an experiment mixes."""
        sizes = [1.0, phase.mean, phase.mean**2 * (1 + phase.delta**2)]
        rho = [*(np.pi / 6 * phase.n * size for size in sizes), phase.eta]
        return float(np.exp(self._ln_free_volume(rho))) / t

    def _ln_free_volume(self, rho: Any) -> Any:
        q, void = self.q, 1 - rho[3]
        number, radius, area = (rho[k] / void for k in range(3))
        pressure = number + 3 * radius * area + 3 * area**3
        return np.log1p(-rho[3]) - (3 * area * q + (3 * radius + 4.5 * area**2) * q**2 + pressure * q**3)
