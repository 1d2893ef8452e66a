"""The cloud points of a fluid whose parameters vary."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from polyframe.core.cloud_data import Datum
from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.links import bound
from polyframe.core.records import Array
from polyframe.theory.cloud.coexistence import Coexistence
from polyframe.theory.cloud.temperature import cloud_temperature, cloud_temperatures
from polyframe.theory.fitting.parameters import Parameters
from polyframe.theory.fluid import UNIT_VOLUME, Fluid

Quantity: TypeAlias = Literal["temperature", "control"]

# Of a parameter's scale. Central differences are then good to 1e-8, as cloud temperatures are to 1e-12.
_STEP = 1e-4


@attrs.frozen(eq=False)
class Trial:
    """The fluid at some `values` of the parameters. The data's temperatures are `energy_scale` times its t."""

    values: Array
    fluid: Fluid
    energy_scale: float

    def density(self, datum: Datum) -> float:
        return datum.eta / self.fluid.mean_volume if datum.eta else (datum.density or 0.0) * UNIT_VOLUME

    def reading(self, pair: Coexistence, quantity: Quantity) -> float:
        return (
            pair.t * self.energy_scale
            if quantity == "temperature"
            else self.fluid.conventions.control(pair.t)
        )

    def readings(self, pairs: Sequence[Coexistence], quantity: Quantity) -> Array:
        return np.array([self.reading(pair, quantity) for pair in pairs])

    def continued(
        self, data: Sequence[Datum], near: Sequence[Coexistence], *, tested: bool = False
    ) -> list[Coexistence]:
        """The cloud points that continue those of a similar fluid."""
        return [
            cloud_temperature(self.fluid, self.density(datum), pair, tested=tested)
            for datum, pair in zip(data, near, strict=True)
        ]

    def nearest(self, data: Sequence[Datum], quantity: Quantity) -> list[Coexistence]:
        """For each datum, the boundary at its density that lies closest to it.

        Where the middle datum has one boundary only, the others continue it, which is far quicker.
        """
        order = sorted(range(len(data)), key=lambda i: self.density(data[i]))
        middle = len(order) // 2
        found = cloud_temperatures(self.fluid, self.density(data[order[middle]]))
        if len(found) > 1:
            return [self._closest(datum, quantity) for datum in data]
        pairs = {}
        for side in (order[middle:], order[:middle][::-1]):
            pair = found[0]
            for i in side:
                pairs[i] = pair = self.continued([data[i]], [pair])[0]
        return [pairs[i] for i in range(len(data))]

    def _closest(self, datum: Datum, quantity: Quantity) -> Coexistence:
        found = cloud_temperatures(self.fluid, self.density(datum))
        return found[int(np.abs(self.readings(found, quantity) - getattr(datum, quantity)).argmin())]

    def variance(self, datum: Datum, pair: Coexistence, quantity: Quantity) -> float:
        """Of a residual. The error of the density enters to second order, since a curve is flat at its top."""
        own = float(getattr(datum, f"{quantity}_err") or 0) ** 2
        spread = (datum.eta_err or datum.density_err or 0) / (datum.eta or datum.density or 1)
        if not spread:
            return own
        step = min(spread, 0.02)
        below, above = (
            self.reading(cloud_temperature(self.fluid, self.density(datum) * math.exp(h), pair), quantity)
            for h in (-step, step)
        )
        slope, bend = (
            (above - below) / (2 * step),
            (above + below - 2 * self.reading(pair, quantity)) / step**2,
        )
        return own + (slope * spread) ** 2 + (bend * spread**2) ** 2 / 2


def trial_at(parameters: Parameters, values: Array, refinement: int) -> Trial:
    """Raises `ConvergenceError` if the parts refuse these values."""
    try:
        parts = parameters.at(values)
        scale = parts.pop("energy_scale")
        ready = bound(parts)
        return Trial(values, Fluid(ready["parent"], ready["free_energy"], refinement), scale)
    except (InputError, ValueError) as error:
        raise ConvergenceError(str(error)) from None


class Sensitivity:
    """How the cloud points of one trial move with each parameter, per unit of its scale."""

    def __init__(self, parameters: Parameters, trial: Trial) -> None:
        self._ends = []
        for change in np.diag(_STEP * parameters.scale):
            ends = []
            for side in (-1, 1):
                try:
                    ends.append(
                        (side, trial_at(parameters, trial.values + side * change, trial.fluid.refinement))
                    )
                except ConvergenceError:  # at the end of its range
                    ends.append((0, trial))
            self._ends.append(ends)

    def of(self, data: Sequence[Datum], pairs: Sequence[Coexistence], quantity: Quantity) -> Array:
        """As (points, parameters)."""
        columns = []
        for (low, below), (high, above) in self._ends:
            before, after = (each.readings(each.continued(data, pairs), quantity) for each in (below, above))
            columns.append((after - before) / (max(high - low, 1) * _STEP))
        return np.array(columns).T


def separates_on(pair: Coexistence) -> Literal["cooling", "heating"]:
    """By whether warming lifts the shadow off the cloud phase's tangent plane."""
    cloud, shadow = pair.cloud, pair.shadow
    lift = (
        shadow.excess.warming
        - cloud.excess.warming
        - cloud.excess.mu_warming.dot(shadow.moments - cloud.moments)
    )
    return "cooling" if lift > 0 else "heating"
