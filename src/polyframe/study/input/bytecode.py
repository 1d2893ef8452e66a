"""A digest of a plugin's bytecode, by which release 0.1.0 named stored work. Its value must never change."""

import functools
import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from polyframe.study.input.local_code import is_local

# The fields that a plugin's class could inherit from Task, or from a built-in parent, potential or sampler.
_FIRST_FIELDS = {
    *("parent", "potential", "sampler", "free_energy", "sweep"),
    *("z", "delta", "cutoff", "lower", "size", "range", "truncation", "tail"),
    *("volume", "bins", "moves", "order", "replicas"),
}


class Reach:
    """Walks from a class or function through the code and constants of its author's that it uses."""

    def __init__(self, root: Any) -> None:
        self._root = root
        self._package = (getattr(root, "__module__", None) or "").partition(".")[0]
        self._seen: dict[int, Any] = {}

    def digest(self) -> str:
        return hashlib.sha256("\n".join(self.tokens(self._root)).encode()).hexdigest()

    def _own(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        return is_local(module) or (package == self._package and package not in ("polyframe", "builtins"))

    def tokens(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str]:
        """`names` are the attributes that the referring code mentions: all that counts of a module."""
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | np.generic):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield hashlib.sha256(repr(value.tolist()).encode()).hexdigest()
        elif isinstance(value, frozenset):
            yield from sorted(" ".join(self.tokens(item)) for item in value)
        elif isinstance(value, tuple):
            yield f"{len(value)} items"
            for item in value:
                yield from self.tokens(item, names)
        elif isinstance(value, ModuleType):
            yield "module" if self._own(value.__name__) else value.__name__
            for name in names if self._own(value.__name__) else ():
                if name in vars(value):
                    rest = tuple(other for other in names if other != name)
                    yield from self.tokens(vars(value)[name], rest)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self.tokens(self._contents(value), names)

    def _contents(self, value: Any) -> Any:
        if type(value) in (list, dict):
            return tuple(value.items() if isinstance(value, dict) else value)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, property):
            return value.fget
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, type):
            return self._class(value) if self._own(value.__module__) else value.__name__
        if isinstance(value, FunctionType) and self._own(value.__globals__.get("__name__")):
            return self._function(value)
        if attrs.has(type(value)) and self._own(type(value).__module__):
            return type(value), *(getattr(value, field.name, None) for field in attrs.fields(type(value)))
        if callable(value) or isinstance(value, staticmethod | classmethod):
            return getattr(value, "__wrapped__", None) or getattr(value, "__name__", type(value).__name__)
        return type(value).__name__

    def _class(self, cls: type) -> tuple[Any, ...]:
        members = [(name, member) for name, member in sorted(vars(cls).items()) if written(name, member)]
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        # Polyframe's own classes have gained fields and converters since.
        ours = [base for base in cls.__mro__ if base.__module__.startswith("polyframe.") and attrs.has(base)]
        inherited = {
            f.name for f in fields if f.inherited and any(f.name in attrs.fields_dict(b) for b in ours)
        }
        defaults = [
            (f.name, _first_default(f), None) if f.name in inherited else (f.name, _default(f), f.converter)
            for f in fields
            if f.name not in inherited - _FIRST_FIELDS
        ]
        # attrs moves the cached properties of a slotted class into a generated __getattr__.
        cached = getattr(vars(cls).get("__getattr__"), "__defaults__", None)
        return cls.__bases__, tuple(members), tuple(defaults), cached

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        names = tuple(dict.fromkeys(names_in(function.__code__)))
        reached = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            try:
                reached.append(cell.cell_contents)
            except ValueError:
                continue
        inner = tuple(self.tokens(tuple(reached), names))
        return function.__code__, function.__defaults__, function.__kwdefaults__, inner


def _default(field: Any) -> Any:
    return getattr(field.default, "factory", field.default)


def _first_default(field: Any) -> Any:
    """That of a field of Polyframe's own. A sampler's volume had to be given."""
    return attrs.NOTHING if field.name == "volume" else _default(field)


def written(name: str, member: Any) -> bool:
    """Whether a class's author wrote this member, rather than Python or attrs."""
    if name.startswith("__"):
        code = member.__code__ if isinstance(member, FunctionType) else None
        return (
            code is not None
            and member.__globals__.get("__name__") == member.__module__
            and (not code.co_filename.startswith("<attrs") and not name.startswith("__annotate"))
        )
    return name not in ("_abc_impl", "stored_name")


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
