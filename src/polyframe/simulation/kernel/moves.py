"""The trial moves. Each returns whether it was accepted.

Every particle knows its own energy, so the old energy of a trial costs nothing. A move hides its particle
from the search, and an accepted one corrects the energies of the neighbours that it leaves and meets.
"""

import math
from typing import Any

from polyframe.simulation.kernel.acceptance import accepts, ln_screening, transfer
from polyframe.simulation.kernel.cells import add, hide, remove, replace, shift, show
from polyframe.simulation.kernel.lanes import prefetch, subtract_batch
from polyframe.simulation.kernel.memory import BATCH, BURST
from polyframe.simulation.kernel.neighbours import (
    CLEAR,
    OVERLAP,
    UNSURE,
    batches,
    contact,
    cornered,
    credit_near,
    crowded,
    energy_with_near,
    search,
    search_if_free,
)
from polyframe.simulation.kernel.pointers import State, compiled, inlined
from polyframe.simulation.kernel.random import LOW_HALF, below, metropolis, random_bits
from polyframe.simulation.kernel.scan import POINTS, choose, ln_preference, offset_of, weigh, weight_at


@inlined
def _size_in(slot: Any, bits: int) -> Any:
    return slot.lower + slot.width * (((bits & LOW_HALF) + 0.5) / 2**32)


@inlined
def _step(bits: int, limit: int) -> int:
    """An integer within ±limit from 21 random bits, as likely as its negative. An odd limit leaves no ties."""
    odd = 2 * (bits & (2**21 - 1)) + 1 - 2**21
    return (odd * (limit | 1) + 2**20) >> 21


@compiled
def _leave_near(box: State, size: float) -> None:
    """Take away the pair energies of a particle of this size at the point last searched."""
    energy = energy_with_near(box, size, box.spare_energy)
    credit_near(box, box.spare_energy, -1.0)
    box.pair_energy -= energy
    box.largest_pair = max(box.largest_pair, abs(energy))


@inlined
def _meet_near(box: State, energy: float) -> None:
    """Add the pair energies that a trial left in `near_energy`."""
    credit_near(box, box.near_energy, 1.0)
    box.pair_energy += energy


@inlined
def _swap_near(box: State, size: float, energy: float) -> None:
    """Leave and meet the same neighbours in one pass."""
    before = energy_with_near(box, size, box.spare_energy)
    for batch in range(batches(box)):
        subtract_batch(box.near_energy, box.spare_energy, BATCH * batch)
    _meet_near(box, energy - before)
    box.largest_pair = max(box.largest_pair, abs(before))


@inlined
def _target(old: Any, bits: int, limit: int) -> tuple[int, int, int]:
    return old.x + _step(bits, limit), old.y + _step(bits >> 21, limit), old.z + _step(bits >> 42, limit)


@compiled
def displace(box: State, place: int, bits: int) -> bool:
    old = box.particles[place]
    slot = box.slots[old.slot]
    x, y, z = _target(old, bits, slot.displacement)
    hide(box.block_masks, place)
    accepted, energy = search_if_free(box, x, y, z, slot.reach, slot.core), 0.0
    # A hard sphere that touches none has no energy, and gives none to its neighbours.
    if accepted and not (box.athermal and box.near_count == 0 and old.energy == 0):
        energy = energy_with_near(box, old.size, box.near_energy)
        # A sure outcome draws no random number, as it draws none where `contact` settles it.
        accepted = energy == old.energy or (
            energy < math.inf and metropolis(box, box.beta * (old.energy - energy))
        )
        if accepted:
            _meet_near(box, energy)
            search(box, old.x, old.y, old.z, slot.reach)
            _leave_near(box, old.size)
    show(box.block_masks, place)
    if not accepted:
        return False
    old.energy = energy
    shift(box, place, x, y, z)
    return True


@compiled
def displace_burst(box: State, index: int) -> int:
    """Displace `BURST` hard spheres of a group in turn, each chosen at random. Returns how many moved."""
    members, count, picks = box.groups[index].members, box.groups[index].count, box.picks
    limit, moved = box.slots[box.particles[members[0]].slot].displacement, 0
    for k in range(BURST):
        picks[k] = rank = below(random_bits(box), count)
        prefetch(box.particles, members[rank])
    for k in range(BURST):
        place, bits = members[picks[k]], random_bits(box)
        old = box.particles[place]
        slot = box.slots[old.slot]
        x, y, z = _target(old, bits, limit)
        verdict = UNSURE
        if cornered(box, slot.reach):
            hide(box.block_masks, place)
            verdict = contact(box, x, y, z, slot.reach, slot.core)
            show(box.block_masks, place)
        if verdict == OVERLAP:
            continue
        if verdict == CLEAR and old.energy == 0:
            shift(box, place, x, y, z)
            moved += 1
        else:
            moved += displace(box, place, bits)
    return moved


