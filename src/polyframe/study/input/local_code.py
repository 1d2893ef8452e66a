"""Code of the user's own: loading it from a file, and telling when it has changed."""

import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

_PLUGIN_FILES: dict[str, Path] = {}


def import_file(path: Path) -> ModuleType:
    """Run a file as a module, which may import its neighbours. It takes the file's name if that is free."""
    path, name = path.resolve(), path.stem.replace(".", "_")
    if name not in _PLUGIN_FILES and (name in sys.modules or importlib.util.find_spec(name)):
        taken = sys.modules[name].__spec__ if name in sys.modules else importlib.util.find_spec(name)
        if taken is None or taken.origin is None or Path(taken.origin).resolve() != path:
            name = f"{name}_plugin"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name], _PLUGIN_FILES[name] = module, path
    sys.path.append(str(path.parent))
    try:
        # Compiled from source each time: a cached .pyc misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module


def is_local(module_name: str | None) -> bool:
    """Whether a module is the user's own (a notebook, script or source folder), which a worker may lack."""
    if module_name is None or module_name.partition(".")[0] == "polyframe":
        return False
    if module_name == "__main__" or module_name in _PLUGIN_FILES or module_name not in sys.modules:
        return True
    file = getattr(sys.modules[module_name], "__dict__", {}).get("__file__")
    if not (isinstance(file, str) and file.endswith(".py")):
        return False
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))
    return not installed and not file.startswith(_standard_library())


@functools.cache
def _standard_library() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib") + os.sep, os.path.join(sys.base_prefix, "DLLs")


def code_digest(root: Any) -> str:
    """A digest of a plugin's class or function, with the code and constants of its own that it reaches.

    It is made from bytecode, so comments, layout and unrelated code in the same file do not count.
    """
    package = (getattr(root, "__module__", None) or "").partition(".")[0]
    return hashlib.sha256("\n".join(_Reach(package).tokens(root)).encode()).hexdigest()


class _Reach:
    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: dict[int, Any] = {}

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
        members = [(name, member) for name, member in sorted(vars(cls).items()) if _written(name, member)]
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        defaults = [(f.name, getattr(f.default, "factory", f.default), f.converter) for f in fields]
        # attrs moves the cached properties of a slotted class into a generated __getattr__.
        cached = getattr(vars(cls).get("__getattr__"), "__defaults__", None)
        return cls.__bases__, tuple(members), tuple(defaults), cached

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        names = tuple(dict.fromkeys(_names(function.__code__)))
        reached = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            try:
                reached.append(cell.cell_contents)
            except ValueError:
                continue
        inner = tuple(self.tokens(tuple(reached), names))
        return function.__code__, function.__defaults__, function.__kwdefaults__, inner


def _written(name: str, member: Any) -> bool:
    """Whether a class's author wrote this member, rather than Python or attrs."""
    if name.startswith("__"):
        code = member.__code__ if isinstance(member, FunctionType) else None
        return (
            code is not None
            and member.__globals__.get("__name__") == member.__module__
            and (not code.co_filename.startswith("<attrs") and not name.startswith("__annotate"))
        )
    return name not in ("_abc_impl", "stored_name")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
