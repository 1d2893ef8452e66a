"""The results of a study."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.scales import with_scale
from polyframe.study.storage.ledger import FILE_NAME, Ledger
from polyframe.study.storage.origins import Origin


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Results(Mapping[str, Any]):
    """The result of each finished task, by name, in the study's order.

    `study` is the study as plain data, and `study_text` as TOML. `versions` covers Polyframe, its plugins and
    the numerical libraries. `errors` has the message of each task that failed, and `pending` names those that
    have not finished. `notes` has, by task, what a measured parent read: size 1 is its "mean" in its "unit".
    `outdated` has a note on each result that was made by an older method, plugin or default.
    """

    _results: dict[str, Any]
    study: dict[str, Any]
    study_text: str
    seed: int
    versions: dict[str, str]
    errors: dict[str, str]
    pending: tuple[str, ...]
    notes: dict[str, Any]
    outdated: dict[str, str] = attrs.Factory(dict)
    _origins: dict[str, Origin] = attrs.Factory(dict)

    def __getitem__(self, name: str) -> Any:
        if name in self._results:
            return self._results[name]
        if name in self.errors:
            raise KeyError(f"task {name!r} failed: {self.errors[name]}")
        if name in self.pending:
            raise KeyError(f"task {name!r} has not finished")
        raise KeyError(f"there is no task {name!r}, only {', '.join(self.study['tasks'])}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        states = {name: type(result).__name__ for name, result in self.items()}
        states |= dict.fromkeys(self.errors, "failed") | dict.fromkeys(self.pending, "pending")
        return f"<Results {', '.join(f'{name}: {state}' for name, state in states.items())}>"


class TasksFailed(PolyframeError):
    """Some tasks failed. `results` holds the others, and the failed tasks' messages as `results.errors`."""

    def __init__(self, results: Results) -> None:
        super().__init__("\n".join(f"tasks.{name}: {message}" for name, message in results.errors.items()))
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.results,)


def load(path: str | os.PathLike[str]) -> Results:
    """Open stored results, given `result.h5` or its folder. It needs no plugin, and works in mid-run."""
    path = Path(path)
    if path.is_dir():
        path /= FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Give the {FILE_NAME} of a run, or the folder that holds it."
        )
    return results_of(Ledger.read(path, f"Give the {FILE_NAME} of a run, or restore it from a copy."))


def results_of(ledger: Ledger) -> Results:
    names = ledger.digests.items()
    finished = {name: ledger.finished[key] for name, key in names if key in ledger.finished}
    errors = {name: ledger.errors[key] for name, key in names if key in ledger.errors}
    return Results(
        results={
            name: with_scale(result.value(), ledger.notes.get(name)) for name, result in finished.items()
        },
        study=ledger.study,
        study_text=ledger.study_text,
        seed=ledger.seed,
        versions=ledger.versions,
        notes=ledger.notes,
        errors=errors,
        pending=tuple(name for name in ledger.digests if name not in finished and name not in errors),
        outdated=ledger.outdated(),
        origins={name: result.origin for name, result in finished.items()},
    )
