"""The pressure of a configuration, from virtual changes of volume. `squeeze` says how they are chosen.

It needs no forces, and so counts hard cores, steps and the jump at the cutoff.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from polyframe.simulation.kernel.cells import hide, show
from polyframe.simulation.kernel.memory import BATCH
from polyframe.simulation.kernel.neighbours import batches, energy_at, search
from polyframe.simulation.kernel.pointers import State, compiled, inlined, primitive
from polyframe.simulation.kernel.squeeze import GENTLE
from polyframe.simulation.kernel.vectors import F64, INT, at, pick, spread, vector

# Spheres jam at about this volume fraction, and their gaps shrink in proportion to the distance from it.
JAMMED = 0.66
# The firmest squeeze, as a share of that distance. The bias goes as its fourth power.
SQUEEZE_PER_GAP = 0.7
_HALVINGS, _TERMS, _LARGEST_EXPONENT = 6, 7, 30.0


@primitive
def _sum_expm1(_: Any, before: Any, after: Any, start: Any, beta: Any, ceiling: Any) -> Any:
    """The sum of exp(x) − 1 over a batch, for x = β (before − after) up to a ceiling. It is good to 10⁻⁸ for x < 9."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def constant(value: float) -> Any:
            return vector(F64, [value] * BATCH)

        old, new = (
            builder.load(at(builder, a, F64, args[2], ir.VectorType(F64, BATCH)), align=8) for a in args[:2]
        )
        x = builder.fmul(builder.fsub(old, new), spread(builder, args[3], BATCH))
        for order, bound in (">", constant(-_LARGEST_EXPONENT)), ("<", spread(builder, args[4], BATCH)):
            x = builder.select(builder.fcmp_ordered(order, x, bound), x, bound)
        # A series at a fraction of x, and then exp(2x) − 1 = y (y + 2).
        y = constant(0.0)
        for k in range(_TERMS, 0, -1):
            term = constant(1 / (math.factorial(k) * 2 ** (_HALVINGS * k)))
            y = builder.fmul(builder.fadd(y, term, flags=["contract"]), x, flags=["contract"])
        for _ in range(_HALVINGS):
            y = builder.fmul(y, builder.fadd(y, constant(2.0)))
        count = BATCH
        while (count := count // 2) > 0:
            y = builder.fadd(pick(builder, y, range(count)), pick(builder, y, range(count, 2 * count)))
        return builder.extract_element(y, ir.IntType(32)(0))

    return types.float64(before, after, INT, types.float64, types.float64), emit


@inlined
def _firmest_squeeze(box: State) -> float:
    """It depends on the sizes alone, which a change of volume leaves as they are, and so it biases nothing."""
    limit, lengths, volumes, moment = 1.0, 0.0, 0.0, 0.0
    for g in range(box.group_count):
        for rank in range(box.groups[g].count):
            slot = box.particles[box.groups[g].members[rank]].slot
            radius = box.squeeze_radius[slot] + 1e-30
            limit = min(limit, box.squeeze_limit[slot])
            lengths, volumes, moment = lengths + radius, volumes + radius**3, moment + radius**4
    gap = JAMMED - 4 * math.pi / 3 * volumes / box.volume
    # Small particles between large ones give the pair distribution of those a finer structure.
    fineness = lengths / box.count * volumes / moment
    return min(limit, max(SQUEEZE_PER_GAP * gap * fineness, GENTLE))


@inlined
def _scaled_sum(box: State, size: float, scale2: float) -> float:
    """Σ exp(−βΔu) − 1 over the pairs last found, if their squared distances were scaled."""
    for k in range(BATCH * batches(box)):
        box.spare_r2[k] = scale2 * box.near_r2[k]
    energy_at(box, box.spare_r2, size, box.spare_energy)
    total, ceiling = 0.0, 0.0 if box.two_sided else _LARGEST_EXPONENT
    for batch in range(batches(box)):
        total += _sum_expm1(box.near_energy, box.spare_energy, BATCH * batch, box.beta, ceiling)
    return total


@compiled
def excess_pressure(box: State) -> float:
    """βPV − N, without the tail. Each particle stays hidden after its turn, so that a pair is met once."""
    if box.count == 0:
        return 0.0
    firmest, total = _firmest_squeeze(box), 0.0
    # A squeeze brings in pairs from beyond the cutoff.
    growth = firmest / (1 - firmest)
    for k in range(box.squeeze_count):
        box.squeezes[k].sum = 0.0
    for g in range(box.group_count):
        for rank in range(box.groups[g].count):
            place = box.groups[g].members[rank]
            particle = box.particles[place]
            reach = box.slots[particle.slot].reach
            hide(box.block_masks, place)
            search(
                box, particle.x, particle.y, particle.z, reach + int(growth * (reach + box.longest_reach)) + 1
            )
            if box.near_count == 0:
                continue
            energy_at(box, box.near_r2, particle.size, box.near_energy)
            for k in range(box.squeeze_count):
                squeeze = box.squeezes[k]
                scale2 = (1 - firmest * squeeze.node) ** 2
                squeeze.sum += _scaled_sum(box, particle.size, scale2)
                if box.two_sided:
                    squeeze.sum -= _scaled_sum(box, particle.size, 1 / scale2)
    for g in range(box.group_count):
        for rank in range(box.groups[g].count):
            show(box.block_masks, box.groups[g].members[rank])
    for k in range(box.squeeze_count):
        squeeze = box.squeezes[k]
        total += squeeze.weight * squeeze.sum / (3 * math.log1p(-firmest * squeeze.node))
    return total
