"""A potential's own methods, compiled into one vectorised loop over pairs.

The kernel calls that loop once per trial, by its address. So the kernel is compiled once for all potentials,
and a plugin's potential runs exactly as a built-in one does.
"""

import math
import threading
import warnings
from typing import Any

import attrs
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaExperimentalFeatureWarning
from numpy.typing import ArrayLike

from polyframe.core.parts import Potential
from polyframe.core.records import Array
from polyframe.core.signatures import check_signatures
from polyframe.simulation.kernel.cache import c_function
from polyframe.simulation.kernel.memory import BATCH
from polyframe.simulation.kernel.pointers import primitive
from polyframe.simulation.kernel.refusal import refusal
from polyframe.simulation.kernel.translate import Translation

_REAL, _REALS = types.float64, types.CPointer(types.float64)
_SIGNATURE = _REAL(_REALS, _REAL, _REALS, _REALS, types.int64)
_ARGUMENTS = {"cutoff": (_REAL, _REAL), "energy": (_REAL, _REAL, _REAL)}

_lock = threading.Lock()
_compiled: dict[str, "Pair"] = {}


@attrs.frozen(eq=False)
class Pair:
    """Two C functions of (r2[], a, b[], out[], count), which fill `out` and return its sum.

    They work in whole batches, so the arrays must have room for `count` rounded up to a multiple of `BATCH`.
    """

    energies: Any
    cutoffs: Any
    source: Translation

    def row(self, function: Any, r2: ArrayLike, a: float, b: ArrayLike) -> Array:
        """One of the two functions, for one size `a` against many distances and sizes."""
        count = np.broadcast(r2, b).size
        arrays = np.empty((3, count + BATCH))
        arrays[:2] = [[math.inf], [a]]
        arrays[0, :count], arrays[1, :count] = r2, b
        start, stride = arrays.ctypes.data, arrays.strides[0]
        kind = function.ctypes.argtypes[0]
        r2_, b_, out = (kind.from_buffer_copy(np.uintp(start + k * stride)) for k in range(3))
        function.ctypes(r2_, a, b_, out, count)
        return arrays[2, :count]


def _evaluate(context: Any, builder: Any, function: Any, *args: Any) -> Any:
    """Call a compiled method. One that raises, or returns None, gives NaN."""
    result = function.overloads[(_REAL,) * len(args)]
    context.add_linking_libs([result.library])
    status, value = context.call_internal_no_propagate(builder, result.fndesc, result.signature, args)
    kind, failed = result.signature.return_type, status.is_error
    if isinstance(kind, types.Optional):
        optional = context.make_helper(builder, kind, value)
        kind, value = kind.type, optional.data
        failed = builder.or_(failed, builder.not_(cgutils.as_bool_bit(builder, optional.valid)))
    return builder.select(failed, ir.DoubleType()(math.nan), context.cast(builder, value, kind, _REAL))


def _no_unrolling(builder: Any, branch: Any) -> None:
    """Ask for a loop of one vector at a time. Left alone, LLVM unrolls far beyond the few pairs there are."""
    module, number = builder.module, ir.IntType(32)
    hints = [
        module.add_metadata(["llvm.loop.interleave.count", number(1)]),
        module.add_metadata(["llvm.loop.unroll.disable"]),
    ]
    loop = ir.values.MDValue(module, hints, name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    branch.set_metadata("llvm.loop", loop)


def _pair_loop(source: Translation, name: str) -> Any:
    """out[k] = energy(r2[k], a, b[k]) if r2[k] < cutoff(a, b[k]) ** 2 else 0; or else the cutoff itself."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        distances, a, sizes, out, count = args
        zero = ir.DoubleType()(0)
        total, value = cgutils.alloca_once_value(builder, zero), cgutils.alloca_once(builder, zero.type)
        padded = builder.and_(builder.add(count, count.type(BATCH - 1)), count.type(-BATCH))
        with cgutils.for_range(builder, padded) as loop:
            r2, b = (builder.load(builder.gep(array, [loop.index])) for array in (distances, sizes))
            cutoff = _evaluate(context, builder, source.cutoff, a, b)
            builder.store(cutoff if name == "cutoff" else zero, value)
            if name == "energy":
                with builder.if_then(builder.fcmp_ordered("<", r2, builder.fmul(cutoff, cutoff))):
                    builder.store(_evaluate(context, builder, source.energy, r2, a, b), value)
            builder.store(builder.load(value), builder.gep(out, [loop.index]))
            builder.store(builder.fadd(builder.load(total), builder.load(value), flags=["reassoc"]), total)
            latch = builder.block
        _no_unrolling(builder, latch.terminator)
        return builder.load(total)

    @primitive
    def loop(_: Any, r2: Any, a: Any, b: Any, out: Any, count: Any) -> Any:
        return _SIGNATURE, emit

    def pairs(r2: Any, a: float, b: Any, out: Any, count: int) -> Any:
        return loop(r2, a, b, out, count)

    pairs.__qualname__ = f"{name}_{source.digest}"
    return pairs


def _compile_methods(potential: Potential, source: Translation) -> None:
    for name, arguments in _ARGUMENTS.items():
        method = getattr(source, name)
        try:
            with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
                method.compile(arguments)
        except Exception as error:
            raise refusal(potential, source.codes, name, str(error)) from None
        kind = method.overloads[arguments].signature.return_type
        if not isinstance(getattr(kind, "type", kind), types.Float | types.Integer | types.Boolean):
            raise refusal(potential, source.codes, name, f"It returns {kind}, not a real number")


def compile_pair(potential: Potential) -> Pair:
    """The compiled form of a potential, as it and everything that it reaches stand now."""
    check_signatures(potential)
    if pair := _compiled.get(Translation(potential, digest_only=True).digest):
        return pair
    source = Translation(potential)
    with _lock:
        if source.digest not in _compiled:
            functions = [
                c_function(
                    _pair_loop(source, name), _SIGNATURE, name + source.digest,
                    prepare=lambda: _compile_methods(potential, source),
                )
                for name in ("energy", "cutoff")
            ]  # fmt: skip
            _compiled[source.digest] = Pair(functions[0], functions[1], source)
        return _compiled[source.digest]


def compiled_values(potential: Potential, r2: ArrayLike, a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    """The cutoff and the energy as the kernel computes them. The energy is zero from the cutoff on."""
    pair = compile_pair(potential)
    r2, a, b = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in (r2, a, b)))
    cutoff, energy = np.empty(a.shape), np.empty(a.shape)
    for size in np.unique(a):
        same = a == size
        cutoff[same] = pair.row(pair.cutoffs, r2[same], size, b[same])
        energy[same] = pair.row(pair.energies, r2[same], size, b[same])
    return cutoff, energy
