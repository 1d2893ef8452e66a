"""Every move samples the exact grand-canonical distribution."""

import math

import attrs
import numpy as np
import pytest
from kernel.boxes import Ideal, SquareWell, discrete, make_box, schulz, z_score
from scipy import integrate, special

import polyframe as pf
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.kernel.plan import first_plan

LIMIT = 4.5  # A test makes up to 25 comparisons, each with 49 degrees of freedom.
GRID = schulz(z=2, cutoff=2.0, lower=0.2, slots=96)
MIXES = {
    "exchange": pf.Moves(exchange=1),
    "displace": pf.Moves(displace=0.7, exchange=0.3),
    "resize": pf.Moves(resize=0.9, exchange=0.1),
    "self-tuned": None,
}
each_mix = pytest.mark.parametrize("moves", MIXES.values(), ids=MIXES)


def ones(grid):
    return np.ones((len(grid.share), 1))


@each_mix
@pytest.mark.parametrize("grid", [GRID, discrete(0.5, 1, 2), discrete(1)], ids=["schulz", "three", "one"])
def test_ideal_gas_has_poisson_statistics_in_each_bin(grid, moves):
    box = make_box(Ideal(), grid, 100, 0.12, moves=moves)
    box.tune(20_000, moves)
    counts = box.sample(20_000, 80, ones(grid)).counts
    mean = 12 * grid.per_bin(grid.share)
    assert np.abs(z_score(counts, mean)).max() < LIMIT
    assert np.abs(z_score((counts - mean) ** 2, mean)).max() < LIMIT


def test_resizing_alone_draws_each_size_from_the_activity():
    start = make_box(Ideal(), GRID, 100, 0.12)
    start.run(5000)
    plan = first_plan(GRID, None)
    plan = attrs.evolve(plan, shares=plan.shares * [0, 1, 0, 0], jump=np.linspace(5, 40, len(plan.jump)))
    box = make_box(Ideal(), GRID, 100, 0.12, plan=plan, configuration=start.configuration())
    counts = box.sample(20_000, 100, ones(GRID)).counts
    assert np.abs(z_score(counts, start.count * GRID.per_bin(GRID.share))).max() < LIMIT


def test_sizes_and_positions_are_uniform_within_a_slot_and_the_box():
    box = make_box(Ideal(), schulz(cutoff=1.0, slots=1), 30_000, 0.2, moves=MIXES["displace"])
    box.run(400_000)
    state = box.configuration()
    values = np.column_stack([state.positions, state.sizes])
    assert np.abs(z_score(values, 1 / 2)).max() < LIMIT
    assert np.abs(z_score((values - 1 / 2) ** 2, 1 / 12)).max() < LIMIT


@each_mix
def test_a_bias_in_number_multiplies_the_poisson_distribution(moves):
    n = np.arange(5, 16)
    ln_weights = special.gammaln(n + 1) - n * math.log(4) + np.sin(n)
    box = make_box(Ideal(), GRID, 100, 0.04, moves=moves, power=0)
    box.set_bias(Bias(first=5, ln_weights=ln_weights))
    box.tune(20_000, moves)
    visited = box.sample(20_000, 60, ones(GRID)).macrostate
    assert np.abs(z_score(visited[:, None] == n, special.softmax(np.sin(n)))).max() < LIMIT


@each_mix
def test_undoing_a_bias_in_volume_restores_the_ideal_gas(moves):
    bias = Bias(first=4, ln_weights=np.cos(np.arange(20) / 2), walled=False)
    box = make_box(Ideal(), GRID, 100, 0.12, moves=moves)
    box.set_bias(bias)
    box.tune(20_000, moves)
    samples = box.sample(20_000, 80, ones(GRID))
    excess = samples.counts - 12 * GRID.per_bin(GRID.share)
    assert np.abs(z_score(excess * np.exp(-bias.at(samples.macrostate))[:, None], 0)).max() < LIMIT


@attrs.frozen
class Soft(pf.Potential):
    """So soft that cores overlap often."""

    def cutoff(self, a, b):
        return a + b

    def energy(self, r2, a, b):
        return 3 * (1 - r2 / (a + b) ** 2)


