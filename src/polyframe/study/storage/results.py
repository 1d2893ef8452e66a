"""The results of a study."""

import html
import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.scales import with_scale
from polyframe.study.brevity import briefly
from polyframe.study.storage.ledger import FILE_NAME, Ledger
from polyframe.study.storage.origins import Origin

MOST_TASKS_SHOWN = 20
LONGEST_SUMMARY = 110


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
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        return "\n".join([self._heading(), *(f"  {name:{width}}  {summary}" for name, summary in rows)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left">{}</td>'.format
        rows = ["".join(cell(html.escape(text)) for text in row) for row in self._rows()]
        return f"<p>{self._heading()}</p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>"

    def _heading(self) -> str:
        count = len(self.study["tasks"])
        return f"Results of {count} task{'s' * (count != 1)}, with seed {self.seed}"

    def _rows(self) -> list[tuple[str, str]]:
        names = list(self.study["tasks"])
        rows = [
            (name, textwrap.shorten(self._summary(name), LONGEST_SUMMARY))
            for name in names[:MOST_TASKS_SHOWN]
        ]
        return rows + [("...", f"and {len(names) - len(rows)} more")] * (len(names) > len(rows))

    def _summary(self, name: str) -> str:
        """A task's kind, its state, and what its result holds."""
        kind = self.study["tasks"][name]["kind"]
        if name not in self:
            return f"{kind}: failed: {self.errors[name]}" if name in self.errors else f"{kind}: not finished"
        result, facts = self[name], ["outdated"] * (name in self.outdated)
        for key in ("failures", "warnings", "points", "states", "results", "curves"):
            if isinstance(items := getattr(result, key, None), tuple) and items:
                facts.append(f"{len(items)} {key[:-1] if len(items) == 1 else key}")
        for key in ("temperature", "n", "eta"):
            if isinstance(value := getattr(result, key, None), float):
                error = getattr(result, f"{key}_err", None)
                facts.append(f"{key} = {value:.5g}" + (f" ± {error:.2g}" if isinstance(error, float) else ""))
        return f"{kind}: {', '.join(facts) or type(result).__name__}"


class TasksFailed(PolyframeError):
    """Some tasks failed. `results` holds the others, and the failed tasks' messages as `results.errors`."""

    def __init__(self, results: Results) -> None:
        super().__init__("\n".join(f"tasks.{name}: {message}" for name, message in results.errors.items()))
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.results,)


@briefly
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
