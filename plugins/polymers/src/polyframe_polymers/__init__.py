"""Solutions of polymers with a distribution of chain lengths."""

import polyframe as pf
from polyframe_polymers.flory_huggins import FloryHuggins
from polyframe_polymers.molar_masses import MolarMasses

__all__ = ["FloryHuggins", "MolarMasses"]


@pf.hookimpl
def polyframe_free_energies() -> dict[str, type[pf.FreeEnergy]]:
    return {"polymers.flory-huggins": FloryHuggins}


@pf.hookimpl
def polyframe_parents() -> dict[str, type[pf.Parent]]:
    return {"polymers.molar-masses": MolarMasses}