@attrs.frozen
class Unmixing(pf.Potential):
    """Hard spheres whose unlike pairs come less close than the mean diameter."""

    def cutoff(self, a, b):
        return (a + b) / 2 + abs(a - b)

    def energy(self, r2, a, b):
        return math.inf


def exact_states(potential, sizes, volume, z, beta):
    """The chances of no particle, of one of either size, and of each pair of sizes, by quadrature."""

    def tail(*present):
        return math.exp(
            -beta * sum(potential.tail_integral(a, b) for a in present for b in present) / (2 * volume)
        )

    def pair(a, b):
        def mayer(r):
            return 4 * math.pi * r * r * math.expm1(-beta * potential.energy(r * r, a, b))

        excess = integrate.quad(mayer, 0, potential.cutoff(a, b), points=[(a + b) / 2])[0]
        return z * z * volume * (volume + excess) * tail(a, b) / (2 if a == b else 1)

    a, b = sizes
    weights = np.array([1, z * volume * tail(a), z * volume * tail(b), pair(a, a), pair(a, b), pair(b, b)])
    return weights / weights.sum()


def two_particle_box(potential, moves, core_energy, pitch):
    grid, volume = discrete(0.7, 1.0), (2 * max(potential.cutoff(1, 1), potential.cutoff(0.7, 1))) ** 3
    plan = attrs.evolve(first_plan(grid, moves), core_energy=core_energy, pitch=pitch)
    box = make_box(potential, grid, volume, 3 / volume, temperature=0.6, plan=plan, power=0)
    box.set_bias(Bias(first=0, ln_weights=np.zeros(3)))
    return box, exact_states(potential, (0.7, 1.0), volume, 1.5 / volume, 1 / 0.6)


@pytest.mark.parametrize(
    ("moves", "core_energy", "pitch"),
    [
        *[(MIXES[name], None, 0) for name in ("exchange", "displace", "resize")],
        *[(None, energy, pitch) for pitch in (0, 0.15) for energy in (5.0, 0.5)],
    ],
    ids=["exchange", "displace", "resize", "holes", "wide-holes", "scan", "scan-wide-holes"],
)
@pytest.mark.parametrize(
    "potential",
    [LJSize(range=1.3, tail=True), LJAmplitude(range=1.3, tail=True), SquareWell(), Soft(), Unmixing()],
    ids=repr,
)
def test_up_to_two_interacting_particles_have_their_exact_distribution(potential, moves, core_energy, pitch):
    box, exact = two_particle_box(potential, moves, core_energy, pitch)
    counts = box.sample(100_000, 15, np.ones((2, 1))).counts
    states = (counts[:, None] == [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]).all(axis=2)
    assert np.abs(z_score(states, exact)).max() < LIMIT


@pytest.mark.parametrize(
    ("potential", "core_energy", "pitch"),
    [(Soft(), None, 0), (Soft(), 0.5, 0), (Soft(), 0.5, 0.15), (SquareWell(1.1), 5.0, 0.15)],
    ids=["plain", "holes", "scan", "scan-well"],
)
@pytest.mark.parametrize("ln_weights", [(0.0, -1.0, 0.5), (0.0, 1.0, 0.0)], ids=["valley", "hill"])
def test_the_collection_matrix_balances_the_unbiased_distribution(potential, core_energy, pitch, ln_weights):
    box, exact = two_particle_box(potential, None, core_energy, pitch)
    box.set_bias(Bias(first=0, ln_weights=np.array(ln_weights)))
    p, imbalances = np.add.reduceat(exact, [0, 1, 3]), []
    for _ in range(50):
        matrix = np.zeros((3, 3))
        visits = box.survey(20_000, matrix)
        assert matrix.sum(axis=1) == pytest.approx(visits)
        flow = p[:, None] * matrix / visits[:, None]
        imbalances.append(flow[:-1, 2] - flow[1:, 0])
    assert np.abs(z_score(imbalances, 0)).max() < LIMIT


def test_tuned_and_plain_moves_agree_on_a_dense_polydisperse_fluid():
    grid, series = schulz(z=10, cutoff=1.6, slots=96), []
    for moves in None, pf.Moves(displace=0.1, resize=0.2, exchange=0.7):
        box = make_box(LJSize(range=2.0), grid, 270, 0.25, temperature=1.6, moves=moves)
        box.tune(100_000, moves)
        samples = box.sample(5000, 1000, grid.centre[:, None] ** [0, 3], pressure=True)
        series.append(np.column_stack([samples.moments, samples.energy, samples.beta_p]))
    assert np.abs(z_score(series[0] - series[1], 0)).max() < LIMIT


