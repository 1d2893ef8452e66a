"""A study on a folder that holds work: what is the same task, what is kept, and what is to be done again."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import attrs

from polyframe import __version__
from polyframe.core.errors import InputError
from polyframe.study.input.installed import installed_plugins
from polyframe.study.input.local_code import plugin_file_version
from polyframe.study.input.registry import PART_BASES
from polyframe.study.storage.checkpoints import Checkpoints
from polyframe.study.storage.identity import PARENT_FILE, Recipe
from polyframe.study.storage.ledger import Ledger
from polyframe.study.storage.origins import Finished, Origin

ELSEWHERE = "Choose another output folder, or replace this one's work with --overwrite (overwrite=True)."
# The key of a result that is kept for a task, though it is no longer what the task would compute.
KEPT = ".kept"


class DifferentStudy(InputError):
    """The output folder holds the work of another study."""

    def __init__(self, difference: str) -> None:
        super().__init__(difference)
        self.difference = difference

    def __str__(self) -> str:
        return f"{self.difference}. {ELSEWHERE}"


@attrs.frozen(kw_only=True)
class Question:
    """A task of the study, with the `roles` of its parts. `defaults` has keys such as "sampler.bins"."""

    recipe: Recipe
    steps: tuple[Recipe, ...]
    roles: tuple[str, ...]
    defaults: frozenset[str]

    @property
    def names(self) -> set[str]:
        """The digests under which its work may lie."""
        return {name for each in (self.recipe, *self.steps) for name in (each.digest, each.first_digest)}


class Continuation:
    """Enters the `stored` work in the `new` ledger. Tasks may be added, and a failed one changed or removed."""

    def __init__(self, stored: Ledger, new: Ledger, questions: Mapping[str, Question], place: str) -> None:
        self._stored, self._new, self._questions = stored, new, questions
        self._refusal = f"{place} holds a different study"
        # The stored name of each task whose result is kept with parameters or code that have since changed.
        self._kept: dict[str, str] = {}

    def carry_on(self, checkpoints: Checkpoints, overwritten: Collection[str], *, seed_is_free: bool) -> None:
        stored, new = self._stored, self._new
        named = set(stored.digests.values())
        new.finished = {key: result for key, result in stored.finished.items() if key not in named}
        in_doubt = [not self._take(name) for name in stored.digests if name not in overwritten]
        if not seed_is_free and new.seed != stored.seed:
            raise DifferentStudy(f"{self._refusal}: seed was {stored.seed}, and is now {new.seed}")
        new.seed = new.study["seed"] = stored.seed
        new.versions = _all_versions(stored.versions, new.versions)
        self._discard(checkpoints, overwritten, others_too=bool(overwritten) or any(in_doubt))
        for name, question in self._questions.items():
            if name not in self._kept:
                result = new.result_of(question.recipe)
                new.finished.pop(question.recipe.digest, None)
                new.finished |= {question.recipe.digest: result} if result else {}
        self._record_kept_parameters()

    def _take(self, name: str) -> bool:
        """Enter a stored task. Returns whether unnamed work can still be trusted by its digest."""
        stored, new, key = self._stored, self._new, self._stored.digests[name]
        result = stored.finished.get(key)
        origin = result.origin if result and result.origin.digest else stored.asked.get(key)
        changes = {}
        for other in sorted(self._questions, key=lambda other: other != name):
            if (change := self._change(name, other, origin)) is not None:
                changes[other] = change
                if not change:
                    break
        if not changes:
            if result or key not in stored.errors:
                raise DifferentStudy(f"{self._refusal}: {self._difference(name)}")
            return not self._misread(name, name)
        heir = min(changes, key=lambda other: bool(changes[other]))
        change, recipe = changes[heir], self._questions[heir].recipe
        if not change:
            new.former[recipe.digest] = sorted({key, *stored.former.get(key, ())} - {recipe.digest})
            attempt = stored.asked.get(key, Origin()).attempt
            new.asked[recipe.digest] = attrs.evolve(new.asked[recipe.digest], attempt=attempt)
            if result:
                made = attrs.evolve(result.origin.following(recipe), superseded=None)
                new.finished[recipe.digest] = Finished(result.node, made)
        elif result:
            self._kept[heir], new.digests[heir] = name, key.removesuffix(KEPT) + KEPT
            made = attrs.evolve(result.origin, digest=recipe.digest, superseded=change)
            new.finished[new.digests[heir]] = Finished(result.node, made)
        elif key not in stored.errors:
            warnings.warn(f"tasks.{heir} starts afresh, since it was begun {change}.", stacklevel=1)
        return origin is not None or not change or key != recipe.first_digest

    def _change(self, name: str, heir: str, origin: Origin | None) -> str | None:
        """How a stored task was made, where that differs from a new one. None if it is another task altogether."""
        recipe = self._questions[heir].recipe
        if origin is None:
            change = self._change_since_first_release(name, heir)
        elif origin.parameters is not None and recipe.has_parameters(origin.parameters):
            edited = [cls for cls, code in recipe.plugins.items() if (origin.plugins or {}).get(cls) != code]
            change = (origin.superseded or self._upgrade(edited)) if edited else ""
        elif origin.digest == recipe.digest:
            change = origin.superseded or self._other_defaults(name, heir) or "with other defaults"
        else:
            return None
        return None if change is None or self._misread(name, heir) else change

    def _change_since_first_release(self, name: str, heir: str) -> str | None:
        """That release kept a description of each task, and a digest that only the same bytecode gives again."""
        question, stored = self._questions[heir], self._stored
        recipe = question.recipe
        if stored.digests[name] == recipe.first_digest:
            return self._other_defaults(name, heir)
        # A value that is no longer there was a default, unless the user has taken it out of the study.
        unedited = name == heir and stored.study_text == self._new.study_text
        for key, before, _ in self._settings(name, heir):
            if key not in question.defaults or not (before is None or unedited):
                return None
        used = {version for listed in stored.versions.values() for version in listed.split(", ")[-1:]}
        read = "digest" in stored.notes.get(name, {}) and "digest" in self._new.notes.get(heir, {})
        if any(plugin_file_version(module) not in used for module in recipe.local_modules) or any(
            not (read and path.endswith(PARENT_FILE)) for path in recipe.unwritten
        ):
            return None
        same_python = _python(stored) == _python(self._new)
        upgraded = [cls for cls in recipe.plugins if same_python or not self._has_same_version(cls)]
        change = self._upgrade(upgraded) if upgraded else ""
        return None if change is None else self._other_defaults(name, heir) or change

    def _upgrade(self, classes: list[str]) -> str | None:
        """A change in a plugin that runs from its source folder is an edit, unless its version has moved."""
        editable = {plugin.package for plugin in installed_plugins() if plugin.editable}
        if all(cls.partition(".")[0] in editable and self._has_same_version(cls) for cls in classes):
            return None
        return f"with another version of {' and '.join(classes)}"

    def _has_same_version(self, cls: str) -> bool:
        return any(
            self._stored.versions.get(plugin.name, "").split(", ")[-1] == plugin.version
            for plugin in installed_plugins()
            if plugin.package == cls.partition(".")[0]
        )

    def _other_defaults(self, name: str, heir: str) -> str:
        return " and ".join(
            f"with {key.removeprefix('task.')} = {before}, whose default is now {after}"
            for key, before, after in self._settings(name, heir)
            if key in self._questions[heir].defaults and before is not None
        )

    def _misread(self, name: str, heir: str) -> str:
        """How the reading of a size file has changed, if it has."""
        readings = self._stored.notes.get(name, {}), self._new.notes.get(heir, {})
        known = all(notes.keys() >= {"digest", "mean", "delta"} for notes in readings)
        if not known or readings[0]["digest"] == readings[1]["digest"]:
            return ""
        before, after = (f"mean {notes['mean']:.5g} and delta {notes['delta']:.4g}" for notes in readings)
        return (
            f"the size file of task {name!r} was read with {before}, and now gives other sizes, with {after}"
        )

    def _settings(self, name: str, heir: str) -> list[tuple[str, Any, Any]]:
        """Each key that differs between a stored task and a new one, with both values."""
        roles = self._questions[heir].roles
        before = _flat(_tables(self._stored.study, name, roles))
        after = _flat(_tables(self._new.study, heir, roles))
        return [
            (key, before.get(key), after.get(key))
            for key in before | after
            if before.get(key) != after.get(key)
        ]

    def _difference(self, name: str) -> str:
        if name not in self._questions:
            return f"it has a task {name!r}, which this one lacks"
        own = self._new.study["tasks"][name]
        for key, *values in self._settings(name, name):
            if values[0] is not None or key not in self._questions[name].defaults:
                before, after = ("not set" if value is None else value for value in values)
                table = f"tasks.{name}." if key.partition(".")[0] in ("task", *own) else ""
                return f"{table}{key.removeprefix('task.')} was {before}, and is now {after}"
        change = f"the plugin code or a data file behind task {name!r} has changed"
        if not self._stored.asked and (python := _python(self._stored)) != _python(self._new):
            change += f". If only Python has, first run the study once on Python {python}"
        return self._misread(name, name) or change

    def _discard(self, checkpoints: Checkpoints, overwritten: Collection[str], *, others_too: bool) -> None:
        """Drop the work of the `overwritten` tasks, and with `others_too` other releases' work of no named task."""
        stored, new = self._stored, self._new
        doomed = {stored.digests[name] for name in overwritten if name in stored.digests}
        doomed |= {old for key in doomed for old in stored.former.get(key, ())}
        for name in self._questions.keys() & set(overwritten):
            digest = new.digests[name] = self._questions[name].recipe.digest
            doomed |= {*self._questions[name].names, *new.former.pop(digest, ())}
            new.asked[digest] = attrs.evolve(new.asked[digest], attempt=0)
            new.finished.pop(digest, None)
            self._kept.pop(name, None)
        wanted = {old for key, olds in new.former.items() for old in (key, *olds)}
        wanted |= {
            x for each in self._questions.values() if each.recipe.digest in new.former for x in each.names
        }

        def is_stale(digest: str, origin: Origin) -> bool:
            return others_too and digest not in wanted and origin.release != __version__

        for key, result in list(new.finished.items()):
            if key not in new.digests.values() and is_stale(key, result.origin):
                del new.finished[key]
        for digest in checkpoints.digests():
            for root, origins in checkpoints.roots(digest).items():
                stale = any(is_stale(digest, Origin.from_text(text)) for text in origins)
                if stale or digest in doomed or root in stored.discarded:
                    new.discarded.append(root)

    def _record_kept_parameters(self) -> None:
        """Describe a kept result by the parameters that made it."""
        stored, study = self._stored.study, self._new.study
        used = {
            name: _tables(stored, self._kept[name], question.roles)
            if name in self._kept
            else _tables(study, name, question.roles)
            for name, question in self._questions.items()
        }
        for heir, name in self._kept.items():
            study["tasks"][heir] = dict(stored["tasks"][name])
        for role in PART_BASES:
            users = [name for name in used if role in used[name] and role not in study["tasks"][name]]
            if users and all(used[name][role] == used[users[0]][role] for name in users):
                study[role] = used[users[0]][role]
            for name in users:
                if used[name][role] != study.get(role):
                    study["tasks"][name][role] = used[name][role]


def _all_versions(stored: dict[str, str], new: dict[str, str]) -> dict[str, str]:
    """Every version that has worked on the study, the latest last."""
    versions = stored | new
    for name in stored.keys() & new.keys():
        versions[name] = ", ".join([*(x for x in stored[name].split(", ") if x != new[name]), new[name]])
    return versions


def _python(ledger: Ledger) -> str:
    return ledger.versions["python"].split(", ")[-1].rpartition(".")[0]


def _tables(study: dict[str, Any], name: str, roles: Collection[str]) -> dict[str, Any]:
    """A task's own parameters, and its parts by role."""
    task = study["tasks"][name]
    parts = {role: table for role in roles if (table := task.get(role, study.get(role))) is not None}
    return {"task": {key: value for key, value in task.items() if key not in PART_BASES}} | parts


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
