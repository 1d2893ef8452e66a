"""The parameters that a part's class takes."""

import functools
import inspect
import operator
import sys
import types
import typing
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from polyframe.core.lengths import power_of
from polyframe.core.links import names_a_task
from polyframe.core.task import Task

REQUIRED = inspect.Parameter.empty


class WithUnit(str):
    """The type of a length that is written with its unit."""


@attrs.frozen
class Parameter:
    """`type` is `Any` where the class does not say, and `default` is `REQUIRED` where there is none."""

    type: Any
    default: Any


def signature(cls: type) -> dict[str, Parameter]:
    """By the names that the constructor takes."""
    declared = {field.alias: field for field in attrs.fields(cls)} if attrs.has(cls) else {}
    parameters = {}
    for name, given in inspect.signature(cls).parameters.items():
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            continue
        # Where a field has a converter, the constructor is annotated with what the converter takes.
        field = declared.get(name)
        hint = _resolved(field.type if field else given.annotation, cls)
        if field and power_of(field):
            hint = _or_with_units(hint)
        elif field and names_a_task(field):
            hint = str | Task | tuple[str | Task, ...] if "tuple" in str(hint) else str | Task
        parameters[name] = Parameter(hint, given.default)
    return parameters


def _or_with_units(hint: Any) -> Any:
    """The type with text allowed wherever it has a number."""
    origin, inner = typing.get_origin(hint), tuple(map(_or_with_units, typing.get_args(hint)))
    if np.ndarray in (hint, origin):
        return np.ndarray | tuple[WithUnit, ...]
    if origin in (typing.Union, types.UnionType):
        return functools.reduce(operator.or_, inner)
    if origin in (tuple, list, Sequence):
        return types.GenericAlias(origin, inner)
    return float | WithUnit if hint is float else hint


def _resolved(hint: Any, cls: type) -> Any:
    """A type, from an annotation that may be text."""
    if hint is None or hint is REQUIRED:
        return Any
    holder = type("Holder", (), {"__annotations__": {"value": hint}})
    for owner in cls.__mro__:
        try:
            return typing.get_type_hints(holder, vars(sys.modules[owner.__module__]))["value"]
        except (NameError, KeyError, AttributeError, TypeError, SyntaxError):
            continue
    return Any
