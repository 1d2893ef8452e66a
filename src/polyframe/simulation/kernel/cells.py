"""Where particles are kept: in the blocks of their cell, and in the list of their size group."""

from typing import Any

from polyframe.simulation.kernel.lanes import column_of, lowest_bit
from polyframe.simulation.kernel.memory import FULL, LANES
from polyframe.simulation.kernel.pointers import State, compiled, inlined

ALL_LANES = 2**LANES - 1


@inlined
def cell_in(grid: Any, x: int, y: int, z: int) -> Any:
    i = (((x >> 16) & 0xFFFF) * grid.nx) >> 16
    j = (((y >> 16) & 0xFFFF) * grid.ny) >> 16
    k = (((z >> 16) & 0xFFFF) * grid.nz) >> 16
    return grid.first_cell + (i * grid.ny + j) * grid.nz + k


@inlined
def cell_of(box: State, x: int, y: int, z: int, slot: int) -> Any:
    return cell_in(box.size_classes[box.slots[slot].size_class], x, y, z)


@inlined
def show(masks: Any, index: int) -> None:
    """Let searches see a particle, block or node."""
    masks[index >> 5] |= 1 << (index & 31)


@inlined
def hide(masks: Any, index: int) -> None:
    masks[index >> 5] &= ~(1 << (index & 31))


@inlined
def _set_bounds(nodes: Any, index: int, bounds: Any) -> None:
    node, lane = nodes[index >> 5], column_of(index)
    node.x[lane], node.y[lane], node.z[lane] = bounds.x, bounds.y, bounds.z
    node.reach[lane], node.core[lane], node.shell[lane] = bounds.reach, bounds.core, bounds.shell
    node.half_x[lane], node.half_y[lane], node.half_z[lane] = bounds.half_x, bounds.half_y, bounds.half_z


@compiled
def new_block(box: State, cell: int) -> Any:
    """Add a block to the end of a cell's chain. Taking the last free node asks Python for more room."""
    home = box.cells[cell]
    region = box.regions[home.region]
    if region.used == LANES:
        region.node, region.used = box.node_count, 0
        _set_bounds(box.roots, box.node_count, box.region_bounds[home.region])
        show(box.root_masks, box.node_count)
        box.node_count += 1
        if box.node_count == box.node_capacity:
            box.status = FULL
    block = LANES * region.node + region.used
    region.used += 1
    _set_bounds(box.nodes, block, box.cell_bounds[cell])
    link = box.links[block]
    link.cell, link.previous, link.next = cell, home.last, -1
    if home.last >= 0:
        box.links[home.last].next = block
    return block


@inlined
def write(box: State, place: int, x: int, y: int, z: int, slot: int, size: float, energy: float) -> None:
    """Set a particle and its coarse copy."""
    particle = box.particles[place]
    particle.x, particle.y, particle.z = x, y, z
    particle.slot, particle.size, particle.energy = slot, size, energy
    block, lane = box.blocks[place >> 5], column_of(place)
    block.x[lane], block.y[lane], block.z[lane] = x >> 16, y >> 16, z >> 16
    radii = box.slots[slot]
    block.reach[lane], block.core[lane], block.shell[lane] = radii.reach, radii.core, radii.shell


@inlined
def _free_lane(block: int, mask: int) -> Any:
    """Blocks fill from different lanes on, or their empty ends would all waste the same part of the cache."""
    start, free = (10 * block) & 31, ~mask & ALL_LANES
    return (start + lowest_bit((free | free << LANES) >> start)) & 31


@inlined
def _occupy(box: State, cell: int) -> Any:
    """Take a free place in a cell."""
    block = box.cells[cell].last
    if box.block_masks[block] == ALL_LANES:
        block = box.links[block].next
        if block < 0:
            block = new_block(box, cell)
        box.cells[cell].last = block
        box.spilled += 1
    place = LANES * block + _free_lane(block, box.block_masks[block])
    show(box.block_masks, place)
    show(box.node_masks, block)
    return place


@inlined
def _carry(box: State, source: int, place: int) -> None:
    """Copy a particle to another place. It keeps its rank in its group."""
    moved, rank = box.particles[source], box.ranks[source]
    write(box, place, moved.x, moved.y, moved.z, moved.slot, moved.size, moved.energy)
    box.ranks[place], box.groups[box.slots[moved.slot].group].members[rank] = rank, place


@inlined
def _vacate(box: State, place: int) -> None:
    """Free a place. Another particle may take it, so the latest search is out of date afterwards."""
    cell = box.cells[box.links[place >> 5].cell]
    if cell.last != place >> 5:
        source = LANES * cell.last + lowest_bit(box.block_masks[cell.last])
        _carry(box, source, place)
        show(box.block_masks, place)
        place = source
    hide(box.block_masks, place)
    if box.block_masks[cell.last] == 0:
        hide(box.node_masks, cell.last)
        if box.links[cell.last].previous >= 0:
            cell.last = box.links[cell.last].previous
            box.spilled -= 1


@compiled
def add(box: State, x: int, y: int, z: int, slot: int, size: float, energy: float) -> None:
    place = _occupy(box, cell_of(box, x, y, z, slot))
    write(box, place, x, y, z, slot, size, energy)
    group = box.groups[box.slots[slot].group]
    group.members[group.count], box.ranks[place] = place, group.count
    group.count += 1
    box.count += 1
    if box.count == box.capacity:
        box.status = FULL


@compiled
def remove(box: State, place: int) -> None:
    group = box.groups[box.slots[box.particles[place].slot].group]
    group.count -= 1
    box.count -= 1
    heir = group.members[group.count]
    group.members[box.ranks[place]], box.ranks[heir] = heir, box.ranks[place]
    _vacate(box, place)


@compiled
def _rehouse(box: State, place: int, cell: int) -> None:
    _carry(box, place, _occupy(box, cell))
    _vacate(box, place)


@inlined
def shift(box: State, place: int, x: int, y: int, z: int) -> None:
    """Give a particle a new position."""
    particle, block, lane = box.particles[place], box.blocks[place >> 5], column_of(place)
    particle.x, particle.y, particle.z = x, y, z
    block.x[lane], block.y[lane], block.z[lane] = x >> 16, y >> 16, z >> 16
    cell = cell_of(box, x, y, z, particle.slot)
    if cell != box.links[place >> 5].cell:
        _rehouse(box, place, cell)


@inlined
def replace(box: State, place: int, x: int, y: int, z: int, slot: int, size: float, energy: float) -> None:
    """Give a particle a new position or size."""
    same_group = box.slots[slot].group == box.slots[box.particles[place].slot].group
    if same_group and cell_of(box, x, y, z, slot) == box.links[place >> 5].cell:
        write(box, place, x, y, z, slot, size, energy)
    else:
        remove(box, place)
        add(box, x, y, z, slot, size, energy)
