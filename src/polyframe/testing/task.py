"""What a task must do. Each check runs it on the parts that it carries."""

import json
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import attrs

from polyframe import Context, PolyframeError, Result, Study, Task, load, report
from polyframe.core.plain import plain
from polyframe.study.execution.plan import Planner
from polyframe.study.input.registry import Registry
from polyframe.testing.rule import require


def _run(task: Task, **options: Any) -> Result:
    for role in task.needs:
        require(
            getattr(task, role, None) is not None,
            f"To be checked, the task must carry its parts, as in {type(task).__name__}({role}=...).",
        )
    if "executor" not in options:
        options["workers"] = 1
    result: Result = Study(tasks={"checked": task}, seed=1).run(**options)["checked"]
    return result


def _difference(first: Any, second: Any, place: str = "result") -> str | None:
    """The first place at which two pieces of plain data differ. CPU time is expected to."""
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        inner = (_difference(first[k], second[k], f"{place}.{k}") for k in first if k != "cpu_seconds")
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        inner = (_difference(first[i], second[i], f"{place}[{i}]") for i in range(len(first)))
    else:
        return None if first == second else f"{place} is {first!r:.60} and then {second!r:.60}."
    return next(filter(None, inner), None)


def _require_same(first: Result, second: Result, advice: str) -> None:
    difference = _difference(plain(first), plain(second))
    require(difference is None, f"{difference} {advice}")


def gives_a_result_that_is_stored_and_shown(task: Task) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = _run(task, out=folder)
        _require_same(result, load(folder)["checked"], "It changed on being stored.")
    require(not result.failures, " ".join(result.failures))
    json.dumps(plain(result), allow_nan=False)
    report.html_tables(result)


def one_seed_gives_one_result(task: Task) -> None:
    _require_same(_run(task), _run(task), "Take all randomness from context.seed().")


class _Elsewhere(Executor):
    """Stands for workers on other machines: a study pickles the jobs of any executor but a thread pool."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **keywords))
        return future


def gives_the_same_result_on_other_workers(task: Task) -> None:
    advice = "A function given to context.map must return its work, and change nothing outside itself."
    _require_same(_run(task), _run(task, executor=_Elsewhere()), advice)


class _Interrupted(PolyframeError):
    pass


def resumes_to_the_same_result(task: Task) -> None:
    """The task is stopped as it ends. Run again, it gets all its pieces back from their checkpoints."""
    results: list[Result] = []
    plan = Planner(Registry()).plan(task, {})
    task = plan.task

    @attrs.frozen(kw_only=True)
    class Stopped(Task):
        needs = task.needs

        def run(self, context: Context) -> Result:
            self.keep(task.run(context))
            raise _Interrupted

        # A built-in method does not count towards the identity of a task, as the list itself would.
        keep = staticmethod(results.append)

    stopped = Stopped(**plan.parts)
    with tempfile.TemporaryDirectory() as folder:
        for attempt in (1, 2):
            try:
                _run(stopped, out=folder)
            except PolyframeError:
                if len(results) < attempt:
                    raise
    advice = "A step or branch must return its work, since a resumed run does not call it again."
    _require_same(results[0], results[1], advice)


RULES = (
    gives_a_result_that_is_stored_and_shown,
    one_seed_gives_one_result,
    gives_the_same_result_on_other_workers,
    resumes_to_the_same_result,
)
