"""What makes two computations the same: the classes, parameters, data files and plugin code behind them."""

import dataclasses
import hashlib
import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.study.input.bytecode import Reach
from polyframe.study.input.installed import installed_plugins
from polyframe.study.input.local_code import is_local
from polyframe.study.input.source_code import SourceReach

# A longer value is recorded by its digest.
LONGEST_VALUE = 120
# How the path of a measured parent's file ends: a plan is its task and its parts, of which the parent is the first.
PARENT_FILE = ".1.0.file"


def parameters(part: Any) -> dict[str, Any]:
    """A part's parameters, by the names that its constructor takes."""
    own = dict(getattr(part, "__dict__", {}))
    if dataclasses.is_dataclass(part):
        own |= {field.name: getattr(part, field.name) for field in dataclasses.fields(part) if field.init}
    if not attrs.has(type(part)):
        return own
    fields = attrs.fields(type(part))
    given = {field.alias: getattr(part, field.name) for field in fields if field.init}
    # A subclass that lacks the attrs decorator keeps its own parameters as plain attributes.
    return given if "__attrs_attrs__" in vars(type(part)) else own | given


@attrs.frozen(kw_only=True)
class Recipe:
    """A computation in full. Its `digest` leaves out the defaults and the code of installed plugins.

    `parameters` has every value by its path, and `given` the paths of those that are not defaults. `plugins`
    has a digest of the source of each installed class. `first_digest` is its name in release 0.1.0, which
    hung on bytecode. `local_modules` hold the user's own code, and `unwritten` lists the paths of the values
    that a study's description does not fix, such as the contents of files.
    """

    digest: str
    first_digest: str
    parameters: dict[str, str]
    given: frozenset[str]
    plugins: dict[str, str]
    local_modules: frozenset[str]
    unwritten: tuple[str, ...]

    def has_parameters(self, stored: Mapping[str, str]) -> bool:
        """A parameter that has been added since does not count while it has its default."""
        return all(
            stored[key] == value if key in stored else key not in self.given
            for key, value in self.parameters.items()
        )


class _Code(Enum):
    """How a plugin's code counts."""

    NAME = auto()
    SOURCE = auto()
    BYTECODE = auto()


