"""The parameters that a part's class takes."""

import inspect
import sys
import typing
from typing import Any

import attrs

REQUIRED = inspect.Parameter.empty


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
        hint = declared[name].type if name in declared else given.annotation
        parameters[name] = Parameter(_resolved(hint, cls), given.default)
    return parameters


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
