"""Rare sizes, empty boxes, wrong units and cold or sticky fluids: each is measured or refused."""

import math
import re
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from polyframe_colloids import HardSphere, SquareWell
from scipy import integrate, stats
from simulation.fluids import NARROW, simulate, z_between, z_score

import polyframe as pf
from polyframe.parents import Mixture, Monodisperse
from polyframe.potentials import LJAmplitude
from polyframe.simulation import CloudShadow, CriticalPoint, State, diagnostics, reweight
from polyframe.simulation.dilution_line import allocation
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.tasks import critical


@attrs.frozen
class NarrowPeak(pf.Parent):
    support = (1.18, 1.2)

    def density(self, sigma):
        return np.ones_like(sigma)


@attrs.frozen
class OnABaseline(pf.Parent):
    """A peak of width 0.05, as an instrument shows it."""

    smallest: float
    largest: float
    baseline: float

    @property
    def support(self):
        return self.smallest, self.largest

    def density(self, sigma):
        return stats.norm.pdf(sigma, 1, 0.05) + self.baseline


def with_trace(trace, share):
    return Mixture(parts=[Monodisperse(), trace], weights=[1, share])


@pytest.mark.parametrize(
    ("trace", "share"),
    [
        (Monodisperse(size=1.2), 1e-4),
        (Monodisperse(size=1.2), 1e-8),
        (NarrowPeak(), 1e-4),
    ],
)
def test_a_species_too_rare_for_the_box_has_widoms_chemical_potential(trace, share):
    state = simulate(
        State(temperature=1.5, density=0.2, precision=0.003), parent=with_trace(trace, share), volume=216
    )
    excess, nearest = state.beta_mu_ex, np.abs(state.beta_mu_ex.sigma - 1.19).argmin()
    # Widom insertion gives -0.915(5) at size 1.2, and the solvent has -0.70.
    expected = np.interp(excess.sigma[nearest], [1, 1.2], [-0.70, -0.915])
    print(excess.value[nearest], excess.value_err[nearest])
    assert excess.value_err[nearest] < 0.2
    assert abs(excess.value[nearest] - expected) < 4 * math.hypot(excess.value_err[nearest], 0.005)


def test_a_shadow_gathers_a_sticky_trace():
    """Widom insertion in the pure phases enriches the liquid to a mean of about 1.013, at a share of 1e-4."""
    task, parent = CloudShadow(temperatures=[1.0], precision=0.02), with_trace(Monodisperse(size=1.4), 1e-5)
    gas, _ = simulate(task, parent=parent, potential=LJAmplitude(), volume=344).points
    assert z_score(gas.shadow, "mean", 1.0013, 0.0001) < 4
    assert gas.shadow.mean_err < 0.0005


@pytest.mark.parametrize(("density", "volume"), [(1e-6, 216), (1e-4, 216), (1e-7, 1e6)])
def test_a_nearly_empty_box_is_a_dilute_gas(density, volume):
    def energy(r):
        u = 4 * (r**-12 - r**-6)
        return 2 * np.pi * r * r * u * np.exp(-u / 1.5)

    state = simulate(State(temperature=1.5, density=density, trials=1e6), volume=volume)
    assert state.beta_p == pytest.approx(density, rel=1e-3)
    assert state.mean == pytest.approx(1)
    assert abs(state.beta_mu_ex.value[0]) < 4 * state.beta_mu_ex.value_err[0] < 0.4
    assert z_score(state, "energy", density * integrate.quad(energy, 0.5, 2.5)[0]) < 4


def test_a_size_that_was_never_seen_has_no_small_error():
    sizes = simulate(
        State(temperature=2, density=0.01, trials=3e5), parent=pf.parents.Schulz(z=50, cutoff=2), volume=1000
    ).distribution
    assert (sizes.value == 0).any()
    expected = pf.parents.Schulz(z=50, cutoff=2).density(sizes.sigma)
    expected /= expected.sum() * np.diff(sizes.sigma).mean()
    assert (expected / sizes.value_err)[sizes.value == 0].max() < 8


