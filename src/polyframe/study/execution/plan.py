"""A task joined to the parts that it works on, with its sweep laid out and everything checked."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.plain import plain
from polyframe.core.task import Task
from polyframe.study.input.description import describe, toml_value
from polyframe.study.input.registry import PART_BASES, Registry, describe_error
from polyframe.study.input.spelling import suggest
from polyframe.study.storage.identity import Identities, parameters

MAX_SWEEP_STEPS = 10_000


class TaskParts:
    """The parts that a task `needs`. The others are withheld, since its identity does not cover them."""

    def __init__(self, task: Task, parts: Mapping[str, Any]) -> None:
        self._task, self._parts = task, parts

    def _part(self, role: str) -> Any:
        if role not in self._parts:
            raise PolyframeError(f'{type(self._task).__name__} uses the {role}: add "{role}" to its `needs`.')
        return self._parts[role]

    @property
    def parent(self) -> Any:
        return self._part("parent")

    @property
    def potential(self) -> Any:
        return self._part("potential")

    @property
    def sampler(self) -> Any:
        return self._part("sampler")

    @property
    def free_energy(self) -> Any:
        return self._part("free_energy")


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """One computation. `digest` names its stored work, and `lineage` fixes its seeds.

    A sweep has a plan for each of its `steps`, with the swept `values` as plain data.
    """

    task: Task
    parts: Mapping[str, Any]
    digest: str
    lineage: str
    steps: tuple["Plan", ...] = ()
    values: dict[str, tuple[Any, ...]] = attrs.Factory(dict)

    @property
    def notes(self) -> dict[str, Any]:
        """What the parent says about the data that it was made from, if it is the same throughout."""
        notes = [_notes(plan.parts) for plan in self.steps or [self]]
        return notes[0] if all(each == notes[0] for each in notes) else {}

    def step_label(self, index: int) -> str:
        return _label(self.values, index)


class Planner:
    """Makes the plans of one run. Its errors are `InputError`s, to which the caller adds the task's name."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self._identities = Identities()

    def plan(self, task: Task, available: Mapping[str, Any]) -> Plan:
        if not isinstance(task, Task):
            raise InputError(
                f"{_found(task)} is not a task. Give an instance of a subclass of polyframe.Task."
            )
        if isinstance(task.needs, str) or not set(task.needs) <= PART_BASES.keys():
            raise InputError(f"{type(task).__name__}.needs must be a tuple of some of {tuple(PART_BASES)}.")
        own = {role: part for role in PART_BASES if (part := getattr(task, role)) is not None}
        parts = {role: part for role, part in {**available, **own}.items() if role in task.needs}
        if task.sweep is not None:
            return self._sweep(task, parts)
        for role in task.needs:
            if role not in parts:
                kinds = ", ".join(self.registry.kinds(role))
                raise InputError(
                    f"{self.registry.kind_of(type(task))} needs a {role}, and the study has none. "
                    f"Add a [{role}] table, with one of the kinds: {kinds}."
                )
            check_part(role, parts[role])
        try:
            with as_input_error():
                task.check(TaskParts(task, parts))
        except InputError as error:
            advice = _notes(parts).get("advice") if "volume" in str(error) else None
            raise InputError(f"{error} {advice or ''}".rstrip()) from error.__cause__
        with as_input_error():
            bare = attrs.evolve(task, **dict.fromkeys(own)) if own else task
        return self._identified(task, parts, [bare, [parts.get(role) for role in PART_BASES]])

    def _identified(self, task: Task, parts: Mapping[str, Any], identity: Any, **sweep: Any) -> Plan:
        digest, lineage = (self._identities.digest(identity, code=code) for code in (True, False))
        return Plan(task=task, parts=parts, digest=digest, lineage=lineage, **sweep)

    def _sweep(self, task: Task, parts: Mapping[str, Any]) -> Plan:
        columns = _columns(task.sweep)
        for key in columns:
            if (role := key.partition(".")[0]) in PART_BASES and role not in task.needs:
                raise InputError(f"sweep: {key} would change nothing, since this task uses no {role}.")
        values = {key: tuple(describe(column, self.registry)) for key, column in columns.items()}
        steps = []
        for index in range(len(next(iter(columns.values())))):
            with as_input_error(f"sweep at {_label(values, index)}: "):
                start = attrs.evolve(task, sweep=None, **parts)
                step = _changed(start, {key: column[index] for key, column in columns.items()})
                steps.append(self.plan(step, parts))
        identity = [sorted(columns), [step.digest for step in steps]]
        return self._identified(task, parts, identity, steps=tuple(steps), values=values)


