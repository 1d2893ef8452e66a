"""Colloids for Polyframe: potentials with a hard core, free-volume theory, and scattering."""

import polyframe as pf
from polyframe_colloids.free_volume import FreeVolume
from polyframe_colloids.potentials import Depletion, HardSphere, SquareWell, Yukawa
from polyframe_colloids.scattering.task import Scattering, ScatteringCurve, ScatteringResult

__all__ = [
    "Depletion",
    "FreeVolume",
    "HardSphere",
    "Scattering",
    "ScatteringCurve",
    "ScatteringResult",
    "SquareWell",
    "Yukawa",
]


@pf.hookimpl
def polyframe_potentials() -> dict[str, type[pf.Potential]]:
    return {
        "colloids.hard-sphere": HardSphere,
        "colloids.square-well": SquareWell,
        "colloids.yukawa": Yukawa,
        "colloids.depletion": Depletion,
    }


@pf.hookimpl
def polyframe_free_energies() -> dict[str, type[pf.FreeEnergy]]:
    return {"colloids.free-volume": FreeVolume}


@pf.hookimpl
def polyframe_tasks() -> dict[str, type[pf.Task]]:
    return {"colloids.scattering": Scattering}
