"""Colloids for Polyframe: potentials with a hard core."""

import polyframe as pf
from polyframe_colloids.potentials import Depletion, HardSphere, SquareWell, Yukawa

__all__ = ["Depletion", "HardSphere", "SquareWell", "Yukawa"]


@pf.hookimpl
def polyframe_potentials() -> dict[str, type[pf.Potential]]:
    return {
        "colloids.hard-sphere": HardSphere,
        "colloids.square-well": SquareWell,
        "colloids.yukawa": Yukawa,
        "colloids.depletion": Depletion,
    }