class Identities:
    """Digests for one run. Code and files are read once, so a digest cannot change while the run goes on."""

    def __init__(self) -> None:
        self._packages = {plugin.package for plugin in installed_plugins()}
        self._files: dict[Path, str] = {}
        self._code: dict[tuple[Any, _Code], str] = {}
        self._reaches: dict[Any, SourceReach] = {}
        self._subjects: dict[str, Any] = {}
        self._recipes: dict[str, Recipe] = {}

    def digest(self, value: Any, *, code: bool) -> str:
        """Without `code`, a plugin's class counts by name alone, so its seeds are the same anywhere."""
        digest = _hashed(self._canonical(value, _Code.SOURCE if code else _Code.NAME))
        if code:
            self._subjects.setdefault(digest, value)
        return digest

    def recipe(self, digest: str) -> Recipe:
        """All that stands behind a digest that was made with `code`."""
        if digest not in self._recipes:
            self._recipes[digest] = self._recipe(digest)
        return self._recipes[digest]

    def defaults(self, part: Any) -> set[str]:
        """The names of the part's parameters that have their defaults."""
        values = parameters(part)
        return {
            name
            for name, default in _defaults(type(part))
            if self._canonical(values[name], _Code.SOURCE) == self._canonical(default, _Code.SOURCE)
        }

    def _recipe(self, digest: str) -> Recipe:
        columns: dict[str, list[str]] = {}
        given, owners, unwritten = set(), set(), []
        for path, value, is_given in self._leaves(self._subjects[digest], "", True):
            form = self._class(type(value), _Code.SOURCE) if _is_part(value) else None
            text = json.dumps(form or self._canonical(value, _Code.SOURCE), sort_keys=True)
            columns.setdefault(path, []).append(text)
            given |= {path} if is_given else set()
            owners |= {base for base in type(value).__mro__ if not _is_built_in(base)} if form else set()
            if isinstance(value, set | frozenset) or any(
                f'"{mark}":' in text for mark in ("file", "function", "class")
            ):
                unwritten.append(path)
        texts = {path: "\n".join(c if len(set(c)) > 1 else c[:1]) for path, c in columns.items()}
        sources = {cls: self._digest_of(cls, _Code.SOURCE) for cls in owners}
        owners |= {other for cls in sources for other in self._reaches[cls].borrowed}
        sources = {cls: self._digest_of(cls, _Code.SOURCE) for cls in owners}
        installed = set(filter(self._is_installed, owners))
        return Recipe(
            digest=digest,
            first_digest=self._canonical(digest, _Code.BYTECODE),
            parameters={path: x if len(x) <= LONGEST_VALUE else _hashed(x) for path, x in texts.items()},
            given=frozenset(given),
            plugins={f"{cls.__module__.partition('.')[0]}.{cls.__name__}": sources[cls] for cls in installed},
            local_modules=frozenset(
                name for cls in owners - installed for name in self._reaches[cls].modules
            ),
            unwritten=tuple(dict.fromkeys(unwritten)),
        )

    def _leaves(self, value: Any, path: str, given: bool) -> Iterator[tuple[str, Any, bool]]:
        """Each part and each plain parameter, with its path. The steps of a sweep share their paths."""
        if self._is_digest(value):
            yield from self._leaves(self._subjects[value], path, given)
        elif _is_part(value):
            yield path, value, given
            defaults = self.defaults(value)
            for name, item in (parameters(value) | self._given(value)).items():
                yield from self._leaves(item, f"{path}.{name}", given and name not in defaults)
        elif isinstance(value, tuple | list) and (not path or any(map(self._has_parts, value))):
            yield path, len(value), given
            for index, item in enumerate(value):
                yield from self._leaves(item, f"{path}.{'' if self._is_digest(item) else index}", given)
        elif isinstance(value, Mapping) and any(map(self._has_parts, value.values())):
            yield path, list(value), given
            for index, item in enumerate(value.values()):
                yield from self._leaves(item, f"{path}.{index}", given)
        else:
            yield path, value, given

    def _has_parts(self, value: Any) -> bool:
        return self._is_digest(value) or _is_part(value)

    def _is_digest(self, value: Any) -> bool:
        return isinstance(value, str) and value in self._subjects

    def _canonical(self, value: Any, code: _Code) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if code is _Code.BYTECODE and self._is_digest(value):
            return _hashed(self._canonical(self._subjects[value], code))
        if value is None or isinstance(value, bool | str):
            return value
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) or float(value).is_integer() else float(value)  # type: ignore[call-overload]
        if isinstance(value, os.PathLike):
            return {"file": self._file(Path(value))}
        if isinstance(value, Mapping):
            return {"table": [[self._canonical(x, code) for x in item] for item in value.items()]}
        if isinstance(value, Sequence):
            return [self._canonical(item, code) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(json.dumps(self._canonical(item, code)) for item in value)
        cls = type(value)
        if _is_part(value):
            given = {name: self._canonical(item, code) for name, item in self._given(value).items()}
            return {"class": self._class(cls, code), "parameters": given}
        if (callable(value) and hasattr(value, "__name__")) or hasattr(value, "func"):
            return {"function": None if code is _Code.NAME else self._digest_of(value, code)}
        try:
            state = hashlib.sha256(pickle.dumps(value, protocol=5)).hexdigest()
        except Exception as error:
            raise InputError(
                f"a {cls.__name__} cannot be a parameter, since a change in it could not be noticed. "
                "Use numbers, strings, paths, arrays, functions or attrs classes."
            ) from error
        return {"class": self._class(cls, code), "state": state}

    def _given(self, part: Any) -> dict[str, Any]:
        """The parameters that differ from their defaults, so that a later release may add new ones."""
        given = parameters(part)
        for field in attrs.fields(type(part)) if attrs.has(type(part)) else ():
            if not field.init:
                continue
            value, default = given[field.alias], field.default
            plain_default = default is None or isinstance(default, bool | int | float | str | tuple)
            if isinstance(value, str) and "Path" in str(field.type) and os.path.isfile(value):
                given[field.alias] = Path(value)
            elif plain_default and self._canonical(value, _Code.NAME) == self._canonical(default, _Code.NAME):
                del given[field.alias]
        return given

    def _class(self, cls: type, code: _Code) -> str:
        package = cls.__module__.split(".")
        if package[0] == "polyframe":
            # The public package, which stays the same when the class moves between private modules.
            return ".".join([*package[:2], cls.__name__])
        if code is _Code.NAME:
            return cls.__name__
        if code is _Code.SOURCE and self._is_installed(cls):
            return f"{package[0]}.{cls.__name__}"
        return f"{'' if is_local(cls.__module__) else package[0]}.{cls.__name__} {self._digest_of(cls, code)}"

    def _is_installed(self, cls: type) -> bool:
        return cls.__module__.partition(".")[0] in self._packages or not is_local(cls.__module__)

    def _digest_of(self, owner: Any, code: _Code) -> str:
        if (owner, code) not in self._code:
            reach = SourceReach(owner, self._packages) if code is _Code.SOURCE else Reach(owner)
            digest = reach.digest()
            if isinstance(reach, SourceReach):
                self._reaches[owner] = reach
            self._code.setdefault((owner, code), digest)
        return self._code[owner, code]

    def _file(self, path: Path) -> str:
        if path not in self._files:
            if not path.is_file():
                return path.name
            try:
                with path.open("rb") as stream:
                    self._files[path] = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        return self._files[path]


def _defaults(cls: type) -> Iterator[tuple[str, Any]]:
    for field in attrs.fields(cls) if attrs.has(cls) else ():
        default: Any = field.default
        if field.init and default is not attrs.NOTHING and not getattr(default, "takes_self", False):
            yield field.alias, default.factory() if hasattr(default, "takes_self") else default
    for each in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if each.init and each.default is not dataclasses.MISSING:
            yield each.name, each.default


def _is_part(value: Any) -> bool:
    if isinstance(value, str | Real | Sequence | Mapping | os.PathLike):
        return False
    cls = type(value)
    return attrs.has(cls) or any(base.__module__.startswith("polyframe.") for base in cls.__mro__)


def _is_built_in(cls: type) -> bool:
    package = cls.__module__.partition(".")[0]
    return package == "polyframe" or (package in sys.stdlib_module_names and not is_local(cls.__module__))


def _hashed(canonical: Any) -> str:
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:32]
