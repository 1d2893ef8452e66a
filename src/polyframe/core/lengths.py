"""Fields that hold a length, and their reduction by the parent's scale.

A part keeps a length with a unit as a `Length` until the planner, which knows the parent, makes a copy of
it with plain numbers. A parent with a scale of its own reduces its lengths as it is made.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import partial, singledispatch
from numbers import Real
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.units import Length, is_quantity, read_length

_POWER, _SCALE = "polyframe.length", "polyframe.scale"

# Beside a scale, a bare length of this many mean diameters is more likely one whose unit was forgotten.
_SUSPICIOUSLY_LONG = 10


class _Settled(float):
    """A parent's own reduced length. It remembers what was `given`, so that a new mean reduces it anew."""

    given: Length


def length(
    *, power: int = 1, converter: Callable[[Any], Any] | None = None, validator: Any = None, **options: Any
) -> Any:
    """An attrs field for a length, or a list of them, which a user may give with a unit, as in "20 nm".

    The part's methods, and the `converter` and `validator`, see it in units of the parent's mean size.
    `power` is -1 for an inverse length and 3 for a volume. In a result, the field is shown in the user's
    unit. The other `options` are those of `attrs.field`.
    """
    checks = validator if isinstance(validator, list | tuple) else [validator] if validator else []

    def convert(value: Any, field: Any) -> Any:
        value = _parsed(value, field.alias, power)
        return value if converter is None or has_unit(value) else converter(value)

    def validate(part: Any, field: "attrs.Attribute[Any]", _: Any) -> None:
        if mean := stated_mean(part):
            settle(part, mean)
            refuse_forgotten_units(part, mean)
        if not any(has_unit(getattr(part, each.name)) for each in _marked(part)):
            for check in checks:
                check(part, field, getattr(part, field.name))

    metadata = {**options.pop("metadata", {}), _POWER: power}
    converting: Any = attrs.Converter(convert, takes_field=True)
    return attrs.field(converter=converting, validator=validate, metadata=metadata, **options)


def scale() -> Any:
    """The attrs field in which a parent takes the length that its size 1 stands for, as `mean = "220 nm"`."""

    def convert(value: Any, field: Any) -> Length | None:
        mean = None if value is None else _read(value, field.alias, 1)
        if mean is not None and not float(mean.number) > 0:
            raise InputError(f"{field.alias} = {mean!r} must be above zero.")
        return mean

    converting: Any = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=None, kw_only=True, converter=converting, metadata={_SCALE: True})


def power_of(field: "attrs.Attribute[Any]") -> int | None:
    """The power of length that a field holds, if it is marked as one."""
    return field.metadata.get(_POWER)


def is_scale(field: "attrs.Attribute[Any]") -> bool:
    return _SCALE in field.metadata


def has_unit(value: Any) -> bool:
    """Whether a field's value is, or lists, a length that is not yet reduced."""
    return isinstance(value, Length) or (type(value) is tuple and any(isinstance(x, Length) for x in value))


def as_given(value: Any) -> Any:
    """A parent's reduced length as the `Length` that it came from. Anything else stays as it is."""
    return value.given if isinstance(value, _Settled) else value


def stated_mean(parent: Any) -> Length | None:
    """What a parent was given in its `scale` field."""
    return next((getattr(parent, field.name) for field in _fields(parent) if is_scale(field)), None)


@singledispatch
def mean_of(parent: Any) -> Length | None:
    """The length that a parent's size 1 stands for: its `scale` field, or the mean that it read in a file."""
    if mean := stated_mean(parent):
        return mean
    notes = getattr(parent, "notes", None)
    size, unit = (notes.get("mean"), notes.get("unit")) if isinstance(notes, Mapping) else (None, None)
    known = isinstance(size, float) and 0 < size < np.inf and isinstance(unit, str) and unit
    return Length(Fraction(size), unit) if known else None  # type: ignore[arg-type]


@singledispatch
def unscaled(parent: Any) -> Any:
    """The parent as it would be given in reduced units, which is what a task sees and what identifies it."""
    changes: dict[str, Any] = {
        f.alias: None for f in _fields(parent) if is_scale(f) and getattr(parent, f.name)
    }
    for field in _marked(parent):
        value = getattr(parent, field.name)
        if has_unit(value):
            raise _no_scale(field.alias, value)
        if any(isinstance(item, _Settled) for item in _items(value)):
            changes[field.alias] = _each(float, value)
    return attrs.evolve(parent, **changes) if changes else parent


