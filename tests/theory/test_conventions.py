"""Models that are not of spheres, whether or not they say so."""

import attrs
import pytest
from theory.oracle import Oracle
from theory.systems import SCHULZ, Chains, FourMoments, Polymer, answer, says

import polyframe as pf
from polyframe.free_energies import TwoMoment, bmcsl, size_attraction
from polyframe.parents import Monodisperse, Schulz
from polyframe.theory import CloudShadow, Conventions, CriticalPoint, PhaseSplit, Shifts, Spinodal, State

WIDE = Schulz(z=5, cutoff=6.0)


@pytest.mark.parametrize("model", [Chains(), Polymer()])
def test_eta_is_the_polymers_volume_fraction(model):
    critical = answer(CriticalPoint(), WIDE, model)
    assert (critical.eta, 1 / critical.temperature) == pytest.approx((0.09006064, 0.59707415), abs=1e-8)
    assert says(critical, "not one of spheres") != isinstance(model, Conventions)
    result = answer(PhaseSplit(temperature=0.6, etas=[0.8]), WIDE, model)
    assert result.states[0].phases[1].eta > 0.85
    assert not says(result, "packing")
    Oracle(WIDE, Polymer()).check_split(result.states[0], 0.6)


@pytest.mark.parametrize("length", [1.5, 1e4])
def test_chains_of_one_length_are_not_taken_for_spheres(length):
    assert answer(CriticalPoint(), Monodisperse(), Chains(length)).eta == pytest.approx(1 / (1 + length**0.5))


def test_a_model_whose_volume_cannot_be_told_says_that_eta_may_mean_nothing():
    @attrs.frozen
    class Virial(Chains):
        def excess(self, rho, t):
            return (0.5 - 1 / t) * rho[0] ** 2 + rho[0] ** 3 / 6

    assert says(answer(CriticalPoint(), SCHULZ, Virial()), "may mean nothing")
    assert not answer(CriticalPoint(), SCHULZ, TwoMoment()).warnings


def test_every_result_carries_the_models_names_and_its_control_variable():
    model = Polymer(a=0.2, b=100)
    tasks = [
        CriticalPoint(),
        Spinodal(),
        CloudShadow(etas=[0.1]),
        State(temperature=250, etas=[0.1]),
        Shifts(),
    ]
    results = [answer(task, WIDE, model) for task in [*tasks, PhaseSplit(temperature=250, etas=[0.1])]]
    assert {(result.eta_name, result.control_name) for result in results} == {("φ", "χ")}
    critical, spinodal, cloud, state, shifts, split = results
    for record in (
        critical,
        spinodal.maximum,
        cloud.critical,
        cloud.points[0],
        state,
        shifts.monodisperse,
        split,
    ):
        assert record.control == pytest.approx(0.2 + 100 / record.temperature)
    assert answer(CriticalPoint()).control is None


def test_a_plugins_own_fields_are_not_taken_for_conventions():
    @attrs.frozen
    class Clashing(FourMoments):
        volume: float = 7.0
        jamming_limit: float = 0.01
        control_name: int = 3

        def excess(self, rho, t):
            return bmcsl(rho) + size_attraction(rho, t)

    task = PhaseSplit(temperature=0.346, densities=[0.15])
    assert answer(task, model=Clashing()) == answer(task)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"jamming_limit": 0.05}, r"beyond the model's jamming limit \(0.050\)"),
        ({"jamming_limit": lambda self: 1}, "jamming_limit = .* must be a volume fraction"),
        ({"control_name": None}, "so name it"),
        ({"volume": lambda self, sigma: -sigma}, "volume must give"),
    ],
)
def test_conventions_are_checked_and_held_to(members, message):
    with pytest.raises(pf.InputError, match=message):
        answer(State(temperature=2, etas=[0.1]), WIDE, attrs.frozen(type("Own", (Polymer,), members))())
