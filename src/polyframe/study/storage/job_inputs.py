"""A digest of what a job is given, so that its stored value is never handed to another job."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping
from numbers import Number
from types import FunctionType, MethodType
from typing import Any

import attrs
import numpy as np

# Deeper values, as in a structure that holds itself, count by their type.
DEEPEST = 12


def inputs_digest(value: Any) -> str:
    """The same in any process. A function counts by its name, and an object of an unknown kind by its type."""
    digest = hashlib.sha256()
    for token in _tokens(value, DEEPEST):
        digest.update(token.encode(errors="backslashreplace") + b"\0" if isinstance(token, str) else token)
    return digest.hexdigest()[:16]


def _tokens(value: Any, depth: int) -> Iterator[str | bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, Number | str | bytes | range):
        yield ascii(value)
    elif isinstance(value, np.ndarray) and not value.dtype.names and value.dtype.kind != "O":
        yield f"{value.dtype.str}{value.shape}"
        yield value.tobytes()
    else:
        contents = _contents(value) if depth else []
        yield f"{getattr(value, '__name__', type(value).__name__)} {len(contents)}"
        for item in contents:
            yield from _tokens(item, depth - 1)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        # Field by field, since the padding between them holds anything.
        return [value[name] for name in value.dtype.names] if value.dtype.names else list(value.flat)
    if isinstance(value, np.random.SeedSequence):
        return [value.entropy, value.spawn_key]
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, type | FunctionType):
        return []
    if attrs.has(type(value)):
        return [getattr(value, field.name) for field in attrs.fields(type(value)) if field.init]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
    return []
