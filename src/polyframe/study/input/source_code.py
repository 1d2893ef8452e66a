"""A digest of a plugin's source, which is the same on any Python. Comments, docstrings and layout do not count."""

import __future__

import ast
import dataclasses
import enum
import functools
import hashlib
import linecache
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs

from polyframe.study.input.bytecode import Reach, names_in, written

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
# What a definition says of itself, as against what it does.
_UNCOUNTED = {"annotation", "returns", "type_comment", "kind", "ctx"}


class SourceReach(Reach):
    """`modules` gains each module whose code counted.

    The classes and functions of other `installed` plugins count by name, and are gathered in `borrowed`.
    """

    def __init__(self, root: Any, installed: Collection[str]) -> None:
        super().__init__(root)
        self._foreign = set(installed) - {self._package}
        self.modules: set[str] = set()
        self.borrowed: set[Any] = set()

    def tokens(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str]:
        named = [vars(value).get(name) for name in names] if isinstance(value, ModuleType) else [value]
        for each in named:
            if (
                isinstance(each, type | FunctionType)
                and str(each.__module__).partition(".")[0] in self._foreign
            ):
                self.borrowed.add(each)
        return super().tokens(value, names)

    def _own(self, module: str | None) -> bool:
        own = super()._own(module) and (module or "").partition(".")[0] not in self._foreign
        if own:
            self.modules.add(module or "")
        return own

    def _contents(self, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            return value.name, value.value
        if dataclasses.is_dataclass(value) and not isinstance(value, type) and self._own(value.__module__):
            return type(value), *(getattr(value, field.name, None) for field in dataclasses.fields(value))
        return super()._contents(value)

    def _class(self, cls: type) -> tuple[Any, ...]:
        """Only what the author wrote: Python, attrs and Polyframe add members that change with their versions."""
        members = {
            name: member
            for name, member in vars(cls).items()
            if written(name, member) and not self._generated(cls, name, member)
        }
        # attrs moves the cached properties of a slotted class into a generated __getattr__.
        for default in getattr(vars(cls).get("__getattr__"), "__defaults__", None) or ():
            members |= default if isinstance(default, dict) else {}
        fields = [field for field in attrs.fields(cls) if not field.inherited] if attrs.has(cls) else []
        defaults = [(f.name, getattr(f.default, "factory", f.default), f.converter) for f in fields]
        return cls.__bases__, tuple(sorted(members.items())), tuple(defaults)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        code = function.__code__
        definitions = _definitions(code, function.__globals__)
        if not definitions:
            return super()._function(function)
        nodes, used = [node for each in definitions for node in ast.walk(each)], set(names_in(code))
        variables = sorted(used & {node.id for node in nodes if isinstance(node, ast.Name)})
        attributes = sorted(used & {node.attr for node in nodes if isinstance(node, ast.Attribute)})
        reached = [function.__globals__[name] for name in variables if name in function.__globals__]
        for _, cell in sorted(zip(code.co_freevars, function.__closure__ or (), strict=True)):
            with suppress(ValueError):
                reached.append(cell.cell_contents)
        inner = hashlib.sha256("\n".join(self.tokens(tuple(reached), tuple(attributes))).encode()).hexdigest()
        return _spelled(definitions), function.__defaults__, function.__kwdefaults__, inner

    def _generated(self, cls: type, name: str, member: Any) -> bool:
        """Whether a member was added by attrs, or by the machinery of dataclasses, enums or named tuples."""
        if name == "_is_protocol" or (issubclass(cls, enum.Enum) and name[0] == name[-1] == "_"):
            return True
        # The dataclass decorator writes its methods inside a function named so.
        return name.startswith("__") and (
            member.__code__.co_qualname.startswith("__create_fn__") or not self._own(member.__module__)
        )


def _definitions(code: CodeType, scope: dict[str, Any]) -> list[ast.AST]:
    """The source of the code that is running: none if there is none, or if it has been edited since its import."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, scope))
    flags = code.co_flags & __future__.annotations.compiler_flag
    for statement, compiled in _statements(text, flags):
        if _first_line(statement) <= code.co_firstlineno <= (statement.end_lineno or 0) and any(
            _same(code, other) for other in compiled
        ):
            return [
                node
                for node in ast.walk(statement)
                if isinstance(node, _DEFINITIONS)
                and (_first_line(node), getattr(node, "name", "<lambda>"))
                == (code.co_firstlineno, code.co_name)
            ]
    return []


@functools.lru_cache(maxsize=64)
def _statements(text: str, flags: int) -> list[tuple[ast.stmt, list[CodeType]]]:
    """Each statement, with the code that it may have become: in its file, or alone as in a notebook."""

    def compiled(body: list[ast.stmt]) -> list[CodeType]:
        options = flags | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        with suppress(SyntaxError):
            return list(_nested(compile(ast.Module(body, []), "", "exec", options, dont_inherit=True)))
        return []

    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore", category=SyntaxWarning):
        body = ast.parse(text).body
        whole = compiled(body)
        return [(statement, whole + compiled([statement])) for statement in body]
    return []


def _first_line(node: Any) -> int:
    return int(min(each.lineno for each in [node, *getattr(node, "decorator_list", ())]))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _same(one: CodeType, other: CodeType) -> bool:
    return one.co_firstlineno == other.co_firstlineno and one == other


def _spelled(node: Any) -> Any:
    """A syntax tree as nested tuples, without the empty fields that each new Python adds."""
    if isinstance(node, list):
        return tuple(_spelled(each) for each in node if not _says_nothing(each))
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        return "f", _spelled([each for each in node.values if getattr(each, "value", None) != ""])
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, value) for name, value in sorted(ast.iter_fields(node)) if name not in _UNCOUNTED]
    return type(node).__name__, *((name, _spelled(x)) for name, x in fields if x is not None and x != [])


def _says_nothing(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
