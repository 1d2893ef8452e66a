"""The states that a simulation can be asked to find. Each is on the parent's dilution line.

A goal says how its phases are mixed, and what must vanish. The solver adds the conditions that this mixture has
the parent's sizes, and that the temperature is the goal's. The methods that take averages follow the rules of
`averages`, and each phase there has the statistics "order" (m to m⁴) and "sums" (N, Σσ, Σσ², Σσ³ and E).
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np

from polyframe.core.records import Array, Record
from polyframe.simulation.estimators import ising
from polyframe.simulation.reweighting.averages import Averages, Values

GAS, LIQUID = 0, 1


@attrs.frozen(kw_only=True)
class Goal(Record, ABC):
    """With no `temperature`, the goal's own conditions fix it."""

    phases: ClassVar[int] = 2
    # Whether the phases are reported as one, as the box holds each in turn.
    merged: ClassVar[bool] = False
    # The number of its own unknowns, which `shape` depends on.
    parameters: ClassVar[int] = 0
    pressure: ClassVar[bool] = True

    temperature: float | None = None

    def shares(self, averages: Averages, volume: float) -> list[Any]:
        """The share of the volume that each phase fills. By default, its weight in the ensemble."""
        if self.phases == 1:
            return [1.0]
        liquid = (1 + np.tanh(ln_ratio(averages) / 2)) / 2
        return [1 - liquid, liquid]

    @abstractmethod
    def conditions(self, averages: Averages, volume: float) -> list[Any]:
        """What must vanish exactly."""

    def misfit(self, averages: Averages) -> list[Any]:
        """What must then be as small as it can be, in least squares."""
        return []

    def shape(self, order: Array, energy: Array, parameters: Array) -> Values:
        """Further statistics, from m and the part of E that does not follow it, both at unit variance."""
        return {}


@attrs.frozen(kw_only=True)
class OnePhase(Goal):
    """A homogeneous phase at a given density or, if it has one size, a given activity."""

    phases: ClassVar[int] = 1
    merged: ClassVar[bool] = True

    density: float | None = None
    ln_activity: float | None = None

    def conditions(self, averages: Averages, volume: float) -> list[Any]:
        if self.density is None:
            return [averages["fields", "constant"] - self.ln_activity]
        count = mixed(averages, self.shares(averages, volume), "sums")[..., :1]
        return [np.log(count / (self.density * volume))]


@attrs.frozen(kw_only=True)
class EitherPhase(OnePhase):
    """A given activity so close to coexistence that both phases count."""

    phases: ClassVar[int] = 2


@attrs.frozen(kw_only=True)
class Coexistence(Goal):
    """Two phases of equal weight, which make up the parent when mixed by the lever rule.

    This has exponentially small finite-size errors (Buzzacchi, Sollich, Wilding and Müller, Phys. Rev. E 73,
    046110, 2006). The `liquid` share of the volume is 0 at the gas's cloud point and 1 at the liquid's. Give two
    of `temperature`, `liquid` and the parent's `density`. With `weighted`, the peaks' weights are the shares.
    """

    liquid: float | None = None
    density: float | None = None
    weighted: bool = False

    def lever(self, averages: Averages, volume: float) -> Any:
        """The liquid's share at the goal's density, which is outside (0, 1) beyond a cloud point."""
        assert self.density is not None
        # The mean of m is the number of particles once the sizes are the parent's.
        gas, liquid = (averages[phase, "order"][..., :1] for phase in (GAS, LIQUID))
        return (self.density * volume - gas) / (liquid - gas)

    def shares(self, averages: Averages, volume: float) -> list[Any]:
        if self.liquid is not None:
            return [1 - self.liquid, self.liquid]
        lever = self.lever(averages, volume)
        liquid = np.where(lever.real < 0, 0, np.where(lever.real > 1, 1, lever))
        return [1 - liquid, liquid]

    def conditions(self, averages: Averages, volume: float) -> list[Any]:
        wanted = np.log(self.liquid / (1 - self.liquid)) if self.weighted and self.liquid else 0.0
        conditions = [ln_ratio(averages) - wanted]
        if self.density is not None and self.liquid is not None:
            count = mixed(averages, self.shares(averages, volume), "sums")[..., :1]
            conditions.append(np.log(count / (self.density * volume)))
        return conditions


@attrs.frozen(kw_only=True)
class Critical(Goal):
    """Where M = m − sE, for the best s, has the critical Ising distribution (Bruce and Wilding, 1992).

    Its parameters are the weight of the energy, and the mean and the ln width of M. A precision governs its
    temperature and, with `sharp_density`, its density too.
    """

    merged: ClassVar[bool] = True
    parameters: ClassVar[int] = 3
    pressure: ClassVar[bool] = False

    sharp_density: bool = False

    def shape(self, order: Array, energy: Array, parameters: Array) -> Values:
        mixing, mean, ln_width = parameters
        scaled = (order - mixing * energy - mean) * np.exp(-ln_width)
        return {"moments": np.column_stack([scaled, scaled**2 - 1, scaled**3]), "bumps": ising.bumps(scaled)}

    def conditions(self, averages: Averages, volume: float) -> list[Any]:
        return [mixed(averages, self.shares(averages, volume), "moments")]

    def misfit(self, averages: Averages) -> list[Any]:
        return [mixed(averages, self.shares(averages, 0.0), "bumps") - ising.MEAN_BUMPS]


def ln_ratio(averages: Averages) -> Any:
    """ln of the liquid's weight over the gas's."""
    return averages[LIQUID, "ln_z"] - averages[GAS, "ln_z"]


def mixed(averages: Averages, shares: list[Any], name: str) -> Any:
    return sum(share * averages[phase, name] for phase, share in enumerate(shares))


def kurtosis(averages: Averages, shares: list[Any]) -> Any:
    """That of m in a mixture of the phases. It is 3 for one phase, and tends to 1 for two of equal weight."""
    first, second, third, fourth = np.moveaxis(mixed(averages, shares, "order"), -1, 0)
    variance = second - first**2
    return (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / (variance + 1e-100) ** 2
