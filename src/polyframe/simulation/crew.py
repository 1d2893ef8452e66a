"""The workers of one piece of a task, and its budget of trials."""

from collections.abc import Callable, Sequence

import attrs

from polyframe.core.errors import ConvergenceError
from polyframe.core.task import Context
from polyframe.simulation.basis import Fields
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.system import System, Walker
from polyframe.simulation.walks import Job, Leg


class OutOfTrials(ConvergenceError):
    def __init__(self) -> None:
        super().__init__(
            "not converged: the budget of trials ran out. Raise `trials`, or leave it out to run to precision"
        )


@attrs.define
class Crew:
    """Hands jobs to the workers, and counts their trials against `budget`, which may be infinite."""

    context: Context
    system: System
    budget: float
    spent: int = 0

    @property
    def left(self) -> float:
        return self.budget - self.spent

    def job(self, fields: Fields, bias: Bias | None, walker: Walker, trials: float) -> Job:
        seed = self.context.seed()
        return Job(system=self.system, fields=fields, bias=bias, walker=walker, seed=seed, trials=int(trials))

    def work(self, function: Callable[[Job], Leg], jobs: Sequence[Job]) -> list[Leg]:
        if sum(job.trials for job in jobs) > self.left:
            raise OutOfTrials
        # The longest go first, so that the workers finish together.
        order = sorted(range(len(jobs)), key=lambda k: -jobs[k].trials)
        legs = dict(zip(order, self.context.map(function, [jobs[k] for k in order]), strict=True))
        self.spent += sum(leg.trials for leg in legs.values())
        return [legs[k] for k in range(len(jobs))]
