"""Perturbation theory about polydisperse hard spheres, for any potential with a repulsive core."""

import math
import pickle
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import attrs

from polyframe import FreeEnergy, InputError, Parent, Potential, within
from polyframe.core.parts import Conventions
from polyframe.core.records import Array
from polyframe.free_energies.from_potential.formula import Formula
from polyframe.free_energies.from_potential.probing import Untreatable, probe
from polyframe.free_energies.from_potential.reduction import Reduction, reduce_potential
from polyframe.free_energies.from_potential.sizes import NEGLIGIBLE, SizeRange

_RAREST = -math.log(NEGLIGIBLE)  # kT: what it costs to gather the rarest particles
_SOFTEST = 0.15  # the spread of a core's diameter. That of r⁻¹² is 0.11, and that of r⁻⁸ is 0.16.
_DENSEST_CRITICAL_POINT = 0.35  # simulated ones stay below η = 0.3, however short the range


@attrs.frozen
class FromPotential(FreeEnergy, Conventions):
    """The free energy of the task's own potential, at the simulation's temperatures.

    It is BMCSL's for the cores, less ½ ΣΣ ρρ′ ∫ g₀ ln[1 + p (e^(−u/kT) − 1)]/p dr for the rest. Here
    p = 1 − exp(−N/4) is the chance that one of a particle's N neighbours blocks a place in its well.
    `tolerance` bounds the relative error of reducing the integrals to a few moments.
    """

    _needs: ClassVar[tuple[str, ...]] = ("potential", "parent")

    tolerance: float = attrs.field(default=1e-3, validator=within(1e-5, 0.1))
    _reduction: Reduction | None = attrs.field(default=None, init=False, repr=False, eq=False)

    def for_fluid(self, potential: Potential, parent: Parent) -> Self:
        """The model for use outside a study, which otherwise supplies these two."""
        sizes = SizeRange.of(parent)
        try:
            reduction = _remembered(_Request.of(potential, sizes, self.tolerance))
        except Untreatable as error:
            raise InputError(f"from-potential cannot treat {type(potential).__name__}: {error}") from None
        model = attrs.evolve(self)
        object.__setattr__(model, "_reduction", reduction)
        return model

    def _bound(self, parts: Mapping[str, Any]) -> Self:
        return self.for_fluid(parts["potential"], parts["parent"])

    @property
    def _reduced(self) -> Reduction:
        if self._reduction is None:
            raise InputError("from-potential has no potential yet. Use it in a study, or call its for_fluid.")
        return self._reduction

    def weights(self, sigma: Array) -> list[Array]:
        return list(self._reduced.basis(sigma))

    def excess(self, rho: Any, t: Any) -> Any:
        return Formula(self._reduced).excess(rho, t)

    def _derivatives(self) -> Formula | None:
        return Formula(self._reduced) if type(self).excess is FromPotential.excess else None

    @property
    def _kinks(self) -> tuple[float, ...]:
        basis = self._reduced.basis
        return () if basis.scale_free or basis.sizes.atoms else (basis.sizes.low,)

    def _doubts(self, temperatures: Iterable[float], critical_eta: float | None) -> list[str]:
        """Why a result at these temperatures, and with this critical point, is less sure than others."""
        reduction, doubts = self._reduced, []
        coldest, *_, hottest = reduction.expansion.temperatures
        asked = sorted(temperatures)
        if outside := [t for t in asked if not coldest <= t <= hottest]:
            doubts.append(
                f"from-potential is checked from T = {coldest:.3g} to {hottest:.3g} for this fluid, and "
                f"T = {outside[0]:.4g} is outside that range. Far below it the model has no value, and shows nothing."
            )
        if asked and reduction.smallest.cohesion(asked[0]) - reduction.typical.cohesion(asked[0]) > _RAREST:
            doubts.append(
                f"The attraction does not shrink with size, so the smallest particles (of size "
                f"{reduction.basis.sizes.low:.2g} and below) can condense on their own, however rare they are. A "
                "phase of them hangs on where the parent ends: give it the smallest real size, as parent.lower."
            )
        if asked and (softness := reduction.typical.softness(asked[-1])) > _SOFTEST:
            doubts.append(
                f"At T = {asked[-1]:.4g} the core is too soft to pass for a hard sphere, as from-potential "
                f"assumes: its diameter spreads by {softness:.0%}. Trust this result only in a dilute gas."
            )
        if critical_eta and critical_eta > _DENSEST_CRITICAL_POINT:
            doubts.append(
                f"from-potential puts the critical point at η = {critical_eta:.2g}, which is likely far too "
                "dense: that happens for a very short range. Its temperature is less affected."
            )
        return doubts


@attrs.frozen
class _Request:
    """The tasks of a study ask for the same reduction. A potential need not be hashable, so it has a `key`."""

    potential: Potential = attrs.field(eq=False)
    key: Any
    sizes: SizeRange
    tolerance: float

    @classmethod
    def of(cls, potential: Potential, sizes: SizeRange, tolerance: float) -> Self:
        try:
            fields: object = pickle.dumps(potential.__getstate__())
        except (pickle.PicklingError, TypeError, AttributeError):
            fields = object()
        # Its energies too, in case they hang on a global that has changed.
        pair = probe(potential, sizes.mean, sizes.high, 1.0)
        energies = pair.wall, pair.tail, pair.core.u.tobytes(), pair.shell.u.tobytes(), pair.shell.r.tobytes()
        return cls(potential, (type(potential), fields, energies), sizes, tolerance)


@lru_cache(maxsize=16)
def _remembered(request: _Request) -> Reduction:
    return reduce_potential(request.potential, request.sizes, request.tolerance)
