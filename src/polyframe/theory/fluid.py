"""A model and a parent, reduced to a few moments.

Densities here are the model's, ρ = (π/6) n. A phase is its density at each node of the parent's quadrature.
Its moments are taken with the `basis`: the constant and the model's weights, made orthonormal over the parent.
The parent at density ρ therefore has the moments (ρ, 0, 0, …).
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg.lapack import dgeqrf, dsyev

from polyframe.core.parts import Conventions, FreeEnergy, Parent
from polyframe.core.quadrature import quadrature
from polyframe.core.records import Array
from polyframe.theory.conventions import conventions_of, volumes_at
from polyframe.theory.excess import PROBE_TEMPERATURES, RAY_STEP, Excess, weights_at

UNIT_VOLUME = math.pi / 6

# Volume fractions at which to look for the end of a model's domain, which need not be at η = 1.
_PACKINGS = 0.005 * RAY_STEP ** np.arange(-120, 92)

# The distances from a kink, over its size, at which a refined rule's panels end.
_ABOVE_KINK = 4.0 ** -np.arange(4)


def orthonormalise(functions: Array, shares: Array) -> tuple[Array, Array]:
    """A basis that starts with the constant, and the matrix that gives `functions` back from it.

    Gram–Schmidt acts on each node alike, so the identity also holds where a share is next to nothing.
    A function that the earlier ones already span, as for a parent of few sizes, adds no row.
    """
    basis = np.ones((1, len(shares)))
    coefficients = np.zeros((len(functions), len(functions) + 1))
    for row, function in zip(coefficients, functions, strict=True):
        rest = function
        for _ in range(2):
            overlaps = basis.dot(shares * rest)
            row[: len(basis)] += overlaps
            rest = rest - overlaps.dot(basis)
        norm = math.sqrt(shares.dot(rest**2))
        if norm > 1e-13 * math.sqrt(shares.dot(function**2)):
            row[len(basis)] = norm
            basis = np.vstack([basis, rest / norm])
    return basis, coefficients[:, : len(basis)]


@attrs.frozen
class _Cut(Parent):
    """A parent whose integrals are also split at the `kinks`."""

    parent: Parent
    kinks: Sequence[float]

    @property
    def support(self) -> tuple[float, float]:
        return self.parent.support

    def density(self, sigma: Array) -> Array:
        return self.parent.density(sigma)

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        return self.parent.atoms

    @property
    def breakpoints(self) -> Sequence[float]:
        return [*self.parent.breakpoints, *self.kinks]


def _cut_at_kinks(parent: Parent, kinks: Sequence[float], refinement: int) -> Parent:
    """A phase may pile up just above a kink in the weights, so a refined rule closes in on it."""
    factors = [1, *(1 + _ABOVE_KINK if refinement else ())]
    return _Cut(parent, [kink * factor for kink in kinks for factor in factors]) if kinks else parent


class Fluid:
    """`basis` is (moments, nodes). Each step of `refinement` doubles the nodes."""

    def __init__(self, parent: Parent, model: FreeEnergy, refinement: int = 0) -> None:
        self.parent, self.model, self.refinement = parent, model, refinement
        self.kinks: Sequence[float] = getattr(model, "_kinks", ()) if isinstance(model, Conventions) else ()
        self.rule = quadrature(_cut_at_kinks(parent, self.kinks, refinement), refinement, self._emphasis)
        self.sizes, self.shares = self.rule.sizes, self.rule.weights
        self.ln_shares = np.log(self.shares)
        self.weights = weights_at(model, self.sizes)
        # The error in βμ(σ), which for a long chain is the small difference of large terms.
        self.rounding = 1e-15 * max(1e3, float(np.abs(self.weights).max()))
        self.basis, self.to_model = orthonormalise(self.weights, self.shares)
        self.identity = np.eye(len(self.basis))
        self.upper = np.triu(np.ones_like(self.identity))
        self.excess = Excess(model, self.to_model)
        self.excess.check(self.identity[0] * 1e-4 / max(1.0, np.abs(self.weights).dot(self.shares).max()))
        self.conventions = conventions_of(model, self.rule.mean, self.excess)
        self.volumes = volumes_at(self.conventions, self.sizes)
        self.mean_volume = float(self.shares.dot(self.volumes))

    def verify(self) -> None:
        """Check the model's derivatives against finite differences, in a gas and in a liquid."""
        for share in (0.0317, 0.417):
            for t in PROBE_TEMPERATURES:
                self.excess.verify(share * min(self.densest, 1 / self.mean_volume) * self.identity[0], t)

    def _emphasis(self, sigma: Array) -> Array:
        """A positive function that is as rough as the roughest of the model's weights."""
        weights = weights_at(self.model, sigma)
        roughness: Array = ((1 + weights) ** 2).sum(axis=0)
        return 1 + roughness

    @functools.cached_property
    def finer(self) -> "Fluid":
        return Fluid(self.parent, self.model, self.refinement + 1)

    @functools.cached_property
    def densest(self) -> float:
        """The density at which the parent is about to jam, or that of η = 1 if it never does."""
        densities, t = _PACKINGS / self.mean_volume, np.array(PROBE_TEMPERATURES)
        rays = self.excess.along_rays(self.identity[[0] * len(t)], densities[None], t)
        steps = np.isfinite(rays).sum(axis=1)
        # A strong attraction hides the rise towards a pole for a few steps. Far fewer mean that t is out of range.
        free = steps[steps > steps.max() - 4].min()
        return float(densities[max(free - 1, 0)]) if free < len(densities) else 1 / self.mean_volume

    @property
    def full(self) -> float:
        """The scale of a liquid's η, which is 1 unless the model jams far earlier."""
        eta = self.densest * self.mean_volume
        return 1.0 if eta > 0.4 else eta

    def spread_out(self, shares: Array) -> list[float]:
        """Densities at these shares of the densest. A model that goes far beyond η = 1 gets them below it too."""
        full = 1 / self.mean_volume
        ends = [self.densest, full] if self.densest > 1.5 * full else [self.densest]
        return sorted(np.outer(ends, shares).ravel().tolist())

    def parent_phase(self, ln_density: float, t: float) -> "State":
        return State(self, self.ln_shares + ln_density, t, self.identity[0] * np.exp(ln_density))


