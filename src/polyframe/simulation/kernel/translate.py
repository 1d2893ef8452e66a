"""Turns a potential's plain methods into functions that numba can compile, and digests all that they reach.

`self` becomes a module whose attributes are the potential's values, which numba takes as constants. Functions
are copied from their bytecode, so those from a notebook, which have no file, are treated like any other.
"""

import builtins
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import attrs
import numba
import numpy as np
from numba.extending import is_jitted

from polyframe.core.parts import Potential
from polyframe.simulation.kernel import scalars
from polyframe.simulation.kernel.constants import Absent, Word
from polyframe.simulation.kernel.libraries import Dictionary, substitute

# These flags keep infinities, which a hard core needs.
_OPTIONS = {
    "fastmath": {"contract", "arcp", "nsz"},
    "error_model": "numpy",
    "boundscheck": True,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_LIBRARIES = {"numpy", "numba", "scipy", *sys.stdlib_module_names} - {"__main__"}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _from_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES or module == scalars.__name__


def _bind(function: Any, owner: Any) -> Any:
    """A function that calls a compiled method on its owner, and has the method's other parameters."""
    parameters = list(inspect.signature(function.py_func).parameters.values())[1:]
    names = ", ".join("*" * (each.kind == each.VAR_POSITIONAL) + each.name for each in parameters)
    scope = {"__name__": __name__, "_function_": function, "_owner_": owner}
    exec(f"def method({names}): return _function_(_owner_, {names})", scope)
    scope["method"].__defaults__ = tuple(
        each.default for each in parameters if each.default is not each.empty
    )
    return scope["method"]


class Translation:
    """The `cutoff` and `energy` of one potential, ready to compile, and their `digest`.

    With `digest_only` they are left as plain functions, which takes a third of the time.
    """

    def __init__(self, potential: Potential, *, digest_only: bool = False) -> None:
        self._digest_only = digest_only
        self._hash = hashlib.sha256()
        self._copies: dict[int, Any] = {}
        self._originals: list[Any] = []  # Kept alive, so that their ids stay theirs.
        self._stand_ins: dict[int, tuple[Any, ModuleType]] = {}
        self._functions: list[FunctionType] = []
        self._names = {"cutoff", "energy"}
        root = self._value(potential)
        # Which object an attribute is read from is not known, so each is given every name in use that it has.
        done: set[tuple[int, str]] = set()
        while todo := [
            (number, name, pair)
            for number, pair in enumerate(self._stand_ins.values())
            for name in sorted(self._names)
            if (number, name) not in done
        ]:
            for number, name, (original, stand_in) in todo:
                done.add((number, name))
                self._attribute(number, original, stand_in, name)
        self.digest = self._hash.hexdigest()[:32]
        self.cutoff, self.energy = (
            self._with_only(root.cutoff, "a, b"),
            self._with_only(root.energy, "r2, a, b"),
        )
        # Names end up as symbols, which must not clash with those of code that another process cached.
        for function in self._functions:
            function.__qualname__ += f"_{self.digest}"
        codes = (function.__code__ for function in self._functions if function.__name__ != "method")
        self.codes = [code for code in codes if Path(code.co_filename).parent != Path(__file__).parent]

    def _with_only(self, method: Any, names: str) -> Any:
        """A method whose further parameters take their defaults, which only a compiled caller fills in."""
        if not is_jitted(method) or not method.py_func.__defaults__:
            return method
        scope = {"__name__": __name__, "_method_": method}
        exec(f"def method({names}): return _method_({names})", scope)
        return self._jit(cast(FunctionType, scope["method"]))

    def _note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode())

    def _attribute(self, number: int, original: Any, stand_in: ModuleType, name: str) -> None:
        if name.startswith("__"):
            return
        try:
            value = getattr(original, name)
        except Exception:  # If the code does read it from this object, the compiler says where.
            return
        self._note(number, name)
        translated = self._value(value)
        setattr(stand_in, name, Absent() if value is None else translated)

    def _value(self, value: Any) -> Any:
        if is_jitted(value):
            value = value.py_func
        value = substitute(value)
        if isinstance(value, MethodType) and isinstance(value.__func__, FunctionType):
            function, owner = self._function(value.__func__), self._value(value.__self__)
            return function if self._digest_only else self._jit(_bind(function, owner))
        if isinstance(value, FunctionType) and not _from_library(value.__module__):
            return self._function(value)
        if isinstance(value, list | tuple):
            self._note(len(value), getattr(value, "_fields", None))
            items = [item if isinstance(item, str) else self._value(item) for item in value]
            self._note([item for item in value if isinstance(item, str)])
            if hasattr(value, "_fields"):
                return type(value)(*items)
            # Only a tuple of one type can be indexed by a variable, and a study file may give [1, 1.5].
            return tuple(map(float, items)) if set(map(type, items)) == {int, float} else tuple(items)
        if Dictionary.can_hold(value):
            self._note(list(value))
            return Dictionary({key: self._value(item) for key, item in value.items()})
        if isinstance(value, np.ndarray):
            self._note(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
            return value.copy()
        if self._has_attributes(value):
            if id(value) not in self._stand_ins:
                name = getattr(value, "__name__", type(value).__name__)
                self._stand_ins[id(value)] = value, ModuleType(name)
            self._note(list(self._stand_ins).index(id(value)))
            return self._stand_ins[id(value)][1]
        if callable(value) or isinstance(value, ModuleType):
            self._note(getattr(value, "__module__", None), getattr(value, "__name__", repr(value)))
        else:
            self._note(repr(value), getattr(value, "value", None))
        return Word(value) if type(value) is str else value

    @staticmethod
    def _has_attributes(value: Any) -> bool:
        """Whether this is one of the user's own objects, classes or modules."""
        if isinstance(value, ModuleType):
            return not _from_library(value.__name__)
        if isinstance(value, Potential) or attrs.has(type(value)):
            return True
        kind = value if inspect.isclass(value) else type(value)
        plain = issubclass(kind, Enum | BaseException | Mapping | tuple | int | float | str)
        return not plain and (kind.__name__ == "SimpleNamespace" or not _from_library(kind.__module__))

    def _jit(self, function: FunctionType) -> Any:
        if self._digest_only:
            return function
        self._functions.append(function)
        return numba.njit(**_OPTIONS)(function)

    def _function(self, original: FunctionType) -> Any:
        key = id(original)
        if key in self._copies:
            self._note(list(self._copies).index(key))
            return self._copies[key]
        self._originals.append(original)
        scope: dict[str, Any] = {"__builtins__": vars(builtins), "__name__": __name__}
        cells = tuple(CellType() for _ in original.__closure__ or ())
        copy = FunctionType(original.__code__, scope, original.__name__, None, cells)
        copy.__defaults__, copy.__kwdefaults__ = original.__defaults__, original.__kwdefaults__
        self._copies[key] = self._jit(copy)
        self._value((original.__defaults__ or (), sorted((original.__kwdefaults__ or {}).items())))
        for code in _codes(original.__code__):
            constants = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in code.co_consts]
            constants = [c for c in constants if not isinstance(c, CodeType)]
            self._note(code.co_code, constants, code.co_names, code.co_varnames, code.co_argcount)
            self._names.update(code.co_names)
            for name in code.co_names:
                if name in original.__globals__ and name not in scope:
                    self._note(name)
                    scope[name] = self._value(original.__globals__[name])
        for cell, source in zip(cells, original.__closure__ or (), strict=True):
            cell.cell_contents = self._value(source.cell_contents)
        return self._copies[key]
