"""How a task names another task of its study, and how a part depends on other parts."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from polyframe.core.errors import InputError

_OTHER_TASK = "polyframe.task"


def other_task(**options: Any) -> Any:
    """An attrs field in which a task names another task of the study, or a tuple of them.

    The user gives a name or, in Python, the task itself. In `check` and `run` the field holds that task, with
    the parts that it works on filled in: `context.result(self.of)` is its result, and `self.of.parent` its
    parent. The `options` are those of `attrs.field`.
    """
    return attrs.field(metadata={**options.pop("metadata", {}), _OTHER_TASK: True}, **options)


def names_a_task(field: "attrs.Attribute[Any]") -> bool:
    return _OTHER_TASK in field.metadata


def roles_needed(part: Any) -> tuple[str, ...]:
    """The roles that a part is derived from.

    Such a part declares them as `_needs`, and has a method `_bound(parts)`, which takes the parts by role and
    returns a copy of itself that is ready for use. It may be called again on that copy, with other parts.
    """
    return tuple(getattr(part, "_needs", ())) if callable(getattr(part, "_bound", None)) else ()


def with_needs(roles: Iterable[str], parts: Mapping[str, Any]) -> list[str]:
    """The roles, and after them those that their parts are derived from."""
    found = list(roles)
    for role in found:
        found += [other for other in roles_needed(parts.get(role)) if other not in found]
    return found


def bound(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The parts by role, with each derived one bound to those that it needs."""
    ready: dict[str, Any] = {}

    def bind(role: str, waiting: tuple[str, ...]) -> Any:
        if role in waiting:
            raise InputError(f"the {role} and the {waiting[-1]} are each derived from the other.")
        if role not in ready:
            needed = {other: bind(other, (*waiting, role)) for other in roles_needed(parts[role])}
            ready[role] = parts[role]._bound(needed) if needed else parts[role]
        return ready[role]

    return {role: bind(role, ()) for role in parts}
