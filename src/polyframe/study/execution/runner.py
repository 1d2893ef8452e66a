"""Running the plans of a study: each computation once, with the work stored as it goes."""

import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial

import attrs

from polyframe.core.errors import ConvergenceError, InputError, PolyframeError
from polyframe.core.quadrature import quadrature
from polyframe.core.result import Result
from polyframe.core.results import SweepResult
from polyframe.core.stopping import Stopped, stop_flag, stop_if_asked
from polyframe.core.task import Task
from polyframe.study.execution.context import Computation, RunContext
from polyframe.study.execution.plan import Plan, Planner
from polyframe.study.execution.progress import Display, Row, task_label
from polyframe.study.execution.retries import loses_points
from polyframe.study.execution.workers import Workers, one_blas_thread
from polyframe.study.input.registry import describe_error
from polyframe.study.storage.codec import Node, encode
from polyframe.study.storage.identity import Recipe
from polyframe.study.storage.origins import Finished, revision_of
from polyframe.study.storage.store import Store
from polyframe.study.storage.work import Work


class Runner:
    """One run. Tasks run on other threads, while the calling thread stores their work."""

    def __init__(self, planner: Planner, store: Store, workers: Workers, stop: threading.Event) -> None:
        self._store, self._workers = store, workers
        self._planner, self._stop = planner, stop
        self._lock = threading.Lock()
        self._computations: dict[str, Future[Finished]] = {}
        self._uses: defaultdict[str, set[str]] = defaultdict(set)

    def run(self, plans: Mapping[str, Plan], display: Display, interrupts: list[int]) -> list[Exception]:
        """Run every task, unless `interrupts` gains a signal. Returns the exceptions of those that failed."""
        calls = [partial(self._named_task, name, plan, display.row(name)) for name, plan in plans.items()]
        outcome: Future[list[Exception | None]] = Future()
        ended = threading.Event()

        def drive() -> None:
            stop_flag.set(self._stop)
            try:
                with one_blas_thread():
                    outcome.set_result(self._workers.branches.run(calls))
            except BaseException as error:
                outcome.set_exception(error)
            ended.set()

        try:
            self._store.write()
            threading.Thread(target=drive, name="polyframe", daemon=True).start()
            written = time.monotonic()
            while not ended.wait(0.05) and not interrupts:
                if time.monotonic() - written > self._store.pause:
                    self._store.write()
                    display.tick()
                    written = time.monotonic()
        finally:
            self._stop.set()
            self._workers.close(wait=ended.is_set())
        self._store.write()
        return [] if interrupts else [error for error in outcome.result() if error is not None]

    def _named_task(self, name: str, plan: Plan, row: Row) -> Exception | None:
        ledger = self._store.ledger
        try:
            row.update(None, "")
            key = ledger.digests[name]
            result = ledger.finished[key] if key != plan.digest else self._finished(plan, row, 0)
        except Exception as error:
            stop_if_asked()
            self._store.fail(plan.digest, _message(error))
            row.close("failed")
            return error
        row.close("incomplete" if result.failures else "done")
        return None

    def _result_for(self, asker: Plan, work: Work, task: Task, row: Row) -> tuple[str, Finished]:
        """The lineage and the result of a task that another one asks for."""
        if isinstance(task, Task):
            for role in task.needs:
                if role not in asker.parts and getattr(task, role, None) is None and task.sweep is None:
                    raise PolyframeError(
                        f"{type(asker.task).__name__} asks for {type(task).__name__}, which needs the "
                        f'{role}: add "{role}" to its own `needs`.'
                    )
        plan = self._planner.plan(task, asker.parts)
        self._note_use(asker, plan)
        with row.branch(task_label(type(task), self._planner.registry.kind_of(type(task)))) as inner:
            result = self._finished(plan, inner, work.origin.attempt)
        work.build_on(*result.origin.older_releases(revision_of(type(task))))
        return plan.lineage, result

    def _finished(self, plan: Plan, row: Row, attempt: int) -> Finished:
        """The plan's result, entered in the result file."""
        result = self._once(plan, row, attempt)
        self._store.finish(self._recipe(plan), result, map(self._recipe, plan.steps))
        return result

    def _once(self, plan: Plan, row: Row, attempt: int, earlier: Finished | None = None) -> Finished:
        """Find the result, compute it, or wait for the thread that is already doing so.

        A result with failures is retried if it was made by a lower `attempt`.
        """
        ledger = self._store.ledger
        if plan.digest in ledger.asked:
            attempt = max(attempt, ledger.asked[plan.digest].attempt)
        earlier = ledger.result_of(self._recipe(plan)) or earlier
        if earlier and not earlier.awaits(attempt):
            return earlier
        mine: Future[Finished] = Future()
        with self._lock:
            future = self._computations.setdefault(plan.digest, mine)
        if future is mine:
            try:
                future.set_result(self._compute(plan, row, attempt, earlier))
            except BaseException as error:
                future.set_exception(error)
        elif not future.done():
            with self._workers.branches.idle():
                return future.result()
        return future.result()

    def _compute(self, plan: Plan, row: Row, attempt: int, earlier: Finished | None) -> Finished:
        stop_if_asked()
        work = self._store.work(self._recipe(plan), revision_of(type(plan.task)), attempt)
        if work.finished:
            return work.finished
        if plan.steps:
            return work.finish(*self._sweep(plan, work, row, earlier))
        computation = Computation(
            plan=plan,
            seed=self._store.ledger.seed,
            work=work,
            workers=self._workers,
            ask=partial(self._result_for, plan, work),
            earlier=earlier,
        )
        if earlier is None:
            return work.finish(*self._run(computation, row))
        try:
            node, span = self._run(computation, row)
        except ConvergenceError as error:
            outcome = f"failed: {error}"
        else:
            if computation.keeps_earlier:
                work.build_on(*earlier.origin.older_releases(work.origin.revision))
            if computation.keeps_earlier or not loses_points(earlier.node, node):
                return work.finish(node, span)
            outcome = "lost points that had been found."
        kind = self._planner.registry.kind_of(type(plan.task))
        warnings.warn(f"{kind} keeps its earlier result, since the retry {outcome}", stacklevel=1)
        return work.keep(Finished(earlier.node, attrs.evolve(earlier.origin, attempt=work.origin.attempt)))

    def _run(self, computation: Computation, row: Row) -> tuple[Node, float]:
        """The task's result, and its span in seconds."""
        task, context = computation.plan.task, RunContext(computation, (), row)
        try:
            result = task.run(context)
        except SystemExit as error:
            raise PolyframeError(f"{type(task).__name__}.run called sys.exit({error.code!r}).") from error
        if self._stop.is_set():
            raise Stopped
        if not isinstance(result, Result):
            found = type(result).__name__
            raise PolyframeError(f"{type(task).__name__}.run returned a {found}, not a polyframe.Result.")
        return encode(result), context._span_seconds

    def _sweep(self, plan: Plan, work: Work, row: Row, earlier: Finished | None) -> tuple[Node, float]:
        ended: list[int] = []
        spans, before = [0.0], earlier.value().results if earlier else [None] * len(plan.steps)

        def step(index: int) -> Result | Exception:
            self._note_use(plan, plan.steps[index])
            kept = (
                Finished(encode(before[index]), earlier.origin)
                if earlier and before[index] is not None
                else None
            )
            try:
                with row.branch(plan.step_label(index)) as inner:
                    finished = self._once(plan.steps[index], inner, work.origin.attempt, kept)
                work.build_on(*finished.origin.older_releases(work.origin.revision))
                spans.append(finished.origin.span_seconds)
                result: Result = finished.value()
                return result
            except PolyframeError as error:
                if kept:
                    raise
                return error
            finally:
                ended.append(index)
                row.update(len(ended) / len(plan.steps), f"{len(ended)} of {len(plan.steps)} steps")

        outcomes = self._workers.branches.run([partial(step, i) for i in range(len(plan.steps))])
        doubts, failures = [], []
        for index, outcome in enumerate(outcomes):
            label = plan.step_label(index)
            if isinstance(outcome, Result):
                doubts += [f"{label}: {line}" for line in outcome.warnings]
                failures += [f"{label}: {line}" for line in outcome.failures]
            else:
                failures.append(f"{label}: {_message(outcome)}")
        parents = [step.parts["parent"] for step in plan.steps if "parent" in step.parts]
        swept = SweepResult(
            values=plan.values,
            deltas=tuple(quadrature(parent).delta for parent in parents) or None,
            results=tuple(outcome if isinstance(outcome, Result) else None for outcome in outcomes),
            warnings=tuple(doubts),
            failures=tuple(failures),
        )
        return encode(swept), max(spans)

    def _recipe(self, plan: Plan) -> Recipe:
        return self._planner.identities.recipe(plan.digest)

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
