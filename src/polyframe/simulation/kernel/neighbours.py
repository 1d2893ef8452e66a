"""Finding the particles near a point, and their pair energies with a particle there."""

import math
from typing import Any

import numpy as np

from polyframe.simulation.kernel.cells import cell_in
from polyframe.simulation.kernel.lanes import (
    append_lanes,
    column_of,
    lowest_bit,
    measure_batch,
    read_batch,
    within_core,
    within_reach,
    within_shell,
)
from polyframe.simulation.kernel.memory import BAD_ENERGY, BATCH, LANES
from polyframe.simulation.kernel.pointers import State, call_pair_energies, compiled, inlined, starting_at

# The cost of each step, in about nanoseconds. It limits a call, where a clock would not be reproducible.
SEARCH_WORK, BLOCK_WORK, PAIR_WORK = 60, 4, 3
CLEAR, OVERLAP, UNSURE = range(3)


@inlined
def batches(box: State) -> Any:
    """How many batches the latest search filled. The last is padded with pairs that have no energy."""
    return (box.near_count + BATCH - 1) // BATCH


@inlined
def _probe(x: int, y: int, z: int, radius: int) -> tuple[int, int, int, int]:
    return x >> 16, y >> 16, z >> 16, radius


@inlined
def _list_hits(box: State, count: int, parents: Any, found: Any) -> int:
    hits, total = box.hits, 0
    for k in range(count):
        total = append_lanes(found, total, hits[k], LANES * parents[k])
    return total


@inlined
def _descend(
    box: State, test: Any, probe: Any, entries: Any, masks: Any, count: int, parents: Any, found: Any
) -> int:
    """List the lanes that pass the test, of the first `count` blocks or nodes in `parents`."""
    hits = box.hits
    # In one loop, each test would wait to learn where the one before it stores its lanes.
    for k in range(count):
        hits[k] = test(entries[parents[k]], probe) & masks[parents[k]]
    return _list_hits(box, count, parents, found)


@inlined
def _find_blocks(box: State, test: Any, probe: Any) -> int:
    """List in `near_blocks` the blocks that may hold a particle that passes the test."""
    nodes = box.node_count
    if box.few_blocks and nodes == 1:
        return int(box.regions[0].used)
    if box.region_count > 1:
        roots = (nodes + LANES - 1) >> 5
        nodes = _descend(box, test, probe, box.roots, box.root_masks, roots, box.all_roots, box.near_nodes)
    return _descend(box, test, probe, box.nodes, box.node_masks, nodes, box.near_nodes, box.near_blocks)


@inlined
def cornered(box: State, reach: int) -> Any:
    """Whether the eight blocks around the nearest corner of a cell hold every particle within reach."""
    return reach + box.longest_reach <= box.half_cell and box.spilled == 0


@inlined
def _corner(box: State, probe: Any) -> tuple[Any, int]:
    """The eight blocks around the nearest corner, and which of them is that of the point's own cell."""
    grid = box.size_classes[0]
    i = (((probe[0] & 0xFFFF) * grid.nx) >> 15) + 1
    j = (((probe[1] & 0xFFFF) * grid.ny) >> 15) + 1
    k = (((probe[2] & 0xFFFF) * grid.nz) >> 15) + 1
    corner = ((i >> 1) * (grid.ny + 1) + (j >> 1)) * (grid.nz + 1) + (k >> 1)
    return starting_at(box.corners, 8 * corner), 4 * (i & 1) + 2 * (j & 1) + (k & 1)


@inlined
def _blocks_in_reach(box: State, probe: Any) -> tuple[Any, int]:
    """The blocks that may hold a particle within reach, and their count."""
    if cornered(box, probe[3]):
        blocks, count = _corner(box, probe)[0], 8
    else:
        blocks, count = box.near_blocks, _find_blocks(box, within_reach, probe)
    box.work += SEARCH_WORK + BLOCK_WORK * count
    return blocks, count


@compiled
def _gather(box: State, x: int, y: int, z: int, blocks: Any, count: int) -> None:
    """List in `near` the `hits` in some blocks, with their sizes and their squared distances from a point."""
    box.near_count = _list_hits(box, count, blocks, box.near)
    for batch in range(batches(box)):
        measure_batch(box, BATCH * batch, x, y, z)
    box.work += PAIR_WORK * box.near_count


@compiled
def search(box: State, x: int, y: int, z: int, reach: int) -> None:
    """List in `near` every particle that one of this reach may touch, with its size and squared distance."""
    probe = _probe(x, y, z, reach)
    blocks, count = _blocks_in_reach(box, probe)
    for k in range(count):
        box.hits[k] = within_reach(box.blocks[blocks[k]], probe) & box.block_masks[blocks[k]]
    _gather(box, x, y, z, blocks, count)


