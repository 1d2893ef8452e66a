"""The free energy of a potential: its exact limits, its reduction to moments, and what it refuses."""

import math
from collections.abc import Callable
from itertools import product

import attrs
import numpy as np
import pytest
from polyframe_colloids import Depletion
from scipy.integrate import quad
from theory.brute_force import MARGIN, Plane
from theory.oracle import Oracle

import polyframe as pf
from polyframe.free_energies import FromPotential, bmcsl
from polyframe.free_energies.from_potential import hard_spheres
from polyframe.parents import Monodisperse, Schulz, TopHat
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.theory.derivatives.function import Differentiable


@attrs.frozen
class Own(pf.Potential):
    """u(r, a, b), out to `reach` beyond the mean diameter."""

    u: Callable
    reach: float = 0.5

    def cutoff(self, a, b):
        return (a + b) / 2 + self.reach

    def energy(self, r2, a, b):
        return self.u(math.sqrt(r2), a, b)


def hard(outside, reach=0.5):
    return Own(lambda r, a, b: math.inf if r < (a + b) / 2 else outside(r - (a + b) / 2, a, b), reach)


@attrs.frozen
class Sizes(pf.Parent):
    sizes: tuple

    support = property(lambda self: (min(self.sizes), max(self.sizes)))
    atoms = property(lambda self: [(size, 1 / len(self.sizes)) for size in self.sizes])

    def density(self, sigma):
        return 0 * sigma


WELL = hard(lambda h, a, b: -1.0)
POTENTIALS = {
    "Lennard-Jones": LJSize(truncation="force-shifted"),
    "amplitude": LJAmplitude(tail=True),
    "absolute well": WELL,
    "well and barrier": hard(lambda h, a, b: -2.0 if h < 0.13 else 0.5 if h < 0.31 else -0.2),
    "Derjaguin": hard(lambda h, a, b: -4 * a * b / (a + b) * math.exp(-h / 0.1), 1.0),
    "Morse": Own(lambda r, a, b: math.expm1(-12 * (r - (a + b) / 2)) ** 2 - 1, 0.8),
    "not additive": Own(lambda r, a, b: math.inf if r < (a + b) / 2 - 0.1 * (a - b) ** 2 else -1.0),
    "repulsive": Own(lambda r, a, b: ((a + b) / 2 / r) ** 18),
}


def excess(model, sizes, densities, t):
    return model.excess(np.array(model.weights(np.array(sizes))) @ densities, t)


def virial(potential, a, b, t):
    """B₂ over π/6, on so many pieces that the steps in the energy hardly count."""
    edges = np.linspace(0, potential.cutoff(a, b), 20_001)
    r = (edges[1:] + edges[:-1]) / 2
    u = np.array([potential.energy(x * x, a, b) for x in r.tolist()])
    return -4 * np.expm1(-u / t) @ np.diff(edges**3) + 3 / math.pi * potential.tail_integral(a, b) / t


@pytest.mark.parametrize("name", POTENTIALS)
def test_a_dilute_mixture_has_its_second_virial_coefficient(name):
    potential, sizes, shares = POTENTIALS[name], [0.71, 1.23], [0.6, 0.4]
    model = FromPotential().for_fluid(potential, TopHat(delta=0.2))
    for t in (0.8, 3.0):
        pairs = product(zip(sizes, shares, strict=True), repeat=2)
        exact = sum(x * y * virial(potential, a, b, t) for (a, x), (b, y) in pairs)
        found = excess(model, sizes, 1e-8 * np.array(shares), t) / 1e-16
        assert found == pytest.approx(exact, abs=1e-3 * (abs(exact) + 4))


@pytest.mark.parametrize("q", [0.2, 0.25])
def test_so_does_a_wide_parent_whose_wells_have_every_depth(q):
    potential, sizes = Depletion(q), [0.11, 2.9]
    model = FromPotential().for_fluid(potential, Schulz(z=5, cutoff=3.0))
    pure = sum(excess(model, [size], [1e-8], 3.0) for size in sizes)
    mixed = (excess(model, sizes, [1e-8, 1e-8], 3.0) - pure) / 2e-16
    assert mixed == pytest.approx(virial(potential, *sizes, 3.0), abs=4e-3 * np.mean(sizes) ** 3)


def test_hard_spheres_give_bmcsl():
    model = FromPotential().for_fluid(Own(lambda r, a, b: math.inf, 0.0), Schulz(z=5, cutoff=3.0))
    sizes, densities = np.array([0.001, 0.4, 1.0, 2.9]), np.array([0.5, 0.3, 0.2, 0.01])
    exact = bmcsl([densities @ sizes**k for k in range(4)])
    assert excess(model, sizes, densities, 1.0) == pytest.approx(exact, rel=1e-12)


