"""The built-in parts pass every check, and every check catches a part that is broken on purpose."""

import subprocess
import sys

import numpy as np
import pytest
from conformance.broken_parts import BROKEN, Flat, Job, Negative, Well

import polyframe as pf
from polyframe import free_energies, parents, potentials, samplers, simulation, theory
from polyframe.testing import checks, verify

SCHULZ = parents.Schulz(z=5, cutoff=3.0)
THEORY = {"parent": parents.TopHat(delta=0.2), "free_energy": free_energies.BmcslVdw()}
BUILT_IN = [
    SCHULZ,
    parents.TopHat(delta=0.4),
    parents.LogNormal(delta=0.3, cutoff=3.0),
    parents.Gaussian(delta=0.1, cutoff=2.0),
    parents.Monodisperse(),
    parents.Mixture(parts=[SCHULZ, parents.Monodisperse()], weights=[3, 1], sizes=[1, 2]),
    potentials.LJSize(),
    potentials.LJSize(range=3.0, tail=True),
    potentials.LJAmplitude(truncation="force-shifted"),
    potentials.LJAmplitude(tail=True),
    *(model() for model in free_energies.polyframe_free_energies().values() if not hasattr(model, "_needs")),
    samplers.GrandCanonical(volume=216),
    samplers.Multicanonical(volume=216),
]


def rule_of(check):
    return check.__name__.partition("-")[2]


@pytest.mark.parametrize("check", checks(*BUILT_IN))
def test_built_in_parts_conform(check):
    check()


SIMULATION = {
    "parent": parents.TopHat(delta=0.1),
    "potential": potentials.LJSize(),
    "sampler": samplers.Multicanonical(volume=216),
}
QUICK_TASKS = [
    theory.CriticalPoint(**THEORY),
    theory.CloudShadow(reduced_temperatures=[0.9], **THEORY),
    theory.PhaseSplit(reduced_temperature=0.9, densities=[0.2], **THEORY),
    simulation.State(temperature=2.0, density=0.1, trials=500_000, **SIMULATION),
]
LONG_TASKS = [
    theory.Spinodal(**THEORY),
    theory.Shifts(**THEORY),
    simulation.CriticalPoint(trials=20_000_000, **SIMULATION),
    simulation.CloudShadow(temperatures=[1.05], trials=20_000_000, **SIMULATION),
    simulation.PhaseSplit(temperature=1.05, densities=[0.3], trials=20_000_000, **SIMULATION),
]


@pytest.mark.parametrize(
    "check",
    [
        *checks(*QUICK_TASKS),
        *(pytest.param(each, marks=pytest.mark.validate) for each in checks(*LONG_TASKS)),
    ],
)
def test_built_in_tasks_conform(check):
    check()


def test_a_measured_parent_conforms(tmp_path):
    np.savetxt(tmp_path / "sizes.txt", np.random.default_rng(0).lognormal(4, 0.3, 500))
    verify(parents.Measured(tmp_path / "sizes.txt"))


@pytest.mark.parametrize(
    ("rule", "part", "complaint"),
    [pytest.param(rule, *case, id=rule) for rule, cases in BROKEN.items() for case in cases],
)
def test_a_broken_part_is_caught(rule, part, complaint):
    (check,) = (check for check in checks(part) if rule_of(check) == rule)
    with pytest.raises(AssertionError, match=complaint):
        check()


def test_every_check_has_a_broken_part():
    assert {rule_of(check) for check in checks(*BUILT_IN, Job(work=None))} == set(BROKEN)


def test_the_parts_from_which_the_broken_ones_are_made_conform():
    def work(context):
        return context.map(lambda seed: np.random.default_rng(seed).random(), context.seed().spawn(3))

    verify(Flat(), Well(tail=1.0), Job(work=work))


def test_verify_lists_every_failure():
    with pytest.raises(AssertionError, match=r"(?s)Negative-is_a_distribution.*Flat-mean_is_of_order_one"):
        verify(Negative(), Flat((80.0, 120.0)))


def test_a_class_is_not_taken_for_a_part():
    with pytest.raises(pf.InputError, match="Give an instance"):
        checks(Flat)


def test_the_kit_needs_no_pytest():
    code = "import polyframe as pf; pf.testing.verify(pf.parents.Monodisperse())"
    subprocess.run([sys.executable, "-c", f"import sys; sys.modules['pytest'] = None; {code}"], check=True)
