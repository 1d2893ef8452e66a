import attrs
import numpy as np
import pytest
from scipy import integrate, stats
from simulation.fluids import NARROW, NIST, PAPER, Ideal, simulate, z_score

import polyframe as pf
from polyframe.parents import Mixture, Monodisperse, Schulz, TopHat
from polyframe.potentials import LJSize
from polyframe.samplers import GrandCanonical
from polyframe.simulation import State

BINARY = Mixture(parts=[Monodisperse(), Monodisperse(size=0.7)], weights=[1, 3])
SPIKED = Mixture(parts=[TopHat(delta=0.1), Monodisperse(size=0.6)], weights=[1, 1])


@pytest.mark.parametrize("parent", [Schulz(z=5, cutoff=3.0), BINARY, SPIKED, Monodisperse()], ids=repr)
def test_ideal_gas_has_no_excess_and_poisson_numbers(parent):
    state = simulate(
        State(temperature=2.0, density=0.2, trials=1e6), parent=parent, potential=Ideal(), volume=200
    )
    assert state.n == pytest.approx(0.2)
    assert z_score(state, "beta_p", 0.2) < 4
    assert np.abs(state.beta_mu_ex.value / state.beta_mu_ex.value_err).max() < 4.5
    counts = np.rint(200 * state.p_n.x)
    common = np.abs(counts - 40) < 12
    z = (state.p_n.value - 200 * stats.poisson.pmf(counts, 40))[common] / state.p_n.value_err[common]
    assert np.abs(z).max() < 4.5


def test_dilute_gas_follows_the_second_virial_coefficient():
    temperature, density = 2.0, 0.01

    def mayer(r):
        return -2 * np.pi * r * r * np.expm1(-4 * (r**-12 - r**-6) / temperature)

    virial = integrate.quad(mayer, 0.01, 2.5)[0]
    state = simulate(State(temperature=temperature, density=density, trials=4e6), parent=BINARY, volume=8000)
    sizes, shares = np.array([0.7, 1.0]), np.array([0.75, 0.25])
    pairs = virial * (np.add.outer(sizes, sizes) / 2) ** 3
    assert state.beta_mu_ex.sigma == pytest.approx(sizes)
    assert (
        np.abs((state.beta_mu_ex.value - 2 * density * pairs @ shares) / state.beta_mu_ex.value_err).max() < 4
    )
    assert z_score(state, "beta_p", density + density**2 * shares @ pairs @ shares) < 4


def test_mean_number_is_nists():
    state = simulate(
        State(temperature=1.5, ln_activity=-1.568214, trials=6e6), sampler=GrandCanonical, **NIST
    )
    assert z_score(state, "n", 310.418 / 512) < 4


def test_wide_schulz_fluid_agrees_with_an_all_pairs_sampler():
    state = simulate(State(temperature=1.5, density=0.21, trials=1.5e7), **PAPER)
    assert z_score(state, "energy", -1.7556, 0.0005) < 4
    assert z_score(state, "beta_p", 0.1283, 0.0002) < 4
    assert 0.95 * 1.5e7 < state.trials <= 1.5e7
    assert state.diagnostics.parent_deviation < 6
    for curve in (state.p_n, state.p_eta, state.p_energy, state.p_u):
        assert curve.value.sum() * np.diff(curve.x).mean() == pytest.approx(1)


def test_activity_gives_the_stable_liquid_and_not_the_metastable_gas():
    # NIST has coexistence at ln z = -3.83, so an empty box would stay a gas for a long time at -3.6.
    state = simulate(State(temperature=1.0, ln_activity=-3.5, trials=3e7), **NIST)
    assert state.n > 0.70094


def test_bins_take_over_where_a_smooth_chemical_potential_fails():
    @attrs.frozen
    class Picky(pf.Potential):
        """Only the sizes in a narrow band repel each other."""

        def cutoff(self, a, b):
            return 1.0

        def energy(self, r2, a, b):
            return 1.0 if abs(a - 1) < 0.05 and abs(b - 1) < 0.05 else 0.0

    parent = TopHat(delta=0.2 / np.sqrt(3))
    state = simulate(
        State(temperature=1.0, density=0.5, precision=0.003),
        parent=parent,
        potential=Picky(),
        volume=100,
        bins=16,
    )
    excess, inside = state.beta_mu_ex, np.abs(state.beta_mu_ex.sigma - 1) < 0.05
    assert np.abs(excess.value / excess.value_err)[~inside].max() < 4.5
    assert excess.value[inside].min() > 0.2
    assert not state.warnings


def test_snapshots_are_configurations_of_the_state():
    state = simulate(State(temperature=2.0, density=0.3, trials=2e6, snapshots=30), **NARROW)
    counts = [len(snapshot.sizes) for snapshot in state.snapshots]
    assert len(counts) == 30
    assert abs(np.mean(counts) - 0.3 * 250) < 4 * stats.sem(counts)
    assert all(one.positions.min() >= 0 and one.positions.max() < one.side for one in state.snapshots)


def test_a_density_between_the_phases_is_no_state():
    with pytest.raises(pf.ConvergenceError, match="phase-split"):
        simulate(State(temperature=1.0, density=0.3), volume=216)


def test_a_box_that_freezes_says_so():
    with pytest.raises(pf.ConvergenceError, match="frozen"):
        simulate(State(temperature=0.8, density=1.05, trials=6e7), volume=243.8)


def test_too_small_a_budget_gives_no_number():
    with pytest.raises(pf.ConvergenceError, match="trials"):
        simulate(State(temperature=1.5, density=0.21, trials=20_000), **PAPER)


@pytest.mark.parametrize(
    ("options", "box", "message"),
    [
        ({"density": 3.0}, {"volume": 216}, "close packing"),
        ({"density": 0.1}, {"parent": Schulz(z=5, cutoff=3.0), "volume": 1000}, "at least 3375"),
        ({"ln_activity": -2.0}, NARROW, "monodisperse"),
        ({}, NARROW, "exactly one"),
        ({"density": 0.1, "trials": 1e6, "precision": 0.01}, NARROW, "only one"),
        ({"density": 0.5}, {"volume": 1e7, "potential": LJSize()}, "limit"),
    ],
)
def test_impossible_states_are_refused(options, box, message):
    with pytest.raises(pf.InputError, match=message):
        simulate(State(temperature=1.5, **options), **box)


@pytest.mark.parametrize(
    ("parent", "volume"), [(Monodisperse(), 930), (Schulz(z=5, cutoff=3.0), 3400)], ids=repr
)
def test_a_box_is_chosen_for_its_particles_or_for_its_range(parent, volume):
    state = simulate(State(temperature=2.0, eta=0.01, precision=0.05, snapshots=1), parent=parent)
    assert state.eta == pytest.approx(0.01)
    assert state.snapshots[0].side ** 3 == pytest.approx(volume)
    assert f"a volume of {volume}" in state.warnings[-1]
