"""The `Context` that a running task is given."""

import hashlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from polyframe.core.errors import PolyframeError
from polyframe.core.result import Result
from polyframe.core.stopping import stop_if_asked
from polyframe.core.task import Context, Task
from polyframe.study.execution.plan import Plan, TaskParts
from polyframe.study.execution.progress import Row
from polyframe.study.execution.workers import Workers, run_job
from polyframe.study.storage.checkpoints import Piece, Place
from polyframe.study.storage.codec import Node, decode, encode
from polyframe.study.storage.job_inputs import inputs_digest
from polyframe.study.storage.origins import Finished
from polyframe.study.storage.work import Work

A = TypeVar("A")
T = TypeVar("T")


@attrs.define(kw_only=True)
class Computation:
    """What all the contexts of one running task share.

    `ask` gives the result of another task. `earlier` is the result that is being retried, and `keeps_earlier`
    says that the task has looked at it. `waited_for` has the tasks whose time its span already counts.
    """

    plan: Plan
    seed: int
    work: Work
    workers: Workers
    ask: Callable[[Task, Row], tuple[str, Finished]]
    earlier: Finished | None
    keeps_earlier: bool = False
    waited_for: set[str] = attrs.Factory(set)


class RunContext(TaskParts):
    """One task, branch or loop step. It is used by one thread, and its calls are numbered in order.

    `path` leads from the task to this piece of it. It names the piece's checkpoints and fixes its seeds.
    `basis` tells how the results that it has been given were made, since its pieces hang on those too.
    """

    def __init__(self, computation: Computation, path: Place, row: Row, basis: str = "") -> None:
        super().__init__(computation.plan.task, computation.plan.parts)
        self._shared, self._work = computation, computation.work
        self._path, self._row, self._basis = path, row, basis
        self._calls = self._seeds = 0
        self._cpu = self._overlapped = 0.0
        self._resumed: float | None = time.thread_time()

    @property
    def cpu_seconds(self) -> float:
        return self._cpu + (0 if self._resumed is None else time.thread_time() - self._resumed)

    @property
    def _span_seconds(self) -> float:
        return self.cpu_seconds - self._overlapped

    def seed(self) -> np.random.SeedSequence:
        self._check_turn()
        self._seeds += 1
        place = " ".join([self._shared.plan.lineage, *self._work.salt, *self._path, f"seed{self._seeds}"])
        words = np.frombuffer(hashlib.sha256(place.encode()).digest(), "<u4")
        return np.random.SeedSequence(self._shared.seed, spawn_key=words[:4].tolist())

    def progress(self, fraction: float | None, text: str = "") -> None:
        stop_if_asked()
        self._row.update(fraction, text)

    def result(self, task: Task) -> Any:
        if self._resumed is None:
            # Asked from inside one of this context's own branches, on any thread.
            return self._shared.ask(task, self._row)[1].value()
        with self._waiting():
            lineage, result = self._shared.ask(task, self._row)
            if method := result.origin.method:
                self._basis = inputs_digest([self._basis, lineage, method])
            if lineage not in self._shared.waited_for:
                self._shared.waited_for.add(lineage)
                self._overlapped -= result.origin.span_seconds
            return result.value()

    def map(self, function: Callable[[A], T], arguments: Sequence[A]) -> list[T]:
        work, arguments = self._work, list(arguments)
        with self._call("map") as path:
            stamps = [
                (
                    (*path, str(index)),
                    f"{self._basis}/{inputs_digest([function, argument])}" if work.is_kept else "",
                )
                for index, argument in enumerate(arguments)
            ]
            pieces = {index: piece for index, stamp in enumerate(stamps) if (piece := work.get(*stamp))}
            missing = {index: argument for index, argument in enumerate(arguments) if index not in pieces}
            for index, piece in self._jobs(function, missing):
                work.put(*stamps[index], piece)
                pieces[index] = piece
        return self._values([pieces[index] for index in range(len(arguments))])

    def each(self, function: Callable[[Context, A], T], items: Sequence[A]) -> list[T]:
        def branch(path: Place, item: A) -> Piece:
            piece = self._work.get(path, self._basis)
            if piece is None:
                with self._row.branch() as row:
                    context = RunContext(self._shared, path, row, self._basis)
                    piece = context._piece(encode(function(context, item)))
                self._work.put(path, self._basis, piece)
            return piece

        with self._call("each") as path:
            calls = [partial(branch, (*path, str(index)), item) for index, item in enumerate(items)]
            pieces = self._shared.workers.branches.run(calls)
        return self._values(pieces)

    def iterate(self, step: Callable[[Context, T], T], state: T, done: Callable[[T], bool]) -> T:
        with self._call("iterate") as path:
            steps, spent, span = 0, 0.0, 0.0
            if piece := self._work.get(path, self._basis):
                (state,), steps = self._values([piece]), piece.steps
                spent, span = piece.cpu_seconds, piece.span_seconds
            while True:
                stop_if_asked()
                context = RunContext(self._shared, (*path, str(steps)), self._row, self._basis)
                if done(state):
                    self._cpu += context.cpu_seconds
                    return state
                piece = context._piece(encode(step(context, state)))
                (state,), steps = self._values([piece]), steps + 1
                spent, span = spent + piece.cpu_seconds, span + piece.span_seconds
                self._work.put(path, self._basis, Piece(piece.value, spent, steps, span))

    def _side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        def timed(call: Callable[[], T]) -> tuple[T, float]:
            started = time.thread_time()
            return call(), time.thread_time() - started

        self._check_turn()
        with self._waiting():
            done = self._shared.workers.branches.run([partial(timed, call) for call in calls])
        times = [seconds for _, seconds in done]
        self._count(sum(times), max(times, default=0.0))
        return [value for value, _ in done]

    def _inherited(self) -> tuple[Any, ...]:
        return self._work.inherited()

    def _earlier_result(self) -> Result | None:
        self._shared.keeps_earlier = True
        return self._shared.earlier.value() if self._shared.earlier else None

    def _piece(self, value: Node) -> Piece:
        spent = self.cpu_seconds
        return Piece(value, spent, span_seconds=spent - self._overlapped)

    def _jobs(self, function: Callable[[A], Any], arguments: dict[int, A]) -> Iterator[tuple[int, Piece]]:
        """Pieces as they finish. Of several errors the first in order is raised, whatever the timing."""
        workers = self._shared.workers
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
                workers.watch()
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
        spans = [piece.span_seconds for piece in pieces]
        self._count(sum(piece.cpu_seconds for piece in pieces), max(spans, default=0.0))
        return [decode(piece.value) for piece in pieces]

    def _count(self, spent: float, span: float) -> None:
        """Count the time of work that was free to run side by side."""
        self._cpu += spent
        self._overlapped += spent - span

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
