"""A fluid in a box, and a walker in it: all that a worker needs to carry a simulation on."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from polyframe.core.parts import Potential
from polyframe.core.records import Record
from polyframe.core.sampler import Sampler
from polyframe.core.task import Parts
from polyframe.simulation.basis import Basis, Fields, make_basis
from polyframe.simulation.ensemble.microstates import Configuration
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.kernel.plan import MovePlan, first_plan

if TYPE_CHECKING:
    from polyframe.simulation.kernel.box import Box

# The most trials in one call to a worker, which keeps checkpoints a few seconds apart.
LONGEST_JOB = 5_000_000
FIRST_SWEEPS = 80.0


@attrs.frozen(kw_only=True)
class Walker(Record):
    """One Markov chain between two jobs. It takes about `sweeps` sweeps to give an independent sample.

    It is `roaming` if that time is one of passing between the phases.
    """

    configuration: Configuration
    plan: MovePlan
    macrostate: int
    sweeps: float
    roaming: bool = False

    @property
    def sweep(self) -> int:
        """The trials in one sweep: one per particle, and a few more so that an empty box moves too."""
        return len(self.configuration.sizes) + 30

    @property
    def memory(self) -> float:
        """The trials that an independent sample takes."""
        return self.sweeps * self.sweep


@attrs.frozen(kw_only=True)
class System:
    """The parts of a study, with the parent in the form that the kernel and the estimators use."""

    potential: Potential
    sampler: Sampler
    basis: Basis

    @classmethod
    def of(cls, parts: Parts) -> "System":
        grid = size_grid(parts.parent, parts.sampler.bins)
        return cls(
            potential=parts.potential, sampler=parts.sampler, basis=make_basis(grid, parts.sampler.order)
        )

    @property
    def volume(self) -> float:
        return self.sampler.volume

    def box(self, fields: Fields, walker: Walker | None, seed: np.random.SeedSequence) -> "Box":
        """A box that carries on from the walker, or an empty one."""
        from polyframe.simulation.kernel.box import Box  # Only a study that simulates pays for numba.

        return Box(
            self.potential,
            self.basis.grid,
            self.volume,
            beta=fields.beta,
            ln_activity=self.basis.ln_activity(fields.coefficients),
            load=self.basis.load,
            plan=walker.plan if walker else first_plan(self.basis.grid, self.sampler.moves),
            seed=seed,
            configuration=walker.configuration if walker else None,
        )


def park(box: "Box", plan: MovePlan, before: Walker | None) -> Walker:
    """The walker that carries on from where the box stands."""
    return Walker(
        configuration=box.configuration(),
        plan=plan,
        macrostate=int(box.macrostate),
        sweeps=before.sweeps if before else FIRST_SWEEPS,
        roaming=before.roaming if before else False,
    )
