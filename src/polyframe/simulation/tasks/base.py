"""What all simulation tasks share."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.packing import CLOSE_PACKING, piled_at_cutoff
from polyframe.core.results import Phase
from polyframe.core.task import Parts, Task
from polyframe.core.validators import within
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.kernel.ranges import check_box
from polyframe.simulation.virial import PairTable, critical_guess

MOST_PARTICLES = 2e6
MOST_VALUES = 1000

TEMPERATURE = within(1e-4, 1e6)


def optional_tuple(values: Iterable[float] | None) -> tuple[float, ...] | None:
    if isinstance(values, str | int | float):
        raise InputError(f"{values!r} must be a list of numbers, such as [{values}].")
    return None if values is None else tuple(values)


def each_within(low: float, high: float) -> Any:
    """A validator for a list of distinct numbers, which may be left out but not be empty."""

    def validate(
        instance: object, attribute: "attrs.Attribute[Any]", values: tuple[float, ...] | None
    ) -> None:
        if values is None:
            return
        if not 1 <= len(values) <= MOST_VALUES:
            raise InputError(f"{attribute.name} has {len(values)} values. Give from 1 to {MOST_VALUES}.")
        for value in values:
            within(low, high)(instance, attribute, value)
        if len(set(values)) < len(values):
            raise InputError(f"{attribute.name} has the same value twice. Give each once.")

    return validate


@attrs.frozen(kw_only=True)
class SimulationTask(Task):
    """A task runs until its errors reach `precision` or, given `trials`, spends that budget."""

    needs: ClassVar[tuple[str, ...]] = ("parent", "potential", "sampler")

    trials: float | None = attrs.field(default=None, validator=attrs.validators.optional(within(1, 1e18)))
    precision: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(within(1e-6, 0.5))
    )

    def __attrs_post_init__(self) -> None:
        if self.trials is not None and self.precision is not None:
            raise InputError("trials and precision each say when to stop. Give only one.")

    @property
    def _budget(self) -> float:
        return math.inf if self.trials is None else float(self.trials)

    def check(self, parts: Parts) -> None:
        check_box(parts.potential, size_grid(parts.parent, parts.sampler.bins), parts.sampler.volume)


def check_density(parts: Parts, key: str, density: float, temperature: float) -> None:
    grid = size_grid(parts.parent, parts.sampler.bins)
    if density * parts.sampler.volume > MOST_PARTICLES:
        raise InputError(
            f"{key} = {density:g} puts {density * parts.sampler.volume:.3g} particles in the box, and the limit "
            f"is {MOST_PARTICLES:.0e}. Lower it, or sampler.volume."
        )
    # A soft or absent core packs more densely than the particles' nominal sizes would.
    solidity = min(PairTable.of(parts.potential, grid).solidity(1 / temperature), 1)
    eta = density * np.pi / 6 * grid.moment(3)
    if eta * solidity > CLOSE_PACKING:
        limit = density * CLOSE_PACKING / (eta * solidity)
        raise InputError(
            f"{key} = {density:g} is a volume fraction of {eta:.3g}, which is beyond close packing. "
            f"Give a number of particles per unit volume well below {limit:.3g}."
        )


def check_condenses(parts: Parts) -> None:
    if critical_guess(parts.potential, size_grid(parts.parent, parts.sampler.bins)) is None:
        raise InputError(
            f"potential: {type(parts.potential).__name__} lacks an attraction or a repulsive core, so it has no "
            "gas-liquid transition. Use simulation.state, or another potential."
        )


def cutoff_warnings(parts: Parts, phases: Iterable[Phase]) -> tuple[str, ...]:
    grid = size_grid(parts.parent, parts.sampler.bins)
    if grid.lower[-1] == grid.upper[-1]:
        return ()
    width, mean = grid.per_bin(grid.upper - grid.lower), grid.moment(1)
    sizes = grid.per_bin(grid.centre) / np.bincount(grid.bin)
    volumes = np.where(width > 0, width, 1) * sizes**3
    subjects = [("the particle volume of one phase", phase.distribution.value * volumes) for phase in phases]
    spread = math.sqrt(grid.moment(2) - mean**2)
    return tuple(piled_at_cutoff(parts.parent, float(grid.upper[-1]), mean, spread, sizes, subjects))
