"""Finding the particles near a point, and their pair energies with a particle there."""

import math
from typing import Any

from polyframe.simulation.kernel.cells import cell_in
from polyframe.simulation.kernel.lanes import (
    append_lanes,
    measure_batch,
    read_batch,
    within_core,
    within_reach,
    within_shell,
)
from polyframe.simulation.kernel.memory import BAD_ENERGY, BATCH, LANES
from polyframe.simulation.kernel.pointers import State, call_pair_energies, compiled, inlined

# The cost of each step, in about nanoseconds. It limits a call, where a clock would not be reproducible.
SEARCH_WORK, BLOCK_WORK, PAIR_WORK = 60, 4, 3


@inlined
def batches(box: State) -> Any:
    """How many batches the latest search filled. The last is padded with pairs that have no energy."""
    return (box.near_count + BATCH - 1) // BATCH


@inlined
def _descend(
    box: State, test: Any, probe: Any, entries: Any, masks: Any, count: int, parents: Any, found: Any
) -> int:
    """List the lanes that pass the test, of the first `count` blocks or nodes in `parents`."""
    hits, total = box.hits, 0
    # In one loop, each test would wait to learn where the one before it stores its lanes.
    for k in range(count):
        hits[k] = test(entries[parents[k]], probe) & masks[parents[k]]
    for k in range(count):
        total = append_lanes(found, total, hits[k], LANES * parents[k])
    return total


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


@compiled
def search(box: State, x: int, y: int, z: int, reach: int) -> None:
    """List in `near` every particle that one of this reach may touch, with its size and squared distance."""
    probe = (x >> 16, y >> 16, z >> 16, reach + 0)  # Adding zero widens to 64 bits.
    blocks = _find_blocks(box, within_reach, probe)
    count = _descend(box, within_reach, probe, box.blocks, box.block_masks, blocks, box.near_blocks, box.near)
    box.near_count = count
    for batch in range(batches(box)):
        measure_batch(box, BATCH * batch, x, y, z)
    box.work += SEARCH_WORK + BLOCK_WORK * blocks + PAIR_WORK * count


@inlined
def list_shells(box: State, probe: Any) -> int:
    """List in `near` the particles whose shells a coarse (x, y, z, radius) touches, and count them."""
    blocks = _find_blocks(box, within_shell, probe)
    box.work += SEARCH_WORK + BLOCK_WORK * blocks
    return _descend(box, within_shell, probe, box.blocks, box.block_masks, blocks, box.near_blocks, box.near)


@compiled
def crowded(box: State, x: int, y: int, z: int, core: int) -> bool:
    """Whether a core at this point would overlap that of a particle. It costs a fraction of a search."""
    probe, overlaps = (x >> 16, y >> 16, z >> 16, core + 0), 0
    # Most overlaps are in the point's own cells, which need no finding.
    for k in range(box.class_count):
        block = max(box.cells[cell_in(box.size_classes[k], x, y, z)].last, 0)
        overlaps |= within_core(box.blocks[block], probe) & box.block_masks[block]
    if overlaps == 0:
        for k in range(_find_blocks(box, within_core, probe)):
            block = box.near_blocks[k]
            overlaps |= within_core(box.blocks[block], probe) & box.block_masks[block]
    return overlaps != 0


@inlined
def energy_with_near(box: State, size: float, out: Any) -> float:
    """The energy of a particle of this size at the point last searched. Its pair energies go to `out`."""
    total: float = call_pair_energies(
        box.pair_energies, box.near_r2, size, box.near_size, out, box.near_count
    )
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
