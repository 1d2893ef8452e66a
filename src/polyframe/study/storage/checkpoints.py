"""The finished pieces of unfinished tasks, on disk.

A piece is named by its place: the task's digest, then the path of the call that made it. Its value follows
from that place alone, so any subset of the pieces is a valid checkpoint, and a lost file costs only time.
"""

import threading
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from polyframe.core.errors import InputError
from polyframe.study.storage import hdf5
from polyframe.study.storage.bundles import bundle, unbundle
from polyframe.study.storage.codec import Node

FORMAT = "polyframe checkpoint"
WAY_OUT = "Delete that file and run again: only the work that it held is repeated."
# A larger piece gets a file to itself, so that no small, long-lived one keeps it on the disk.
SHARED_FILE_BYTES = 2**18

Place: TypeAlias = tuple[str, ...]


@attrs.frozen
class Piece:
    """A value, the CPU time that it took, and for a loop the number of steps behind it."""

    value: Node
    cpu_seconds: float
    steps: int = 0


@attrs.define(eq=False)
class _Slot:
    """A place's piece, in memory until it is written, and the places inside it."""

    piece: Piece | None = None
    file: Path | None = None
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
        self._files = sorted(folder.glob("[0-9]" * 12 + ".h5"))
        self._serial = int(self._files[-1].stem) if self._files else 0
        latest: dict[Place, tuple[Path, int]] = {}
        for path in self._files:
            with hdf5.open_file(path, FORMAT, WAY_OUT) as file:
                if file.attrs["seed"] != self._seed:
                    raise InputError(f"{path} belongs to a run with another seed. {WAY_OUT}")
                for name in file:
                    latest[tuple(name.split())] = path, hdf5.read_node(file[name]).tags["steps"]
        for place in sorted(latest, key=len):
            # Inside a finished piece nothing is needed, and inside a loop only its next step.
            owners = [depth for depth in range(len(place)) if place[:depth] in latest]
            if all(place[depth] == str(latest[place[:depth]][1]) for depth in owners):
                self._replace(place, _Slot(file=latest[place][0]))

    def get(self, place: Place) -> Piece | None:
        # The lock also keeps the file from being deleted while it is read.
        with self._lock:
            slot = self._find(place)
            if slot is None or slot.file is None:
                return slot.piece if slot else None
            with hdf5.open_file(slot.file, FORMAT, WAY_OUT) as file:
                return self._read(file, " ".join(place))

    def put(self, place: Place, piece: Piece) -> None:
        """Keep the piece, in place of all those inside it."""
        with self._lock:
            self._replace(place, _Slot(piece))

    def drop(self, digest: str) -> None:
        with self._lock:
            self._root.inside.pop(digest, None)

    def digests(self) -> list[str]:
        with self._lock:
            return list(self._root.inside)

    def snapshot(self) -> list[tuple[Place, _Slot]]:
        """The pieces that are needed now, for `write`."""
        with self._lock:
            return [(place, slot) for place, slot in self._root.walk() if slot.piece or slot.file]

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
            hdf5.write_file(path, FORMAT, Node({"seed": self._seed}, pieces))
            with self._lock:
                self._files.append(path)
                for _, slot, _ in batch:
                    slot.piece, slot.file = None, path
        needed = {slot.file for _, slot in snapshot}
        with self._lock:
            for path in self._files:
                if path not in needed:
                    path.unlink(missing_ok=True)
            self._files = [path for path in self._files if path in needed]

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
        return Piece(unbundle(node.children), node.tags["cpu_seconds"], node.tags["steps"])


def _as_node(piece: Piece) -> Node:
    tags = {"cpu_seconds": piece.cpu_seconds, "steps": piece.steps}
    return Node(tags, bundle(piece.value))