@pytest.mark.parametrize("count", [3, 10, 100])
def test_a_far_tail_does_not_flood_a_dilute_box(count):
    task = State(temperature=2, density=count / 3375, precision=0.01)
    parent = pf.parents.LogNormal(delta=0.2, cutoff=3)
    states = [simulate(task, parent=parent, volume=3375, seed=seed) for seed in range(6)]
    assert max(state.trials for state in states) < 5e6
    mayer = integrate.quad(lambda r: np.expm1(-2 * (r**-12 - r**-6)) * r**2, 1e-3, 2.5)[0]
    second = -2 * np.pi * mayer * (1.04**3 + 3 * 1.04) / 4
    for state in states:
        assert z_score(state, "beta_p", state.n + second * state.n**2, 3 * state.n**3) < 4


def test_a_shoulder_of_fines_has_the_chemical_potential_of_bmcsl():
    parent = OnABaseline(0.1, 1.2, 1e-4)
    state = simulate(
        State(temperature=1, eta=0.3, precision=0.01), parent=parent, potential=HardSphere(), volume=216
    )
    sizes = np.linspace(*parent.support, 2001)
    moments = state.n * np.average(sizes[:, None] ** np.arange(4), axis=0, weights=parent.density(sizes))

    def free_energy(moments):
        x0, x1, x2, x3 = np.pi / 6 * moments.T
        return (
            6
            / np.pi
            * ((x2**3 / x3**2 - x0) * np.log1p(-x3) + 3 * x1 * x2 / (1 - x3) + x2**3 / x3 / (1 - x3) ** 2)
        )

    excess = state.beta_mu_ex
    expected = (
        free_energy(moments + 1e-7 * excess.sigma[:, None] ** np.arange(4)) - free_energy(moments)
    ) / 1e-7
    fines = excess.sigma < 0.75
    assert excess.sigma[0] < 0.3
    assert excess.value_err[fines].max() < 0.45
    assert np.abs((excess.value - expected) / excess.value_err)[fines].max() < 4


@pytest.mark.validate
@pytest.mark.parametrize("baseline", [1e-3, 1e-4, 1e-6])
def test_a_shoulder_of_fines_neither_floods_the_box_nor_moves_the_shadows(baseline):
    """The fines are a share of 0.7 × baseline and 0.5 below the mean, so they move it by under half of the baseline."""
    task = CloudShadow(temperatures=[1.1], precision=0.005)
    clean = simulate(task, parent=OnABaseline(0.75, 1.2, 0), volume=422).points
    for seed in range(1, 5):
        result = simulate(task, parent=OnABaseline(0.1, 1.2, baseline), volume=422, seed=seed)
        assert not result.failures
        for point, plain in zip(result.points, clean, strict=True):
            error = math.hypot(plain.shadow.mean_err, baseline / 2)
            assert z_score(point.shadow, "mean", plain.shadow.mean, error) < 4


def test_a_failure_names_a_shoulder_of_large_sizes_and_the_cutoff_that_removes_it():
    def told(parent, failure=diagnostics.SLID):
        parts = SimpleNamespace(
            parent=parent, potential=HardSphere(), sampler=pf.samplers.Multicanonical(volume=512)
        )
        return diagnostics.with_shoulder(System.of(parts), failure)

    cutoff = float(re.search(r"above ([\d.]+)\. Lower parent.cutoff", told(OnABaseline(0.8, 1.5, 1e-4)))[1])
    assert 1.15 < cutoff < 1.25
    assert told(OnABaseline(0.8, cutoff, 1e-4)) == diagnostics.SLID
    assert told(pf.parents.LogNormal(delta=0.3, cutoff=4)) == diagnostics.SLID
    assert told(OnABaseline(0.8, 1.5, 1e-4), diagnostics.TOO_CLOSE) == diagnostics.TOO_CLOSE


