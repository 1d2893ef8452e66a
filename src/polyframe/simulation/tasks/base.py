"""What all simulation tasks share."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import attrs
import numpy as np

from polyframe.core.box import ChosenVolume
from polyframe.core.errors import InputError
from polyframe.core.packing import CLOSE_PACKING, piled_at_cutoff
from polyframe.core.parts import Potential
from polyframe.core.results import Phase
from polyframe.core.task import Parts, Task
from polyframe.core.validators import within
from polyframe.simulation.ensemble.sizes import SizeGrid, size_grid
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.ensemble.virial import PairTable
from polyframe.simulation.kernel.ranges import check_box

MOST_PARTICLES = 2e6
MOST_VALUES = 1000

# A potential that ends within this share of a diameter is in other units, and one whose hard core is off by the
# next factor may be.
SHORTEST_RANGE, CORE_MISMATCH = 0.02, 2.0
# The share of a fixed budget that is kept for snapshots, where they are asked for.
SNAPSHOT_SHARE = 0.15

SNAPSHOTS = within(0, 10_000)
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
    _revision: ClassVar[int] = 2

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
        check_fluid(parts.potential, grid_of(parts), parts.sampler.volume)


def grid_of(parts: Parts) -> SizeGrid:
    return size_grid(parts.parent, parts.sampler.bins)


def density_at(grid: SizeGrid, eta: float) -> float:
    return eta / (np.pi / 6 * grid.moment(3))


def check_fluid(potential: Potential, grid: SizeGrid, volume: float) -> None:
    check_box(potential, grid, volume)
    size = grid.moment(1)
    if 0 < (reach := potential.cutoff(size, size)) < SHORTEST_RANGE * size:
        raise InputError(
            f"potential: {type(potential).__name__} ends at {reach:.3g} for particles of size {size:.3g}, so they "
            "would pass through each other. A potential's distances are in units of the parent's mean size, and "
            'not in metres. To give a parameter a unit, as in "20 nm", declare it with polyframe.length.'
        )


def check_density(parts: Parts, key: str, value: float, temperature: float) -> None:
    """`key` names a density, or a volume fraction if it starts with "eta"."""
    grid = grid_of(parts)
    density = density_at(grid, value) if key.startswith("eta") else value
    if density * parts.sampler.volume > MOST_PARTICLES:
        raise InputError(
            f"{key} = {value:g} puts {density * parts.sampler.volume:.3g} particles in the box, and the limit "
            f"is {MOST_PARTICLES:.0e}. Lower it, or sampler.volume."
        )
    # A soft or absent core packs more densely than the particles' nominal sizes would.
    solidity = min(PairTable.of(parts.potential, grid).solidity(1 / temperature), 1)
    eta = density * np.pi / 6 * grid.moment(3)
    if eta * solidity > CLOSE_PACKING:
        limit = value * CLOSE_PACKING / (eta * solidity)
        raise InputError(
            f"{key} = {value:g} is a volume fraction of {eta:.3g}, which is beyond close packing. "
            f"Give a value well below {limit:.3g}."
        )


def check_condenses(parts: Parts) -> float:
    """Returns a guess at the critical temperature."""
    if (guess := System.of(parts).guess) is None:
        raise InputError(
            f"potential: {type(parts.potential).__name__} lacks an attraction or a repulsive core, so it has no "
            "gas-liquid transition. Use simulation.state, or another potential."
        )
    return guess[0]


def fluid_warnings(parts: Parts, daughters: Iterable[Phase] = ()) -> tuple[str, ...]:
    """What may make any result of this fluid, or the phases into which it splits, mean less than it seems to."""
    grid, warnings = grid_of(parts), []
    if isinstance(volume := parts.sampler.volume, ChosenVolume):
        warnings.append(f"sampler.volume was not given, so the box has a volume of {volume:g}")
    core = PairTable.of(parts.potential, grid).hard_core
    if core and not 1 / CORE_MISMATCH < core < CORE_MISMATCH:
        warnings.append(
            f"the potential's hard core is {core:.3g} times the particles' size, which `eta` takes for their "
            "diameter. Check that its distances are in units of the parent's mean size"
        )
    if grid.lower[-1] < grid.upper[-1]:
        volumes, mean = np.where(grid.bin_width > 0, grid.bin_width, 1) * grid.bin_centre**3, grid.moment(1)
        subjects = [
            ("the particle volume of one phase", one.distribution.value * volumes) for one in daughters
        ]
        spread = math.sqrt(grid.moment(2) - mean**2)
        warnings += piled_at_cutoff(
            parts.parent, float(grid.upper[-1]), mean, spread, grid.bin_centre, subjects
        )
    return tuple(warnings)
