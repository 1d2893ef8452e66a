"""The moment free energy, for those who want to work with it directly."""

import math
from collections.abc import Sequence

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.parts import FreeEnergy, Parent
from polyframe.core.records import Array
from polyframe.theory.fluid import UNIT_VOLUME, Fluid, State


class MomentFreeEnergy:
    """f_mom(ρᵢ) = Σ λᵢρᵢ − ρ₀ + f_ex(ρᵢ), of the phases ρ(σ) = R(σ) exp[Σ λᵢ wᵢ(σ)].

    The prior R is the parent at `n` particles per unit volume. Moments and free energies are in the model's
    units, as in `FreeEnergy.excess`: ρᵢ = (π/6) ∫ wᵢ(σ) ρ(σ) dσ, and kT in a volume π/6.
    """

    def __init__(self, free_energy: FreeEnergy, parent: Parent, *, n: float = 1 / UNIT_VOLUME) -> None:
        if not 0 < n < math.inf:
            raise InputError(f"n = {n!r} must be a finite number above 0.")
        with np.errstate(all="ignore"):
            self._fluid = Fluid(parent, free_energy, refinement=1)
            self._fluid.verify()
        self._ln_prior = self._fluid.ln_shares + math.log(n * UNIT_VOLUME)

    def moments(self, multipliers: Sequence[float] | Array | None = None) -> Array:
        """The ρᵢ of the phase with these λᵢ. With none, those of the prior."""
        weights = self._fluid.weights
        exponent = 0.0 if multipliers is None else self._vector("multipliers", multipliers).dot(weights)
        moments: Array = weights.dot(np.exp(self._ln_prior + exponent))
        return moments

    def multipliers(self, rho: Sequence[float] | Array) -> Array:
        """The λᵢ that give these moments. Where the weights are not independent, the smallest such λ."""
        rho, fluid = self._vector("rho", rho), self._fluid
        # In this frame the weights are orthonormal over the parent, and any that are redundant drop out.
        left, scales, right = np.linalg.svd(fluid.to_model, full_matrices=False)
        frame = left / scales
        functions, target = right.dot(fluid.basis), rho.dot(frame)
        solution = np.zeros(len(scales))
        with np.errstate(all="ignore"):
            for _ in range(500):
                densities = np.exp(self._ln_prior + solution.dot(functions))
                if np.allclose(fluid.weights.dot(densities), rho, rtol=1e-13, atol=0):
                    break
                curvature = (functions * densities).dot(functions.T)
                step = np.linalg.lstsq(curvature, target - functions.dot(densities))[0]
                while not densities.dot(np.expm1(step.dot(functions))) - step.dot(target) <= 1e-15:
                    step /= 2
                solution += step
        size = np.abs(fluid.weights).dot(densities)
        if not (np.abs(fluid.weights.dot(densities) - rho) <= 1e-10 * size).all():
            raise InputError(
                f"rho = {rho.tolist()} are the moments of no distribution of the parent's sizes."
            )
        multipliers: Array = frame.dot(solution)
        return multipliers

    def free_energy(self, rho: Sequence[float] | Array, t: float) -> float:
        """f_mom."""
        multipliers, state = self._phase(rho, t)
        return float(multipliers.dot(rho)) - state.density + float(state.excess.value)

    def chemical_potentials(self, rho: Sequence[float] | Array, t: float) -> Array:
        """μᵢ = ∂f_mom/∂ρᵢ = λᵢ + ∂f_ex/∂ρᵢ, in kT."""
        multipliers, state = self._phase(rho, t)
        return multipliers + state.excess.model_mu

    def pressure(self, rho: Sequence[float] | Array, t: float) -> float:
        """Σ μᵢρᵢ − f_mom, which is (π/6) P/kT."""
        return self._phase(rho, t)[1].pressure

    def _phase(self, rho: Sequence[float] | Array, t: float) -> tuple[Array, State]:
        if not 0 < t < math.inf:
            raise InputError(f"t = {t!r} must be a finite number above 0.")
        multipliers = self.multipliers(rho)
        with np.errstate(all="ignore"):
            state = State(self._fluid, self._ln_prior + multipliers.dot(self._fluid.weights), t)
        if math.isnan(state.pressure):
            raise InputError(f"rho has η = {state.eta:.4g}, where the model's free energy is not finite.")
        return multipliers, state

    def _vector(self, name: str, values: Sequence[float] | Array) -> Array:
        vector, count = np.asarray(values, dtype=float), len(self._fluid.weights)
        if vector.shape != (count,) or not np.isfinite(vector).all():
            raise InputError(f"{name} must be {count} finite numbers, one for each of the model's weights.")
        return vector
