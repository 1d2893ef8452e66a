"""What every move that changes a size has in common: the tail energy, the bias and the collection matrix."""

import math
from typing import Any

from polyframe.simulation.ensemble.microstates import LOAD_UNIT
from polyframe.simulation.kernel.pointers import State, compiled, inlined
from polyframe.simulation.kernel.random import metropolis

_LOAD_BITS = LOAD_UNIT.bit_length() - 1


@inlined
def macrostate(load: int) -> int:
    return (load + LOAD_UNIT // 2) >> _LOAD_BITS


@inlined
def tail_change(box: State, old: int, new: int) -> float:
    """The change in tail energy when a particle goes from one slot to another. Slot `slot_count` is nowhere.

    The tail energy is Σₖ Fₖ Gₖ / 2V, where Fₖ and Gₖ are sums over the particles (see `tail.tail_factors`).
    """
    change, width = 0.0, 2 * box.tail_terms
    for k in range(box.tail_terms):
        df = box.tail_factors[new * width + 2 * k] - box.tail_factors[old * width + 2 * k]
        dg = box.tail_factors[new * width + 2 * k + 1] - box.tail_factors[old * width + 2 * k + 1]
        change += (df * (box.tail_sums[2 * k + 1] + dg) + dg * box.tail_sums[2 * k]) / (2 * box.volume)
    return change


@inlined
def transfer(box: State, old: int, new: int) -> None:
    """Bring the sums over sizes up to date, after a particle has gone from one slot to another."""
    box.load += box.slots[new].load - box.slots[old].load
    width = 2 * box.tail_terms
    for k in range(width):
        box.tail_sums[k] += box.tail_factors[new * width + k] - box.tail_factors[old * width + k]


@inlined
def collect(box: State, start: int, step: int, amount: float) -> None:
    """Add to the collection matrix, for a step from a macrostate in the window."""
    box.transitions[(start - box.first) * (2 * box.band + 1) + box.band + step] += amount


@inlined
def _bias(box: State, start: int, end: int) -> Any:
    """ln of the factor by which the bias favours a step between two macrostates."""
    start_inside, end_inside = min(max(start, box.first), box.last), min(max(end, box.first), box.last)
    if box.walled and abs(end - end_inside) > abs(start - start_inside):
        return -math.inf
    return box.ln_weights[end_inside - box.first] - box.ln_weights[start_inside - box.first]


@inlined
def _step(box: State, old: int, new: int) -> tuple[int, int]:
    return macrostate(box.load), macrostate(box.load + box.slots[new].load - box.slots[old].load)


@inlined
def ln_screening(box: State, ln_bound: float, old: int, new: int) -> Any:
    """ln of a chance that is at least that of accepting a move, with the bias or without it.

    `ln_bound` is at least the move's `ln_ratio`. A move that fails this chance need not be worked out.
    """
    start, end = _step(box, old, new)
    return min(ln_bound - box.beta * tail_change(box, old, new) + max(_bias(box, start, end), 0.0), 0.0)


@compiled
def accepts(box: State, ln_ratio: float, old: int, new: int, ln_screened: float) -> Any:
    """Decide a move between two slots, given the log of its acceptance ratio without tail or bias.

    The move has come this far with the chance exp(`ln_screened`), which is made up for.
    """
    ln_ratio -= box.beta * tail_change(box, old, new)
    start, end = _step(box, old, new)
    if box.surveying and box.first <= start <= box.last and abs(end - start) <= box.band and ln_ratio > -40:
        chance = math.exp(min(ln_ratio, 0.0) - ln_screened)
        collect(box, start, 0, -chance)
        collect(box, start, end - start, chance)
    return metropolis(box, ln_ratio + _bias(box, start, end) - ln_screened)
