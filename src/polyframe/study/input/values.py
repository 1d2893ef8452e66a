"""TOML values as typed parameters. Left to itself, cattrs would turn 5.7 into 5, and true into 1."""

import datetime
import enum
import math
import os
from collections import abc
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeAlias, Union, get_args, get_origin

import cattrs
import numpy as np

from polyframe.core.units import NO_UNIT, looks_measured
from polyframe.study.input.description import toml_key, toml_value
from polyframe.study.input.signatures import WithUnit
from polyframe.study.input.spelling import suggest

Key: TypeAlias = str | int


class Mistakes(Exception):
    """Each mistake is the keys that lead to it, and the words that follow them."""

    def __init__(self, words: str = "", *keys: Key, more: Iterable[tuple[tuple[Key, ...], str]] = ()) -> None:
        self.found = [(keys, words), *more] if words else list(more)

    def lines(self) -> list[str]:
        def place(keys: tuple[Key, ...]) -> str:
            return "".join(f"[{key}]" if isinstance(key, int) else f".{toml_key(key[:200])}" for key in keys)

        return [place(keys).removeprefix(".") + words for keys, words in self.found]


def gather(readers: dict[Any, Callable[[], Any]]) -> dict[Any, Any]:
    """The value under each key, or the mistakes under all of them."""
    values, found = {}, []
    for key, read in readers.items():
        try:
            values[key] = read()
        except Mistakes as mistakes:
            found += [((key, *keys), words) for keys, words in mistakes.found]
    if found:
        raise Mistakes(more=found)
    return values


def wrong(value: Any, wanted: str, way_out: str = "") -> Mistakes:
    shown = toml_value(value)
    return Mistakes(
        f" = {shown if len(shown) < 60 else shown[:56] + ' ...'} must be {wanted}. {way_out}".rstrip()
    )


def strict_converter(folder: Path) -> cattrs.Converter:
    """A converter that changes the meaning of no value. Paths are taken from `folder`."""
    converter = cattrs.Converter(detailed_validation=False, structure_fallback_factory=lambda _: _untyped)
    hooks: list[tuple[tuple[Any, ...], Callable[[Any, Any], Any]]] = [
        ((Any, object), _untyped),
        ((float,), _number),
        ((int,), _whole_number),
        ((bool,), _flag),
        ((str,), _text),
        ((Path, os.PathLike), partial(_path, folder)),
        ((Literal,), _choice),
        ((Union, UnionType), partial(_either, converter)),
        (
            (tuple, list, set, frozenset, abc.Sequence, abc.Iterable, abc.Collection),
            partial(_list, converter),
        ),
        ((np.ndarray,), _array),
        ((dict, abc.Mapping), partial(_table, converter)),
    ]
    for types, hook in hooks:
        converter.register_structure_hook_func(partial(_is_one_of, types), hook)
    # cattrs looks these up by class before it tries any predicate.
    for types, hook in hooks[1:6]:
        converter.register_structure_hook(types[0], hook)
    converter.register_structure_hook(WithUnit, _with_unit)
    converter.register_structure_hook(enum.Enum, _member)
    return converter


def _is_one_of(types: tuple[Any, ...], hint: Any) -> bool:
    return (get_origin(hint) or hint) in types


def _unquote(value: Any) -> str:
    try:
        float(value.replace("true", "1").replace("false", "0"))
    except (AttributeError, ValueError):
        return NO_UNIT if looks_measured(value) else ""
    return "Leave out the quotes."


def _number(value: Any, _: Any) -> float:
    if type(value) not in (int, float) or value != value or (type(value) is int and abs(value) > 1e300):
        raise wrong(value, "a number", _unquote(value))
    return float(value)


def _whole_number(value: Any, _: Any) -> int:
    """A count may be written as 1e8."""
    if type(value) is not int and not (type(value) is float and value.is_integer() and abs(value) <= 2**53):
        raise wrong(value, "a whole number", _unquote(value))
    return int(value)


