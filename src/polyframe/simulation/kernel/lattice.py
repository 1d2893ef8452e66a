"""Weighing a small lattice of points as places for a particle, in LLVM vector instructions.

A point has no weight where the particle's core would overlap another, and otherwise gains a constant factor for
each neighbour whose shell it would touch. The weights need only resemble the Boltzmann factors, so 16 bits do.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from polyframe.simulation.kernel.memory import EDGE, LARGEST_SQUARE, LAYER, OBSTACLE, UNIT_WEIGHT
from polyframe.simulation.kernel.pointers import primitive
from polyframe.simulation.kernel.vectors import F32, I8, I16, I32, I64, INT, at, call, pick, spread, vector

_PLANE = ir.VectorType(I16, EDGE * EDGE)


def _field(builder: Any, record: Any, dtype: Any, name: str, kind: Any) -> Any:
    return at(builder, record, I8, I64(dtype.fields[name][1]), kind)


@primitive
def set_obstacle(_: Any, obstacle: Any, gaps: Any, pitch: Any, core: Any, shell: Any) -> Any:
    """Describe a neighbour at `gaps` from the lattice's first point, in units in which `shell`² < `LARGEST_SQUARE`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        reals, words = ir.VectorType(F32, EDGE), ir.VectorType(I16, EDGE)
        offsets = builder.fmul(spread(builder, args[2], EDGE), vector(F32, range(EDGE)))
        most = vector(F32, [LARGEST_SQUARE] * EDGE)

        def square(values: Any) -> Any:
            values = builder.fmul(values, values)
            values = builder.select(builder.fcmp_ordered("<", values, most), values, most)
            return builder.trunc(builder.fptosi(values, ir.VectorType(I32, EDGE)), words)

        x2, y2, z2 = (
            square(builder.fsub(spread(builder, gap, reals.count), offsets))
            for gap in cgutils.unpack_tuple(builder, args[1])
        )
        points = range(_PLANE.count)
        rows, columns = (
            pick(builder, y2, [k // EDGE for k in points]),
            pick(builder, z2, [k % EDGE for k in points]),
        )
        plane = call(builder, f"llvm.sadd.sat.v{_PLANE.count}i16", _PLANE, rows, columns)
        builder.store(plane, _field(builder, args[0], OBSTACLE, "plane", _PLANE), align=2)
        for name, radius in ("core", args[3]), ("shell", args[4]):
            limit = builder.trunc(builder.fptosi(builder.fmul(radius, radius), I32), I16)
            left = builder.sub(spread(builder, limit, EDGE), x2)
            builder.store(left, _field(builder, args[0], OBSTACLE, name, words), align=2)

    real = types.float32
    return types.none(obstacle, types.UniTuple(real, 3), real, real, real), emit


@primitive
def weigh_layer(_: Any, layer: Any, index: Any, obstacles: Any, count: Any, gain: Any, most: Any) -> Any:
    """Fill a `LAYER`, given at least one obstacle. Each of up to `most` bonds adds `gain` to the bits of a weight."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = ir.Constant(_PLANE, None)
        overlaps, bonds = (cgutils.alloca_once_value(builder, zeros) for _ in range(2))
        # Told that the loop runs, LLVM does not carry the comparisons below out of it one lane at a time.
        builder.assume(builder.icmp_signed(">", args[3], I64(0)))
        with cgutils.for_range(builder, args[3]) as loop:
            obstacle = at(builder, args[2], ir.ArrayType(I8, OBSTACLE.itemsize), loop.index, I8)
            plane = builder.load(_field(builder, obstacle, OBSTACLE, "plane", _PLANE), align=2)
            for name, total in ("core", overlaps), ("shell", bonds):
                limit = builder.load(builder.gep(_field(builder, obstacle, OBSTACLE, name, I16), [args[1]]))
                inside = builder.icmp_signed("<", plane, spread(builder, limit, _PLANE.count))
                builder.store(builder.sub(builder.load(total), builder.sext(inside, _PLANE)), total)
        gain, most = (spread(builder, builder.trunc(value, I16), _PLANE.count) for value in args[4:])
        counted = call(builder, f"llvm.smin.v{_PLANE.count}i16", _PLANE, builder.load(bonds), most)
        bits = builder.add(builder.mul(counted, gain), vector(I16, [UNIT_WEIGHT] * _PLANE.count))
        free = builder.icmp_signed("==", builder.load(overlaps), zeros)
        bits = builder.select(free, bits, zeros)
        builder.store(bits, _field(builder, args[0], LAYER, "weights", _PLANE), align=2)
        builder.store(builder.bitcast(free, I64), _field(builder, args[0], LAYER, "free", I64))
        count = _PLANE.count // 2
        pairs = builder.bitcast(bits, ir.VectorType(I32, count))
        halves = (
            builder.shl(pairs, vector(I32, [16] * count)),
            builder.and_(pairs, vector(I32, [-(2**16)] * count)),
        )
        total = builder.fadd(*(builder.bitcast(half, ir.VectorType(F32, count)) for half in halves))
        while (count := count // 2) > 0:
            total = builder.fadd(
                pick(builder, total, range(count)), pick(builder, total, range(count, 2 * count))
            )
        builder.store(builder.extract_element(total, I32(0)), _field(builder, args[0], LAYER, "total", F32))

    return types.none(layer, INT, obstacles, INT, INT, INT), emit


@primitive
def weight_of(_: Any, bits: Any) -> Any:
    """The number that an entry of a layer's `weights` stands for."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(builder.shl(builder.trunc(args[0], I32), I32(16)), F32)

    return types.float32(INT), emit
