"""Shorthand for writing LLVM vector instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

I8, I16, I32, I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
F32, F64 = ir.FloatType(), ir.DoubleType()
INT = types.int64


def vector(element: Any, values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def pick(builder: Any, first: Any, indices: Any, second: Any = None) -> Any:
    return builder.shuffle_vector(first, first if second is None else second, vector(I32, indices))


def spread(builder: Any, value: Any, count: int) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, I32(0))
    return pick(builder, single, [0] * count)


def at(builder: Any, address: Any, element: Any, index: Any, kind: Any) -> Any:
    """The address of `element`s number `index`, as a pointer to `kind`."""
    start = builder.gep(builder.bitcast(address, element.as_pointer()), [index])
    return builder.bitcast(start, kind.as_pointer())


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)
