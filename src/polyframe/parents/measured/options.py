"""What a user can say about a size file, and what the reader says back."""

import os
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import attrs

from polyframe import InputError
from polyframe.core.tabular import Mark

Weighting: TypeAlias = Literal["number", "area", "volume", "intensity"]
Measure: TypeAlias = Literal["diameter", "radius", "area", "volume"]
Values: TypeAlias = Literal["particles", "share", "density", "log-density", "cumulative"]
Position: TypeAlias = Literal["centre", "lower", "upper"]


def _one_of(choices: Any) -> Callable[[Any, "attrs.Attribute[Any]", Any], None]:
    def check(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None and value not in get_args(choices):
            raise InputError(f"{field.name} = {value!r} must be one of {listed(get_args(choices))}.")

    return check


def _name_or_number(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if not (value is None or isinstance(value, str) or (type(value) is int and value >= 1)):
        raise InputError(f"{field.name} = {value!r} must be a name, or a number counted from 1.")


def _true_or_false(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{field.name} = {value!r} must be true or false.")


def _path(file: str | os.PathLike[str]) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file = {file!r} must be the path of a size file.")
    return Path(file)


@attrs.frozen
class Options:
    """A size file, and the options that settle what it leaves open. `Measured` describes each."""

    file: Path = attrs.field(converter=_path)
    column: str | int | None = attrs.field(default=None, kw_only=True, validator=_name_or_number)
    amount: str | int | None = attrs.field(default=None, kw_only=True, validator=_name_or_number)
    record: str | int | None = attrs.field(default=None, kw_only=True, validator=_name_or_number)
    table: str | int | None = attrs.field(default=None, kw_only=True, validator=_name_or_number)
    weighting: Weighting | None = attrs.field(default=None, kw_only=True, validator=_one_of(Weighting))
    measure: Measure | None = attrs.field(default=None, kw_only=True, validator=_one_of(Measure))
    values: Values | None = attrs.field(default=None, kw_only=True, validator=_one_of(Values))
    position: Position | None = attrs.field(default=None, kw_only=True, validator=_one_of(Position))
    decimal: Mark | None = attrs.field(default=None, kw_only=True, validator=_one_of(Mark))
    unit: str | None = attrs.field(default=None, kw_only=True)
    check: bool = attrs.field(default=True, kw_only=True, validator=_true_or_false)


@attrs.define
class Account:
    """What a reading chose by convention, what it assumed, and what it found doubtful."""

    chosen: list[str] = attrs.Factory(list)
    assumed: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)
    record: int | None = None
    # The file's own statistics that the reading agrees with.
    checked: list[str] = attrs.Factory(list)


def listed(names: Sequence[object], most: int = 12) -> str:
    """Names in quotes, for a message."""
    shown = ", ".join(f'"{name}"' for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def find(option: str, wanted: str | int, names: Sequence[str]) -> int:
    """The index of what an option asks for: by name, by number from 1, or by a name less its unit."""
    text = _folded(str(wanted))
    found = [i for i, name in enumerate(names) if isinstance(wanted, str) and _folded(name) == text]
    if not found and text.isdecimal():
        found = [int(text) - 1] if 1 <= int(text) <= len(names) else []
    elif not found:
        stems = [_folded(name.replace("[", "(").partition("(")[0]) for name in names]
        found = [i for i, stem in enumerate(stems) if stem == text]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = ", ".join(str(i + 1) for i in found)
        raise InputError(f"{option} = {wanted!r} fits more than one. Give its number instead: {numbers}.")
    named = f", or one of {listed([name for name in names if name])}" if any(names) else ""
    raise InputError(f"{option} = {wanted!r} is not there. Give a number from 1 to {len(names)}{named}.")


def choose_record(names: Sequence[str], options: Options, account: Account, default: int = 0) -> int:
    """The index of the record that `options` asks for, or else `default`. Says which it was."""
    index = default if options.record is None else find("record", options.record, names)
    account.record = index + 1
    if len(names) > 1:
        name = f' ("{names[index]}")' if names[index] else ""
        others = " Set record to read another." if options.record is None else ""
        account.chosen.append(f"Record {index + 1} of {len(names)}{name} was read.{others}")
    return index


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
