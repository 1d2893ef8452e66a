"""A sweep's lists of values, and a task with one step's values put in."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence, ValuesView
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.lengths import as_given, refuse_mixed
from polyframe.core.task import Task
from polyframe.core.units import Length, is_quantity
from polyframe.study.input.description import toml_value
from polyframe.study.input.registry import BASES
from polyframe.study.input.signatures import signature
from polyframe.study.input.spelling import suggest

MAX_SWEEP_STEPS = 10_000


def step_label(values: Mapping[str, Sequence[Any]], index: int) -> str:
    return ", ".join(f"{key} = {toml_value(column[index])}" for key, column in values.items())


def columns_of(sweep: Any) -> dict[str, Sequence[Any]]:
    """The checked lists by dotted key."""
    example = 'as in sweep = {"parent.z" = [5, 10, 20]}'
    if not isinstance(sweep, Mapping) or not sweep or not all(isinstance(key, str) for key in sweep):
        raise InputError(f"sweep must give the values of at least one parameter, {example}.")
    columns = {key: _listed(column) for key, column in sweep.items()}
    for key, column in columns.items():
        if not isinstance(column, Sequence) or isinstance(column, str) or len(column) == 0:
            raise InputError(f"sweep: {key} must be a list of at least one value, {example}.")
        if len(column) > MAX_SWEEP_STEPS:
            raise InputError(
                f"sweep: {key} has {len(column)} values, and the limit is {MAX_SWEEP_STEPS}. Split the task."
            )
    if len({len(column) for column in columns.values()}) > 1:
        lengths = " and ".join(f"{key} has {len(column)}" for key, column in columns.items())
        raise InputError(
            f"sweep: the lists advance together, so they need equally many values, but {lengths}."
        )
    return columns


def _listed(column: Any) -> Any:
    if is_quantity(column) and np.ndim(column.magnitude):
        return list(column)
    return column.tolist() if isinstance(column, np.ndarray) else column


def has_parameters(value: Any) -> bool:
    """Whether a value is a part or a table, into which a dotted key can lead."""
    return (
        attrs.has(type(value))
        or dataclasses.is_dataclass(type(value))
        or isinstance(value, (*BASES.values(),))
    )


def changed(part: Any, changes: dict[str, Any], prefix: str = "") -> Any:
    """The part with new values at dotted keys. A part's own change at once, as they may be linked."""
    known = _arguments(part)
    direct = {key: value for key, value in changes.items() if "." not in key}
    for name in dict.fromkeys(key.partition(".")[0] for key in changes):
        if name not in known or name == "sweep":
            raise InputError(
                f"{prefix}{name} is not a parameter. {suggest(name, (k for k in known if k != 'sweep'))}"
            )
        inner = {key.partition(".")[2]: v for key, v in changes.items() if key.startswith(f"{name}.")}
        if inner:
            owner = direct.get(name, known[name])
            if not has_parameters(owner):
                raise InputError(f"{prefix}{name} is not set to a table, so it has no parameters to sweep.")
            direct[name] = changed(owner, inner, f"{prefix}{name}.")
    return type(part)(**(known | direct))


def _arguments(part: Any) -> dict[str, Any]:
    """What would make the part again, whether it is of an attrs class, a dataclass or a plain class."""
    if attrs.has(type(part)) and not dataclasses.is_dataclass(part):
        return {field.alias: getattr(part, field.name) for field in attrs.fields(type(part)) if field.init}
    taken = signature(type(part))
    for name in taken:
        if not hasattr(part, name):
            raise InputError(
                f"{type(part).__name__} does not keep its parameter {name} as an attribute of that name, so it "
                "cannot be copied for a sweep. Make it an attrs class or a dataclass."
            )
    return {name: getattr(part, name) for name in taken}


def swept_lengths(
    keys: Iterable[str], given: Sequence[Task], reduced: Sequence[Task]
) -> tuple[dict[str, tuple[Any, ...]], list[str]]:
    """The reduced values of the lengths that are swept with a unit, and the other keys that carry a unit.

    Those are a parent's mean and whole parts. `given` and `reduced` are the task at each step.
    """
    in_numbers, in_words = {}, []
    for key in keys:
        before, after = ([_value_at(task, key) for task in tasks] for tasks in (given, reduced))
        if not any(map(_carries_a_unit, before)):
            continue
        if any(
            item is None or attrs.has(type(item))
            for value in after
            for item in np.ravel(np.array(value, dtype=object))
        ):
            in_words.append(key)
        else:
            refuse_mixed(f"sweep: {key}", [as_given(value) for value in before])
            in_numbers[key] = tuple(np.array(value, dtype=float).tolist() for value in after)
    return in_numbers, in_words


def _carries_a_unit(value: Any) -> bool:
    if isinstance(as_given(value), Length):
        return True
    inner = _arguments(value).values() if attrs.has(type(value)) else value
    return isinstance(inner, tuple | list | ValuesView) and any(map(_carries_a_unit, inner))


def _value_at(part: Any, key: str) -> Any:
    for name in key.split("."):
        part = _arguments(part)[name]
    return part