def _flag(value: Any, _: Any) -> bool:
    if not isinstance(value, bool):
        raise wrong(value, "true or false", _unquote(value))
    return value


def _text(value: Any, _: Any) -> str:
    if not isinstance(value, str):
        raise wrong(value, "text in quotes")
    return value


def _with_unit(value: Any, _: Any) -> str:
    """The field's own converter reads it."""
    if not isinstance(value, str):
        raise wrong(value, "a number and its unit in quotes")
    return value


def _path(folder: Path, value: Any, _: Any) -> Path:
    if not (isinstance(value, str) and value):
        raise wrong(value, "the path of a file, in quotes")
    if any(letter < " " for letter in value):
        raise wrong(value, "a path", "A backslash starts an escape: write it with / or in 'single quotes'.")
    path = folder / os.path.expanduser(value)
    as_on_windows = folder / value.replace("\\", "/")
    return as_on_windows if not os.path.exists(path) and os.path.exists(as_on_windows) else path


def _choice(value: Any, hint: Any) -> Any:
    return _among(value, get_args(hint))


def _member(value: Any, hint: Any) -> Any:
    return hint(_among(value, [member.value for member in hint]))


def _among(value: Any, choices: abc.Sequence[Any]) -> Any:
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise wrong(value, "a known choice", suggest(str(value), map(str, choices)))
    return value


def _either(converter: cattrs.Converter, value: Any, hint: Any) -> Any:
    options = [option for option in get_args(hint) if option is not NoneType]
    # A path goes before plain text, so that it is found beside the study file.
    options.sort(key=lambda option: not _is_one_of((Path, os.PathLike), option))
    refusals = []
    for option in options:
        try:
            return converter.structure(value, option)
        except Mistakes as mistakes:
            refusals.append(mistakes)
    deepest = max(refusals, key=lambda refusal: len(refusal.found[0][0]))
    if len(refusals) == 1 or deepest.found[0][0]:
        raise deepest
    wanted = (refusal.found[0][1].rpartition(" must be ")[2].rstrip(".") for refusal in refusals)
    raise wrong(value, ", or ".join(dict.fromkeys(wanted)))


def _list(converter: cattrs.Converter, value: Any, hint: Any) -> Any:
    origin, hints = get_origin(hint) or hint, get_args(hint)
    if not isinstance(value, list):
        raise wrong(value, "a list", "Put it in [brackets].")
    if origin is not tuple or not hints or hints[-1] is ...:
        hints = (hints[0] if hints else Any,) * len(value)
    if len(hints) != len(value):
        raise wrong(value, f"a list of {len(hints)} values")
    items = gather({i: partial(converter.structure, item, hints[i]) for i, item in enumerate(value)})
    return (origin if origin in (list, set, frozenset) else tuple)(items.values())


def _array(value: Any, hint: Any) -> Any:
    if not isinstance(value, list):
        raise wrong(value, "a list of numbers")
    read = _array if value and isinstance(value[0], list) else _number
    rows = gather({index: partial(read, item, hint) for index, item in enumerate(value)}).values()
    if len({np.shape(row) for row in rows}) > 1:
        raise wrong(value, "a list of equally long lists")
    return np.array(list(rows))


def _table(converter: cattrs.Converter, value: Any, hint: Any) -> Any:
    if not isinstance(value, dict):
        raise wrong(value, "a table", "Write it as {key = value, ...}.")
    item_type = (get_args(hint) or (Any,))[-1]
    return gather({key: partial(converter.structure, item, item_type) for key, item in value.items()})


def _untyped(value: Any, hint: Any) -> Any:
    if isinstance(value, dict):
        return gather({key: partial(_untyped, item, hint) for key, item in value.items()})
    if isinstance(value, list):
        return tuple(gather({i: partial(_untyped, item, hint) for i, item in enumerate(value)}).values())
    if isinstance(value, datetime.date | datetime.time) or (isinstance(value, float) and math.isnan(value)):
        raise wrong(value, "a number, or text in quotes")
    return value
