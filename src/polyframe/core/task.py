"""What a task is, and what the runner offers it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeVar

import attrs
import numpy as np

from polyframe.core.forecast import Forecast
from polyframe.core.parts import FreeEnergy, Parent, Potential
from polyframe.core.result import Result
from polyframe.core.sampler import Sampler

A = TypeVar("A")
T = TypeVar("T")


class Parts(Protocol):
    """The parts that a task works with: the study's, after the task's overrides. It may read those it `needs`."""

    @property
    def parent(self) -> Parent: ...

    @property
    def potential(self) -> Potential: ...

    @property
    def sampler(self) -> Sampler: ...

    @property
    def free_energy(self) -> FreeEnergy: ...


class Context(Parts, Protocol):
    """A task's way to random numbers, workers, checkpoints and other tasks.

    An interrupted task is run again from the top, and `map`, `each` and `iterate` hand back what they had
    finished. So a task makes the same calls in the same order each time, takes all its randomness from
    `seed`, and has those three return only numbers, strings, arrays, tuples, dicts and `Record`s.
    """

    def seed(self) -> np.random.SeedSequence:
        """A new independent seed at each call, fixed by the study's seed, the task and the place of the call."""

    def result(self, task: "Task") -> Any:
        """The result of another task on these parts (or on its own overrides), computed once per study."""

    def map(self, function: Callable[[A], T], arguments: Sequence[A]) -> list[T]:
        """Call a pure function on the workers, once per argument. Keep each call to a few seconds."""

    def each(self, function: Callable[["Context", A], T], items: Sequence[A]) -> list[T]:
        """Run independent pieces of the task side by side, each with a context of its own."""

    def iterate(self, step: Callable[["Context", T], T], state: T, done: Callable[[T], bool]) -> T:
        """Replace `state` by `step(context, state)` until `done(state)`. Only the latest state is stored."""

    def progress(self, fraction: float | None, text: str = "") -> None:
        """Say how far this piece of the task has come, from 0 to 1, or None if that is not known."""

    @property
    def cpu_seconds(self) -> float:
        """The CPU time of this context so far: its own, its workers', and that before any interruption."""


class EngineContext(Context, Protocol):
    """What the run's contexts, those of branches and steps too, offer to the built-in tasks alone."""

    @property
    def _span_seconds(self) -> float:
        """The CPU time of the longest chain of dependent jobs and serial steps, the tasks asked for included."""

    def _side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """The values of pure calls, made on this process's threads. They may be anything, as they are not stored."""

    def _inherited(self) -> tuple[Any, ...]:
        """The values of the pieces that an older revision left for this task, in the order of its calls.

        They are the same on every resume, and none shares a seed with this run.
        """

    def _earlier_result(self) -> Result | None:
        """On a retry, the stored result with `failures`. The task must hand back its good points with the new."""


@attrs.frozen(kw_only=True)
class Task(ABC):
    """A question about a fluid. Any task may override a part of its study, and may sweep a parameter.

    `sweep` maps the name of one of the task's parameters, a part ("parent") or a part's parameter
    ("parent.z") to its values. Several names advance together.
    """

    needs: ClassVar[tuple[str, ...]] = ("parent",)
    # Raised with any change in a built-in task's results, or in its calls to its context. A checkpoint is
    # replayed only by the revision that made it.
    _revision: ClassVar[int] = 1

    parent: Parent | None = attrs.field(default=None, repr=False)
    potential: Potential | None = attrs.field(default=None, repr=False)
    sampler: Sampler | None = attrs.field(default=None, repr=False)
    free_energy: FreeEnergy | None = attrs.field(default=None, repr=False)
    sweep: Mapping[str, Sequence[Any]] | None = attrs.field(default=None, repr=False, hash=False)

    def check(self, parts: Parts) -> None:  # noqa: B027
        """Raise `InputError` if the task cannot be run on these parts. Called before any task starts."""

    def _forecast(self, parts: Parts) -> Forecast | None:
        """What the task would cost on its own, if it can tell within a second or so."""
        return None

    @abstractmethod
    def run(self, context: Context) -> Result:
        """Answer the question, or raise `ConvergenceError`."""
