"""What `polyframe check` foresees."""

import re
from pathlib import Path

import pytest
from polyframe_colloids import SquareWell

import polyframe as pf
from polyframe.simulation import CloudShadow, CriticalPoint, PhaseSplit, State, tasks

SPHERES = 'potential.kind = "colloids.hard-sphere"\nsampler = {kind = "multicanonical", volume = 343}\n'
ONE_SIZE, WIDE = 'parent.kind = "monodisperse"\n', 'parent = {kind = "top-hat", delta = 0.2}\n'
COLD = 'potential.kind = "lj-size"\ntasks.t = {kind = "simulation.cloud-shadow", temperatures = [%g]}\n'


def state(eta):
    return f'tasks.t = {{kind = "simulation.state", temperature = 1, eta = {eta}}}\n'


def box(volume):
    return f'sampler = {{kind = "multicanonical", volume = {volume}}}\n'


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (ONE_SIZE + SPHERES + state(0.45), None),
        (ONE_SIZE + SPHERES + state(0.52), "likely to freeze"),
        (WIDE + SPHERES + state(0.52), None),
        (WIDE + SPHERES + state(0.6), "likely to jam"),
        (ONE_SIZE + box(512) + COLD % 0.9, None),
        (ONE_SIZE + box(512) + COLD % 0.55, "may freeze"),
        (ONE_SIZE + box(130) + COLD % 0.9, "holds only about"),
    ],
)
def test_check_gives_a_cost_and_warns_of_what_may_go_wrong(command, text, warning):
    Path("study.toml").write_text(text)
    checked = command("check", "study.toml")
    assert checked.status == 0
    assert re.search(r"\n  t: .*, and [\d,]+ MB\n", checked.out)
    assert warning in checked.err if warning else not checked.err
    assert not Path("out").exists()


def test_check_finds_a_potential_that_fails_only_when_it_is_run(command):
    Path("mine.py").write_text(
        "import math\nimport attrs\nimport polyframe as pf\n"
        "@attrs.frozen\nclass Hollow(pf.Potential):\n"
        "    def cutoff(self, a, b):\n        return 2.0\n"
        "    def energy(self, r2, a, b):\n        return math.nan if 1.0 < r2 < 1.001 else 0.0\n"
        "@pf.hookimpl\ndef polyframe_potentials():\n    return {'hollow': Hollow}\n"
    )
    Path("study.toml").write_text(WIDE + 'potential.kind = "hollow"\n' + box(216) + state(0.3))
    checked = command("check", "study.toml", "--plugin", "mine.py")
    assert checked.status == 2
    assert "study.toml: tasks.t: potential: Hollow.energy" in checked.err


@pytest.fixture
def in_trials(monkeypatch):
    """A study whose forecasts count trials, so that no clock enters."""
    monkeypatch.setattr(tasks.forecast, "_seconds_per_trial", lambda *_: 1.0)

    def study(**named):
        sampler = pf.samplers.Multicanonical(volume=300)
        return pf.Study(
            parent=pf.parents.TopHat(delta=0.1),
            potential=SquareWell(1.5),
            sampler=sampler,
            tasks=named,
            seed=1,
        )

    return study


@pytest.mark.parametrize(
    "task",
    [
        State(temperature=1.6, density=0.3, precision=0.003),
        CriticalPoint(precision=0.004),
        CloudShadow(temperatures=[1.1], precision=0.005),
        PhaseSplit(temperature=1.1, densities=[0.3], precision=0.005),
    ],
    ids=lambda task: type(task).__name__,
)
def test_a_forecast_is_near_the_trials_that_are_then_made(in_trials, task):
    study = in_trials(t=task)
    assert 1 / 3 < study._forecasts()["t"].seconds / study.run(workers=1)["t"].trials < 3


def test_a_sweep_costs_all_of_its_steps(in_trials):
    swept = State(temperature=2, density=0.1, trials=1e6, sweep={"density": [0.1, 0.2, 0.3, 0.4, 0.5]})
    assert in_trials(t=swept)._forecasts()["t"].seconds == pytest.approx(5e6)