@inlined
def _crowded_in_cell(box: State, x: int, y: int, z: int, probe: Any) -> bool:
    """Most overlaps are in the point's own cells, which need no finding."""
    overlaps = 0
    for k in range(box.class_count):
        block = box.cells[cell_in(box.size_classes[k], x, y, z)].last
        overlaps |= within_core(box.blocks[block], probe) & box.block_masks[block]
    return overlaps != 0


@inlined
def search_if_free(box: State, x: int, y: int, z: int, reach: int, core: int) -> bool:
    """Search, unless the particle's hard core would overlap another. Returns whether it is free."""
    if not box.hard_cores:
        search(box, x, y, z, reach)
        return True
    probe, inner = _probe(x, y, z, reach), _probe(x, y, z, core)
    if _crowded_in_cell(box, x, y, z, inner):
        return False
    blocks, count = _blocks_in_reach(box, probe)
    hits, entries, masks, touched, overlaps = box.hits, box.blocks, box.block_masks, 0, 0
    if box.athermal:
        # Nearly every particle in reach is an overlap, so one test of each block nearly always settles it.
        last = -1
        for k in range(count):
            hit = within_reach(entries[blocks[k]], probe) & masks[blocks[k]]
            last = max(last, blocks[k] | (hit - 1) >> 63)  # Without a hit this is −1, and without a branch.
        box.near_count = 0
        if last < 0 or within_core(entries[last], inner) & masks[last]:
            return last < 0
    for k in range(count):
        block, mask = entries[blocks[k]], masks[blocks[k]]
        overlaps |= within_core(block, inner) & mask
        hits[k] = hit = within_reach(block, probe) & mask
        touched |= hit
    if overlaps:
        return False
    box.near_count = 0
    if touched:
        _gather(box, x, y, z, blocks, count)
    return True


@inlined
def contact(box: State, x: int, y: int, z: int, reach: int, core: int) -> int:
    """Whether a hard sphere at this point is `CLEAR` of all others or has an `OVERLAP`, or else `UNSURE`."""
    probe = _probe(x, y, z, reach)
    (blocks, own), entries, masks, verdict = _corner(box, probe), box.blocks, box.block_masks, CLEAR
    for turn in range(8):
        # The point's own cell comes first, and then those across a face, where an overlap is likeliest.
        index = blocks[own ^ (0x76534210 >> 4 * turn & 7)]
        block = entries[index]
        hits = within_reach(block, probe) & masks[index]
        while hits:
            lane = column_of(lowest_bit(hits))
            dx, dy = np.int16(block.x[lane] - probe[0]), np.int16(block.y[lane] - probe[1])
            dz = np.int16(block.z[lane] - probe[2])
            r2 = dx * dx + dy * dy + dz * dz
            if r2 < (core + block.core[lane]) ** 2:
                return OVERLAP
            if r2 <= (reach + block.reach[lane]) ** 2:
                verdict = UNSURE
            hits &= hits - 1
    return verdict


@inlined
def list_shells(box: State, probe: Any) -> int:
    """List in `near` the particles whose shells a coarse (x, y, z, radius) touches, and count them."""
    blocks = _find_blocks(box, within_shell, probe)
    box.work += SEARCH_WORK + BLOCK_WORK * blocks
    return _descend(box, within_shell, probe, box.blocks, box.block_masks, blocks, box.near_blocks, box.near)


@compiled
def crowded(box: State, x: int, y: int, z: int, core: int) -> bool:
    """Whether a core at this point would overlap that of a particle. It costs a fraction of a search."""
    probe, overlaps = _probe(x, y, z, core), 0
    if _crowded_in_cell(box, x, y, z, probe):
        return True
    for k in range(_find_blocks(box, within_core, probe)):
        block = box.near_blocks[k]
        overlaps |= within_core(box.blocks[block], probe) & box.block_masks[block]
    return overlaps != 0


@inlined
def energy_with_near(box: State, size: float, out: Any) -> float:
    """The energy of a particle of this size at the point last searched. Its pair energies go to `out`."""
    return energy_at(box, box.near_r2, size, out)


@inlined
def energy_at(box: State, r2: Any, size: float, out: Any) -> float:
    """The same, with the neighbours at these squared distances."""
    total: float = call_pair_energies(box.pair_energies, r2, size, box.near_size, out, box.near_count)
    if not total > -math.inf:
        box.status = BAD_ENERGY
        return math.inf
    return total


@compiled
def credit_near(box: State, energies: Any, sign: float) -> None:
    """Add pair energies to those of the particles last found."""
    particles, near = box.particles, box.near
    for batch in range(batches(box)):
        # Reading a whole batch of places first spares each from waiting for the store before it.
        places = read_batch(near, BATCH * batch)
        for k in range(BATCH):
            particles[places[k]].energy += sign * energies[BATCH * batch + k]
