"""The three parts that describe a fluid. Each is subclassed as a frozen attrs class."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from polyframe.core.records import Array


class Parent(ABC):
    """The distribution of particle diameters σ in the whole sample, in units of its nominal mean."""

    __slots__ = ()

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The smallest and the largest size. Both are finite."""

    @abstractmethod
    def density(self, sigma: Array) -> Array:
        """The number density of the continuous sizes, on an array inside the support, in any normalisation."""

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        """Discrete sizes, as (size, share of all particles). `density` describes the share that is left."""
        return ()

    @property
    def breakpoints(self) -> Sequence[float]:
        """Sizes at which `density` jumps or kinks, or that bracket a narrow peak. Integrals are split there."""
        return ()


class Potential(ABC):
    """A pair potential between particles of diameters a and b, in units of ε.

    `cutoff` and `energy` are compiled into the Monte Carlo kernel, so they use only arithmetic, `math`, the
    class's fields and other plain functions.
    """

    __slots__ = ()

    @abstractmethod
    def cutoff(self, a: float, b: float) -> float:
        """The distance beyond which the pair does not interact."""

    @abstractmethod
    def energy(self, r2: float, a: float, b: float) -> float:
        """The energy at squared distance `r2`, inside the cutoff. A hard core returns `math.inf`."""

    def tail_integral(self, a: float, b: float) -> float:
        """∫ 4πr² u(r) dr beyond the cutoff, for a mean-field tail correction. The default has none."""
        return 0.0


class FreeEnergy(ABC):
    """An excess free energy that depends on the size distribution only through a few moments."""

    __slots__ = ()

    @abstractmethod
    def weights(self, sigma: Array) -> Sequence[Array | float]:
        """The weight functions wᵢ(σ) of the moments ρᵢ = (π/6) ∫ wᵢ(σ) ρ(σ) dσ."""

    @abstractmethod
    def excess(self, rho: Any, t: Any) -> Any:
        """The excess free energy in a volume π/6, in units of kT, at moments `rho` and temperature `t`.

        Use arithmetic and numpy functions only: the arguments may be symbols, which are then differentiated.
        """


class Conventions:
    """A second base for a free energy that is not of spheres, or whose t stands for another variable.

    The defaults are those of spheres. They are no part of `FreeEnergy`, whose subclasses may already use these
    names for something else. A class attribute may also be a field or a property.
    """

    __slots__ = ()

    eta_name: str | None = None
    """What tables and figures call `eta`, such as "polymer fraction φ"."""

    jamming_limit: float = math.pi / math.sqrt(18)
    """The `eta` above which the model describes no real fluid."""

    control_name: str | None = None
    """What tables and figures call the value of `control`, such as "χ". With None, they show t."""

    def volume(self, sigma: Array) -> Array:
        """The weight v(σ) of the volume fraction, η = (π/6) ∫ v(σ) ρ(σ) dσ."""
        return sigma**3

    def control(self, t: float) -> float:
        """The variable that an experiment controls, at the temperature t."""
        return t

    def _doubts(self, temperatures: Sequence[float], critical_eta: float | None) -> list[str]:
        """The warnings that a built-in model adds to a result with these temperatures."""
        return []

    def _derivatives(self) -> Any:
        """A built-in model's own, faster stand-in for the `Differentiable` of its `excess`, if it has one."""
        return None