def test_a_sticky_gas_has_its_virial_pressure_by_either_route(monkeypatch):
    width, temperature, density = 1.1, 0.55, 0.03
    task = State(temperature=temperature, density=density, precision=0.0005)
    second = 2 * np.pi / 3 * (1 - (width**3 - 1) * np.expm1(1 / temperature))
    states = []
    for cost in (0, np.inf):
        monkeypatch.setattr(allocation, "EMPTYING_COST", cost)
        states.append(simulate(task, potential=SquareWell(width=width), volume=1000))
        assert z_score(states[-1], "beta_p", density + second * density**2, 3 * density**3) < 4
    emptied, squeezed = ({window.role for window in state.samples.start.windows} for state in states)
    assert emptied - squeezed == {"valley"}
    assert z_between(*states, "beta_p") < 4


def test_precision_governs_the_pressure_of_hard_spheres():
    state = simulate(State(temperature=1, eta=0.25, precision=0.004), potential=HardSphere(), volume=216)
    carnahan_starling = (1 + 0.25 + 0.25**2 - 0.25**3) / 0.75**3 * 0.25 * 6 / np.pi
    assert state.beta_p_err <= 5 * 0.004 * state.beta_p
    assert z_score(state, "beta_p", carnahan_starling, 0.002 * carnahan_starling) < 4


def test_at_coexistence_the_pressure_is_that_of_either_phase():
    """ln Ξ / V would count both peaks, and be higher by ln 2 / V."""
    volume, ln_activity = 128, -3.55
    state = simulate(State(temperature=0.98, ln_activity=ln_activity, trials=2e7), volume=volume)
    p = state.p_n.value / state.p_n.value.sum()
    liquid = p[state.p_n.x > 0.33].sum()
    assert 0.1 < liquid < 0.9
    gas = reweight(
        simulate(State(temperature=0.98, density=0.02, trials=5e6), volume=volume),
        ln_activity=ln_activity,
    )
    expected = gas.beta_p + liquid * np.log(liquid / (1 - liquid)) / volume
    assert z_score(state, "beta_p", expected, gas.beta_p_err) < 4
    assert math.hypot(state.beta_p_err, gas.beta_p_err) < np.log(2) / volume / 3


@attrs.frozen
class Well(pf.Potential):
    unit: float

    def cutoff(self, a, b):
        return self.unit * 1.3 * (a + b) / 2

    def energy(self, r2, a, b):
        return math.inf if 4 * r2 < (self.unit * (a + b)) ** 2 else -1.0


@pytest.mark.parametrize("unit", [220e-9, 220e-7, 220e-6])
def test_a_potential_in_metres_is_refused(unit):
    with pytest.raises(pf.InputError, match="not in metres"):
        simulate(State(temperature=1, density=0.2), potential=Well(unit), **NARROW)


def test_a_potential_in_micrometres_is_doubted():
    state = simulate(State(temperature=1, density=0.2, trials=3e5), potential=Well(0.22), **NARROW)
    assert any("hard core is 0.22" in warning for warning in state.warnings)


def test_a_critical_point_is_kept_if_the_fluid_freezes_while_its_density_is_sharpened(monkeypatch):
    def pursue(context, system, campaign, points, budget):
        if getattr(points[0].goal, "sharp_density", False):
            return attrs.evolve(campaign, points=(attrs.evolve(points[0], failure="it froze"),))
        return usual(context, system, campaign, points, budget)

    usual = critical.pursue
    monkeypatch.setattr(critical, "pursue", pursue)
    monkeypatch.setattr(critical, "CRITICAL_DENSITY_LEEWAY", 0.01)
    found = simulate(CriticalPoint(precision=0.02), volume=216)
    assert z_score(found, "temperature", 1.1876, 0.005) < 4
    assert "larger than `precision` asks for, since in a longer run it froze" in found.warnings[0]


@pytest.mark.validate
def test_a_cold_activity_above_the_crystals_gives_no_gas():
    with pytest.raises(pf.ConvergenceError, match=r"condensed phase persists|frozen|stuck"):
        simulate(State(temperature=0.5, ln_activity=-7, precision=0.01), volume=216)
