"""The few steps that numba cannot vectorise by itself, written as LLVM vector instructions.

They name no CPU: LLVM turns them into AVX-512, AVX2, SSE2 or NEON. There are two exceptions: `append_lanes`
uses the compress instruction where there is one, and `column_of` suits the order of a row to AVX2.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from polyframe.simulation.kernel.memory import BATCH, LANES, NODE
from polyframe.simulation.kernel.pointers import primitive
from polyframe.simulation.kernel.vectors import F64, I8, I16, I32, I64, INT, at, call, pick, spread, vector

ROW = ir.VectorType(I16, LANES)


def _popcount(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(mask, I64))


def _high_square(builder: Any, value: Any, signed: bool) -> Any:
    """⌊value² / 2¹⁶⌋ in each lane, which is one instruction."""
    wide = (builder.sext if signed else builder.zext)(value, ir.VectorType(I32, LANES))
    return builder.trunc(builder.lshr(builder.mul(wide, wide), vector(I32, [16] * LANES)), ROW)


def _features(context: Any) -> list[str]:
    return list(context.codegen().magic_tuple()[2].split(","))


def _interleaves(context: Any) -> bool:
    """Packing a row swaps its middle quarters on AVX2. A row that is kept swapped then needs no shuffle."""
    return "+avx2" in _features(context) and "+avx512bw" not in _features(context)


@primitive
def column_of(_: Any, lane: Any) -> Any:
    """Where in the rows of its block or node a lane is kept. It may be given as a place."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lane = builder.and_(args[0], I64(LANES - 1))
        if not _interleaves(context):
            return lane
        unlike = builder.and_(builder.xor(lane, builder.lshr(lane, I64(1))), I64(8))
        return builder.xor(lane, builder.mul(unlike, I64(3)))

    return INT(INT), emit


