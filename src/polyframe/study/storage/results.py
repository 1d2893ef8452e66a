"""The results of a study, and the file that holds them."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from polyframe.core.errors import InputError, PolyframeError
from polyframe.study.storage import hdf5
from polyframe.study.storage.codec import Node, decode, encode

FILE_NAME = "result.h5"
FORMAT = "polyframe result"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Results(Mapping[str, Any]):
    """The result of each finished task, by name, in the study's order.

    `study` is the study as plain data, and `study_text` as TOML. `versions` covers Polyframe, its plugins and
    the numerical libraries. `errors` has the message of each task that failed, and `pending` names those that
    have not finished. `notes` has, by task, what a measured parent read: size 1 is its "mean" in its "unit".
    """

    _results: dict[str, Any]
    study: dict[str, Any]
    study_text: str
    seed: int
    versions: dict[str, str]
    errors: dict[str, str]
    pending: tuple[str, ...]
    notes: dict[str, Any]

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


@attrs.define(kw_only=True)
class Ledger:
    """What a result file holds. `digests` is by task name; `finished` and `errors` are by digest.

    `finished` also has the results that tasks asked of one another, which a task added later may use.
    """

    study: dict[str, Any]
    study_text: str
    seed: int
    versions: dict[str, str]
    digests: dict[str, str]
    notes: dict[str, Any]
    finished: dict[str, Node] = attrs.Factory(dict)
    errors: dict[str, str] = attrs.Factory(dict)

    def results(self) -> Results:
        names = self.digests.items()
        return Results(
            results={name: decode(self.finished[key]) for name, key in names if key in self.finished},
            study=self.study,
            study_text=self.study_text,
            seed=self.seed,
            versions=self.versions,
            notes=self.notes,
            errors={name: self.errors[key] for name, key in names if key in self.errors},
            pending=tuple(name for name, key in names if key not in self.finished and key not in self.errors),
        )

    def write(self, path: Path) -> None:
        names, named = self.digests.items(), set(self.digests.values())
        children = {
            "study": encode(json.dumps(self.study)),
            "study_text": encode(self.study_text),
            "notes": encode(json.dumps(self.notes)),
            "versions": encode(self.versions),
            "digests": encode(self.digests),
            "errors": encode({name: self.errors[key] for name, key in names if key in self.errors}),
            "tasks": Node({}, {name: self.finished[key] for name, key in names if key in self.finished}),
            "shared": Node({}, {key: node for key, node in self.finished.items() if key not in named}),
        }
        hdf5.write_file(path, FORMAT, Node({"seed": str(self.seed)}, children))

    @classmethod
    def from_file(cls, file: Any) -> "Ledger":
        root = hdf5.read_node(file)
        groups, digests = root.children, decode(root.children["digests"])
        tasks = {digests[name]: node for name, node in groups["tasks"].children.items()}
        return cls(
            study=json.loads(decode(groups["study"])),
            study_text=decode(groups["study_text"]),
            seed=int(root.tags["seed"]),
            versions=decode(groups["versions"]),
            digests=digests,
            notes=json.loads(decode(groups["notes"])),
            finished=groups["shared"].children | tasks,
            errors={digests[name]: message for name, message in decode(groups["errors"]).items()},
        )


def load(path: str | os.PathLike[str]) -> Results:
    """Open stored results, given `result.h5` or its folder. It needs no plugin, and works in mid-run."""
    path = Path(path)
    if path.is_dir():
        path /= FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Give the {FILE_NAME} of a run, or the folder that holds it."
        )
    with hdf5.open_file(path, FORMAT, f"Give the {FILE_NAME} of a run, or restore it from a copy.") as file:
        return Ledger.from_file(file).results()
