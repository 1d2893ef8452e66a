"""Where a run keeps its work: in memory, or in an output folder that one run at a time may use."""

import errno
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import attrs

from polyframe.core.errors import InputError
from polyframe.study.storage import hdf5
from polyframe.study.storage.checkpoints import Checkpoints, Piece, Place
from polyframe.study.storage.codec import Node
from polyframe.study.storage.results import FILE_NAME, FORMAT, Ledger

# Seconds between writes. The pause grows with the time that a write takes, to keep writing a small share.
SHORTEST_PAUSE, LONGEST_PAUSE = 2.0, 15.0
ELSEWHERE = "Choose another output folder, or delete this one to start afresh."


class DifferentStudy(InputError):
    """The output folder holds the work of another study."""

    def __init__(self, difference: str) -> None:
        super().__init__(difference)
        self.difference = difference

    def __str__(self) -> str:
        return f"{self.difference}. {ELSEWHERE}"


class Store:
    """Keeps finished results in memory, and no checkpoints."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.pause = SHORTEST_PAUSE
        self._lock = threading.Lock()
        self._changed = True

    def get(self, place: Place) -> Piece | None:
        return None

    def put(self, place: Place, piece: Piece) -> None:
        pass

    def drop(self, digest: str) -> None:
        pass

    def write(self) -> None:
        pass

    def finish(self, digest: str, result: Node) -> None:
        with self._lock:
            self.ledger.finished[digest] = result
            self._changed = True
            self.drop(digest)

    def fail(self, digest: str, message: str) -> None:
        with self._lock:
            self.ledger.errors[digest] = message
            self._changed = True


class FolderStore(Store):
    """Keeps results in `result.h5`, and unfinished work in `checkpoints/`. Only `write` touches the disk."""

    def __init__(self, ledger: Ledger, folder: Path) -> None:
        super().__init__(ledger)
        self._folder = folder
        self._checkpoints = Checkpoints(folder / "checkpoints", ledger.seed)
        for digest in ledger.finished:
            self.drop(digest)

    def get(self, place: Place) -> Piece | None:
        return self._checkpoints.get(place)

    def put(self, place: Place, piece: Piece) -> None:
        self._checkpoints.put(place, piece)

    def drop(self, digest: str) -> None:
        self._checkpoints.drop(digest)

    def write(self) -> None:
        started, ledger = time.monotonic(), self.ledger
        # One view of both, so that a task's pieces are deleted only after its result has been written.
        with self._lock:
            ledger = attrs.evolve(ledger, finished=dict(ledger.finished), errors=dict(ledger.errors))
            complete = ledger.finished.keys() >= set(ledger.digests.values())
            pieces = [] if complete else self._checkpoints.snapshot()
            changed, self._changed = self._changed, False
        try:
            if changed:
                ledger.write(self._folder / FILE_NAME)
        except BaseException:
            self._changed = True
            raise
        self._checkpoints.write(pieces)
        if complete:
            with suppress(OSError):
                (self._folder / "checkpoints").rmdir()
        self.pause = min(max(SHORTEST_PAUSE, 50 * (time.monotonic() - started)), LONGEST_PAUSE)


@contextmanager
def open_store(folder: Path | None, ledger: Ledger, *, seed_is_free: bool) -> Iterator[Store]:
    """A store for the study in `ledger`, with the work that the folder already holds for it."""
    if folder is None:
        yield Store(ledger)
        return
    with _locked(folder):
        path = folder / FILE_NAME
        if path.exists():
            with hdf5.open_file(path, FORMAT, f"It was left as it is. {ELSEWHERE}") as file:
                stored = Ledger.from_file(file)
            ledger = _continued(stored, ledger, folder, seed_is_free)
        store = FolderStore(ledger, folder)
        for partial in (folder / "checkpoints").glob(f"*.h5{hdf5.PARTIAL}"):
            partial.unlink()
        store.write()
        yield store


def _continued(stored: Ledger, new: Ledger, folder: Path, seed_is_free: bool) -> Ledger:
    """The new study with the stored work. Tasks may be added, and a failed one changed or removed."""
    refusal = f"{folder} holds a different study"
    for name, digest in stored.digests.items():
        if digest not in new.digests.values() and digest not in stored.errors:
            raise DifferentStudy(f"{refusal}: {_change(name, stored.study, new.study)}")
    if not seed_is_free and new.seed != stored.seed:
        raise DifferentStudy(f"{refusal}: seed was {stored.seed}, and is now {new.seed}")
    versions = stored.versions | new.versions
    for name, version in stored.versions.items():
        if versions[name] not in (used := version.split(", ")):
            used.append(versions[name])
        versions[name] = ", ".join(used)
    study = new.study | {"seed": stored.seed}
    return attrs.evolve(new, study=study, seed=stored.seed, versions=versions, finished=stored.finished)


def _change(name: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    if name not in new["tasks"]:
        return f"it has a task {name!r}, which this one lacks"
    before, after = (
        _flat({**study, "seed": None, "tasks": {name: study["tasks"][name]}}) for study in (old, new)
    )
    for key in before | after:
        if before.get(key) != after.get(key):
            return f"{key} was {before.get(key, 'not set')}, and is now {after.get(key, 'not set')}"
    return f"the plugin code or a data file behind task {name!r} has changed"


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder by a lock that the system releases when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / ".lock").open("ab")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder} cannot be the output folder: {cause}. Choose another.") from None
    with stream:
        try:
            _set_lock(stream, held=True)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"{folder} is in use by another run. Wait for it to end, or choose another output folder."
                ) from None
            warnings.warn(
                f"{folder} cannot be locked ({error.strerror}): start no second run on it.", stacklevel=1
            )
        try:
            yield
        finally:
            # Closing is not enough, since a forked worker shares the lock.
            with suppress(OSError):
                _set_lock(stream, held=False)


def _set_lock(stream: IO[bytes], *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