@attrs.frozen
class Everywhere(pf.Potential):
    """A core too small to matter, and a mean-field attraction that makes deletions rare."""

    def cutoff(self, a, b):
        return 1e-3

    def energy(self, r2, a, b):
        return math.inf

    def tail_integral(self, a, b):
        return -9.0


def test_deletions_that_are_screened_out_before_their_scan_still_balance_the_insertions():
    """The bias cancels the exact p(N), and leaves a ripple. So few deletions pass that the screen decides."""
    n, grid = np.arange(8, 14), discrete(1)
    ln_p = n * math.log(1e-3) - special.gammaln(n + 1) + 9 * n**2 / 16
    plan = attrs.evolve(first_plan(grid, None), pitch=0.1, shares=np.array([[0, 0, 0.9, 0.1]]))
    box = make_box(Everywhere(), grid, 8, 1e-3 / 8, temperature=1.0, plan=plan)
    box.set_bias(Bias(first=8, ln_weights=np.sin(n) - ln_p))
    box.run(2000)
    visited = box.sample(10_000, 200, ones(grid)).macrostate
    assert np.abs(z_score(visited[:, None] == n, special.softmax(np.sin(n)))).max() < LIMIT
    p, imbalances = special.softmax(ln_p), []
    for _ in range(50):
        matrix = np.zeros((len(n), 3))
        visits = box.survey(40_000, matrix)
        flow = p[:, None] * matrix / visits[:, None]
        imbalances.append(flow[:-1, 2] - flow[1:, 0])
    assert np.abs(z_score(imbalances, 0)).max() < LIMIT


@pytest.mark.parametrize(
    ("potential", "z", "temperature"),
    [(SquareWell(1.1), 0.14, 0.5), (SquareWell(1.0), 150, 1), (LJSize(range=1.4, tail=True), 0.001, 0.7)],
    ids=["sticky", "hard", "tail"],
)
def test_scans_and_plain_moves_agree_on_a_dense_fluid_under_a_bias(potential, z, temperature):
    grid, series = schulz(z=60, cutoff=1.15, lower=0.8, slots=24), []
    spring = Bias(first=0, ln_weights=-((np.arange(50) - 24.0) ** 2) / 4)
    for moves in None, pf.Moves(displace=0.1, resize=0.05, exchange=0.85):
        box = make_box(potential, grid, 36, z, temperature=temperature, moves=moves)
        box.set_bias(spring)
        plan = attrs.evolve(box.tune(120_000, moves), pitch=0 if moves else 0.14)
        box = make_box(
            potential, grid, 36, z, temperature=temperature, plan=plan, configuration=box.configuration()
        )
        box.set_bias(spring)
        samples = box.sample(5000, 1500 if moves else 600, grid.centre[:, None] ** [0, 3])
        series.append(np.column_stack([samples.moments, samples.energy + samples.moments[:, 0]]))
    assert np.abs(z_score(series[0] - series[1], 0)).max() < LIMIT


def test_tuning_shrinks_cores_that_block_a_dense_soft_fluid():
    box = make_box(Soft(), discrete(1), 64, 1e30, temperature=0.3)
    assert box.tune(400_000, None).core_energy > first_plan(discrete(1), None).core_energy


@pytest.mark.validate
def test_liquid_matches_allen_and_tildesley():
    """The values are from the guide to the example programs of Computer Simulation of Liquids (2017)."""
    box = make_box(LJSize(), discrete(1), 343, 0.0795, temperature=1.0)
    box.tune(5_000_000, None)
    samples = box.sample(20_000, 10_000, np.ones((1, 1)))
    count = samples.moments[:, 0]
    for series, value, error in (count / 343, 0.7504, 4e-4), (samples.energy / count, -4.833, 3e-3):
        own = series.reshape(50, -1).mean(axis=1).std(ddof=1) / math.sqrt(50)
        print(f"{series.mean():.4f} ± {own:.4f} against {value} ± {error}")
        assert abs(series.mean() - value) < 3 * math.hypot(own, error)