def check_part(role: str, part: Any) -> None:
    if not isinstance(part, PART_BASES[role]):
        base = PART_BASES[role].__name__
        raise InputError(f"{role} is {_found(part)}. Give an instance of a subclass of polyframe.{base}.")


@contextmanager
def as_input_error(prefix: str = "") -> Iterator[None]:
    """Report whatever a part raises while it is being built or checked as a mistake in the study."""
    try:
        yield
    except (ValueError, PolyframeError) as error:
        raise InputError(f"{prefix}{message_of(error)}") from error.__cause__
    except Exception as error:
        raise InputError(f"{prefix}{describe_error(error)}") from error


def message_of(error: BaseException) -> str:
    """The text alone: attrs' own validators add the field and the value as further arguments."""
    return error.args[0] if len(error.args) > 1 and isinstance(error.args[0], str) else str(error)


def _notes(parts: Mapping[str, Any]) -> dict[str, Any]:
    notes = getattr(parts.get("parent"), "notes", None)
    return plain(notes) if isinstance(notes, Mapping) else {}


def _found(value: Any) -> str:
    return f"the class {value.__name__}" if isinstance(value, type) else f"a {type(value).__name__}"


def _label(values: Mapping[str, Sequence[Any]], index: int) -> str:
    return ", ".join(f"{key} = {toml_value(column[index])}" for key, column in values.items())


def _columns(sweep: Any) -> dict[str, Sequence[Any]]:
    example = 'as in sweep = {"parent.z" = [5, 10, 20]}'
    if not isinstance(sweep, Mapping) or not sweep or not all(isinstance(key, str) for key in sweep):
        raise InputError(f"sweep must give the values of at least one parameter, {example}.")
    for key, column in sweep.items():
        listed = isinstance(column, Sequence) or (isinstance(column, np.ndarray) and column.ndim > 0)
        if not listed or isinstance(column, str) or len(column) == 0:
            raise InputError(f"sweep: {key} must be a list of at least one value, {example}.")
        if len(column) > MAX_SWEEP_STEPS:
            raise InputError(
                f"sweep: {key} has {len(column)} values, and the limit is {MAX_SWEEP_STEPS}. Split the task."
            )
    if len({len(column) for column in sweep.values()}) > 1:
        lengths = " and ".join(f"{key} has {len(column)}" for key, column in sweep.items())
        raise InputError(
            f"sweep: the lists advance together, so they need equally many values, but {lengths}."
        )
    return {
        key: column.tolist() if isinstance(column, np.ndarray) else column for key, column in sweep.items()
    }


def _changed(part: Any, changes: dict[str, Any], prefix: str = "") -> Any:
    """The part with new values at dotted keys. A part's own change at once, as they may be linked."""
    known = {name: value for name, value in parameters(part).items() if name != "sweep"}
    direct = {key: value for key, value in changes.items() if "." not in key}
    for name in dict.fromkeys(key.partition(".")[0] for key in changes):
        if name not in known:
            raise InputError(f"{prefix}{name} is not a parameter. {suggest(name, known)}")
        inner = {key.partition(".")[2]: v for key, v in changes.items() if key.startswith(f"{name}.")}
        if inner:
            owner = direct.get(name, known[name])
            if not attrs.has(type(owner)):
                raise InputError(f"{prefix}{name} is not set to a table, so it has no parameters to sweep.")
            direct[name] = _changed(owner, inner, f"{prefix}{name}.")
    return attrs.evolve(part, **direct)