class State:
    """One homogeneous phase, from ln of its density at each node. Outside the model, `pressure` is NaN."""

    __slots__ = ("_modes", "densities", "excess", "fluid", "ln_densities", "moments", "pressure", "t")

    def __init__(self, fluid: Fluid, ln_densities: Array, t: float, moments: Array | None = None) -> None:
        self.fluid, self.ln_densities, self.t = fluid, ln_densities, t
        self.densities: Array = np.exp(ln_densities)
        self.moments: Array = fluid.basis.dot(self.densities) if moments is None else moments
        self.excess = fluid.excess.expand(self.moments, t)
        self._modes: tuple[Array, Array] | None = None
        self.pressure = float(self.moments[0] - self.excess.value + self.excess.mu.dot(self.moments))

    @property
    def density(self) -> float:
        return float(self.moments[0])

    @property
    def ln_density(self) -> float:
        """Finite even where the density underflows."""
        return (
            math.log(self.density) if self.density > 1e-280 else float(np.logaddexp.reduce(self.ln_densities))
        )

    @property
    def energy(self) -> float:
        """∂f_ex/∂(1/t), per particle."""
        return float(-self.t * self.excess.warming / self.density) if self.excess.warming else 0.0

    @property
    def eta(self) -> float:
        return float(self.densities.dot(self.fluid.volumes))

    @property
    def composition(self) -> Array:
        """The share of the particles at each node, even where the densities underflow."""
        shares: Array = np.exp(self.ln_densities - self.ln_densities.max())
        return shares / float(shares.sum())

    @property
    def pressure_gradient(self) -> Array:
        """∂P/∂m."""
        gradient: Array = self.fluid.identity[0] + self.excess.hessian.dot(self.moments)
        return gradient

    def second_moments(self) -> Array:
        """∂m/∂λ, for a change of the densities by the factor exp(λ · basis)."""
        matrix: Array = (self.fluid.basis * self.densities).dot(self.fluid.basis.T)
        return matrix

    def modes(self) -> tuple[Array, Array]:
        """The free energy's curvatures over an ideal gas's, rising, and each one's λ as a column."""
        if self._modes is None:
            weighted = self.fluid.basis * np.sqrt(self.composition)
            root = dgeqrf(weighted.T)[0][: len(weighted)] * self.fluid.upper
            coupling = self.density * self.excess.hessian.dot(root.T)
            values, vectors, _ = dsyev(root.dot(coupling))
            self._modes = 1 + values, coupling.dot(vectors) / np.where(values == 0, np.inf, values)
        return self._modes
