"""The equation of state of one phase."""

import numpy as np
import pytest
from theory.systems import HardSpheres, answer

import polyframe as pf
from polyframe.free_energies import Vdw
from polyframe.parents import Monodisperse
from polyframe.theory import CloudShadow, PhaseSplit, State


def test_hard_spheres_of_one_size_follow_carnahan_and_starling():
    eta = np.array([0.01, 0.2, 0.45])
    states = answer(State(temperature=1, etas=eta), Monodisperse(), HardSpheres()).states
    factor, mu_ex = (
        (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3,
        eta * (8 - 9 * eta + 3 * eta**2) / (1 - eta) ** 3,
    )
    n = 6 * eta / np.pi
    assert [state.beta_p for state in states] == pytest.approx(n * factor, rel=1e-12)
    assert [state.compressibility_factor for state in states] == pytest.approx(factor, rel=1e-12)
    assert [state.beta_mu_ex.value[0] for state in states] == pytest.approx(mu_ex, rel=1e-12)
    assert [state.beta_mu.value[0] for state in states] == pytest.approx(np.log(n) + mu_ex, rel=1e-12)
    assert [state.compressibility for state in states] == pytest.approx(
        (1 - eta) ** 4 / (1 + 4 * eta + 4 * eta**2 - 4 * eta**3 + eta**4), rel=1e-12
    )
    assert all(state.stable for state in states)


def test_a_van_der_waals_fluid_is_stable_then_metastable_then_unstable():
    """At 0.9 Tc its binodal is at 0.4257 and 1.6573 of η_c, and its spinodal at 0.6542 and 1.3916."""
    reduced = np.array([0.42, 0.43, 0.65, 0.66, 1.39, 1.40, 1.65, 1.66])
    states = answer(State(reduced_temperature=0.9, etas=reduced / 3), Monodisperse(), Vdw()).states
    assert [state.stable + state.locally_stable for state in states] == [2, 1, 1, 0, 0, 1, 1, 2]
    assert [state.compressibility > 0 for state in states] == [state.locally_stable for state in states]


def test_a_volume_fraction_is_another_way_to_give_a_density():
    (split,) = answer(PhaseSplit(temperature=0.346, etas=[0.12])).states
    assert sum(phase.fraction * phase.eta for phase in split.phases) == pytest.approx(0.12, rel=1e-10)


@pytest.mark.parametrize(
    ("task", "parameters", "message"),
    [
        (State, {"temperature": 1}, "densities is missing.*etas"),
        (State, {"temperature": 1, "etas": [0.1], "densities": [0.1]}, "only one"),
        (State, {"temperature": 1, "etas": [30]}, "etas holds 30, beyond.*not a percentage"),
        (CloudShadow, {"etas": [0.1], "temperatures": [0.3]}, "only one"),
        (CloudShadow, {"etas": [0.8]}, "close packing"),
    ],
)
def test_bad_densities(task, parameters, message):
    with pytest.raises(pf.InputError, match=message):
        answer(task(**parameters))
