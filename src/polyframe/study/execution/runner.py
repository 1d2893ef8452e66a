"""Running the plans of a study: each computation once, with the work stored as it goes."""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.quadrature import quadrature
from polyframe.core.result import Result
from polyframe.core.results import SweepResult
from polyframe.core.stopping import Stopped, stop_flag, stop_if_asked
from polyframe.core.task import Task
from polyframe.study.execution.context import RunContext
from polyframe.study.execution.plan import Plan, Planner
from polyframe.study.execution.progress import Display, Row
from polyframe.study.execution.workers import Workers, one_blas_thread
from polyframe.study.input.registry import describe_error
from polyframe.study.storage.checkpoints import Piece
from polyframe.study.storage.codec import Node, decode, encode
from polyframe.study.storage.store import Store


class Runner:
    """One run. Tasks run on other threads, while the calling thread stores their work."""

    def __init__(self, planner: Planner, store: Store, workers: Workers, stop: threading.Event) -> None:
        self.store, self.workers = store, workers
        self._planner, self._stop = planner, stop
        self._lock = threading.Lock()
        self._computations: dict[str, Future[Node]] = {}
        self._uses: defaultdict[str, set[str]] = defaultdict(set)

    def run(self, plans: Mapping[str, Plan], display: Display, interrupts: list[int]) -> list[Exception]:
        """Run every task, unless `interrupts` gains a signal. Returns the exceptions of those that failed."""
        calls = [partial(self._named_task, plan, display.row(name)) for name, plan in plans.items()]
        outcome: Future[list[Exception | None]] = Future()
        ended = threading.Event()

        def drive() -> None:
            stop_flag.set(self._stop)
            try:
                with one_blas_thread():
                    outcome.set_result(self.workers.branches.run(calls))
            except BaseException as error:
                outcome.set_exception(error)
            ended.set()

        try:
            threading.Thread(target=drive, name="polyframe", daemon=True).start()
            written = time.monotonic()
            while not ended.wait(0.05) and not interrupts:
                if time.monotonic() - written > self.store.pause:
                    self.store.write()
                    display.tick()
                    written = time.monotonic()
        finally:
            self._stop.set()
            self.workers.close(wait=ended.is_set())
        self.store.write()
        return [] if interrupts else [error for error in outcome.result() if error is not None]

    def result_for(self, asker: Plan, task: Task, row: Row) -> Any:
        """The result of a task that another one asks for."""
        if isinstance(task, Task):
            for role in task.needs:
                if role not in asker.parts and getattr(task, role, None) is None and task.sweep is None:
                    raise PolyframeError(
                        f"{type(asker.task).__name__} asks for {type(task).__name__}, which needs the "
                        f'{role}: add "{role}" to its own `needs`.'
                    )
        plan = self._planner.plan(task, asker.parts)
        self._note_use(asker, plan)
        with row.branch(self._planner.registry.kind_of(type(task))) as inner:
            return decode(self._finished(plan, inner))

    def _named_task(self, plan: Plan, row: Row) -> Exception | None:
        try:
            row.update(None, "")
            result = self._finished(plan, row)
        except Exception as error:
            stop_if_asked()
            self.store.fail(plan.digest, _message(error))
            row.close("failed")
            return error
        row.close("incomplete" if decode(result.children["failures"]) else "done")
        return None

    def _finished(self, plan: Plan, row: Row) -> Node:
        """The plan's result, entered in the result file."""
        result = self.store.ledger.finished.get(plan.digest)
        if result is None:
            result = self._once(plan, row)
            self.store.finish(plan.digest, result)
            for step in plan.steps:
                self.store.drop(step.digest)
        return result

    def _once(self, plan: Plan, row: Row) -> Node:
        """Compute the result, or wait for the thread that is already doing so."""
        mine: Future[Node] = Future()
        with self._lock:
            future = self._computations.setdefault(plan.digest, mine)
        if future is mine:
            try:
                future.set_result(self._compute(plan, row))
            except BaseException as error:
                future.set_exception(error)
        elif not future.done():
            with self.workers.branches.idle():
                return future.result()
        return future.result()

    def _compute(self, plan: Plan, row: Row) -> Node:
        stop_if_asked()
        if plan.digest in self.store.ledger.finished:
            return self.store.ledger.finished[plan.digest]
        if piece := self.store.get((plan.digest,)):
            return piece.value
        try:
            result = self._sweep(plan, row) if plan.steps else plan.task.run(RunContext(self, plan, (), row))
        except SystemExit as error:
            raise PolyframeError(
                f"{type(plan.task).__name__}.run called sys.exit({error.code!r})."
            ) from error
        if self._stop.is_set():
            raise Stopped
        if not isinstance(result, Result):
            found = type(result).__name__
            raise PolyframeError(
                f"{type(plan.task).__name__}.run returned a {found}, not a polyframe.Result."
            )
        node = encode(result)
        self.store.put((plan.digest,), Piece(node, 0.0))
        return node

    def _sweep(self, plan: Plan, row: Row) -> SweepResult:
        ended: list[int] = []

        def step(index: int) -> Result | Exception:
            self._note_use(plan, plan.steps[index])
            try:
                with row.branch(plan.step_label(index)) as inner:
                    result: Result = decode(self._once(plan.steps[index], inner))
                    return result
            except PolyframeError as error:
                return error
            finally:
                ended.append(index)
                row.update(len(ended) / len(plan.steps), f"{len(ended)} of {len(plan.steps)} steps")

        outcomes = self.workers.branches.run([partial(step, i) for i in range(len(plan.steps))])
        warnings, failures = [], []
        for index, outcome in enumerate(outcomes):
            label = plan.step_label(index)
            if isinstance(outcome, Result):
                warnings += [f"{label}: {line}" for line in outcome.warnings]
                failures += [f"{label}: {line}" for line in outcome.failures]
            else:
                failures.append(f"{label}: {_message(outcome)}")
        results = tuple(outcome if isinstance(outcome, Result) else None for outcome in outcomes)
        parents = [step.parts["parent"] for step in plan.steps if "parent" in step.parts]
        return SweepResult(
            values=plan.values,
            deltas=tuple(quadrature(parent).delta for parent in parents) or None,
            results=results,
            warnings=tuple(warnings),
            failures=tuple(failures),
        )

    def _note_use(self, asker: Plan, plan: Plan) -> None:
        """Refuse a circle of tasks that ask for one another, which would wait for ever."""
        with self._lock:
            reached, frontier = set(), {plan.digest}
            while frontier:
                reached |= frontier
                frontier = {digest for user in frontier for digest in self._uses[user]} - reached
            if asker.digest in reached:
                raise InputError(f"{type(plan.task).__name__} needs its own result, so it can never finish.")
            self._uses[asker.digest].add(plan.digest)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, PolyframeError) else describe_error(error)
