"""The layout of a box in memory, as numpy records that Python and compiled code both read by name.

Compiled code is handed one address, that of a `BOX`, and reaches the rest through its pointers. So it counts
no references, and every function takes the same single argument.
"""

from typing import Any

import numpy as np

LANES = 32  # Entries that one vector comparison tests.
BATCH = 8  # Pair energies that are computed side by side.
EDGE = 8  # Points along each edge of the lattice that an insertion scans.
BURST = 16  # Displacements of hard spheres that are made in one go.
MAX_TAIL_TERMS = 48
THRESHOLD_BITS = 10

MOVES = ("displace", "resize", "insert", "delete")
DISPLACE, RESIZE, INSERT, DELETE = range(4)
FILL, RUN, SAMPLE, RECOUNT = range(4)
READY, FULL, BAD_ENERGY = range(3)


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def _pointer(target: Any) -> np.dtype[np.uint64]:
    return np.dtype(np.uint64, metadata={"target": np.dtype(target)})


# A coordinate is a fraction of the box side in units of 2⁻³², so integer overflow is the periodic boundary.
# `energy` is the sum of the particle's pair energies.
PARTICLE = _record(x="i4", y="i4", z="i4", slot="i4", size="f8", energy="f8")

# The neighbour search reads coarse copies, in units of 2⁻¹⁶ sides. Two particles interact only within the sum
# of their reaches, are crowded within the sum of their cores, and count as bonded in a scan within the sum
# of their shells. A block holds particles, and a node holds
# the bounding boxes of blocks or of other nodes. Lane k of block b is particles[LANES * b + k], and so on up.
_LANE = ("u2", LANES)
_SPHERE = "x", "y", "z", "reach", "core", "shell"
_BOUNDS = *_SPHERE, "half_x", "half_y", "half_z"
BLOCK = _record(**dict.fromkeys(_SPHERE, _LANE))
NODE = _record(**dict.fromkeys(_BOUNDS, _LANE))
BOUNDS = _record(**dict.fromkeys(_BOUNDS, "u2"))

# A scan's lattice is a stack of layers. An obstacle is a neighbour: its squared distance from each point within
# the plane, and for each layer what is left of the squared sums of the cores and of the shells.
# A weight is the upper half of a 32-bit float, so that adding to its bits multiplies it. Bonds may add `BOND_BITS`.
LARGEST_SQUARE, UNIT_WEIGHT, DOUBLING, BOND_BITS = 2**15 - 1, 127 << 7, 1 << 7, 100 << 7
OBSTACLE = _record(plane=("i2", EDGE * EDGE), core=("i2", EDGE), shell=("i2", EDGE))
LAYER = _record(weights=("i2", EDGE * EDGE), free="i8", total="f4", padding=("i4", 5))

# A cell owns a chain of blocks, which are full up to the `last`. A region hands out the lanes of its `node`.
CELL = _record(last="i4", region="i4")
LINK = _record(cell="i4", previous="i4", next="i4")
REGION = _record(node="i4", used="i4")
SIZE_CLASS = _record(first_cell="i8", nx="i8", ny="i8", nz="i8")

# `ln_insert` is ln(zV) plus the log of the odds of proposing the deletion against the insertion.
# `ln_resize` is ln z plus the log of the chance of proposing one given resize from this slot.
SLOT = _record(
    lower="f8", width="f8", ln_insert="f8", ln_resize="f8", load="i8",
    displacement="i4", jump="i4", reach="u2", core="u2", shell="u2", bond_gain="u2", group="i4", size_class="i4",
)  # fmt: skip
GROUP = _record(count="i8", members=_pointer("i4"))
# One entry of an alias table. An action is 4 × (slot for an insertion, else group) + move.
ACTION = _record(threshold="u4", below="u2", above="u2")
# Trials that found their group `empty` are among those attempted.
TALLY = _record(attempted="i8", accepted="i8", empty="i8")
SQUEEZE = _record(node="f8", weight="f8", sum="f8")

