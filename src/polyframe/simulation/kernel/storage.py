"""Moving particles between Python and the kernel's cells."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array
from polyframe.simulation.ensemble.microstates import Configuration
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.layout import SIDE, choose_layout
from polyframe.simulation.kernel.memory import (
    BURST,
    EDGE,
    GROUP,
    LANES,
    PARTICLE,
    REGION,
    THRESHOLD_BITS,
    Memory,
)

# With so few cells, testing every block is faster than finding the near ones.
FEW_CELLS = 8


def particles_of(configuration: Configuration, grid: SizeGrid) -> NDArray[Any]:
    slot, size = configuration.slots.astype(int), configuration.sizes
    known = np.all((slot >= 0) & (slot < len(grid.share)))
    if not (known and np.all((size >= grid.lower[slot] - 1e-9) & (size <= grid.upper[slot] + 1e-9))):
        raise ValueError("The configuration has sizes outside their slots.")
    particles = np.zeros(len(configuration.sizes), PARTICLE)
    fixed = np.rint(configuration.positions.reshape(-1, 3) % 1 * 2**32).astype(np.int64).astype(np.int32)
    particles["x"], particles["y"], particles["z"] = fixed.T
    particles["slot"], particles["size"] = slot, size
    return particles


def configuration_of(particles: NDArray[Any]) -> Configuration:
    fixed = np.stack([particles[axis].astype(np.uint32) for axis in "xyz"], axis=1)
    return Configuration(
        positions=fixed / 2**32, sizes=particles["size"].copy(), slots=particles["slot"].astype(np.int64)
    )


@functools.cache
def _logs(bits: int) -> Array:
    return np.append(-np.inf, np.log(np.arange(1, 2**bits + 2)))


class Storage:
    """Empty cells and lists with room for some particles, and for more to come."""

    def __init__(self, memory: Memory, particles: NDArray[Any], groups: int) -> None:
        self._memory = memory
        self.planned = count = len(particles)
        slots = memory["slots"][:-1]
        counts = np.bincount(particles["slot"], minlength=len(slots)).astype(float)
        slots["size_class"], layout = choose_layout(
            slots["reach"].astype(np.int64), slots["core"], slots["shell"], counts, bool(memory["hard_cores"])
        )
        capacity = count + count // 2 + 64
        regions = np.zeros(len(layout.region_bounds), REGION)
        regions["used"] = LANES
        # Enough for the present particles however they lie, with a node to spare.
        nodes = len(regions) + (len(layout.cells) + count // LANES) // LANES + 2
        # A burst goes on after it has asked for more room, and may take a node for each region that it visits.
        node_capacity, nodes = nodes, nodes + min(len(regions) - 1, BURST)
        blocks, roots = LANES * nodes, nodes // LANES + 1
        self._members = np.zeros((groups, capacity), np.int32)
        lists = np.zeros(groups, GROUP)
        lists["members"] = self._members.ctypes.data + self._members.strides[0] * np.arange(groups)
        memory.set(
            size_classes=layout.size_classes, class_count=len(layout.size_classes),
            cells=layout.cells.copy(), cell_count=len(layout.cells), cell_bounds=layout.cell_bounds,
            corners=layout.corners.copy(), corner_count=len(layout.corners),
            regions=regions, region_bounds=layout.region_bounds, region_count=len(regions),
            groups=lists, group_count=groups, capacity=capacity, count=0, spilled=0,
            node_count=0, node_capacity=node_capacity,
            all_roots=np.arange(roots), near_nodes=np.arange(nodes + LANES),
            logs=_logs(max(capacity.bit_length(), THRESHOLD_BITS)),
        )  # fmt: skip
        found = capacity + LANES
        memory.allocate(
            particles=LANES * blocks, ranks=LANES * blocks, links=blocks, blocks=blocks, block_masks=blocks,
            nodes=nodes, node_masks=nodes, roots=roots, root_masks=roots, near_blocks=blocks + LANES,
            hits=blocks, near=found, near_r2=found, near_size=found, near_energy=found, spare_energy=found,
            spare_r2=found, picks=BURST,
            obstacles=found, layers=EDGE,
        )  # fmt: skip
        memory["near_blocks"][:LANES] = np.arange(LANES)
        grid = layout.size_classes[0]
        cornered = len(layout.corners) > 0
        memory.set(
            few_blocks=len(layout.cells) <= FEW_CELLS, half_cell=cornered * (SIDE // (2 * grid["nz"]) - 2)
        )

    def particles(self) -> NDArray[Any]:
        """A copy of the particles that are in the cells now."""
        counts = self._memory["groups"]["count"]
        places = np.concatenate([row[:count] for row, count in zip(self._members, counts, strict=True)])
        return np.asarray(self._memory["particles"].take(places))
