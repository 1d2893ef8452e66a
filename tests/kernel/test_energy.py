"""The running energy against sums over all pairs."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel.boxes import SquareWell, all_pairs_energy, discrete, make_box, schulz, tail_energy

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


def assert_energy_is_right(box, potential, volume):
    state = box.configuration()
    expected = all_pairs_energy(potential, state, volume) + tail_energy(potential, box._grid, state, volume)
    assert box.energy == pytest.approx(expected, rel=1e-10, abs=1e-9)


@settings(max_examples=40)
@given(
    potential=st.sampled_from([LJSize(), LJAmplitude(tail=True), SquareWell(), SquareWell(1.0), Unlike()]),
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


@pytest.mark.parametrize("potential", [SquareWell(1.0), SquareWell(1.1)], ids=repr)
@pytest.mark.parametrize("z", [0.5, 300])
def test_short_ranges_in_wide_cells_miss_no_pair(potential, z):
    """The search then takes the eight cells at a corner, until one of them overflows."""
    grid = discrete(0.45, 0.8, 1.0)
    box = make_box(potential, grid, 700, z, temperature=1.0, moves=PLAIN)
    for _ in range(3):
        box.tune(40_000, PLAIN)
        assert_energy_is_right(box, potential, 700)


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
