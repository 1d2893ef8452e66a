"""A study: the parts that describe a fluid, and the questions asked about it."""

import os
import secrets
import threading
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import attrs

from polyframe import __version__
from polyframe.core.errors import InputError
from polyframe.core.forecast import Forecast
from polyframe.core.parts import FreeEnergy, Parent, Potential
from polyframe.core.sampler import Sampler
from polyframe.core.task import Task
from polyframe.study.brevity import briefly
from polyframe.study.execution.interrupts import held_interrupts
from polyframe.study.execution.plan import Plan, Planner, check_part
from polyframe.study.execution.progress import open_display
from polyframe.study.execution.runner import Runner
from polyframe.study.execution.workers import Workers
from polyframe.study.input.description import as_toml, describe, toml_key
from polyframe.study.input.reader import read_fields
from polyframe.study.input.refusals import as_input_error
from polyframe.study.input.registry import PART_BASES, Registry
from polyframe.study.storage.continuation import Question
from polyframe.study.storage.identity import Identities
from polyframe.study.storage.ledger import Ledger
from polyframe.study.storage.origins import Origin, revision_of
from polyframe.study.storage.results import Results, TasksFailed, results_of
from polyframe.study.storage.store import open_store

MAX_TASKS = 1000
MAX_NAME_LENGTH = 200
MAX_SEED = 2**128 - 1


@attrs.frozen
class _Source:
    """The file that a study was read from, and the fields that it gave."""

    path: Path
    text: str
    registry: Registry
    fields: dict[str, Any]


