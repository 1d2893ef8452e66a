"""The built-in free-energy models, and the terms from which they and a plugin's are composed."""

from polyframe import FreeEnergy, hookimpl
from polyframe.free_energies.from_potential.model import FromPotential
from polyframe.free_energies.models import BmcslVdw, BmcslVdwAmplitude, SptVdw, TwoMoment, Vdw
from polyframe.free_energies.terms import (
    amplitude_attraction,
    bmcsl,
    carnahan_starling,
    free_volume,
    scaled_particle,
    size_attraction,
)

__all__ = [
    "BmcslVdw",
    "BmcslVdwAmplitude",
    "FromPotential",
    "SptVdw",
    "TwoMoment",
    "Vdw",
    "amplitude_attraction",
    "bmcsl",
    "carnahan_starling",
    "free_volume",
    "scaled_particle",
    "size_attraction",
]


@hookimpl
def polyframe_free_energies() -> dict[str, type[FreeEnergy]]:
    return {
        "bmcsl-vdw": BmcslVdw,
        "bmcsl-vdw-amplitude": BmcslVdwAmplitude,
        "spt-vdw": SptVdw,
        "vdw": Vdw,
        "two-moment": TwoMoment,
        "from-potential": FromPotential,
    }
