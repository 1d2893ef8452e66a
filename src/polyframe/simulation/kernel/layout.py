"""Choosing the cells: classes of size, each on a grid of its own, by a model of what a search costs."""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array, Integers
from polyframe.simulation.kernel.memory import BOUNDS, CELL, LANES, SIZE_CLASS

SIDE = 2**16  # The side of the box, in the coarse units of the search.
# Particles per cell. More would too often spill into a second block, which costs hard cores their short search.
CELL_FILL, HARD_CELL_FILL = 24, 21
# Up to this many particles, a single cell may serve even insertions that look for holes in their own cell first.
FEW_PARTICLES = 130
CLASS_COST = 2  # What a class adds to a trial, in blocks. An insertion tests its own cell in each.
ONE_REGION = 256  # Up to this many blocks, testing them all is cheaper than first finding the near ones.
LIKE_REACH = 1.6  # Sizes that reach no further than this, against the mean, gain nothing from classes.
REGION_WIDTH = 3  # Cells along the side of a region, whose blocks then fit in about one node.


@attrs.frozen(eq=False)
class Layout:
    """The tables of `memory.BOX` that describe an empty set of cells."""

    size_classes: NDArray[Any]
    cells: NDArray[Any]
    cell_bounds: NDArray[Any]
    region_bounds: NDArray[Any]
    corners: NDArray[Any]


def choose_layout(
    reach: Integers, core: Integers, shell: Integers, counts: Array, hard: bool
) -> tuple[Integers, Layout]:
    """The size class of each slot and the cells, for `counts` particles of each coarse `reach` and `core`.

    A few far-reaching particles would make every search look far, so they get a coarser grid of their own.
    """
    total = max(float(counts.sum()), 1.0)
    probe = float(counts @ reach) / total
    order = np.argsort(reach, kind="stable")
    ranked, passed = reach[order], np.cumsum(counts[order])
    quantiles = np.searchsorted(passed, total * np.array([0.5, 0.7, 0.8, 0.9, 0.96, 0.99]))
    largest = int(ranked[-1])
    cuts = sorted(set(ranked[np.minimum(quantiles, len(ranked) - 1)].tolist()) - {largest})
    if largest < LIKE_REACH * probe:
        cuts = []
    up_to = {cut: float(passed[np.searchsorted(ranked, cut, "right") - 1]) for cut in [*cuts, largest]}

    fill = HARD_CELL_FILL if hard else CELL_FILL
    one_cell = 0 if hard else FEW_PARTICLES if core.any() else math.inf

    @functools.cache
    def grid(low: int, high: int) -> tuple[float, tuple[int, int, int]]:
        """The blocks that a search tests of the class between two reaches, and the shape of its grid."""
        count = up_to[high] - up_to.get(low, 0.0)
        shape = _shape(count, fill)
        divided = _blocks_searched(shape, high + probe), shape
        # A single cell has no block to find, and all but one of them are full.
        return min(divided, (count / LANES + 0.5, (1, 1, 1))) if count <= one_cell else divided

    def cost(limits: tuple[int, ...]) -> float:
        return sum(grid(*ends)[0] + CLASS_COST for ends in itertools.pairwise((-1, *limits)))

    best = min(((*some, largest) for k in range(3) for some in itertools.combinations(cuts, k)), key=cost)
    shapes = tuple(
        ((high, *(int(radii[reach <= high].max()) for radii in (core, shell))), grid(low, high)[1])
        for low, high in itertools.pairwise((-1, *best))
    )
    return np.searchsorted(best, reach), _layout(shapes)


@functools.lru_cache(maxsize=256)
def _shape(count: float, fill: int) -> tuple[int, int, int]:
    """The most nearly cubic grid with enough cells."""
    n = max(int((count / fill) ** (1 / 3)), 1)
    shapes = [(n, n, n), (n, n, n + 1), (n, n + 1, n + 1), (n + 1, n + 1, n + 1)]
    return next((shape for shape in shapes if math.prod(shape) * fill >= count), shapes[-1])


def _blocks_searched(shape: tuple[int, int, int], distance: float) -> float:
    """The cells within a distance of a random point, from the volume of a cell swollen by that distance."""
    x, y, z = (distance * n / SIDE for n in shape)
    swollen = 1 + 2 * (x + y + z) + math.pi * (x * y + y * z + z * x) + 4 / 3 * math.pi * x * y * z
    return min(swollen, math.prod(shape)) + min(math.prod(shape), ONE_REGION) / LANES


def _bounds(edges: list[Integers], radii: tuple[int, ...]) -> NDArray[Any]:
    bounds = np.zeros([len(along) - 1 for along in edges], BOUNDS)
    centres = np.ix_(*[(along[:-1] + along[1:]) // 2 for along in edges])
    halves = np.ix_(*[np.diff(along) // 2 + 1 for along in edges])
    for axis, centre, half in zip("xyz", centres, halves, strict=True):
        bounds[axis], bounds[f"half_{axis}"] = centre, half
    bounds["reach"], bounds["core"], bounds["shell"] = radii
    return bounds.ravel()


def _corners(shape: tuple[int, int, int]) -> NDArray[Any]:
    """The eight cells around each corner. The corners on the faces of the box are listed on both sides."""
    cells = np.pad(np.arange(math.prod(shape), dtype=np.int32).reshape(shape), 1, mode="wrap")
    return np.lib.stride_tricks.sliding_window_view(cells, (2, 2, 2)).reshape(-1, 8)


@functools.lru_cache(maxsize=32)
def _layout(shapes: tuple[tuple[tuple[int, ...], tuple[int, int, int]], ...]) -> Layout:
    size_classes = np.zeros(len(shapes), SIZE_CLASS)
    cell_bounds: list[NDArray[Any]] = []
    region_bounds: list[NDArray[Any]] = []
    regions = []
    for index, (radii, shape) in enumerate(shapes):
        size_classes[index] = (sum(map(len, cell_bounds)), *shape)
        edges: list[Integers] = [-(-SIDE * np.arange(n + 1) // n) for n in shape]
        cell_bounds.append(_bounds(edges, radii))
        coarse = [np.append(along[:-1:REGION_WIDTH], SIDE) for along in edges]
        within = np.ravel_multi_index(
            tuple(np.indices(shape).reshape(3, -1) // REGION_WIDTH), [len(along) - 1 for along in coarse]
        )
        regions.append(sum(map(len, region_bounds)) + within)
        region_bounds.append(_bounds(coarse, radii))
    cells = np.zeros(sum(map(len, cell_bounds)), CELL)
    cells["last"] = -1
    if len(cells) > ONE_REGION:
        cells["region"] = np.concatenate(regions)
    else:
        region_bounds = [np.zeros(1, BOUNDS)]
    corners = _corners(shapes[0][1]) if len(shapes) == 1 and min(shapes[0][1]) > 1 else np.zeros((0, 8), "i4")
    return Layout(size_classes, cells, np.concatenate(cell_bounds), np.concatenate(region_bounds), corners)