@attrs.frozen(kw_only=True)
class Study:
    """Tasks by name, the parts that they share, and a seed, which is drawn and recorded if it is None."""

    parent: Parent | None = None
    potential: Potential | None = None
    sampler: Sampler | None = None
    free_energy: FreeEnergy | None = None
    tasks: Mapping[str, Task] = attrs.field(hash=False)
    seed: int | None = None
    _source: _Source | None = attrs.field(default=None, repr=False, eq=False)

    @classmethod
    @briefly
    def from_file(
        cls, path: str | os.PathLike[str], plugins: Iterable[str | os.PathLike[str]] = ()
    ) -> "Study":
        """Read a study file. `plugins` are Python files with more parts that it may name."""
        registry = Registry([plugins] if isinstance(plugins, str | os.PathLike) else plugins)
        for problem in registry.problems:
            warnings.warn(problem, stacklevel=3)
        return read_study(Path(path), registry)

    @briefly
    def check(self) -> None:
        """Raise `InputError` for any mistake that can be found without doing the work."""
        self._plans(Planner(self._registry(), self.tasks))

    @briefly
    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
        retry: bool = False,
        overwrite: bool | Iterable[str] = False,
    ) -> Results:
        """Check the study, run its tasks, and return their results by name.

        With `out`, results and checkpoints are kept in that folder, and work found there is not repeated.
        `workers` is the number of local cores to use, all by default. `executor` is a `concurrent.futures`
        executor or a Dask client to use instead. Neither changes the results.

        `retry` tries the `failures` of stored results again with new seeds, and keeps their good points.
        `overwrite` discards all that the folder holds or, given names, the work of those tasks.

        If tasks fail, the others still finish, and `TasksFailed` carries their results.
        """
        planner, stop = Planner(self._registry(), self.tasks), threading.Event()
        plans = self._plans(planner)
        pool = Workers(workers, executor, stop)
        folder = None if out is None else Path(out)
        questions = {name: _question(plan, planner.identities) for name, plan in plans.items()}
        ledger = self._ledger(plans, questions, planner.registry)
        afresh = _overwritten(overwrite)
        with open_store(folder, ledger, questions, seed_is_free=self.seed is None, overwrite=afresh) as store:
            if retry:
                store.retry()
            for name, note in ledger.outdated().items():
                warnings.warn(f"tasks.{toml_key(name)} {note}", stacklevel=3)
            if self._file() is None:
                ledger.study_text = as_toml(ledger.study)
            with held_interrupts() as interrupts, open_display(progress) as display:
                errors = Runner(planner, store, pool, stop).run(plans, display, interrupts)
        results = results_of(ledger)
        if errors:
            raise TasksFailed(results) from errors[0]
        return results

    def _forecasts(self) -> dict[str, Forecast | None]:
        """Check the study, and say what each task is likely to cost. Potentials are compiled for this."""
        forecasts = {}
        for name, plan in self._plans(Planner(self._registry(), self.tasks)).items():
            with as_input_error(f"{self._prefix()}tasks.{toml_key(name)}: "):
                forecasts[name] = plan.forecast()
        return forecasts

    def _registry(self) -> Registry:
        return self._source.registry if self._source else Registry()

    def _file(self) -> _Source | None:
        """The source, unless `attrs.evolve` has since made this another study."""
        source = self._source
        names = (*PART_BASES, "tasks", "seed")
        return source if source and all(getattr(self, n) is source.fields.get(n) for n in names) else None

    def _prefix(self) -> str:
        """What a message about the study begins with."""
        source = self._file()
        return f"{source.path}: " if source else ""

    def _plans(self, planner: Planner) -> dict[str, Plan]:
        prefix = self._prefix()
        parts = {role: part for role in PART_BASES if (part := getattr(self, role)) is not None}
        with as_input_error(prefix):
            self._check_outline()
            for role, part in parts.items():
                check_part(role, part)
        plans, mistakes = {}, []
        for name, task in self.tasks.items():
            try:
                with as_input_error(f"{prefix}tasks.{toml_key(name)}: "):
                    plans[name] = planner.plan(task, parts)
            except InputError as error:
                mistakes.append(error)
        if mistakes:
            raise InputError("\n".join(map(str, mistakes))) from mistakes[0].__cause__
        for doubt in dict.fromkeys(x for plan in plans.values() for x in plan.notes.get("warnings", ())):
            warnings.warn(f"{prefix}parent: {doubt}", stacklevel=4)
        return plans

    def _check_outline(self) -> None:
        seed: Any = self.seed
        if seed is not None and (
            isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED
        ):
            raise InputError(f"seed = {seed!r} must be a whole number from 0 to 2^128 − 1, or be left out.")
        if not isinstance(self.tasks, Mapping) or not self.tasks:
            raise InputError(
                'tasks: a study needs at least one, by name, as in [tasks.NAME] with a kind = "...".'
            )
        if len(self.tasks) > MAX_TASKS:
            raise InputError(
                f"tasks: there are {len(self.tasks)}, and the limit is {MAX_TASKS}. Use a sweep."
            )
        for name in self.tasks:
            if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= MAX_NAME_LENGTH):
                raise InputError(
                    f"tasks: the name {name!r:.60} must be 1 to {MAX_NAME_LENGTH} printable characters."
                )

    def _ledger(self, plans: dict[str, Plan], questions: dict[str, Question], registry: Registry) -> Ledger:
        # A drawn seed is exact as a float, so it survives any reader of JSON or TOML.
        seed = secrets.randbits(53) if self.seed is None else int(self.seed)
        parts = {role: getattr(self, role) for role in PART_BASES}
        study = describe({"seed": seed, **parts, "tasks": self.tasks}, registry)
        source = self._file()
        return Ledger(
            study=study,
            study_text=source.text if source else as_toml(study),
            seed=seed,
            versions=registry.versions(),
            digests={name: plan.digest for name, plan in plans.items()},
            notes={name: plan.notes for name, plan in plans.items() if plan.notes},
            asked={
                plan.digest: Origin(release=__version__, revision=revision_of(type(plan.task))).following(
                    questions[name].recipe
                )
                for name, plan in plans.items()
            },
        )


def _question(plan: Plan, identities: Identities) -> Question:
    owners = {"task": plan.task, **plan.parts.given}
    return Question(
        recipe=identities.recipe(plan.digest),
        steps=tuple(identities.recipe(step.digest) for step in plan.steps),
        roles=tuple(plan.parts.given),
        defaults=frozenset(
            f"{role}.{key}" for role, part in owners.items() for key in identities.defaults(part)
        ),
    )


def _overwritten(overwrite: Any) -> bool | tuple[str, ...]:
    if isinstance(overwrite, bool):
        return overwrite
    if not isinstance(overwrite, Iterable):
        raise InputError(f"overwrite = {overwrite!r} must be True, False or the names of tasks.")
    return (overwrite,) if isinstance(overwrite, str) else tuple(overwrite)


def read_study(path: Path, registry: Registry) -> Study:
    text, fields = read_fields(path, registry)
    return Study(**fields, source=_Source(path, text, registry, fields))
