"""Phase behaviour by grand-canonical Monte Carlo."""

from polyframe.core.hooks import hookimpl
from polyframe.core.task import Task
from polyframe.simulation.tasks.cloud import CloudShadow
from polyframe.simulation.tasks.critical import CriticalPoint
from polyframe.simulation.tasks.reweight import reweight
from polyframe.simulation.tasks.split import PhaseSplit
from polyframe.simulation.tasks.state import State

__all__ = ["CloudShadow", "CriticalPoint", "PhaseSplit", "State", "reweight"]


@hookimpl
def polyframe_tasks() -> dict[str, type[Task]]:
    return {
        "simulation.cloud-shadow": CloudShadow,
        "simulation.critical-point": CriticalPoint,
        "simulation.phase-split": PhaseSplit,
        "simulation.state": State,
    }
