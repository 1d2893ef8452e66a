"""The `Context` that a running task is given."""

import hashlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from polyframe.core.errors import PolyframeError
from polyframe.core.stopping import stop_if_asked
from polyframe.core.task import Context, Task
from polyframe.study.execution.plan import Plan, TaskParts
from polyframe.study.execution.progress import Row
from polyframe.study.execution.workers import run_job
from polyframe.study.storage.checkpoints import Piece, Place
from polyframe.study.storage.codec import decode, encode

if TYPE_CHECKING:
    from polyframe.study.execution.runner import Runner

A = TypeVar("A")
T = TypeVar("T")


class RunContext(TaskParts):
    """One task, branch or loop step. It is used by one thread, and its calls are numbered in order.

    `path` leads from the task to this piece of it. It names the piece's checkpoints and fixes its seeds.
    """

    def __init__(self, runner: "Runner", plan: Plan, path: Place, row: Row) -> None:
        super().__init__(plan.task, plan.parts)
        self._runner, self._plan, self._path, self._row = runner, plan, path, row
        self._calls = self._seeds = 0
        self._cpu = 0.0
        self._resumed: float | None = time.thread_time()

    @property
    def cpu_seconds(self) -> float:
        return self._cpu + (0 if self._resumed is None else time.thread_time() - self._resumed)

    def seed(self) -> np.random.SeedSequence:
        self._check_turn()
        self._seeds += 1
        place = " ".join([self._plan.lineage, *self._path, f"seed{self._seeds}"])
        words = np.frombuffer(hashlib.sha256(place.encode()).digest(), "<u4")
        return np.random.SeedSequence(self._runner.store.ledger.seed, spawn_key=words[:4].tolist())

    def progress(self, fraction: float | None, text: str = "") -> None:
        stop_if_asked()
        self._row.update(fraction, text)

    def result(self, task: Task) -> Any:
        if self._resumed is None:
            return self._runner.result_for(self._plan, task, self._row)
        with self._waiting():
            return self._runner.result_for(self._plan, task, self._row)

    def map(self, function: Callable[[A], T], arguments: Sequence[A]) -> list[T]:
        store, arguments = self._runner.store, list(arguments)
        with self._call("map") as path:
            places = [(self._plan.digest, *path, str(index)) for index in range(len(arguments))]
            pieces = {index: piece for index, place in enumerate(places) if (piece := store.get(place))}
            missing = {index: argument for index, argument in enumerate(arguments) if index not in pieces}
            for index, piece in self._jobs(function, missing):
                store.put(places[index], piece)
                pieces[index] = piece
        return self._values([pieces[index] for index in range(len(arguments))])

    def each(self, function: Callable[[Context, A], T], items: Sequence[A]) -> list[T]:
        def branch(path: Place, item: A) -> Piece:
            piece = self._runner.store.get((self._plan.digest, *path))
            if piece is None:
                with self._row.branch() as row:
                    context = RunContext(self._runner, self._plan, path, row)
                    piece = Piece(encode(function(context, item)), context.cpu_seconds)
                self._runner.store.put((self._plan.digest, *path), piece)
            return piece

        with self._call("each") as path:
            calls = [partial(branch, (*path, str(index)), item) for index, item in enumerate(items)]
            pieces = self._runner.workers.branches.run(calls)
        return self._values(pieces)

    def iterate(self, step: Callable[[Context, T], T], state: T, done: Callable[[T], bool]) -> T:
        with self._call("iterate") as path:
            place, steps, spent = (self._plan.digest, *path), 0, 0.0
            if piece := self._runner.store.get(place):
                state, steps, spent = decode(piece.value), piece.steps, piece.cpu_seconds
                self._cpu += spent
            while True:
                stop_if_asked()
                context = RunContext(self._runner, self._plan, (*path, str(steps)), self._row)
                if done(state):
                    self._cpu += context.cpu_seconds
                    return state
                value = encode(step(context, state))
                state, steps, cost = decode(value), steps + 1, context.cpu_seconds
                spent += cost
                self._cpu += cost
                self._runner.store.put(place, Piece(value, spent, steps))

    def _jobs(self, function: Callable[[A], Any], arguments: dict[int, A]) -> Iterator[tuple[int, Piece]]:
        """Pieces as they finish. Of several errors the first in order is raised, whatever the timing."""
        workers = self._runner.workers
        if workers.jobs is None:
            yield from ((index, run_job(function, argument)) for index, argument in arguments.items())
            return
        finished: queue.SimpleQueue[Future[Piece]] = queue.SimpleQueue()
        waiting: dict[Future[Piece], int] = {}
        errors: dict[int, BaseException] = {}
        try:
            for index, argument in arguments.items():
                stop_if_asked()
                future = workers.submit(function, argument)
                waiting[future] = index
                future.add_done_callback(finished.put)
            while waiting and not (errors and min(errors) < min(waiting.values())):
                stop_if_asked()
                with suppress(queue.Empty):
                    future = finished.get(timeout=0.1)
                    index = waiting.pop(future)
                    if future.cancelled():
                        errors[index] = PolyframeError("The executor cancelled a job. Run again to carry on.")
                    elif (error := future.exception()) is not None:
                        errors[index] = error
                    else:
                        yield index, future.result()
        finally:
            for future in waiting:
                future.cancel()
        if errors:
            raise errors[min(errors)]

    def _values(self, pieces: list[Piece]) -> list[Any]:
        self._cpu += sum(piece.cpu_seconds for piece in pieces)
        return [decode(piece.value) for piece in pieces]

    def _check_turn(self) -> None:
        stop_if_asked()
        if self._resumed is None:
            raise PolyframeError(
                "A context was used inside its own `map`, `each` or `iterate`, which could not be repeated "
                "after an interruption. Use the context that is passed to the branch or step."
            )

    @contextmanager
    def _call(self, name: str) -> Iterator[Place]:
        self._check_turn()
        self._calls += 1
        with self._waiting():
            yield (*self._path, f"{name}{self._calls}")

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        """Stop this context's clock while its thread does work that is counted elsewhere."""
        self._cpu, self._resumed = self.cpu_seconds, None
        try:
            yield
        finally:
            self._resumed = time.thread_time()
