import math
from pathlib import Path

import numpy as np
import pytest
from polyframe_colloids import Depletion, HardSphere, SquareWell, Yukawa
from scipy.integrate import quad

import polyframe as pf


@pytest.mark.parametrize(
    "check", pf.testing.checks(HardSphere(), SquareWell(gap=0.1), Yukawa(tail=True), Depletion(q=0.4))
)
def test_conformance(check):
    check()


def test_a_gap_gives_every_pair_a_well_of_the_same_width():
    well = SquareWell(width=1, gap=0.09)
    assert [well.cutoff(0.5, 0.5), well.cutoff(0.8, 1.6)] == pytest.approx([0.59, 1.29])
    assert [well.energy(r * r, 0.8, 1.6) for r in (1.19, 1.21)] == [math.inf, -1]


@pytest.mark.parametrize(("a", "b", "q"), [(1, 1, 0.4), (0.6, 1.5, 0.1), (0.1, 2, 0.8)])
@pytest.mark.parametrize("share", [1e-9, 0.4, 0.95])
def test_depletion_is_the_overlap_of_two_zones_summed_slice_by_slice(a, b, q, share):
    r, first, second = (a + b) / 2 + share * q, (a + q) / 2, (b + q) / 2
    waist = (r * r + first**2 - second**2) / (2 * r)
    lens = quad(
        lambda z: math.pi * min(first**2 - z * z, second**2 - (z - r) ** 2), r - second, first, points=[waist]
    )[0]
    assert Depletion(q).energy(r * r, a, b) == pytest.approx(-lens / (math.pi / 6 * q**3), rel=1e-9)


def test_equal_spheres_in_contact_have_the_depth_of_asakura_and_oosawa():
    assert Depletion(0.1).energy(1.0, 1.0, 1.0) == pytest.approx(-(1 + 3 / (2 * 0.1)))


def test_the_example_study_finds_the_installed_potential():
    study = pf.Study.from_file(Path(__file__).parents[1] / "study.toml")
    study.check()
    assert study.potential == SquareWell()


def simulate(parent, potential, volume, **state):
    sampler, tasks = pf.samplers.GrandCanonical(volume=volume), {"state": pf.simulation.State(**state)}
    return pf.Study(parent=parent, potential=potential, sampler=sampler, tasks=tasks, seed=1).run(workers=1)[
        "state"
    ]


def bmcsl(r0, r1, r2, r3, sigma):
    """βP and βμ_ex(σ) of hard spheres, from the moments rₖ = (π/6) n ⟨σᵏ⟩."""
    void = 1 - r3
    pressure = r0 / void + 3 * r1 * r2 / void**2 + (3 - r3) * r2**3 / void**3
    x, ln = sigma * r2 / r3, math.log(void)
    mu = -ln + 3 * sigma * (r2 + sigma * r1) / void + 3 * x**2 * (ln + r3 / void**2)
    mu += sigma**3 * pressure - x**3 * (2 * ln + r3 * (2 - r3) / void)
    return 6 / math.pi * pressure, mu


@pytest.mark.parametrize(
    ("eta", "volume", "trials"),
    [(0.2, 216, 20_000_000), pytest.param(0.3, 343, 120_000_000, marks=pytest.mark.validate)],
)
def test_polydisperse_hard_spheres_follow_bmcsl(eta, volume, trials):
    delta = 0.3
    moments = np.array([1, 1, 1 + delta**2, 1 + 3 * delta**2])
    density = 6 / math.pi * eta / moments[3]
    state = simulate(
        pf.parents.TopHat(delta=delta), HardSphere(), volume, temperature=1.0, density=density, trials=trials
    )
    mu, sigma = state.beta_mu_ex, np.array([0.6, 1.0, 1.4])
    exact = np.hstack(bmcsl(*(eta * moments / moments[3]), sigma))
    found = np.append(state.beta_p, np.interp(sigma, mu.sigma, mu.value))
    error = np.append(state.beta_p_err, np.interp(sigma, mu.sigma, mu.value_err))
    print(f"βP and βμ_ex at {sigma}: {found} ± {error}; BMCSL {exact}")
    assert np.all(error < 0.02 * exact)
    # BMCSL is itself approximate, by a few parts in a thousand.
    assert np.all(np.abs(found - exact) < 4 * error + 0.003 * exact)


@pytest.mark.parametrize(
    ("potential", "energy", "reach", "tail"),
    [
        (SquareWell(), lambda r: -1.0, 1.5, False),
        (Yukawa(tail=True), lambda r: -math.exp(-1.8 * (r - 1)) / r, 3.0, True),
    ],
    ids=["square well", "Yukawa"],
)
def test_a_dilute_gas_has_the_energy_of_its_boltzmann_integral(potential, energy, reach, tail):
    n, t = 0.002, 2.0
    integral = quad(lambda r: r * r * energy(r) * math.exp(-energy(r) / t), 1, reach)[0]
    integral += quad(lambda r: r * r * energy(r), reach, math.inf)[0] if tail else 0
    state = simulate(pf.parents.Monodisperse(), potential, 8000, temperature=t, density=n, trials=10_000_000)
    exact = 2 * math.pi * state.n * integral
    print(f"energy {state.energy} ± {state.energy_err}; pairs alone {exact}")
    assert state.energy_err < 0.02 * abs(exact)
    # Triplets add a share of the order of the density.
    assert abs(state.energy - exact) < 4 * state.energy_err + 2 * n * abs(exact)
