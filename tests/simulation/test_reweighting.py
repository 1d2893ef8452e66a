import attrs
import numpy as np
import pytest
from simulation.fluids import NARROW, simulate

import polyframe as pf
from polyframe.simulation import State, reweight
from polyframe.simulation.estimators.mbar import normalised
from polyframe.simulation.reweighting.samples import Pool


@pytest.fixture(scope="module")
def repeats():
    """Three neighbouring states, from each of eight seeds."""
    tasks = [State(temperature=t, density=n, trials=3e6) for t, n in [(1.6, 0.25), (1.65, 0.28), (1.7, 0.31)]]
    return [[simulate(task, seed=seed, **NARROW) for task in tasks] for seed in range(8)]


@pytest.fixture
def states(repeats):
    return repeats[0]


def pooled(states):
    """The mean over seeds of the energy, the pressure and μ(σ), and its variance."""
    values = [[state.energy, state.beta_p, *state.beta_mu.value] for state in states]
    errors = [[state.energy_err, state.beta_p_err, *state.beta_mu.value_err] for state in states]
    return np.mean(values, axis=0), np.mean(np.square(errors), axis=0) / len(states)


@pytest.mark.parametrize("sources", [[0], [2], [0, 2]])
def test_reweighted_state_agrees_with_a_simulation_there(repeats, sources):
    moved = [reweight(*(states[k] for k in sources), temperature=1.65, density=0.28) for states in repeats]
    assert [state.n for state in moved] == pytest.approx(len(moved) * [0.28])
    assert moved[0].trials == 0
    (found, variance), (direct, direct_variance) = pooled(moved), pooled([states[1] for states in repeats])
    z = (found - direct) / np.sqrt(variance + direct_variance)
    print(z[:2], np.abs(z).max())
    assert np.abs(z).max() < 4


def test_stored_samples_can_be_reweighted_later(tmp_path):
    fresh = simulate(State(temperature=1.6, density=0.25, trials=1e6), out=tmp_path, **NARROW)
    stored = pf.load(tmp_path)["it"]
    assert reweight(stored).energy == pytest.approx(fresh.energy, rel=1e-5)
    assert reweight(stored, density=0.26).energy == reweight(fresh, density=0.26).energy


@pytest.mark.parametrize(
    "target", [{"density": 0.6}, {"density": 0.01}, {"temperature": 0.9}, {"temperature": 50}]
)
def test_reweighting_beyond_the_samples_is_refused(states, target):
    with pytest.raises(pf.ConvergenceError, match="do not reach"):
        reweight(states[0], **target)


def test_samples_that_do_not_belong_together_are_refused(states):
    other = simulate(State(temperature=1.6, density=0.25, trials=5e5), volume=250)
    with pytest.raises(pf.InputError, match="must share"):
        reweight(states[0], other)
    with pytest.raises(pf.InputError, match="twice"):
        reweight(states[0], states[0])


def test_reweighting_agrees_with_pymbar_on_the_same_samples(states):
    pymbar = pytest.importorskip("pymbar")
    # pymbar counts every sample alike.
    windows = [w for state in states for w in state.samples.start.windows if w.kept]
    windows = [attrs.evolve(window, memory=window.interval) for window in windows]
    pool = Pool.of(states[0].samples.basis, states[0].samples.volume, windows)
    every, vectors = np.arange(len(pool.order)), np.array([window.fields.vector for window in windows])
    target, conjugates = windows[0].fields.shifted((vectors[-1] - vectors[0]) / 3), pool.conjugates(every)
    oracle = pymbar.MBAR(-vectors @ conjugates.T, np.bincount(pool.window), solver_protocol="robust")
    expected = oracle.compute_expectations(
        pool.samples.energy.copy(), -(conjugates @ target.vector)[None], compute_uncertainty=False
    )
    energy = normalised(pool.ln_weights(target, every)) @ pool.samples.energy
    assert energy == pytest.approx(expected["mu"][0], rel=1e-7)
    assert pool.mixture.ln_z[0] - pool.mixture.ln_z == pytest.approx(oracle.f_k - oracle.f_k[0], abs=1e-6)
