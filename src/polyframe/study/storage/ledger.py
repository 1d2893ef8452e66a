"""What a result file holds."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import attrs

from polyframe import __version__
from polyframe.study.storage import hdf5
from polyframe.study.storage.codec import Node, decode, encode
from polyframe.study.storage.identity import Recipe
from polyframe.study.storage.origins import Finished, Origin, revision_of

FILE_NAME = "result.h5"
FORMAT = "polyframe result"


@attrs.define(kw_only=True)
class Ledger:
    """`digests` and `notes` are by task name, and the other tables by digest.

    `finished` also has the results that tasks asked of one another, which a task added later may use. `asked`
    says how each task is to be computed, and `former` has the other digests under which its checkpoints may
    lie. `discarded` lists roots of checkpoints that are void, though a file may still hold them.
    """

    study: dict[str, Any]
    study_text: str
    seed: int
    versions: dict[str, str]
    digests: dict[str, str]
    notes: dict[str, Any]
    asked: dict[str, Origin]
    finished: dict[str, Finished] = attrs.Factory(dict)
    errors: dict[str, str] = attrs.Factory(dict)
    former: dict[str, list[str]] = attrs.Factory(dict)
    discarded: list[str] = attrs.Factory(list)

    def result_of(self, recipe: Recipe) -> Finished | None:
        found = (self.finished.get(key) for key in (recipe.digest, recipe.first_digest))
        return next((result for result in found if result and result.origin.fits(recipe)), None)

    def is_done(self, digest: str) -> bool:
        """Whether it has a result, and no retry of it is under way."""
        attempt = self.asked.get(digest, Origin()).attempt
        return digest in self.finished and not self.finished[digest].awaits(attempt)

    def outdated(self) -> dict[str, str]:
        """By task, why its result is not what this release would compute, and what to do about it."""
        notes = {}
        for name, key in self.digests.items():
            if key not in self.finished:
                continue
            origin = self.finished[key].origin
            revision = self.asked.get(origin.digest or key, origin).revision
            if origin.release != __version__:
                revision = max(revision, _built_in_revision(self.study["tasks"][name]["kind"]))
            older = f"by Polyframe {origin.release}, whose method has since been corrected or improved"
            if ways := list(filter(None, [older if origin.revision < revision else None, origin.superseded])):
                notes[name] = (
                    f"was made {', and '.join(ways)}. It is kept as it was. To compute it afresh, run with "
                    f"--overwrite-task {name}, or with overwrite=[{name!r}]."
                )
        return notes

    def write(self, path: Path) -> None:
        names, named = self.digests.items(), set(self.digests.values())
        nodes = {key: result.node for key, result in self.finished.items()}
        origins = {
            "finished": {key: attrs.asdict(result.origin) for key, result in self.finished.items()},
            "asked": {key: attrs.asdict(origin) for key, origin in self.asked.items()},
            "former": self.former,
            "discarded": self.discarded,
        }
        children = {
            "study": encode(json.dumps(self.study)),
            "study_text": encode(self.study_text),
            "notes": encode(json.dumps(self.notes)),
            "versions": encode(self.versions),
            "digests": encode(self.digests),
            "origins": encode(json.dumps(origins)),
            "errors": encode({name: self.errors[key] for name, key in names if key in self.errors}),
            "tasks": Node({}, {name: nodes[key] for name, key in names if key in nodes}),
            "shared": Node({}, {key: node for key, node in nodes.items() if key not in named}),
        }
        hdf5.write_file(path, FORMAT, Node({"seed": str(self.seed)}, children))

    @classmethod
    def read(cls, path: Path, way_out: str) -> "Ledger":
        with hdf5.open_file(path, FORMAT, way_out) as file:
            root = hdf5.read_node(file)
            groups, digests = root.children, decode(root.children["digests"])
            tasks = {digests[name]: node for name, node in groups["tasks"].children.items()}
            origins = json.loads(decode(groups["origins"])) if "origins" in groups else {}
            return cls(
                study=json.loads(decode(groups["study"])),
                study_text=decode(groups["study_text"]),
                seed=int(root.tags["seed"]),
                versions=decode(groups["versions"]),
                digests=digests,
                notes=json.loads(decode(groups["notes"])),
                asked={key: Origin.of(fields) for key, fields in origins.get("asked", {}).items()},
                finished={
                    key: Finished(node, Origin.of(origins.get("finished", {}).get(key, {})))
                    for key, node in (groups["shared"].children | tasks).items()
                },
                errors={digests[name]: message for name, message in decode(groups["errors"]).items()},
                former=origins.get("former", {}),
                discarded=origins.get("discarded", []),
            )


def _built_in_revision(kind: str) -> int:
    """Found without the registry, since a result opens without its plugins."""
    engine = (kind := kind.removeprefix("polyframe:")).partition(".")[0]
    tasks = (
        import_module(f"polyframe.{engine}").polyframe_tasks() if engine in ("theory", "simulation") else {}
    )
    return revision_of(tasks[kind]) if kind in tasks else 1
