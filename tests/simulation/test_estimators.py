import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.transform import Rotation

from polyframe.samplers.multicanonical import balance
from polyframe.simulation.estimators import ising, landscape, mbar, timeseries
from polyframe.simulation.estimators.crystallinity import solid_share
from polyframe.simulation.multicanonical.schedule import cheapest_lengths
from polyframe.simulation.policy import POLICY


def correlated(memory, count, seed):
    noise = np.random.default_rng(seed).normal(size=count)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, None]


def oscillators(centres, widths, count=2000):
    rng, runs = np.random.default_rng(1), []
    for centre, width in zip(centres, widths, strict=True):
        x = rng.normal(centre, width, (count, 1))
        runs.append(mbar.Run(-0.5 * ((x - centres) / widths) ** 2, np.arange(len(centres)), np.ones(count)))
    return runs


def test_mixture_finds_the_partition_functions_of_oscillators():
    widths = np.array([1.0, 1.5, 2.5])
    ln_z = mbar.mix(oscillators([0.0, 1.0, 3.0], widths)).ln_z
    # The standard error is about 0.02 for these overlaps and 2000 samples each.
    assert np.abs(ln_z - ln_z[0] - np.log(widths)).max() < 4 * 0.02


@pytest.mark.parametrize("gap", [1.0, 3.0, 30.0])
def test_runs_share_the_samples_that_their_gaussians_do(gap):
    x = np.linspace(-10, 40, 5001)
    one, other = stats.norm.pdf(x), stats.norm.pdf(x, gap)
    expected = 2000 * np.trapezoid(one * other / (one + other + 1e-300), x)
    shared = mbar.mix(oscillators([0.0, gap], [1.0, 1.0])).overlap[0, 1]
    # Each of the 4000 samples adds between 0 and 1/4.
    assert abs(shared - expected) <= 4 * np.sqrt(expected / 4) + 1e-9


def test_inefficiency_of_an_exponential_memory():
    found = [timeseries.inefficiency(correlated(0.9, 20_000, seed))[0] for seed in range(20)]
    assert abs(np.mean(found) - 1.9 / 0.1) < 4 * stats.sem(found)


def test_many_short_chains_together_show_their_memory():
    chains = [np.split(correlated(0.9, 40 * 400, seed), 40) for seed in range(20)]
    found = [timeseries.inefficiency(*some)[0] for some in chains]
    assert abs(np.mean(found) - 1.9 / 0.1) < 4 * stats.sem(found)


def test_a_chain_that_keeps_apart_leaves_about_one_sample_for_each():
    chains = [correlated(0.5, 1000, seed) + 10 * (seed == 0) for seed in range(4)]
    assert 4000 / timeseries.inefficiency(*chains)[0] < 6


def test_short_blocks_show_the_predicted_share_of_the_variance():
    memory, length = 0.98, 100
    means = correlated(memory, 4000 * length, 1).reshape(-1, length).mean(axis=1)
    inefficiency = (1 + memory) / (1 - memory)
    expected = inefficiency / length * timeseries.block_shortfall(length / inefficiency)
    assert abs(means.var() / expected - 1) < 4 * np.sqrt(2 * 1.3 / len(means))


def test_equilibration_drops_a_transient_and_keeps_a_steady_series():
    steady, time = correlated(0.8, 4000, 2), np.arange(4000)[:, None]
    assert timeseries.equilibration(steady) == 0
    assert 400 <= timeseries.equilibration(steady + 10 * np.exp(-time / 100)) <= 1000


def test_crossings_ignore_excursions_that_turn_back():
    assert timeseries.crossings(np.array([0, 5, 9, 5, 9, 1, 5, 0, 10]), 1, 9) == 3


def test_tilts_have_their_closed_forms():
    m = np.arange(400.0)
    two = np.logaddexp(stats.norm.logpdf(m, 100, 8), stats.norm.logpdf(m, 300, 8)) - 0.03 * m
    assert landscape.widest_tilt(m, two) == pytest.approx(0.03, abs=1e-6)
    assert landscape.tilt_for_ratio(m, two, 200, 2.0) == pytest.approx(0.04, abs=1e-6)


def test_lengths_of_runs_follow_the_square_root_rule():
    """One variance Σ aₖ/tₖ = 1 is met most cheaply by tₖ = √aₖ Σ √a."""
    costs, trials = np.array([1e4, 9e4, 25e4]), np.array([10.0, 500.0, 40.0])
    lengths = cheapest_lengths((costs / trials)[None], trials, trials, np.full(3, np.inf))
    assert lengths == pytest.approx(np.sqrt(costs) * np.sqrt(costs).sum(), rel=1e-3)


def test_ising_distribution_has_unit_variance_and_the_published_binder_cumulant():
    x = np.linspace(-4, 4, 4001)
    p = ising.density(x) * (x[1] - x[0])
    assert p @ x**2 == pytest.approx(1, abs=1e-4)
    assert 1 - p @ x**4 / 3 == pytest.approx(0.4655, abs=1e-3)


def test_extrapolation_recovers_a_power_law():
    sides = np.array([8.0, 12.0, 20.0])
    value, error = ising.infinite_size(sides, 1.3 + 2 * sides**-2.4, np.full(3, 0.001), 2.4)
    assert value == pytest.approx(1.3)
    assert 0.001 / np.sqrt(3) < error < 0.002


@pytest.mark.parametrize("true_exponent", [ising.DENSITY_EXPONENT, ising.TEMPERATURE_EXPONENT])
def test_extrapolation_with_either_of_two_corrections_covers_the_limit(true_exponent):
    sides, exponents = np.array([15.0, 22.5]), (ising.DENSITY_EXPONENT, ising.TEMPERATURE_EXPONENT)
    values = 1.3 - 0.02 * (sides / 15) ** -true_exponent
    value, error = ising.infinite_size(sides, values, np.full(2, 1e-5), *exponents)
    assert 0.5 * error < abs(value - 1.3) <= error


def test_transition_matrix_of_an_ideal_gas_gives_poisson():
    count, mean = np.arange(30), 12
    up, down = np.minimum(mean / (count + 1), 1) / 2, np.minimum(count / mean, 1) / 2
    ln_p = balance(1e9 * np.column_stack([down, 1 - up - down, up]), np.zeros(30))
    assert np.ptp(ln_p - stats.poisson.logpmf(count, mean)) < 1e-5


def test_a_crystal_is_told_from_a_fluid_even_where_it_fills_part_of_the_box():
    rng = np.random.default_rng(1)
    cells = np.stack(np.meshgrid(*3 * [np.arange(8)]), axis=-1).reshape(-1, 1, 3)
    fcc = (cells + np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2).reshape(-1, 3) / 8
    fcc, fluid = (fcc + rng.normal(0, 0.006, fcc.shape)) % 1, rng.random((2048, 3))
    assert solid_share(fcc) > 0.95
    assert solid_share(fluid) == solid_share(fluid * [1, 1, 0.4]) == 0
    # A grain that holds a quarter of the particles, and is turned against the box.
    turned = Rotation.from_rotvec([0.3, 0.5, 0.2]).apply(fcc - 0.5)
    grain = turned[np.linalg.norm(turned, axis=1) < 0.39] + 0.5
    mixed = np.concatenate([grain, fluid[np.linalg.norm(fluid - 0.5, axis=1) > 0.41]])
    assert POLICY.crystal_share < solid_share(mixed) < len(grain) / len(mixed)
