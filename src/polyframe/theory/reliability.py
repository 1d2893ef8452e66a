"""Checks on an answer: that the quadrature resolves it, and that it does not hang on an arbitrary cutoff."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.packing import CLOSE_PACKING, piled_at_cutoff
from polyframe.core.records import Array
from polyframe.theory.fluid import Fluid, State

T = TypeVar("T")

_MOST_REFINEMENTS = 4


class Unresolved(Exception):
    """The quadrature is too coarse for one of the phases."""


def require_resolved(fluid: Fluid, ln_factor: Callable[[Fluid], Array]) -> None:
    """Raise `Unresolved` unless twice the nodes give the same phases.

    `ln_factor` gives ln of each phase's densities over the parent's shares, at a fluid's nodes.
    """
    if fluid.rule.discrete.all():
        return
    ln_coarse, ln_fine = (each.ln_shares + ln_factor(each) for each in (fluid, fluid.finer))
    peak = ln_coarse.max(axis=-1, keepdims=True)
    coarse, fine = (
        np.exp(ln_densities - peak).dot(np.array([np.ones_like(each.volumes), each.volumes]).T)
        for each, ln_densities in ((fluid, ln_coarse), (fluid.finer, ln_fine))
    )
    if not (np.abs(coarse - fine) <= (2e-10 + 10 * fluid.rounding) * fine).all():
        raise Unresolved


def resolved(fluid: Fluid, work: Callable[[Fluid], T]) -> T:
    """The work's result, on the first quadrature that is fine enough for it."""
    while True:
        try:
            return work(fluid)
        except Unresolved:
            if fluid.refinement >= _MOST_REFINEMENTS:
                raise ConvergenceError(
                    f"A phase has so narrow a range of sizes that {len(fluid.sizes)} quadrature nodes do not "
                    "resolve it. It comes from one of the parent's far tails: lower its cutoff, or raise its `lower`."
                ) from None
            fluid = fluid.finer


def cutoff_warnings(fluid: Fluid, subjects: Iterable[tuple[str, Array]]) -> list[str]:
    """A warning if the parent's tail is cut, and one of the named weights on the nodes piles up at the cut."""
    rule = fluid.rule
    if rule.discrete[-1]:
        return []
    return piled_at_cutoff(
        fluid.parent, float(rule.edges[-1]), rule.mean, rule.delta * rule.mean, rule.sizes, subjects
    )


def volume_of(name: str, state: State) -> tuple[str, Array]:
    """A phase as a subject of `cutoff_warnings`."""
    return f"the particle volume of {name}", state.composition * state.fluid.volumes


def packing_warnings(fluid: Fluid, etas: Iterable[float]) -> list[str]:
    densest = max(etas, default=0.0)
    if densest <= fluid.conventions.jamming_limit:
        return []
    return [
        f"A phase has η = {densest:.3g}, beyond {jamming_limit(fluid)}. "
        "The model allows it, but it describes no real fluid there."
    ]


def jamming_limit(fluid: Fluid) -> str:
    limit = fluid.conventions.jamming_limit
    name = "the close packing of equal spheres" if limit == CLOSE_PACKING else "the model's jamming limit"
    return f"{name} ({limit:.3f})"
