"""Over many seeds, results scatter as much as their errors say."""

from operator import attrgetter

import numpy as np
import pytest
from polyframe_colloids import SquareWell
from simulation.fluids import simulate

from polyframe.parents import TopHat
from polyframe.simulation import CloudShadow, CriticalPoint, State

FLUID = {"parent": TopHat(delta=0.15), "volume": 260}


def scatter_over_error(records, names):
    ratios = {}
    for name in names:
        values, errors = np.array([attrgetter(name, f"{name}_err")(record) for record in records]).T
        ratios[name] = round(float(values.std(ddof=1) / np.sqrt(np.mean(errors**2))), 2)
    print(ratios)
    return ratios.values()


def honest(ratios):
    return all(1 / 1.5 < ratio < 1.5 for ratio in ratios)


def test_state():
    task = State(temperature=1.6, density=0.2, trials=4e5)
    states = [simulate(task, seed=seed, **FLUID) for seed in range(30)]
    assert honest(scatter_over_error(states, ["energy", "beta_p"]))
    values, errors = np.array([(state.beta_mu.value, state.beta_mu.value_err) for state in states]).swapaxes(
        0, 1
    )
    assert honest([np.sqrt(np.mean(values.var(axis=0, ddof=1) / np.mean(errors**2, axis=0)))])


WELL = {"parent": TopHat(delta=0.1), "potential": SquareWell(width=1.5), "volume": 216}
CLOUD = ["cloud.n", "shadow.n", "shadow.mean", "shadow.delta", "beta_p"]
STATE = ["energy", "beta_p"]


@pytest.mark.validate
@pytest.mark.parametrize(
    ("task", "fluid", "names"),
    [
        (State(temperature=1.6, density=0.3, precision=0.004), FLUID, STATE),
        (State(temperature=1.6, density=0.3, precision=0.004), WELL, STATE),
        (CloudShadow(temperatures=[1.05], precision=0.003), FLUID, CLOUD),
        (CloudShadow(temperatures=[1.08], precision=0.003), WELL, CLOUD),
        (CriticalPoint(precision=0.003), FLUID, ["temperature", "n"]),
    ],
    ids=["state", "hard state", "cloud", "hard cloud", "critical"],
)
def test_runs_that_stop_at_a_precision_scatter_as_their_errors_say(task, fluid, names):
    results = [simulate(task, seed=seed, workers=2, **fluid) for seed in range(60)]
    groups = zip(*(result.points for result in results), strict=True) if names is CLOUD else [results]
    ratios = [ratio for records in groups for ratio in scatter_over_error(records, names)]
    print(f"pooled: {(pooled := np.sqrt(np.mean(np.square(ratios)))):.2f}")
    assert abs(pooled - 1) < 0.15
