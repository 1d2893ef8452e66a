"""A task joined to the parts that it works on, with its sweep laid out and everything checked."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.forecast import Forecast
from polyframe.core.lengths import (
    lengths_in,
    mean_of,
    reduced,
    refuse_forgotten_units,
    unscaled,
)
from polyframe.core.links import bound, names_a_task, with_needs
from polyframe.core.parts import Parent
from polyframe.core.plain import plain
from polyframe.core.signatures import check_signatures
from polyframe.core.task import Task
from polyframe.core.units import Length
from polyframe.study.input.description import describe
from polyframe.study.input.refusals import as_input_error
from polyframe.study.input.registry import PART_BASES, Registry
from polyframe.study.input.spelling import suggest
from polyframe.study.input.sweeps import changed, columns_of, step_label, swept_lengths
from polyframe.study.storage.identity import Identities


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


class ReadyParts(dict[str, Any]):
    """A task's parts by role, reduced and bound, where size 1 is `mean`.

    A task that it asks for starts again from the parts as they were `given`, since it may override some.
    """

    def __init__(self, ready: Mapping[str, Any], given: Mapping[str, Any], mean: Length | None) -> None:
        super().__init__(ready)
        self.given, self.mean = given, mean


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """One computation. `digest` names its stored work, and `lineage` fixes its seeds.

    A sweep has a plan for each of its `steps`, with the swept `values` as plain data. Lengths among them are
    reduced, and `written` has them as the user gave them.
    """

    task: Task
    parts: ReadyParts
    digest: str
    lineage: str
    steps: tuple["Plan", ...] = ()
    values: dict[str, tuple[Any, ...]] = attrs.Factory(dict)
    written: dict[str, tuple[Any, ...]] = attrs.Factory(dict)

    @property
    def notes(self) -> dict[str, Any]:
        """The scale, and what the parent says about its data, as far as they are the same throughout.

        A sweep adds the `scales` of its steps if they differ, and the lengths that it `swept`.
        """
        if not self.steps:
            mean = self.parts.mean
            return _notes(self.parts) | ({"mean": float(mean.number), "unit": mean.unit} if mean else {})
        each = [plan.notes for plan in self.steps]
        notes = each[0] if all(other == each[0] for other in each) else {}
        means = [plan.parts.mean for plan in self.steps]
        if not notes and (first := next(filter(None, means), None)):
            notes = {"scales": [mean and list(mean.in_unit_of(first).scale) for mean in means]}
        return notes | ({"swept": plain(self.written)} if self.written else {})

    def forecast(self) -> Forecast | None:
        """A sweep's is scaled up from its first, middle and last steps."""
        if not self.steps:
            return self.task._forecast(TaskParts(self.task, self.parts))
        count = len(self.steps)
        some = list(filter(None, (self.steps[k].forecast() for k in sorted({0, count // 2, count - 1}))))
        return Forecast.of_all(some, count / len(some)) if some else None

    def step_label(self, index: int) -> str:
        return step_label(self.values | self.written, index)


class Planner:
    """Makes the plans of one run. Its errors are `InputError`s, to which the caller adds the task's name."""

    def __init__(self, registry: Registry, tasks: Mapping[str, Task] | None = None) -> None:
        self.registry = registry
        self._tasks = tasks or {}
        self.identities = Identities()
        # The plans of the tasks that others name, by the id of the copy that those others hold.
        self._handed: dict[int, tuple[Task, Plan]] = {}

    def plan(self, task: Task, available: Mapping[str, Any], naming: tuple[str, ...] = ()) -> Plan:
        """`available` has the study's parts, or an asker's. `naming` has the tasks that led to this one."""
        if id(task) in self._handed:
            return self._handed[id(task)][1]
        _check_task(task)
        own = {role: part for role in PART_BASES if (part := getattr(task, role)) is not None}
        offered = {**(available.given if isinstance(available, ReadyParts) else available), **own}
        if task.sweep is not None:
            return self._sweep(task, offered, available, naming)
        given = {role: self._required(role, task, offered) for role in with_needs(task.needs, offered)}
        others = self._others(task, available, naming)
        with as_input_error():
            bare = _with(task, dict.fromkeys(own) | _in_place(others, lambda other: other.digest))
        mean = _mean(bare, given | {r: own[r] for r in own if r == "parent"}, others, available)
        parts = {role: _in_reduced_units(part, mean, available, f"{role}.") for role, part in given.items()}
        bare = _in_reduced_units(bare, mean, available, "")
        with as_input_error():
            ready = ReadyParts(bound(parts), given, mean)
            own = {role: ready.get(role, part) for role, part in own.items()}
            task = _with(bare, own | _in_place(others, self._hand))
        try:
            with as_input_error():
                task.check(TaskParts(task, ready))
        except InputError as error:
            advice = _notes(parts).get("advice") if "volume" in str(error) else None
            raise InputError(f"{error} {advice or ''}".rstrip()) from error.__cause__
        with as_input_error():
            seeded = _with(bare, _in_place(others, lambda other: other.lineage))
        fluid = [parts.get(role) for role in PART_BASES]
        return Plan(
            task=task,
            parts=ready,
            digest=self.identities.digest([bare, fluid], code=True),
            lineage=self.identities.digest([seeded, fluid], code=False),
        )

    def _required(self, role: str, task: Task, offered: Mapping[str, Any]) -> Any:
        if role not in offered:
            users = [offered[r] for r in task.needs if r in offered and role in with_needs([r], offered)]
            raise InputError(
                f"{self.registry.kind_of(type(users[0] if users else task))} needs a {role}, and the study has "
                f"none. Add a [{role}] table, with one of the kinds: {', '.join(self.registry.kinds(role))}."
            )
        check_part(role, offered[role])
        if role == "potential":
            check_signatures(offered[role])
        return offered[role]

    def _others(self, task: Task, available: Mapping[str, Any], naming: tuple[str, ...]) -> dict[str, Any]:
        """The plan, or the tuple of plans, for each field that names other tasks."""

        def planned(key: str, other: Any) -> Plan:
            if not isinstance(other, str):
                with as_input_error(f"{key}: "):
                    return self.plan(other, available, naming)
            if isinstance(available, ReadyParts):
                raise InputError(
                    f'{key} = "{other}": only a task of the study can name another, since its identity must cover '
                    "that one. Pass on a task, such as that in a field of your own."
                )
            if other not in self._tasks:
                raise InputError(
                    f'{key} = "{other}" is not a task of this study. {suggest(other, self._tasks)}'
                )
            if other in naming or self._tasks[other] is task:
                circle = " → ".join(
                    [*naming[naming.index(other) :], other] if other in naming else [other] * 2
                )
                raise InputError(f'{key} = "{other}" closes a circle, {circle}, in which no task can start.')
            with as_input_error(f'{key} = "{other}": '):
                return self.plan(self._tasks[other], available, (*naming, other))

        fields = [field for field in attrs.fields(type(task)) if names_a_task(field)]
        return {
            field.alias: tuple(planned(field.alias, each) for each in value)
            if isinstance(value, tuple | list)
            else planned(field.alias, value)
            for field in fields
            if (value := getattr(task, field.name)) is not None
        }

    def _hand(self, plan: Plan) -> Task:
        """A named task with its parts filled in, as the task that names it sees it."""
        task = attrs.evolve(plan.task, **plan.parts)
        self._handed[id(task)] = task, plan
        return task

    def _sweep(
        self, task: Task, offered: Mapping[str, Any], available: Mapping[str, Any], naming: tuple[str, ...]
    ) -> Plan:
        columns = columns_of(task.sweep)
        choices = [offered, *({**offered, r: part} for r in PART_BASES for part in columns.get(r, ()))]
        roles = {role for parts in choices for role in with_needs(task.needs, parts)}
        swept = {key.partition(".")[0]: key for key in columns}
        for role in swept.keys() & PART_BASES.keys() - roles:
            raise InputError(f"sweep: {swept[role]} would change nothing, since this task uses no {role}.")
        written = {key: tuple(describe(column, self.registry)) for key, column in columns.items()}
        start = attrs.evolve(task, sweep=None, **{role: offered[role] for role in roles & offered.keys()})
        settings, steps = [], []
        for index in range(len(next(iter(columns.values())))):
            with as_input_error(f"sweep at {step_label(written, index)}: "):
                settings.append(changed(start, {key: column[index] for key, column in columns.items()}))
                steps.append(self.plan(settings[-1], available, naming))
        in_numbers, in_words = swept_lengths(columns, settings, [step.task for step in steps])
        # The steps' digests leave out the scale, but the result lists a swept one.
        identity = [sorted(columns), [step.digest for step in steps], *(written[key] for key in in_words)]
        first = steps[0].parts
        fixed = {role: first[role] for role in first if swept.keys().isdisjoint(with_needs([role], first))}
        return Plan(
            task=task,
            parts=ReadyParts(
                fixed, first.given, first.mean if len({s.parts.mean for s in steps}) == 1 else None
            ),
            digest=self.identities.digest(identity, code=True),
            lineage=self.identities.digest(identity, code=False),
            steps=tuple(steps),
            values=written | in_numbers,
            written={key: written[key] for key in in_numbers},
        )


def check_part(role: str, part: Any) -> None:
    if not isinstance(part, PART_BASES[role]):
        base = PART_BASES[role].__name__
        raise InputError(f"{role} is {_found(part)}. Give an instance of a subclass of polyframe.{base}.")


def _check_task(task: Any) -> None:
    if not isinstance(task, Task):
        advice = " To take a task by name, mark its field with polyframe.other_task()." * isinstance(
            task, str
        )
        raise InputError(
            f"{_found(task)} is not a task. Give an instance of a subclass of polyframe.Task.{advice}"
        )
    if isinstance(task.needs, str) or not set(task.needs) <= PART_BASES.keys():
        raise InputError(f"{type(task).__name__}.needs must be a tuple of some of {tuple(PART_BASES)}.")


def _mean(
    task: Task, given: Mapping[str, Any], others: Mapping[str, Any], available: Mapping[str, Any]
) -> Length | None:
    """What size 1 is for a task: by its parent, or else by the tasks that it names, or else by its asker."""
    named = [plan for each in others.values() for plan in (each if isinstance(each, tuple) else [each])]
    means = [mean_of(given["parent"])] if "parent" in given else []
    means += [plan.parts.mean for plan in named]
    inherited = available.mean if isinstance(available, ReadyParts) else None
    if not means:
        return inherited or mean_of(available.get("parent"))
    if len({mean and mean.scale for mean in means}) > 1 and (length := next(lengths_in(task), None)):
        raise InputError(
            f"{length!r} is ambiguous, since the parents of this task and of {' and '.join(others)} differ in "
            "scale. Give them the same mean, or give the length in mean diameters."
        )
    return means[0] or inherited


def _in_reduced_units(part: Any, mean: Length | None, available: Mapping[str, Any], prefix: str) -> Any:
    with as_input_error(prefix):
        if isinstance(part, Parent):
            return unscaled(part)
        if mean and not isinstance(available, ReadyParts):
            refuse_forgotten_units(part, mean)
        return reduced(part, mean)


def _in_place(others: Mapping[str, Any], stand_in: Callable[[Plan], Any]) -> dict[str, Any]:
    return {
        key: tuple(map(stand_in, plans)) if isinstance(plans, tuple) else stand_in(plans)
        for key, plans in others.items()
    }


def _with(task: Task, changes: Mapping[str, Any]) -> Task:
    return attrs.evolve(task, **changes) if changes else task


def _notes(parts: Mapping[str, Any]) -> dict[str, Any]:
    notes = getattr(parts.get("parent"), "notes", None)
    return plain(notes) if isinstance(notes, Mapping) else {}


def _found(value: Any) -> str:
    return f"the class {value.__name__}" if isinstance(value, type) else f"a {type(value).__name__}"