def test_the_hard_spheres_have_the_known_structure():
    etas = 0.64 * hard_spheres.PACKINGS
    x = np.array([1.0, 1.5])
    contact, beyond = hard_spheres.pair_correlation(x).T
    assert contact == pytest.approx((1 - etas / 2) / (1 - etas) ** 3)
    # To first order in the density, from the overlap of two excluded spheres.
    assert (beyond[1] - 1) / etas[1] == pytest.approx(8 * (1 - 0.75 * 1.5 + 1.5**3 / 16), rel=0.1)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_moments_give_the_formula_summed_over_all_pairs(tolerance):
    """At a packing where g₀ is tabulated, so that only the reduction is tested."""
    potential, sizes, t = POTENTIALS["Derjaguin"], np.array([0.7, 0.93, 1.31]), 0.7
    eta = 0.64 * hard_spheres.PACKINGS[3]
    densities = np.array([1.0, 2.0, 1.0]) * eta / (np.array([1, 2, 1]) @ sizes**3)

    def integral(a, b, function, structured=True):
        def shell(r):
            g = hard_spheres.pair_correlation(np.array([2 * r / (a + b)]))[3, 0] if structured else 1
            return 24 * r * r * g * function(-potential.energy(r * r, a, b))

        return quad(shell, (a + b) / 2, potential.cutoff(a, b), epsrel=1e-5)[0]

    def summed(of_pair):
        return densities @ np.array([[of_pair(a, b) for a in sizes] for b in sizes]) @ densities

    neighbours = summed(
        lambda a, b: integral(a, b, abs) * integral(a, b, abs, False) / integral(a, b, np.square, False)
    )
    p = 1 - math.exp(-neighbours / densities.sum() / 4)
    exact = summed(lambda a, b: integral(a, b, lambda e: math.log(1 + p * math.expm1(e / t)) / p)) / 2
    model = FromPotential(tolerance).for_fluid(potential, TopHat(delta=0.2))
    found = bmcsl([densities @ sizes**k for k in range(4)]) - excess(model, sizes, densities, t)
    assert found == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("name", ["Morse", "repulsive"])
def test_the_derivatives_in_closed_form_are_those_of_the_traced_formula(name):
    model = FromPotential(0.02).for_fluid(POTENTIALS[name], TopHat(delta=0.2))
    weights, random = np.array(model.weights(np.array([0.7, 1.0, 1.3]))), np.random.default_rng(1)
    rho, *directions = weights @ random.uniform(0, 0.15, (3, 3, 4)) * [1e-4, 0.1, 1, 1]
    variables = [*rho, np.array([0.7, 1.0, 2.0, 9.0]), *np.vstack(directions)]
    own, traced = model._derivatives(), Differentiable(model.excess, len(weights))
    for order in ("value", "second", "third"):
        exact = traced.over(order, variables)
        assert own.over(order, variables) == pytest.approx(exact, rel=1e-7, abs=1e-11)
        assert own.at(order, [each[2] for each in variables]) == pytest.approx(exact[:, 2], rel=1e-9)


def test_it_conforms():
    pf.testing.verify(FromPotential().for_fluid(LJAmplitude(), TopHat(delta=0.2)), sizes=(0.7, 1.3))


def test_a_table_of_species_needs_no_smoothness():
    table = hard(lambda h, a, b: -1.5 if a != b else -1.0 if a == 1 else -0.5)
    model = FromPotential().for_fluid(table, Sizes((0.88, 1.0)))
    exact = sum(virial(table, a, b, 1.0) for a, b in product([0.88, 1.0], repeat=2))
    assert excess(model, [0.88, 1.0], [1e-8, 1e-8], 1.0) / 1e-16 == pytest.approx(exact, rel=1e-3)


def run(potential, parent, task):
    study = pf.Study(parent=parent, potential=potential, free_energy=FromPotential(), tasks={"it": task})
    return study.run(workers=1)["it"]


# Polyframe's simulations: Tc, and the mean size of the liquid shadow at 0.92 or 0.91 Tc.
@pytest.mark.parametrize(
    ("potential", "parent", "simulated", "mean"),
    [(LJSize(), Schulz(z=5, cutoff=3.0), 1.2815, 1.192), (WELL, TopHat(delta=0.12), 1.2128, 0.988)],
)
def test_it_finds_the_critical_point_and_the_fractionation_of_simulation(potential, parent, simulated, mean):
    curve = run(potential, parent, pf.theory.CloudShadow(reduced_temperatures=[0.92]))
    assert curve.critical.temperature == pytest.approx(simulated, rel=0.1)
    assert 0.4 < (curve.points[0].shadow.mean - 1) / (mean - 1) < 1.5