@inlined
def resize(box: State, place: int) -> bool:
    """Jump to a nearby slot. Counting in slots treats continuous and discrete sizes, and gaps, alike."""
    old = box.particles[place]
    start, bits = old.slot, random_bits(box)
    source = box.slots[start]
    end = start + below(bits, 2 * source.jump + 1) - source.jump
    if not 0 <= end < box.slot_count:
        return False
    target = box.slots[end]
    size = _size_in(target, bits >> 32)
    if abs(end - start) > target.jump or size == old.size:
        return False
    joined = box.groups[target.group].count + (target.group != source.group)
    ln_ratio = (
        target.ln_resize - source.ln_resize + box.logs[box.groups[source.group].count] - box.logs[joined]
    )
    hide(box.block_masks, place)
    free = search_if_free(box, old.x, old.y, old.z, max(source.reach, target.reach), target.core)
    show(box.block_masks, place)
    if not free:
        return False
    energy = energy_with_near(box, size, box.near_energy)
    if not accepts(box, ln_ratio + box.beta * (old.energy - energy), start, end, 0.0):
        return False
    _swap_near(box, old.size, energy)
    transfer(box, start, end)
    replace(box, place, old.x, old.y, old.z, end, size, energy)
    return True


@inlined
def insert(box: State, index: int, first: int, by_holes: bool) -> bool:
    """With `by_holes`, the point comes from a scan, or else a crowded one is refused at once."""
    slot = box.slots[index]
    second = random_bits(box)
    x, y, z = first, first >> 32, second
    ln_ratio = slot.ln_insert - box.logs[box.groups[slot.group].count + 1]
    if by_holes and box.pitch:
        total = weigh(box, x, y, z, index)
        if total == 0:
            return False
        point = choose(box, total, random_bits(box))
        dx, dy, dz = offset_of(box, point)
        x, y, z = x + dx, y + dy, z + dz
        ln_ratio -= ln_preference(box, total, point)
    elif by_holes and crowded(box, x, y, z, slot.core):
        return False
    size = _size_in(slot, second >> 32)
    search(box, x, y, z, slot.reach)
    energy = energy_with_near(box, size, box.near_energy)
    if not accepts(box, ln_ratio - box.beta * energy, box.slot_count, index, 0.0):
        return False
    _meet_near(box, energy)
    transfer(box, box.slot_count, index)
    add(box, x, y, z, index, size, energy)
    return True


@inlined
def _ln_return(box: State, old: Any) -> float:
    """ln of how much likelier than by a blind choice `insert` is to put a hidden particle back in its place."""
    if box.pitch == 0:
        blocked = not box.hard_cores and crowded(box, old.x, old.y, old.z, box.slots[old.slot].core)
        return -math.inf if blocked else 0.0
    point = below(random_bits(box), POINTS)
    dx, dy, dz = offset_of(box, point)
    total = weigh(box, old.x - dx, old.y - dy, old.z - dz, old.slot)
    return ln_preference(box, total, point) if weight_at(box, point) > 0 else -math.inf


@inlined
def delete(box: State, place: int, by_holes: bool) -> bool:
    old = box.particles[place]
    slot = box.slots[old.slot]
    ln_ratio = box.logs[box.groups[slot.group].count] - slot.ln_insert + box.beta * old.energy
    ln_screened = 0.0
    if by_holes:
        # At best, the particle's place is the only point of a scan that has any weight.
        ln_bound = ln_ratio + box.logs[POINTS if box.pitch else 1]
        ln_screened = ln_screening(box, ln_bound, old.slot, box.slot_count)
        if not metropolis(box, ln_screened):
            return False
        hide(box.block_masks, place)
        ln_return = _ln_return(box, old)
        show(box.block_masks, place)
        box.screened += 1
        box.blocked += ln_return == -math.inf
        ln_ratio += ln_return
    if not accepts(box, ln_ratio, old.slot, box.slot_count, ln_screened):
        return False
    hide(box.block_masks, place)
    search(box, old.x, old.y, old.z, slot.reach)
    _leave_near(box, old.size)
    transfer(box, old.slot, box.slot_count)
    remove(box, place)
    return True
