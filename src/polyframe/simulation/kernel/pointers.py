"""Teaches numba the records of `memory`: typed pointers, and the decorators of the kernel's functions."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from polyframe.simulation.kernel.memory import BOX

F = TypeVar("F", bound=Callable[..., Any])
State = Any  # A `BOX` record, as compiled code sees it.

# No `fastmath`: it assumes that nothing is infinite, and hard cores are.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _widening(dispatcher: Any) -> Any:
    """Pass every smaller integer as one of 64 bits, or a function is compiled anew for each mix of widths."""
    resolve = dispatcher.get_call_template

    def widened(args: Any, keywords: Any) -> Any:
        whole = [isinstance(each, types.Integer) and each != types.uint64 for each in args]
        return resolve(
            [types.int64 if flag else each for flag, each in zip(whole, args, strict=True)], keywords
        )

    dispatcher.get_call_template = widened
    return dispatcher


def inlined(function: F) -> F:
    """Compile a function into each of its callers."""
    return cast(F, _widening(numba.njit(forceinline=True, **OPTIONS)(function)))


def compiled(function: F) -> F:
    """Compile a function that is too long to copy into each of its callers."""
    return cast(F, _widening(numba.njit(**OPTIONS)(function)))


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by the LLVM instructions that it stands for."""
    return cast(Callable[..., Any], intrinsic(typer))


class Pointer(types.Type):  # type: ignore[misc]
    """The address of an array of numbers or records, indexed as in C: unchecked, and never from the end."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Pointer({target})")

    @property
    def mangling_args(self) -> tuple[str, list[Any]]:
        return "Pointer", [self.target]


register_model(Pointer)(models.OpaqueModel)


class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _: Any) -> Any:
        if isinstance(args[0], Pointer):
            return args[0].target(args[0], types.int64)


class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _: Any) -> Any:
        if isinstance(args[0], Pointer):
            return types.none(args[0], types.int64, args[0].target)


def _element(context: Any, builder: Any, pointer: Pointer, address: Any, index: Any) -> Any:
    element = context.get_data_type(pointer.target)
    return builder.gep(builder.bitcast(address, element.as_pointer()), [index], inbounds=True)


def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = _element(context, builder, signature.args[0], *args)
    return element if isinstance(signature.return_type, types.Record) else builder.load(element)


def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = _element(context, builder, signature.args[0], *args[:2])
    context.pack_value(builder, signature.args[0].target, args[2], element)
    return context.get_dummy_value()


infer_global(operator.getitem)(_GetItem)
infer_global(operator.setitem)(_SetItem)
lower_builtin(operator.getitem, Pointer, types.Integer)(_get)
lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)(_set)


class _Record(types.Record):  # type: ignore[misc]
    """A record that may hold pointers, for which numba knows no numpy type."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_Record)(models.RecordModel)


def _numba_type(dtype: np.dtype[Any]) -> Any:
    if dtype.metadata:
        return Pointer(_numba_type(dtype.metadata["target"]))
    if dtype.fields is None:
        return numba.from_dtype(dtype)
    fields = [(name, {"type": _numba_type(f[0]), "offset": f[1]}) for name, f in dtype.fields.items()]
    return _Record(fields, dtype.itemsize, aligned=True)


_BOX_TYPE = _numba_type(BOX)


@primitive
def box_at(_: Any, address: Any) -> Any:
    """The `BOX` at an address."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(_BOX_TYPE))

    return _BOX_TYPE(types.uint64), emit


@primitive
def starting_at(_: Any, array: Any, index: Any) -> Any:
    """The rest of an array, from array[index] on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(_element(context, builder, array, *args), args[0].type)

    return array(array, types.int64), emit


@primitive
def call_pair_energies(_: Any, address: Any, r2: Any, a: Any, b: Any, out: Any, count: Any) -> Any:
    """Call the function that `pair.compile_pair` made of a potential."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.float64(types.uint64, r2, types.float64, b, out, types.int64), emit
