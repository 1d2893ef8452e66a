"""Sums over all the particles: their energies from scratch, and one row of samples."""

from typing import Any

from polyframe.simulation.kernel.cells import hide, show
from polyframe.simulation.kernel.neighbours import energy_with_near, search
from polyframe.simulation.kernel.pointers import State, compiled, inlined
from polyframe.simulation.kernel.pressure import excess_pressure


@compiled
def recount(box: State) -> None:
    """Compute every energy anew, which wipes out the rounding errors of the running sums."""
    total, width = 0.0, 2 * box.tail_terms
    for k in range(width):
        box.tail_sums[k] = 0.0
    for g in range(box.group_count):
        for rank in range(box.groups[g].count):
            place = box.groups[g].members[rank]
            particle = box.particles[place]
            hide(box.block_masks, place)
            search(box, particle.x, particle.y, particle.z, box.slots[particle.slot].reach)
            show(box.block_masks, place)
            particle.energy = energy_with_near(box, particle.size, box.near_energy)
            total += particle.energy
            for k in range(width):
                box.tail_sums[k] += box.tail_factors[particle.slot * width + k]
    box.pair_energy, box.largest_pair = total / 2, 0.0


@inlined
def _tail_energy(box: State) -> Any:
    total = 0.0
    for k in range(box.tail_terms):
        total += box.tail_sums[2 * k] * box.tail_sums[2 * k + 1]
    return total / (2 * box.volume)


@compiled
def measure(box: State) -> None:
    """Fill the next row of the samples."""
    row, columns = box.taken, box.columns
    for g in range(box.group_count):
        for rank in range(box.groups[g].count):
            slot = box.particles[box.groups[g].members[rank]].slot
            box.out_counts[row * box.bins + box.bin[slot]] += 1
            for k in range(columns):
                box.out_moments[row * columns + k] += box.table[slot * columns + k]
    excess = excess_pressure(box) if box.squeeze_count else 0.0
    tail = _tail_energy(box)
    box.out_energy[row], box.out_load[row] = box.pair_energy + tail, box.load
    box.out_beta_p[row] = (box.count + excess + box.beta * tail) / box.volume
    box.taken += 1
    box.work += box.count * (2 + columns // 2)