def test_the_unit_of_energy_only_scales_the_temperature():
    def critical(depth):
        mie = Own(lambda r, a, b: 4 * depth * (((a + b) / 2 / r) ** 24 - ((a + b) / 2 / r) ** 12), 1.0)
        return run(mie, Monodisperse(), pf.theory.CriticalPoint()).temperature / depth

    assert critical(120.0) == pytest.approx(critical(1.0), rel=1e-6)


def test_a_hot_well_has_the_simulated_energy_of_a_square_well():
    """Gil-Villegas et al., J. Chem. Phys. 106, 4168 (1997), fitted this mean energy to hard spheres' structure."""
    model = FromPotential().for_fluid(WELL, Monodisperse())
    energy = (excess(model, [1.0], [0.4], 1e4) - bmcsl([0.4] * 4)) * 1e4 / 0.4
    assert energy == pytest.approx(-5.35, rel=0.02)


@pytest.mark.parametrize(
    ("potential", "parent", "t", "doubt"),
    [
        (WELL, Monodisperse(), 0.4, "outside that range"),
        (hard(lambda h, a, b: math.exp(-2 * h), 2.0), Monodisperse(), 1.0, "too soft"),
        (WELL, Schulz(z=5, cutoff=2.0), 5.0, "smallest particles"),
    ],
)
def test_a_doubtful_result_says_why(potential, parent, t, doubt):
    state = run(potential, parent, pf.theory.State(temperature=t, etas=[1e-4]))
    assert any(doubt in warning for warning in state.warnings)


@pytest.mark.parametrize("t", [0.19, 0.43])
def test_a_liquid_of_the_smallest_particles_appears_where_brute_force_finds_it(t):
    potential, parent = hard(lambda h, a, b: -1.0, 0.09), Schulz(z=5, cutoff=3.0)
    curve = run(potential, parent, pf.theory.CloudShadow(temperatures=[t]))
    (point,) = (point for point in curve.points if point.stable)
    assert not curve.failures
    assert point.shadow.mean < 0.1
    oracle, densities = Oracle(parent, FromPotential().for_fluid(potential, parent)), [0.8, 1.2, 1e3]
    states = run(
        potential, parent, pf.theory.State(temperature=t, densities=point.cloud.n * np.array(densities))
    )
    for state, stable in zip(states.states, [True, False, False], strict=True):
        ln_activity, beta_p = oracle.ln_activity(state.n, t)
        distance = Plane(oracle, ln_activity, t, beta_p).lowest_distance(np.random.default_rng(0))
        assert state.stable == (distance > -MARGIN) == stable


def test_a_changed_global_is_noticed():
    depth = [1.0]
    potential = hard(lambda h, a, b: -depth[0])
    before = excess(FromPotential().for_fluid(potential, Monodisperse()), [1.0], [0.2], 1.0)
    depth[0] = 2.0
    assert excess(FromPotential().for_fluid(potential, Monodisperse()), [1.0], [0.2], 2.0) == pytest.approx(
        before
    )


@pytest.mark.parametrize(
    ("potential", "reason"),
    [
        (Own(lambda r, a, b: -1.0), "no repulsive core"),
        (Own(lambda r, a, b: 0.0), "no repulsive core"),
        (Own(lambda r, a, b: 3 * math.exp(-4 * r * r) - math.exp(-r * r)), "no repulsive core"),
        (Own(lambda r, a, b: 1e5 * math.exp(-12 * r) - r**-6), "no repulsive core"),
        (Own(lambda r, a, b: math.inf, math.inf), "must be finite"),
        (hard(lambda h, a, b: math.nan), "energy is nan"),
        (hard(lambda h, a, b: -1.0 if h < 0.1 else 5.0), "barrier"),
        (hard(lambda h, a, b: -1.0 if h < 0.1 else math.inf), "barrier"),
        (Own(lambda r, a, b: math.inf if r < (a + b) / 2 - abs(a - b) / 2 else -1.0), "far from additive"),
        (hard(lambda h, a, b: -a), "symmetric and smooth"),
        (hard(lambda h, a, b: -1.0 if (a > 1) == (b > 1) else -0.5), "symmetric and smooth"),
    ],
)
def test_what_it_cannot_treat_is_refused_with_the_reason(potential, reason):
    with pytest.raises(pf.InputError, match=f"from-potential cannot treat Own: .*{reason}"):
        FromPotential().for_fluid(potential, TopHat(delta=0.2))


def test_a_study_without_a_potential_is_told_to_add_one():
    with pytest.raises(pf.InputError, match="potential"):
        run(None, Monodisperse(), pf.theory.CriticalPoint())
