"""What makes two computations the same: the classes, parameters, data files and plugin code behind them."""

import hashlib
import json
import os
import pickle
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.study.input.local_code import code_digest, is_local


def parameters(part: Any) -> dict[str, Any]:
    """A part's parameters, by the names that its constructor takes."""
    own = dict(getattr(part, "__dict__", {}))
    if not attrs.has(type(part)):
        return own
    fields = attrs.fields(type(part))
    given = {field.alias: getattr(part, field.name) for field in fields if field.init}
    # A subclass that lacks the attrs decorator keeps its own parameters as plain attributes.
    return given if "__attrs_attrs__" in vars(type(part)) else own | given


class Identities:
    """Digests for one run. Code and files are read once, so a digest cannot change while the run goes on."""

    def __init__(self) -> None:
        self._read: dict[Any, str] = {}

    def digest(self, value: Any, *, code: bool) -> str:
        """Without `code`, a plugin's class counts by name alone, so its seeds are the same anywhere."""
        text = json.dumps(self._canonical(value, code), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _canonical(self, value: Any, code: bool) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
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
        if attrs.has(cls) or any(base.__module__.startswith("polyframe.") for base in cls.__mro__):
            given = {name: self._canonical(item, code) for name, item in self._given(value).items()}
            return {"class": self._class(cls, code), "parameters": given}
        if (callable(value) and hasattr(value, "__name__")) or hasattr(value, "func"):
            return {"function": self._code(value) if code else None}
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
            elif plain_default and self._canonical(value, False) == self._canonical(default, False):
                del given[field.alias]
        return given

    def _class(self, cls: type, code: bool) -> str:
        package = cls.__module__.split(".")
        if package[0] == "polyframe":
            # The public package, which stays the same when the class moves between private modules.
            return ".".join([*package[:2], cls.__name__])
        if not code:
            return cls.__name__
        return f"{'' if is_local(cls.__module__) else package[0]}.{cls.__name__} {self._code(cls)}"

    def _code(self, owner: Any) -> str:
        if owner not in self._read:
            self._read.setdefault(owner, code_digest(owner))
        return self._read[owner]

    def _file(self, path: Path) -> str:
        if path not in self._read:
            if not path.is_file():
                return path.name
            try:
                with path.open("rb") as stream:
                    self._read[path] = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        return self._read[path]