BOX = _record(
    command="i8", status="i8", remaining="i8", work="i8", work_limit="i8",
    random_a="u8", random_b="u8", random_c="u8", random_counter="u8",
    # The ensemble and the running totals.
    beta="f8", volume="f8", unit2="f8", pair_energies="u8", slots=_pointer(SLOT), slot_count="i8",
    count="i8", load="i8", pair_energy="f8", largest_pair="f8",
    tail_terms="i8", tail_factors=_pointer("f8"), tail_sums=_pointer("f8"),
    # The bias.
    first="i8", last="i8", walled="i8", ln_weights=_pointer("f8"),
    surveying="i8", band="i8", transitions=_pointer("f8"), visits=_pointer("f8"),
    # The moves.
    actions=_pointer(ACTION), action_shift="i8", next_action="i8", next_pick="i8", tallies=_pointer(TALLY),
    hard_cores="i8", athermal="i8",
    seeks_holes="i8", next_by_holes="i8", screened="i8", blocked="i8", logs=_pointer("f8"),
    groups=_pointer(GROUP), group_count="i8", capacity="i8", ranks=_pointer("i4"),
    trials="i8", wait="i8", move_trials=_pointer("i8"), picks=_pointer("i8"),
    # The scan.
    pitch="i8", lattice_radius="i8", lattice_unit="f8", most_bonds="i8",
    layers=_pointer(LAYER), obstacles=_pointer(OBSTACLE),
    # The cells. A mask has one bit for each lane that is in use. `spilled` counts the blocks in use beyond
    # the first of each cell.
    particles=_pointer(PARTICLE), arrivals=_pointer(PARTICLE), size_classes=_pointer(SIZE_CLASS),
    class_count="i8", cell_count="i8", cells=_pointer(CELL), cell_bounds=_pointer(BOUNDS), links=_pointer(LINK),
    regions=_pointer(REGION), region_bounds=_pointer(BOUNDS), region_count="i8",
    few_blocks="i8", half_cell="i8", spilled="i8", corners=_pointer("i4"), corner_count="i8",
    blocks=_pointer(BLOCK), block_masks=_pointer("u4"),
    nodes=_pointer(NODE), node_masks=_pointer("u4"), node_count="i8", node_capacity="i8",
    roots=_pointer(NODE), root_masks=_pointer("u4"),
    # What the latest search found.
    near_nodes=_pointer("i4"), near_blocks=_pointer("i4"), near=_pointer("i4"), near_count="i8",
    hits=_pointer("u4"), all_roots=_pointer("i4"),
    near_r2=_pointer("f8"), near_size=_pointer("f8"), near_energy=_pointer("f8"), spare_energy=_pointer("f8"),
    # Measurements.
    interval="i8", taken="i8", wanted="i8", columns="i8", table=_pointer("f8"), bins="i8", bin=_pointer("i8"),
    squeezes=_pointer(SQUEEZE), squeeze_count="i8", squeeze_limit=_pointer("f8"), squeeze_radius=_pointer("f8"),
    two_sided="i8", longest_reach="i8", spare_r2=_pointer("f8"),
    out_energy=_pointer("f8"), out_load=_pointer("i8"), out_moments=_pointer("f8"),
    out_counts=_pointer("u4"), out_beta_p=_pointer("f8"),
)  # fmt: skip


def aligned_zeros(count: int, dtype: Any) -> Any:
    """An array that starts on a cache line."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype)


def _word(index: int, name: str) -> tuple[int, str, Any]:
    pointer = BOX[name].metadata
    return index, {"i": "q", "u": "Q", "f": "d"}[BOX[name].kind], pointer["target"] if pointer else None


# Every field of a `BOX` is one word: its index, the format of that word, and what it points to.
_FIELDS = {name: _word(index, name) for index, name in enumerate(BOX.names or ())}


class Memory:
    """One `BOX`, and the arrays that it points to, which live as long as it does."""

    def __init__(self) -> None:
        storage = aligned_zeros(BOX.itemsize, np.uint8)
        self._words: dict[str, Any] = {form: memoryview(storage).cast(form) for form in ("q", "Q", "d")}
        self._arrays: dict[str, Any] = {}
        self.address: int = storage.ctypes.data

    def __getitem__(self, name: str) -> Any:
        index, form, target = _FIELDS[name]
        return self._words[form][index] if target is None else self._arrays[name]

    def set(self, **values: Any) -> None:
        """Set numbers, and point pointers at arrays, which are copied only if their layout needs it."""
        for name, value in values.items():
            index, form, target = _FIELDS[name]
            if target is not None:
                self._arrays[name] = array = np.ascontiguousarray(value, target)
                value = array.ctypes.data
            self._words[form][index] = value if form == "d" else int(value)

    def allocate(self, **counts: int) -> None:
        """Point pointers at new arrays of zeros, each of which starts on a cache line."""
        lines = [-(-count * _FIELDS[name][2].itemsize // 64) for name, count in counts.items()]
        arena, start = aligned_zeros(64 * sum(lines), np.uint8), 0
        address = arena.ctypes.data
        for (name, count), taken in zip(counts.items(), lines, strict=True):
            index, form, target = _FIELDS[name]
            self._arrays[name] = np.frombuffer(arena, target, count, start)
            self._words[form][index] = address + start
            start += 64 * taken