def settle(parent: Any, mean: Length | None) -> None:
    """Reduce and check a parent's own lengths in place, while it is being made."""

    def settled(given: Any) -> Any:
        if not (isinstance(given, Length) and mean):
            return given
        number = _Settled(given.over(mean))
        number.given = given
        return number

    waiting = {f: value for f in _marked(parent) if has_unit(value := getattr(parent, f.name))}
    if waiting:
        with _explained({f.alias: value for f, value in waiting.items()}, mean):
            for field, value in waiting.items():
                object.__setattr__(parent, field.name, _each(settled, value))
            for field in _marked(parent):
                field.validator(parent, field, None)


def reduced(part: Any, mean: Length | None) -> Any:
    """The part with its lengths, and those of the attrs instances in it, as reduced numbers."""
    given, changes = {}, {}
    for field in _fields(part):
        value = getattr(part, field.name)
        if power_of(field) and has_unit(value):
            given[field.alias] = value
        elif any(any(lengths_in(item)) for item in _items(value)):
            changes[field.alias] = _each(partial(reduced, mean=mean), value)
    if not given:
        return attrs.evolve(part, **changes) if changes else part
    with _explained(given, mean) as size:
        changes |= {name: _each(partial(_number, size), value) for name, value in given.items()}
        return attrs.evolve(part, **changes)


def refuse_forgotten_units(part: Any, mean: Length) -> None:
    """Raise `InputError` for a bare length that reads more like a number of the scale's unit."""
    for field in _marked(part):
        for number in _items(getattr(part, field.name)) if power_of(field) == 1 else ():
            if (
                isinstance(number, Real)
                and not isinstance(number, _Settled)
                and not number < _SUSPICIOUSLY_LONG
            ):
                bare = float(number)
                raise InputError(
                    f"{field.alias} = {bare:g} has no unit, so it would be {bare:g} times the mean size, "
                    f'{mean.scale}. Write "{bare:g} {mean.unit}", or "{bare * mean.scale.value:g} {mean.unit}" '
                    "if that is meant."
                )


def lengths_in(part: Any) -> Iterator[Length]:
    """The lengths in a part that still wait for a scale."""
    for field in _fields(part):
        for item in _items(getattr(part, field.name)):
            yield from [item] if isinstance(item, Length) and power_of(field) else lengths_in(item)


def refuse_mixed(name: str, values: Any) -> None:
    """Raise `InputError` if some of the numbers have a unit and some, other than zero, have none."""
    if has_unit(tuple(values)):
        for value in values:
            if not isinstance(value, Length) and value != 0:
                raise InputError(
                    f"{name} mixes lengths that have a unit with {value!r}, which has none. "
                    "Give a unit to all of them, or to none."
                )


@contextmanager
def _explained(given: dict[str, Any], mean: Length | None) -> Iterator[Length]:
    """Require a scale, and add to a refusal of a reduced number what the user wrote for it."""
    if mean is None:
        raise _no_scale(*next(iter(given.items())))
    try:
        yield mean
    except InputError as error:
        name = str(error).partition(" ")[0]
        if name not in given:
            raise
        raise InputError(
            f"{error} It was given as {_shown(given[name])}, and the mean is {mean.scale}."
        ) from None


def _no_scale(name: str, value: Any) -> InputError:
    return InputError(
        f"{name} = {_shown(value)} has a unit, but the parent has no scale to divide it by. Give the parent a "
        f'mean, such as mean = "220 nm" (or a size file its unit), or give {name} in mean diameters.'
    )


def _shown(value: Any) -> str:
    text = repr(list(value) if isinstance(value, tuple) else value)
    return text if len(text) < 60 else f"{text[:56]} ..."


def _number(mean: Length, value: Any) -> float:
    return value.over(mean) if isinstance(value, Length) else float(value)


def _parsed(value: Any, name: str, power: int) -> Any:
    def one(item: Any) -> Any:
        item = as_given(item)
        if isinstance(item, str) and re.fullmatch(r"[-+.\deE ]+", item):
            raise InputError(f'{name} = "{item}" has no unit. Give it one, or leave out the quotes.')
        return _read(item, name, power) if isinstance(item, str | Length) or is_quantity(item) else item

    if is_quantity(value):
        value = tuple(value) if np.ndim(value.magnitude) else value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "UO":
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return one(value)
    items = tuple(map(one, value))
    refuse_mixed(name, items)
    return items if has_unit(items) else value


def _read(value: Any, name: str, power: int) -> Length:
    try:
        return read_length(value, power)
    except InputError as error:
        shown = f'"{value}"' if isinstance(value, str) else value
        raise InputError(f"{name} = {str(shown)[:60]} {error}") from None


def _fields(part: Any) -> list[Any]:
    return [field for field in attrs.fields(type(part)) if field.init] if attrs.has(type(part)) else []


def _marked(part: Any) -> list[Any]:
    return [field for field in _fields(part) if power_of(field)]


def _items(value: Any) -> Any:
    return value if type(value) in (tuple, list) else (value,)


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    return type(value)(map(function, value)) if type(value) in (tuple, list) else function(value)