def _at_most(context: Any, builder: Any, values: Any, limits: Any) -> Any:
    """Compare two rows, and give the truths in the order of their lanes."""
    if not _interleaves(context):
        return builder.icmp_unsigned("<=", values, limits)
    excess = call(builder, f"llvm.usub.sat.v{LANES}i16", ROW, values, limits)
    halves = (pick(builder, excess, range(start, start + LANES // 2)) for start in (0, LANES // 2))
    packed = call(builder, "llvm.x86.avx2.packsswb", ir.VectorType(I8, LANES), *halves)
    return builder.icmp_unsigned("==", packed, vector(I8, [0] * LANES))


def _distance_test(radius: str, margin: int) -> Any:
    """A test of the lanes of a block or node against a probe, which is a coarse (x, y, z, radius).

    It gives a mask of those within the probe's radius plus their own. `margin` is added to the squared
    distance of a particle.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries = signature.args[0]

        def field(name: str) -> Any:
            return builder.load(at(builder, args[0], I8, I64(entries.offset(name)), ROW), align=2)

        probe = cgutils.unpack_tuple(builder, args[1])
        *point, own = (spread(builder, builder.trunc(value, I16), LANES) for value in probe)
        boxes = entries.size == NODE.itemsize
        total = vector(I16, [0 if boxes else margin] * LANES)
        for axis, centre in zip("xyz", point, strict=True):
            gap = builder.sub(field(axis), centre)
            if boxes:
                gap = call(builder, f"llvm.abs.v{LANES}i16", ROW, gap, cgutils.false_bit)
                gap = call(builder, f"llvm.usub.sat.v{LANES}i16", ROW, gap, field(f"half_{axis}"))
            total = builder.add(total, _high_square(builder, gap, signed=not boxes))
        limit = _high_square(builder, builder.add(field(radius), own), signed=False)
        return builder.zext(builder.bitcast(_at_most(context, builder, total, limit), I32), I64)

    @primitive
    def test(_: Any, entries: Any, probe: Any) -> Any:
        return INT(entries, types.UniTuple(INT, 4)), emit

    return test


# Each of the three squares is rounded down. So the first test never drops a particle that is near, and with
# its margin the second never reports one that is far.
within_reach = _distance_test("reach", margin=0)
within_shell = _distance_test("shell", margin=0)
within_core = _distance_test("core", margin=3)


def _append_by_compress(builder: Any, found: Any, count: Any, mask: Any, base: Any) -> Any:
    lanes, half = vector(I8, range(LANES)), ir.VectorType(I32, LANES // 2)
    chosen = builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
    # Merging into `lanes` and not into zeros avoids a false dependency on AMD's Zen 4.
    packed = call(builder, f"llvm.x86.avx512.mask.compress.v{LANES}i8", lanes.type, lanes, lanes, chosen)

    def store(start: int) -> None:
        part = builder.zext(pick(builder, packed, range(start, start + half.count)), half)
        target = at(builder, found, I32, builder.add(count, I64(start)), half)
        builder.store(builder.add(part, spread(builder, base, half.count)), target, align=4)

    added = _popcount(builder, mask)
    store(0)
    with builder.if_then(builder.icmp_signed(">", added, I64(half.count)), likely=False):
        store(half.count)
    return builder.add(count, added)


def _append_by_table(context: Any, builder: Any, found: Any, count: Any, mask: Any, base: Any) -> Any:
    positions = [([bit for bit in range(8) if byte >> bit & 1] + [0] * 8)[:8] for byte in range(256)]
    data = cgutils.make_bytearray(np.array(positions, np.int32).tobytes())
    table, wide = context.insert_unique_const(builder.module, ".set_bits", data), ir.VectorType(I32, 8)
    table.align = 32
    for start in range(0, LANES, 8):
        byte = builder.zext(builder.trunc(builder.lshr(mask, I32(start)), I8), I64)
        lanes = builder.load(at(builder, table, wide, byte, wide), align=4)
        lanes = builder.add(builder.add(lanes, vector(I32, [start] * 8)), spread(builder, base, 8))
        builder.store(lanes, at(builder, found, I32, count, wide), align=4)
        count = builder.add(count, _popcount(builder, byte))
    return count


@primitive
def append_lanes(_: Any, found: Any, count: Any, mask: Any, base: Any) -> Any:
    """Write base + k for each set bit k of `mask` from found[count] on, and return the new count.

    Up to `LANES` entries beyond it are overwritten, with other lanes of the same base.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        mask, base = (builder.trunc(value, I32) for value in args[2:])
        features = _features(context)
        if "+avx512vbmi2" in features and "+avx512vl" in features:
            return _append_by_compress(builder, args[0], args[1], mask, base)
        return _append_by_table(context, builder, args[0], args[1], mask, base)

    return INT(found, INT, INT, INT), emit


def _unpack(builder: Any, width: int, first: Any, second: Any) -> list[Any]:
    """Interleave runs of `width` words within each half of two registers: their lower pairs, and their upper."""
    order = [0, 8, 1, 9] if width == 1 else [0, 1, 8, 9]
    return [
        pick(builder, first, [start + k + half for half in (0, 4) for k in order], second) for start in (0, 2)
    ]


@primitive
def measure_batch(_: Any, box: Any, start: Any, x: Any, y: Any, z: Any) -> Any:
    """Fill `near_r2` and `near_size` for the `BATCH` particles from near[start] on, as seen from a point.

    Entries beyond `near_count` are put infinitely far away.
    """
    particle = box.typeof("particles").target
    head, reals = ir.VectorType(I32, 4), ir.VectorType(F64, BATCH)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def field(name: str, kind: Any = I8.as_pointer()) -> Any:  # noqa: B008
            return builder.load(at(builder, args[0], I8, I64(box.offset(name)), kind))

        # The positions, with which particles begin, are loaded whole and transposed. A gather instruction is slower.
        heads, sizes = [], ir.Constant(reals, None)
        for k in range(BATCH):
            place = builder.load(at(builder, field("near"), I32, builder.add(args[1], I64(k)), I32))
            address = at(
                builder, field("particles"), ir.ArrayType(I8, particle.size), builder.zext(place, I64), head
            )
            heads.append(builder.load(address, align=4))
            size = builder.load(at(builder, address, I8, I64(particle.offset("size")), F64))
            sizes = builder.insert_element(sizes, size, I32(k))
        rows = [pick(builder, heads[k], range(8), heads[k + 4]) for k in range(4)]
        low, high = zip(_unpack(builder, 1, *rows[:2]), _unpack(builder, 1, *rows[2:]), strict=True)
        columns = *_unpack(builder, 2, *low), _unpack(builder, 2, *high)[0]
        data = cgutils.make_bytearray(np.repeat([0.0, np.inf], BATCH).tobytes())
        padding = context.insert_unique_const(builder.module, ".padding", data)
        beyond = builder.sub(builder.add(args[1], I64(BATCH)), field("near_count", I64))
        beyond = call(builder, "llvm.smax.i64", I64, beyond, I64(0))
        r2 = builder.load(at(builder, padding, F64, beyond, reals), align=1)
        for column, centre in zip(columns, args[2:], strict=True):
            gap = builder.sub(column, spread(builder, builder.trunc(centre, I32), BATCH))
            gap = builder.sitofp(gap, reals)
            r2 = builder.fadd(r2, builder.fmul(gap, gap, flags=["contract"]), flags=["contract"])
        r2 = builder.fmul(r2, spread(builder, field("unit2", F64), BATCH))
        builder.store(r2, at(builder, field("near_r2"), F64, args[1], reals), align=8)
        builder.store(sizes, at(builder, field("near_size"), F64, args[1], reals), align=8)

    return types.none(box, INT, INT, INT, INT), emit


@primitive
def read_batch(_: Any, array: Any, start: Any) -> Any:
    """A tuple of the `BATCH` 32-bit integers from array[start] on."""
    result = types.UniTuple(types.int32, BATCH)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        places = [at(builder, args[0], I32, builder.add(args[1], I64(k)), I32) for k in range(BATCH)]
        return context.make_tuple(builder, result, [builder.load(place) for place in places])

    return result(array, INT), emit


@primitive
def subtract_batch(_: Any, values: Any, others: Any, start: Any) -> Any:
    """values[k] −= others[k], for the `BATCH` real numbers from `start` on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        a, b = (at(builder, array, F64, args[2], ir.VectorType(F64, BATCH)) for array in args[:2])
        builder.store(builder.fsub(builder.load(a, align=8), builder.load(b, align=8)), a, align=8)

    return types.none(values, others, INT), emit


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the nearest cache."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = at(builder, args[0], context.get_data_type(array.target), args[1], I8)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return types.none(array, INT), emit


@primitive
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return INT(INT), emit
