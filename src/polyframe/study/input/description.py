"""Parts as plain data and as TOML, for the record of what was run."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from polyframe.core.lengths import as_given
from polyframe.core.units import Length, is_quantity
from polyframe.study.input.registry import BASES, Registry
from polyframe.study.storage.identity import parameters


def describe(value: Any, registry: Registry) -> Any:
    """A part as the table that a study file would give it, with its defaults and without what is None."""
    value = as_given(value)
    if isinstance(value, Length):
        return str(value)
    if is_quantity(value):
        several = np.ndim(value.magnitude)
        return describe(list(value), registry) if several else f"{value.magnitude} {value.units:~C}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): describe(item, registry) for key, item in value.items() if item is not None}
    if isinstance(value, Sequence):
        return [describe(item, registry) for item in value]
    if isinstance(value, tuple(BASES.values())):
        return {"kind": registry.kind_of(type(value))} | describe(parameters(value), registry)
    if attrs.has(type(value)):
        return describe(parameters(value), registry)
    return getattr(value, "__name__", type(value).__name__)


def as_toml(study: dict[str, Any]) -> str:
    """A described study as the text of a study file."""
    tables = {name: table for name, table in study.items() if name not in ("seed", "tasks")}
    tables |= {f"tasks.{toml_key(name)}": table for name, table in study["tasks"].items()}
    blocks = [f"seed = {study['seed']}"]
    for name, table in tables.items():
        blocks.append(
            "\n".join([f"[{name}]", *(f"{toml_key(k)} = {toml_value(v)}" for k, v in table.items())])
        )
    return "\n\n".join(blocks) + "\n"


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and math.isnan(value):
        return "nan"
    return str(value)
