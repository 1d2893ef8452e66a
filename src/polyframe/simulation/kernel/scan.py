"""Choosing where to insert among many points at once, by Rosenbluth's method.

An insertion lays a small lattice at random, and picks one of its points by weight. A deletion lays it so that
a random one of its points is the particle's place. Both then see the same lattice and the same weights, and the
ratio of the mean weight to the point's own restores detailed balance.
"""

import math
from typing import Any

import numpy as np

from polyframe.simulation.kernel.lanes import column_of, lowest_bit
from polyframe.simulation.kernel.lattice import set_obstacle, weigh_layer, weight_of
from polyframe.simulation.kernel.memory import EDGE
from polyframe.simulation.kernel.neighbours import list_shells
from polyframe.simulation.kernel.pointers import State, compiled, inlined
from polyframe.simulation.kernel.random import LOW_HALF

PLANE, POINTS = EDGE**2, EDGE**3
LATTICE_WORK, OBSTACLE_WORK = 100, 25


@inlined
def offset_of(box: State, point: int) -> tuple[int, int, int]:
    """Where a point lies from the first."""
    pitch = box.pitch << 16
    return pitch * (point >> 6), pitch * ((point >> 3) & 7), pitch * (point & 7)


@compiled
def weigh(box: State, x: int, y: int, z: int, slot: int) -> Any:
    """Weigh the lattice whose first point is given, for a particle of this slot. Returns the sum of the weights."""
    own, half = box.slots[slot], box.pitch * (EDGE - 1) // 2
    x, y, z = (x >> 16) + half, (y >> 16) + half, (z >> 16) + half
    count = list_shells(box, (x, y, z, own.shell + box.lattice_radius))
    unit = np.float32(box.lattice_unit)
    for k in range(count):
        block, lane = box.blocks[box.near[k] >> 5], column_of(box.near[k])
        gaps = (
            unit * np.float32(np.int16(block.x[lane] - x) + half),
            unit * np.float32(np.int16(block.y[lane] - y) + half),
            unit * np.float32(np.int16(block.z[lane] - z) + half),
        )
        core, shell = np.float32(own.core + block.core[lane]), np.float32(own.shell + block.shell[lane])
        set_obstacle(box.obstacles[k], gaps, unit * np.float32(box.pitch), unit * core, unit * shell)
    if count == 0:
        for k in range(EDGE):
            box.obstacles[0].core[k] = box.obstacles[0].shell[k] = 0
    total = 0.0
    for k in range(EDGE):
        weigh_layer(box.layers[k], k, box.obstacles, max(count, 1), own.bond_gain, box.most_bonds)
        total += box.layers[k].total
    box.work += LATTICE_WORK + OBSTACLE_WORK * count
    return total


@inlined
def choose(box: State, total: float, bits: int) -> Any:
    """A point of the lattice last weighed, in proportion to its weight."""
    left, chosen = total * (((bits & LOW_HALF) + 0.5) / 2**32), 0
    while chosen < EDGE - 1 and left >= box.layers[chosen].total:
        left -= box.layers[chosen].total
        chosen += 1
    layer = box.layers[chosen]
    free, lane = layer.free, 0
    while free != 0 and left >= 0:
        lane = lowest_bit(free)
        left -= weight_of(layer.weights[lane])
        free &= free - 1
    return PLANE * chosen + lane


@inlined
def weight_at(box: State, point: int) -> Any:
    return weight_of(box.layers[point >> 6].weights[point & 63])


@inlined
def ln_preference(box: State, total: float, point: int) -> float:
    """ln of the factor by which the weights favour a point over a blind choice."""
    return math.log(POINTS * weight_at(box, point) / total)
