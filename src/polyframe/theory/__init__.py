"""Phase behaviour from a model free energy, by the moment method."""

from polyframe import Task, hookimpl
from polyframe.core.fit_results import DataPoint, FitResult, FittedPoint
from polyframe.core.parts import Conventions
from polyframe.theory.criticality.shifts import Shift, ShiftsResult
from polyframe.theory.fitting.task import Fit
from polyframe.theory.moment_free_energy import MomentFreeEnergy
from polyframe.theory.tasks import CloudShadow, CriticalPoint, PhaseSplit, Shifts, Spinodal, State

__all__ = [
    "CloudShadow",
    "Conventions",
    "CriticalPoint",
    "DataPoint",
    "Fit",
    "FitResult",
    "FittedPoint",
    "MomentFreeEnergy",
    "PhaseSplit",
    "Shift",
    "Shifts",
    "ShiftsResult",
    "Spinodal",
    "State",
]


@hookimpl
def polyframe_tasks() -> dict[str, type[Task]]:
    return {
        "theory.critical-point": CriticalPoint,
        "theory.spinodal": Spinodal,
        "theory.cloud-shadow": CloudShadow,
        "theory.phase-split": PhaseSplit,
        "theory.state": State,
        "theory.shifts": Shifts,
        "theory.fit": Fit,
    }
