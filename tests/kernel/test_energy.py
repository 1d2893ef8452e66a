"""The running energy, and the pressure, against sums over all pairs."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel.boxes import SquareWell, all_pairs_energy, discrete, make_box, pairs, schulz, z_score

import polyframe as pf
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.simulation.ensemble.microstates import Configuration

PLAIN = pf.Moves(displace=0.3, resize=0.3, exchange=0.4)


@attrs.frozen
class Unlike(pf.Potential):
    """Unlike sizes interact further than like ones, so no sum of two radii gives the cutoff."""

    def cutoff(self, a, b):
        return 1 + 1.5 * abs(a - b)

    def energy(self, r2, a, b):
        return 0.3 + a * b * math.exp(-r2)


def tail_energy(potential, grid, state, volume):
    """The tail takes each size to be the centre of its slot."""
    sizes = grid.centre[state.slots]
    return np.sum(potential.tail_integral(sizes[:, None], sizes)) / (2 * volume)


def assert_energy_is_right(box, potential, volume):
    state = box.configuration()
    expected = all_pairs_energy(potential, state, volume) + tail_energy(potential, box._grid, state, volume)
    assert box.energy == pytest.approx(expected, rel=1e-10, abs=1e-9)


@settings(max_examples=40)
@given(
    potential=st.sampled_from([LJSize(), LJAmplitude(tail=True), SquareWell(), Unlike()]),
    grid=st.sampled_from([schulz(cutoff=1.8, slots=96), discrete(1.0), discrete(0.4, 1.0, 1.8)]),
    room=st.sampled_from([1.0, 1.01, 1.5]),
    z=st.sampled_from([0.001, 0.05, 0.2]),
    moves=st.sampled_from([None, PLAIN]),
    runs=st.lists(st.integers(0, 20_000), min_size=1, max_size=3),
    seed=st.integers(0, 1000),
)
def test_running_energy_equals_the_all_pairs_sum_after_any_moves(potential, grid, room, z, moves, runs, seed):
    low, high = grid.lower[0], grid.upper[-1]
    volume = (2 * room * max(potential.cutoff(high, high), potential.cutoff(low, high))) ** 3
    box = make_box(potential, grid, volume, z, temperature=2.5, moves=moves, seed=seed)
    for trials in runs:
        box.tune(trials, moves)
        assert_energy_is_right(box, potential, volume)


@pytest.mark.parametrize("moves", [None, PLAIN])
def test_a_box_with_several_size_classes_and_regions_misses_no_pair(moves):
    box = make_box(LJSize(), schulz(), 45_000, 0.09, moves=moves)
    box.run(400_000)
    assert box.count > 6000
    assert_energy_is_right(box, LJSize(), 45_000)


def test_a_droplet_in_a_nearly_empty_box_misses_no_pair():
    lattice = (np.indices((9, 9, 9)).reshape(3, -1).T - 4) * 1.1 / 60 % 1
    start = Configuration(positions=lattice, sizes=np.ones(729), slots=np.zeros(729, int))
    moves = pf.Moves(displace=0.9, exchange=0.1)
    box = make_box(LJSize(), discrete(1), 60**3, 1e-3, temperature=0.6, moves=moves, configuration=start)
    box.run(100_000)
    assert box.energy < -1000
    assert_energy_is_right(box, LJSize(), 60**3)


def test_energy_does_not_drift_in_a_long_run():
    box = make_box(LJSize(tail=True), schulz(cutoff=1.5, slots=96), 450, 0.1, moves=PLAIN)
    box.run(4_000_000)
    assert_energy_is_right(box, LJSize(tail=True), 450)


def test_a_huge_starting_energy_leaves_no_rounding_error_behind():
    positions = np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 0.501], [0.5, 0.7, 0.5]])
    start = Configuration(positions=positions, sizes=np.ones(3), slots=np.zeros(3, int))
    box = make_box(LJSize(), discrete(1), 216, 0.05, configuration=start)
    assert box.energy > 1e20
    box.run(20_000)
    assert_energy_is_right(box, LJSize(), 216)


@pytest.mark.parametrize(
    ("number", "energy", "tail"),
    [
        (1, "-4351.5", "-198.49"),
        (2, "-690.00", "-24.230"),
        (3, "-1146.7", "-49.622"),
        (4, "-16.790", "-0.54517"),
    ],
)
def test_nist_configurations_have_their_published_energies(reference, number, energy, tail):
    """The configurations and values are those of the NIST Standard Reference Simulation Website."""
    lines = (reference / "nist" / f"lj_sample_config_periodic{number}.txt").read_text().splitlines()
    side, positions = float(lines[0].split()[0]), np.loadtxt(lines[2:])[:, 1:]
    count = len(positions)
    start = Configuration(positions=positions / side % 1, sizes=np.ones(count), slots=np.zeros(count, int))
    cut, whole = (
        make_box(LJSize(range=3, tail=with_tail), discrete(1), side**3, 0.1, configuration=start).energy
        for with_tail in (False, True)
    )
    assert (f"{cut:#.5g}", f"{whole - cut:#.5g}") == (energy, tail)


@pytest.mark.parametrize("potential", [LJSize(), LJAmplitude(tail=True), SquareWell()], ids=repr)
def test_measured_pressure_is_the_all_pairs_response_to_a_squeeze(potential):
    grid = schulz(cutoff=1.8, slots=96)
    box = make_box(potential, grid, 800, 0.15, temperature=2.0)
    samples = box.sample(1, 50_000, np.ones((96, 1)), pressure=True)
    state = box.configuration()
    r2, a, b = pairs(state, 800)

    def energies(scale):
        squeezed = r2 * scale**2
        return np.where(
            squeezed < potential.cutoff(a, b) ** 2, np.vectorize(potential.energy)(squeezed, a, b), 0
        )

    gentle, firm = (np.expm1((energies(1) - energies(s)) / 2).sum() / math.log(s**3) for s in (0.998, 0.996))
    expected = box.count + 2 * gentle - firm + tail_energy(potential, box._grid, state, 800) / 2
    assert samples.beta_p[0] * 800 == pytest.approx(expected, rel=1e-6)


def test_hard_spheres_have_the_carnahan_starling_pressure():
    box = make_box(SquareWell(1.0), discrete(1), 343, 4.0)
    box.run(50_000)
    samples = box.sample(15_000, 200, np.ones((1, 1)), pressure=True)
    n = samples.moments.mean() / 343
    eta = math.pi / 6 * n
    assert abs(z_score(samples.beta_p, n * (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3)) < 4


@pytest.mark.parametrize("potential", [LJSize(range=1.5, tail=True), SquareWell()], ids=repr)
def test_pressure_obeys_the_gibbs_duhem_relation(potential):
    """βP = ∫ n d(ln z), which holds only if steps, the cutoff and the tail are all counted."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    grid, integral = discrete(0.8, 1.1), 0.0
    for seed, (z, weight) in enumerate(zip(0.1 * (nodes + 1), 0.1 * weights, strict=True)):
        box = make_box(potential, grid, 216, z, temperature=2.0, seed=seed)
        box.run(20_000)
        integral += weight / z * box.sample(10_000, 60, np.ones((2, 1))).moments[:, 0] / 216
    box = make_box(potential, grid, 216, 0.2, temperature=2.0, seed=9)
    box.run(20_000)
    beta_p = box.sample(10_000, 200, np.ones((2, 1)), pressure=True).beta_p
    assert abs(z_score(beta_p - integral, 0)) < 4
