"""The pressure, against exact integrals, an equation of state and thermodynamics."""

import math

import attrs
import numpy as np
import pytest
from kernel.boxes import SquareWell, all_pairs_energy, discrete, make_box, pairs, schulz, tail_energy, z_score

import polyframe as pf
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.simulation.ensemble.microstates import Configuration
from polyframe.simulation.kernel.pair import compiled_values


@attrs.frozen
class Layered(pf.Potential):
    """A hard core, a layer of one `height` and `width`, and a ramp from `contact` to zero at `end`."""

    height: float
    width: float
    contact: float = 0.0
    end: float = 1.4

    def cutoff(self, a, b):
        return self.end * (a + b) / 2

    def energy(self, r2, a, b):
        x = 2 * math.sqrt(r2) / (a + b)
        ramp = self.contact * (self.end - x) / (self.end - 1)
        return math.inf if x < 1 else ramp + self.height * (x < 1 + self.width)


@pytest.mark.parametrize(
    ("potential", "decay"),
    [
        (SquareWell(1.0), 6),
        (SquareWell(1.5), 6),
        (SquareWell(1.1), 6),
        (SquareWell(1.001), 600),  # In so large a box, positions are too coarse to lay out a thinner well.
        (Layered(-3, 0.001, contact=-0.5), 600),
        (Layered(2, 0.05), 6),
        (Layered(0, 0, contact=-5, end=1.02), 30),
    ],
    ids=repr,
)
def test_pairs_laid_out_by_a_known_distribution_give_its_virial(potential, decay):
    """With g = y exp(−βu), a pair adds ∫ r³ y d(exp(−βu)) / 3 ∫ r² g dr to βPV. Here y decays exponentially."""
    edges = 1 + np.linspace(0, min(0.9, 15 / decay), 400_001)
    r = (edges[1:] + edges[:-1]) / 2
    y, boltzmann = np.exp(-decay * (r - 1)), np.exp(-compiled_values(potential, r * r, 1.0, 1.0)[1])
    cumulative = np.append(0, np.cumsum(r * r * y * boltzmann * np.diff(edges)))
    virial = np.sum(r**3 * y * np.diff(boltzmann, prepend=0)) / (3 * cumulative[-1])

    first = np.indices((48, 48, 48)).reshape(3, -1).T * 4.0
    count, side = len(first), 48 * 4.0
    distances = np.interp((np.arange(count) + 0.5) / count, cumulative / cumulative[-1], edges)
    distances = np.maximum(distances, 1 + 1e-7)  # Positions are rounded.
    points = np.vstack([first, first + distances[:, None] * [0.6, 0.64, 0.48]])
    start = Configuration(positions=points / side, sizes=np.ones(2 * count), slots=np.zeros(2 * count, int))
    box = make_box(potential, discrete(1), side**3, 0.1, temperature=1.0, configuration=start)
    measured = box.sample(1, 0, np.ones((1, 1)), pressure=True).beta_p[0] * side**3 / count - 2
    # Whole pairs fall on one side or the other of each squeeze, which rounds the sum by about this much.
    assert measured == pytest.approx(virial, abs=2e-3 * decay / 3)


def test_the_pressure_of_a_sample_depends_on_its_configuration_alone():
    grid, table = schulz(z=50, cutoff=1.5, lower=0.5, slots=96), np.ones((96, 1))
    filling = make_box(SquareWell(1.3), grid, 216, 30.0)
    last = filling.sample(5, 20_000, table, pressure=True).beta_p[-1]
    other = make_box(
        SquareWell(1.3), grid, 216, 0.01, moves=pf.Moves(exchange=1), configuration=filling.configuration()
    )
    assert other.sample(1, 0, table, pressure=True).beta_p[0] == pytest.approx(last, rel=1e-9)


@pytest.mark.parametrize("potential", [LJSize(), LJAmplitude(tail=True)], ids=repr)
def test_smooth_pressure_is_the_all_pairs_response_to_a_squeeze(potential):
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


@pytest.mark.parametrize("sizes", [(1.0,), (0.8, 1.0, 1.2)], ids=["one", "three"])
def test_bursts_of_displacements_alone_melt_a_lattice_to_the_bmcsl_pressure(sizes):
    """The box is large enough for the search of eight cells, which the bursts rely on."""
    grid, slots = discrete(*sizes), np.arange(729) % len(sizes)
    lattice = np.indices((9, 9, 9)).reshape(3, -1).T / 9
    start = Configuration(positions=lattice, sizes=grid.centre[slots], slots=slots)
    moves, volume = pf.Moves(displace=1), 729 * 1.21**3
    box = make_box(SquareWell(1.0), grid, volume, 1.0, moves=moves, configuration=start)
    box.tune(500_000, moves)
    samples = box.sample(2000, 2000, np.ones((len(sizes), 1)), pressure=True)
    x0, x1, x2, x3 = (math.pi / 6 * np.sum(start.sizes**k) / volume for k in range(4))
    beta_p = 6 / math.pi * (x0 / (1 - x3) + 3 * x1 * x2 / (1 - x3) ** 2 + (3 - x3) * x2**3 / (1 - x3) ** 3)
    assert abs(z_score(samples.beta_p, beta_p)) < 4
    assert all_pairs_energy(SquareWell(1.0), box.configuration(), volume) == 0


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
