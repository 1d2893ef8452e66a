"""Running the jobs of `Context.map`: in the calling thread, on local threads, or on the user's executor."""

import math
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.stopping import stop_flag, stop_if_asked
from polyframe.study.execution.branches import Branches
from polyframe.study.execution.cores import usable_cores
from polyframe.study.input.local_code import is_local
from polyframe.study.storage.checkpoints import Piece
from polyframe.study.storage.codec import encode
from polyframe.study.workers import build, plugin_versions, run_pickled

MAX_WORKERS = 1024
# Branches mostly wait for jobs, so there are more of them than workers. An executor's size is not known.
BRANCHES_PER_WORKER, BRANCHES_FOR_AN_EXECUTOR = 4, 128
# How often a run that waits for jobs asks a Dask scheduler whether it has workers.
ROLL_CALL_SECONDS = 10.0


class Workers:
    """The executor for jobs, and the threads for the branches of tasks. With one worker there is neither."""

    def __init__(self, count: int | None, executor: Any, stop: threading.Event) -> None:
        self._stop, self._executor = stop, executor
        self._roll_call, self._called, self._deserted = threading.Lock(), -math.inf, False
        self._pickler: _Pickler | None = None
        self._own: Executor | None = None
        self.jobs: Executor | None = None
        self.branches = Branches(1)
        if executor is not None:
            if count is not None:
                raise InputError("Give either workers or an executor, which has its own number of them.")
            self.jobs, self.branches = _as_executor(executor), Branches(BRANCHES_FOR_AN_EXECUTOR)
            self._pickler = None if isinstance(executor, ThreadPoolExecutor) else _Pickler()
            return
        count = min(usable_cores(), MAX_WORKERS) if count is None else count
        if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MAX_WORKERS:
            raise InputError(f"workers = {count!r} must be a whole number from 1 to {MAX_WORKERS}.")
        if count > 1:
            self.jobs = self._own = ThreadPoolExecutor(count, "polyframe")
            self.branches = Branches(BRANCHES_PER_WORKER * count)

    def submit(self, function: Callable[[Any], Any], argument: Any) -> "Future[Piece]":
        assert self.jobs is not None
        if self._pickler is None:
            return self.jobs.submit(_run_here, self._stop, function, argument)
        return self.jobs.submit(run_pickled, build(), self._pickler.dumps((function, argument)))

    def watch(self) -> None:
        """Called while jobs are awaited. Says so when a Dask cluster has no workers."""
        with self._roll_call:
            if not hasattr(self._executor, "nthreads") or time.monotonic() < self._called + ROLL_CALL_SECONDS:
                return
            self._called = time.monotonic()
        # If the scheduler is lost, the jobs say so.
        with suppress(OSError, RuntimeError):
            was_deserted, self._deserted = self._deserted, not self._executor.nthreads()
            if self._deserted and not was_deserted:
                warnings.warn(
                    f"The Dask cluster has no workers at {time.strftime('%X')}, and the run waits for one. If a "
                    "batch queue has ended them, start more, or use cluster.adapt(), which replaces them.",
                    stacklevel=1,
                )

    def close(self, *, wait: bool) -> None:
        if self._own is not None:
            self._own.shutdown(wait=wait)


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        # Dask would otherwise merge equal calls, and hash every argument to find them.
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor = {executor!r} must be a concurrent.futures executor or a Dask client.")
    return executor


def run_job(function: Callable[[Any], Any], argument: Any) -> Piece:
    stop_if_asked()
    started = time.thread_time()
    value = encode(function(argument))
    spent = time.thread_time() - started
    return Piece(value, spent, span_seconds=spent)


def _run_here(stop: threading.Event, function: Callable[[Any], Any], argument: Any) -> Piece:
    token = stop_flag.set(stop)
    try:
        return run_job(function, argument)
    finally:
        stop_flag.reset(token)


class _Pickler:
    """Sends the user's own code by value, since a worker may lack the notebook or the plugin file."""

    _lock = threading.Lock()

    def __init__(self) -> None:
        self._cloudpickle = import_module("cloudpickle")
        self._local: dict[str, bool] = {}

    def dumps(self, job: Any) -> bytes:
        cloudpickle = self._cloudpickle
        with self._lock, ExitStack() as stack:
            for name in sys.modules.keys() - self._local.keys():
                self._local[name] = is_local(name) and getattr(sys.modules.get(name), "__name__", 0) == name
            for name in self._local.keys() - cloudpickle.list_registry_pickle_by_value():
                if self._local[name] and name in sys.modules:
                    cloudpickle.register_pickle_by_value(sys.modules[name])
                    stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                call = cloudpickle.dumps(job)
            except (TypeError, pickle.PicklingError) as error:
                raise PolyframeError(
                    f"A job cannot be sent to a worker: {error}. "
                    "The function given to `map` must not refer to the context, a lock or an open file."
                ) from error
        # A worker imports an installed plugin for itself, unless it is editable and so travels with the job.
        versions = plugin_versions().items()
        named = {name: version for name, version in versions if name.encode() in call and not is_local(name)}
        return pickle.dumps((named, call))


class _OneBlasThread:
    """Threaded BLAS sums in an order that depends on the machine. The limit is lifted by its last user."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                # scipy brings a BLAS of its own, which can be limited only once it is loaded.
                if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
                    import_module("scipy.linalg")
                self._limit = threadpool_limits(1, "blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()
