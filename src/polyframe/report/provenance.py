"""Where results came from: the study, its seed, the versions, and the tasks that gave no result."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import attrs

from polyframe.core.units import Scale


@runtime_checkable
class StudyResults(Protocol):
    """What the results of a study hold beside the results themselves."""

    @property
    def study(self) -> Mapping[str, Any]: ...

    @property
    def study_text(self) -> str: ...

    @property
    def seed(self) -> int: ...

    @property
    def versions(self) -> Mapping[str, str]: ...

    @property
    def errors(self) -> Mapping[str, str]: ...

    @property
    def pending(self) -> tuple[str, ...]: ...


@attrs.frozen(kw_only=True)
class Provenance:
    """All of it is empty for a plain dict of results. `notes` has what each task's parent read."""

    study: Mapping[str, Any] = attrs.Factory(dict)
    study_text: str = ""
    seed: int | None = None
    versions: Mapping[str, str] = attrs.Factory(dict)
    errors: Mapping[str, str] = attrs.Factory(dict)
    pending: tuple[str, ...] = ()
    notes: Mapping[str, Mapping[str, Any]] = attrs.Factory(dict)
    outdated: Mapping[str, str] = attrs.Factory(dict)

    @classmethod
    def of(cls, results: object) -> "Provenance":
        if not isinstance(results, StudyResults):
            return cls()
        names = [field.name for field in attrs.fields(cls)]
        return cls(**{name: getattr(results, name) for name in names if hasattr(results, name)})

    def settings(self, task: str) -> Mapping[str, Any]:
        """The task's own table in the study."""
        table: Mapping[str, Any] = self.study.get("tasks", {}).get(task, {})
        return table

    def kind(self, task: str) -> str:
        return str(self.settings(task).get("kind", ""))

    def part(self, task: str, role: str) -> Any:
        """The task's own part or else the study's, as plain data. None if it is not known."""
        return self.settings(task).get(role, self.study.get(role))

    def fluid(self, task: str, simulated: bool) -> dict[str, Any]:
        """The parts that fix the task's phase diagram, by role."""
        roles = ["potential"] if simulated else ["free_energy", *["potential"] * self.is_derived(task)]
        return {role: self.part(task, role) for role in ("parent", *roles)}

    def is_derived(self, task: str) -> bool:
        """Whether the task's free energy comes from its potential, so that its temperatures are kT/ε."""
        kind = (self.part(task, "free_energy") or {}).get("kind", "")
        return kind.rpartition(":")[2] == "from-potential" and "free_energy" not in self.settings(task).get(
            "sweep", {}
        )

    def files_read(self) -> list[tuple[list[str], Mapping[str, Any]]]:
        """The notes of each measured parent, once, with the tasks that use it."""
        files: list[tuple[list[str], Mapping[str, Any]]] = []
        for task, whole in self.notes.items():
            notes = {key: value for key, value in whole.items() if key not in ("scales", "swept")}
            same = [tasks for tasks, other in files if other == notes]
            if same:
                same[0].append(task)
            elif notes:
                files.append(([task], notes))
        return files

    def unit(self, task: str) -> Scale | None:
        """What σ = 1 stands for in a task whose parent was measured in a known unit."""
        notes = self.notes.get(task, {})
        scale, name = notes.get("mean"), notes.get("unit")
        return Scale(scale, name) if isinstance(scale, float) and isinstance(name, str) and name else None
