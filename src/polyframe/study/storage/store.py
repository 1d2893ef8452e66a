"""Where a run keeps its work: in memory, or in an output folder that one run at a time may use."""

import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import attrs

from polyframe.core.errors import InputError
from polyframe.study.input.spelling import suggest
from polyframe.study.storage import disk, hdf5
from polyframe.study.storage.checkpoints import Checkpoints
from polyframe.study.storage.continuation import ELSEWHERE, Continuation, Question
from polyframe.study.storage.identity import Recipe
from polyframe.study.storage.ledger import FILE_NAME, Ledger
from polyframe.study.storage.origins import Finished
from polyframe.study.storage.work import Work

# Seconds between writes. The pause grows with the time that a write takes, to keep writing a small share.
SHORTEST_PAUSE, LONGEST_PAUSE = 2.0, 15.0


class Store:
    """Keeps results in the folder's `result.h5`, and unfinished work in its `checkpoints/`.

    Only `write` touches the disk. With no folder, results stay in memory and there are no checkpoints.
    """

    def __init__(
        self, ledger: Ledger, folder: Path | None = None, checkpoints: Checkpoints | None = None
    ) -> None:
        self.ledger, self._folder, self._checkpoints = ledger, folder, checkpoints
        self.pause = SHORTEST_PAUSE
        self._lock = threading.Lock()
        self._changed = True
        self._drop(filter(ledger.is_done, ledger.finished))

    def work(self, recipe: Recipe, revision: int, attempt: int) -> Work:
        return Work(self._checkpoints, recipe, self._names(recipe), revision, attempt)

    def finish(self, recipe: Recipe, result: Finished, steps: Iterable[Recipe]) -> None:
        """Enter a result, in place of its checkpoints and those of its steps."""
        with self._lock:
            if self.ledger.result_of(recipe) is not result:
                self.ledger.finished[recipe.digest] = result
                self._changed = True
            self._drop(name for each in (recipe, *steps) for name in self._names(each))

    def fail(self, digest: str, message: str) -> None:
        with self._lock:
            self.ledger.errors[digest] = message
            self._changed = True

    def retry(self) -> None:
        """Begin a new attempt at each task with `failures`, unless one is under way."""
        ledger = self.ledger
        for digest, asked in ledger.asked.items():
            if ledger.is_done(digest) and (result := ledger.finished[digest]).failures:
                ledger.asked[digest] = attrs.evolve(asked, attempt=result.origin.attempt + 1)

    def write(self) -> None:
        if self._folder is None or self._checkpoints is None:
            return
        started, ledger = time.monotonic(), self.ledger
        # One view of both, so that a task's pieces are deleted only after its result has been written.
        with self._lock:
            ledger = attrs.evolve(ledger, finished=dict(ledger.finished), errors=dict(ledger.errors))
            complete = all(map(ledger.is_done, ledger.digests.values()))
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

    def _names(self, recipe: Recipe) -> set[str]:
        return {recipe.digest, recipe.first_digest, *self.ledger.former.get(recipe.digest, ())}

    def _drop(self, digests: Iterable[str]) -> None:
        if self._checkpoints is not None:
            for root in [root for digest in digests for root in self._checkpoints.roots(digest)]:
                self._checkpoints.drop((root,))


@contextmanager
def open_store(
    folder: Path | None,
    ledger: Ledger,
    questions: Mapping[str, Question],
    *,
    seed_is_free: bool,
    overwrite: bool | Collection[str],
) -> Iterator[Store]:
    """A store for the study in `ledger`, with the work that the folder holds for it, less what is overwritten."""
    names = () if isinstance(overwrite, bool) else overwrite
    if folder is None:
        _check_names(names, questions)
        yield Store(ledger)
        return
    path, pieces = folder / FILE_NAME, folder / "checkpoints"
    if not path.exists():
        _check_names(names, questions)
    with disk.locked(folder):
        if overwrite is True:
            Checkpoints.delete(pieces)
        stored = None
        if path.exists() and overwrite is not True:
            stored = Ledger.read(path, f"It was left as it is. {ELSEWHERE}")
            _check_names(names, {**stored.digests, **questions})
        checkpoints = Checkpoints(pieces, stored.seed if stored else ledger.seed)
        if stored:
            continuation = Continuation(stored, ledger, questions, str(folder))
            continuation.carry_on(checkpoints, names, seed_is_free=seed_is_free)
        for root in ledger.discarded:
            checkpoints.drop((root,))
        for partial in pieces.glob(f"*.h5{hdf5.PARTIAL}"):
            partial.unlink()
        yield Store(ledger, folder, checkpoints)


def _check_names(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"There is no task {name!r} to overwrite. {suggest(str(name), known)}")
