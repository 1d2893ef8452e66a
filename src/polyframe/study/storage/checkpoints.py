"""The finished pieces of unfinished tasks, on disk.

A piece is named by its place: the root of its computation, then the path of the call that made it. Its value follows
from that place alone, so any subset of the pieces is a valid checkpoint, and a lost file costs only time.
"""

import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from polyframe.core.errors import InputError
from polyframe.study.storage import disk, hdf5
from polyframe.study.storage.bundles import bundle, unbundle
from polyframe.study.storage.codec import Node

FORMAT = "polyframe checkpoint"
# Version 2 stamps each piece with its origin and its inputs.
FORMAT_VERSION = 2
WAY_OUT = "Delete that file and run again: only the work that it held is repeated."
# A larger piece gets a file to itself, so that no small, long-lived one keeps it on the disk.
SHARED_FILE_BYTES = 2**18
FILES = "[0-9]" * 12 + ".h5"

Place: TypeAlias = tuple[str, ...]


@attrs.frozen
class Piece:
    """A value, the CPU time that it took, and for a loop the number of steps behind it.

    `span_seconds` is the CPU time of its longest chain of dependent work. `inputs` is a digest of what it was
    made from, and `origin` an `Origin` as text, which format version 1 lacks.
    """

    value: Node
    cpu_seconds: float
    steps: int = 0
    span_seconds: float = 0.0
    inputs: str = ""
    origin: str | None = None


@attrs.define(eq=False)
class _Slot:
    """A place's piece, in memory until it is written, and the places inside it."""

    piece: Piece | None = None
    file: Path | None = None
    origin: str | None = None
    inside: dict[str, "_Slot"] = attrs.Factory(dict)

    def walk(self, place: Place = ()) -> list[tuple[Place, "_Slot"]]:
        below = [found for name, slot in self.inside.items() for found in slot.walk((*place, name))]
        return [(place, self), *below]


class Checkpoints:
    """Pieces by place. Any thread may `get`, `put` and `drop`; one thread at a time calls `write`."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._seed = folder, str(seed)
        self._lock = threading.Lock()
        self._root = _Slot()
        self._files = sorted(folder.glob(FILES))
        self._serial = int(self._files[-1].stem) if self._files else 0
        latest: dict[Place, tuple[Path, int, str | None]] = {}
        for path in self._files:
            with hdf5.open_file(path, FORMAT, WAY_OUT, FORMAT_VERSION) as file:
                if file.attrs["seed"] != self._seed:
                    raise InputError(f"{path} belongs to a run with another seed. {WAY_OUT}")
                for name in file:
                    tags = hdf5.read_node(file[name]).tags
                    latest[tuple(name.split())] = path, tags["steps"], tags.get("origin")
        for place in sorted(latest, key=len):
            # Inside a finished piece nothing is needed, and inside a loop only its next step.
            owners = [depth for depth in range(len(place)) if place[:depth] in latest]
            if all(place[depth] == str(latest[place[:depth]][1]) for depth in owners):
                self._replace(place, _Slot(file=latest[place][0], origin=latest[place][2]))
        # A dropped piece may stay in a file that it shares, so the name of its root is never used again.
        self._known: dict[str, set[str]] = {}
        for root in self._root.inside:
            self._known.setdefault(root.partition(".")[0], set()).add(root)

    @staticmethod
    def delete(folder: Path) -> None:
        for path in folder.glob(FILES):
            path.unlink()
        disk.sync_folder(folder)

    def get(self, place: Place) -> Piece | None:
        # The lock also keeps the file from being deleted while it is read.
        with self._lock:
            slot = self._find(place)
            if slot is None or slot.file is None:
                return slot.piece if slot else None
            with hdf5.open_file(slot.file, FORMAT, WAY_OUT, FORMAT_VERSION) as file:
                return self._read(file, " ".join(place))

    def put(self, place: Place, piece: Piece) -> None:
        """Keep the piece, in place of all those inside it."""
        with self._lock:
            self._replace(place, _Slot(piece, origin=piece.origin))
            self._known.setdefault(place[0].partition(".")[0], set()).add(place[0])

    def drop(self, place: Place) -> None:
        with self._lock:
            if owner := self._find(place[:-1]):
                owner.inside.pop(place[-1], None)

    def digests(self) -> list[str]:
        with self._lock:
            return list(self._known)

    def roots(self, digest: str) -> dict[str, list[str | None]]:
        """Each root that the digest has had, with the origins of the pieces that it still has."""
        with self._lock:
            return {
                root: list(dict.fromkeys(slot.origin for _, slot in self._filled((root,))))
                for root in self._known.get(digest, ())
            }

    def places(self, root: str) -> list[Place]:
        """Those of the root's pieces, in the order of the calls that made them."""
        with self._lock:
            places = [place for place, _ in self._filled((root,))]
        return sorted(places, key=lambda place: [int(re.sub(r"\D", "", name)) for name in place[1:]])

    def snapshot(self) -> list[tuple[Place, _Slot]]:
        """The pieces that are needed now, for `write`."""
        with self._lock:
            return self._filled(())

    def write(self, snapshot: list[tuple[Place, _Slot]]) -> None:
        """Write the snapshot's new pieces, and only then delete the files that it does not need."""
        new = [(place, slot, slot.piece) for place, slot in snapshot if slot.piece]
        large = [sum(a.nbytes for a in piece.value.arrays()) > SHARED_FILE_BYTES for *_, piece in new]
        batches = [[entry] for entry, alone in zip(new, large, strict=True) if alone]
        batches.append([entry for entry, alone in zip(new, large, strict=True) if not alone])
        for batch in filter(None, batches):
            self._serial += 1
            path = self._folder / f"{self._serial:012d}.h5"
            pieces = {" ".join(place): _as_node(piece) for place, _, piece in batch}
            hdf5.write_file(path, FORMAT, Node({"seed": self._seed}, pieces), FORMAT_VERSION)
            with self._lock:
                self._files.append(path)
                for _, slot, _ in batch:
                    slot.piece, slot.file = None, path
        needed = {slot.file for _, slot in snapshot}
        with self._lock:
            for path in self._files:
                if path not in needed:
                    # Windows refuses while another program has it open. The next write tries again.
                    with suppress(PermissionError):
                        path.unlink(missing_ok=True)
            self._files = [path for path in self._files if path in needed or path.exists()]

    def _filled(self, place: Place) -> list[tuple[Place, _Slot]]:
        top = self._find(place)
        return [(inner, slot) for inner, slot in top.walk(place) if slot.piece or slot.file] if top else []

    def _find(self, place: Place) -> _Slot | None:
        slot = self._root
        for name in place:
            if name not in slot.inside:
                return None
            slot = slot.inside[name]
        return slot

    def _replace(self, place: Place, new: _Slot) -> None:
        slot = self._root
        for name in place[:-1]:
            slot = slot.inside.setdefault(name, _Slot())
        slot.inside[place[-1]] = new

    @staticmethod
    def _read(file: Any, name: str) -> Piece:
        node = hdf5.read_node(file[name])
        return Piece(unbundle(node.children), **{"span_seconds": node.tags["cpu_seconds"]} | node.tags)


def _as_node(piece: Piece) -> Node:
    tags = attrs.asdict(piece, recurse=False, filter=lambda field, _: field.name != "value")
    return Node(tags, bundle(piece.value))
