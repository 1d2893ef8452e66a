"""The list of parts."""

import inspect
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from polyframe.cli.messages import say
from polyframe.core.errors import InputError
from polyframe.core.task import Task
from polyframe.study.input.description import describe, toml_value
from polyframe.study.input.registry import BASES, Entry, Registry
from polyframe.study.input.signatures import REQUIRED, signature
from polyframe.study.input.spelling import suggest

Catalogue: TypeAlias = dict[str, dict[str, dict[str, Any]]]


def catalogue(name: str | None, plugins: Sequence[Path]) -> Catalogue:
    """The parts by registry and kind: all of them, or those of the registry or kind that is named."""
    registry = Registry(plugins)
    for problem in registry.problems:
        say(f"warning: {problem}")
    listed: Catalogue = {}
    for role in BASES:
        for entry in registry.entries:
            if entry.role == role and name in (None, role, entry.kind, registry.name_of(entry)):
                listed.setdefault(role, {})[registry.name_of(entry)] = _part(entry, registry)
    if name is not None and not listed:
        known = [*BASES, *(kind for role in BASES for kind in registry.kinds(role))]
        raise InputError(f'"{name}" is neither a registry nor a kind. {suggest(name, known)}')
    return listed


def _part(entry: Entry, registry: Registry) -> dict[str, Any]:
    of_every_task = signature(Task) if entry.role == "task" else {}
    parameters = {}
    for name, parameter in signature(entry.cls).items():
        if name not in of_every_task:
            required = parameter.default is REQUIRED
            default = None if required or parameter.default is attrs.NOTHING else parameter.default
            parameters[name] = {"required": required, "default": describe(default, registry)}
    about = inspect.cleandoc(entry.cls.__doc__ or "")
    return {"origin": entry.origin, "description": about, "parameters": parameters}


def as_text(listed: Catalogue, *, in_full: bool) -> str:
    lines = []
    for role, parts in listed.items():
        lines.append(role)
        for kind, part in parts.items():
            about = part["description"] if in_full else " ".join(part["description"].split("\n\n")[0].split())
            given = [_parameter(name, **details) for name, details in part["parameters"].items()]
            lines.append(f"  {kind}  (from {part['origin']})")
            lines += textwrap.indent(about if in_full else textwrap.fill(about, 94), " " * 6).splitlines()
            lines.append(f"      parameters: {', '.join(given) or 'none'}")
        lines.append("")
    return "\n".join([*lines, "A parameter in [brackets], or with a default, may be left out."])


def _parameter(name: str, required: bool, default: Any) -> str:
    if required:
        return name
    return f"[{name}]" if default is None else f"{name} = {toml_value(default)}"
