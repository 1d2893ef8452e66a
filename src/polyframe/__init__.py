"""Phase behaviour of polydisperse fluids, by theory and by simulation.

The public API is what `__all__` lists, here and in the packages that it names. Every module below those
packages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from polyframe.core import presenter as _presenter

if TYPE_CHECKING:
    from polyframe import (
        free_energies,
        parents,
        potentials,
        report,
        results,
        samplers,
        simulation,
        study,
        testing,
        theory,
    )
    from polyframe.core.errors import ConvergenceError, InputError, PolyframeError
    from polyframe.core.hooks import hookimpl
    from polyframe.core.lengths import length, scale
    from polyframe.core.links import other_task
    from polyframe.core.parts import FreeEnergy, Parent, Potential
    from polyframe.core.records import Record
    from polyframe.core.result import Result
    from polyframe.core.sampler import Moves, Sampler, Walk
    from polyframe.core.task import Context, Task
    from polyframe.core.validators import within
    from polyframe.study import Study, load

__version__ = "0.2.0"

__all__ = [
    "Context",
    "ConvergenceError",
    "FreeEnergy",
    "InputError",
    "Moves",
    "Parent",
    "PolyframeError",
    "Potential",
    "Record",
    "Result",
    "Sampler",
    "Study",
    "Task",
    "Walk",
    "free_energies",
    "hookimpl",
    "length",
    "load",
    "other_task",
    "parents",
    "potentials",
    "report",
    "results",
    "samplers",
    "scale",
    "simulation",
    "study",
    "testing",
    "theory",
    "within",
]

# Names are imported on first use, so that the command starts without numpy.
_HOMES = {
    "core.errors": ("ConvergenceError", "InputError", "PolyframeError"),
    "core.hooks": ("hookimpl",),
    "core.lengths": ("length", "scale"),
    "core.links": ("other_task",),
    "core.parts": ("FreeEnergy", "Parent", "Potential"),
    "core.records": ("Record",),
    "core.result": ("Result",),
    "core.sampler": ("Moves", "Sampler", "Walk"),
    "core.task": ("Context", "Task"),
    "core.validators": ("within",),
    "study": ("Study", "load"),
}

_presenter.provide(lambda: import_module("polyframe.report"))

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'polyframe' has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"polyframe.{home}"), name)
        return import_module(f"polyframe.{name}")


def __dir__() -> list[str]:
    return __all__
