"""Long checks against published values, and against an independent all-pairs sampler."""

import attrs
import numpy as np
import pytest
from polyframe_colloids import HardSphere, SquareWell
from simulation.fluids import NIST, PAPER, simulate, z_between, z_score

import polyframe as pf
from polyframe.parents import Mixture, Monodisperse, Schulz
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.simulation import CloudShadow, CriticalPoint, PhaseSplit, State
from polyframe.simulation.dilution_line.campaign import Campaign
from polyframe.simulation.dilution_line.iteration import settle
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical import schedule
from polyframe.simulation.multicanonical.windows import Walker, valley
from polyframe.simulation.reweighting.averages import Part, histogram
from polyframe.simulation.reweighting.samples import Pool

pytestmark = pytest.mark.validate

STUDY = """
seed = 1
parent = {kind = "schulz", z = 5, cutoff = 3.0}
potential = {kind = "lj-size"}
sampler = {kind = "multicanonical", volume = 3375}
tasks.state = {kind = "simulation.state", temperature = 1.5, density = 0.21}
tasks.clouds = {kind = "simulation.cloud-shadow", temperatures = [1.166]}
"""


@attrs.frozen(kw_only=True)
class Steps(pf.Result):
    """The rise of ln Π(N) between every tenth N."""

    rise: pf.results.Curve


@attrs.frozen(kw_only=True)
class Macrostates(pf.Task):
    """ln Π(N) from N = 0 to `last`, by the windows, weights and reweighting that coexistence uses."""

    needs = ("parent", "potential", "sampler")
    temperature: float
    ln_activity: float
    last: int

    def run(self, context):
        system = System.of(context)
        fields = system.basis.ideal(1 / self.temperature, self.ln_activity)
        windows = valley(system.basis, fields, (0, self.last), [(0, Walker())], first=0, biased=True)
        campaign = settle(context, system, Campaign(windows=tuple(windows)), np.inf)
        for samples in (30, 120):
            trials = np.array([samples * window.memory for window in campaign.windows])
            campaign = attrs.evolve(campaign, windows=schedule.ordered(system, campaign.windows, trials))
            campaign = settle(context, system, campaign, np.inf)
        pool = Pool.of(system.basis, system.volume, campaign.windows)
        every, m = np.arange(len(pool.order)), pool.samples.macrostate
        tenths = histogram(np.where(m % 10, -1, m // 10), self.last // 10 + 1)
        part = Part.of(every, pool.ln_weights(fields, every), {"p": tenths})
        p = part.means()["p"]
        error = np.linalg.norm(np.diff(part.with_blocks(pool)["p"] / p), axis=0)
        return Steps(
            rise=pf.results.Curve(x=np.arange(len(error)), value=np.diff(np.log(p)), value_err=error)
        )


@pytest.mark.parametrize(
    ("name", "temperature", "ln_activity"), [("150", 1.5, -1.568214), ("120", 1.2, -2.902929)]
)
def test_macrostate_distribution_is_nists(reference, name, temperature, ln_activity):
    table = np.genfromtxt(reference / "nist" / f"stat{name}.csv", delimiter=",", names=True)
    task = Macrostates(temperature=temperature, ln_activity=ln_activity, last=len(table) - 1)
    rise = simulate(task, workers=2, **NIST).rise
    z = (rise.value - np.diff(table["lnPI"][::10])) / rise.value_err
    print(f"{len(z)} steps: rms z = {np.sqrt(np.mean(z**2)):.2f}, worst {np.abs(z).max():.2f}")
    print(f"errors from {rise.value_err.min():.3f} to {rise.value_err.max():.3f}")
    assert np.abs(z).max() < 4.5
    assert np.mean(z**2) < 1 + 4 * np.sqrt(2 / len(z))


def test_coexistence_far_below_the_critical_point_is_nists():
    gas = simulate(CloudShadow(temperatures=[1.0], precision=0.001), workers=2, **NIST).points[0]
    assert z_score(gas.cloud, "n", 0.029556) < 4
    assert z_score(gas.shadow, "n", 0.70094) < 4
    assert z_score(gas, "beta_p", 0.024950) < 4


def test_dense_liquid_is_allen_and_tildesleys():
    state = simulate(State(temperature=1.0, ln_activity=float(np.log(0.0795))), workers=2, volume=343)
    assert z_score(state, "n", 0.7504, 0.0004) < 4
    assert z_score(state, "energy", -4.833, 0.003) < 4


def test_monodisperse_critical_point_is_wildings():
    critical = simulate(CriticalPoint(volumes=[422, 1000, 3375], precision=7e-4), workers=2, volume=1000)
    print(
        [(one.volume, one.temperature, one.temperature_err, one.n, one.n_err) for one in critical.estimates]
    )
    assert z_score(critical, "temperature", 1.1876, 0.0003) < 4
    assert z_score(critical, "n", 0.3197, 0.0004) < 4
    assert critical.temperature_err <= 0.002
    assert critical.n_err <= 0.004


def test_wide_schulz_critical_point_agrees_with_an_all_pairs_sampler():
    critical = simulate(CriticalPoint(), workers=2, **PAPER)
    assert z_score(critical, "temperature", 1.280, 0.003) < 4
    assert z_score(critical, "n", 0.212, 0.001) < 4
    assert z_score(critical, "eta", 0.172, 0.001) < 4


def test_wide_schulz_state_and_shadows_come_from_a_plain_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    results = pf.Study.from_file(tmp_path / "study.toml").run()
    state, (gas, liquid) = results["state"], results["clouds"].points
    assert z_score(state, "energy", -1.7556, 0.0005) < 4
    assert z_score(state, "beta_p", 0.1283, 0.0002) < 4
    excess = state.beta_mu_ex
    values, errors = (np.interp([0.7, 1, 1.4], excess.sigma, y) for y in (excess.value, excess.value_err))
    print("beta_mu_ex", values, errors, "CPU seconds for both clouds", results["clouds"].cpu_seconds)
    assert np.abs((values - [-0.556, -0.790, -1.234]) / np.hypot(errors, 0.001)).max() < 4
    assert z_score(liquid.shadow, "mean", 0.859, 0.003) < 4
    assert z_score(liquid.shadow, "delta", 0.386, 0.002) < 4
    assert z_score(gas.shadow, "mean", 1.191, 0.002) < 4
    assert z_score(gas.shadow, "delta", 0.444, 0.002) < 4
    assert max(gas.shadow.mean_err, liquid.shadow.mean_err) <= 0.003


def test_amplitude_dispersity_puts_the_critical_point_below_the_top():
    parent = Schulz(z=50, lower=0.5, cutoff=1.4)
    curve = simulate(
        CloudShadow(precision=0.005), parent=parent, potential=LJAmplitude(), workers=2, volume=1000
    )
    print(curve.critical, curve.maximum, curve.warnings, curve.cpu_seconds, sep="\n")
    print([(point.branch, round(point.temperature, 4), round(point.cloud.n, 4)) for point in curve.points])
    assert not curve.failures
    assert (
        z_score(curve.maximum, "temperature", curve.critical.temperature, curve.critical.temperature_err) > 4
    )
    assert curve.maximum.temperature > curve.critical.temperature
    assert curve.maximum.n < curve.critical.n


def test_a_shadow_in_the_far_tail_and_a_liquid_near_its_critical_point_are_those_of_a_larger_box():
    fluid = {"parent": Schulz(z=50, lower=0.5, cutoff=1.6), "potential": LJAmplitude(), "workers": 2}
    small, large = (simulate(CloudShadow(temperatures=[1.3]), volume=v, **fluid) for v in (1000, 3375))
    assert any("liquid cloud point" in line and "finite-size" in line for line in small.warnings)
    # The liquid's point has errors of finite size, of which it warns: its shadow's mean differs by 0.004.
    for one, other in zip(small.points, large.points, strict=True):
        assert z_score(one.cloud, "n", other.cloud.n, 0.015 * other.cloud.n) < 4
    assert z_between(small.points[0].shadow, large.points[0].shadow, "mean") < 4


def test_a_gas_cloud_point_is_reached_from_a_critical_point_that_is_far_below_the_top():
    """There the gas branch first leads up in temperature. The references are direct runs, which start well below Tc."""
    fluid = {"parent": Schulz(z=50, lower=0.5, cutoff=1.6), "potential": LJAmplitude(), "volume": 1000}
    result = simulate(CloudShadow(reduced_temperatures=[0.93], trials=2.5e8), workers=2, **fluid)
    assert not result.failures
    task = CloudShadow(temperatures=[result.points[0].temperature], precision=0.005)
    for one, other in zip(result.points, simulate(task, workers=2, **fluid).points, strict=True):
        assert z_between(one.cloud, other.cloud, "n") < 4
        assert z_between(one.shadow, other.shadow, "mean") < 4


def test_phases_that_nearly_touch_in_a_large_box_do_not_slide_into_each_other():
    """The references are from the first release, whose windows always spanned the valley."""
    task = CloudShadow(temperatures=[1.256], precision=0.006)
    gas, liquid = simulate(task, workers=2, **PAPER | {"volume": 11390}).points
    assert z_score(gas.cloud, "n", 0.1091, 0.001) < 4
    assert z_score(liquid.cloud, "n", 0.3117, 0.0013) < 4


def test_narrow_wells_tend_to_the_virial_coefficient_of_sticky_spheres():
    """Baxter's spheres are critical at τ = 0.1133 (Miller and Frenkel, Phys. Rev. Lett. 90, 135702, 2003)."""
    virials, errors = [], []
    for width in (1.1, 1.05):
        task, volume = CriticalPoint(precision=0.003), width**3 - 1
        found = simulate(task, potential=SquareWell(width=width), workers=2, volume=512)
        virials.append(1 - volume * np.expm1(1 / found.temperature))
        errors.append(volume * np.exp(1 / found.temperature) * found.temperature_err / found.temperature**2)
    limit, error = 2 * virials[1] - virials[0], np.hypot(2 * errors[1], errors[0])
    print(f"B₂ over the cores': {virials} ± {errors}, and {limit:.3f} ± {error:.3f} in the limit")
    assert abs(limit - (1 - 1 / (4 * 0.1133))) < 4 * error < 0.3


@pytest.mark.parametrize("seed", [2, 4])
def test_a_sticky_liquid_is_not_taken_for_a_narrower_one_that_it_lingers_in(seed):
    """Short runs here can show an Ising-like p(M) at any density. The reference is the mean of seven other seeds."""
    task = CriticalPoint(precision=0.003)
    found = simulate(task, potential=SquareWell(width=1.05), workers=2, volume=512, seed=seed)
    assert z_score(found, "temperature", 0.3661, 0.00012) < 4
    assert z_score(found, "n", 0.513, 0.003) < 4


def test_above_tc_both_gas_points_are_found():
    """At 1.392 the denser one is on a level stretch of this box's curve, which may only be said."""
    task, parent = (
        CloudShadow(temperatures=[1.405, 1.392], precision=0.005),
        Schulz(z=50, lower=0.5, cutoff=1.4),
    )
    result = simulate(task, parent=parent, potential=LJAmplitude(), workers=2, volume=3375)
    print([(point.cloud.n, point.cloud.n_err, point.shadow.mean) for point in result.points], result.failures)
    dilute, dense, lower, *rest = result.points
    assert result.critical.temperature < lower.temperature < dilute.temperature == dense.temperature
    assert lower.cloud.n < dilute.cloud.n
    assert len(rest) + sum("T = 1.392" in line and "larger volume" in line for line in result.failures) == 1
    assert (dilute.branch, dense.branch) == ("gas", "gas")
    assert z_between(dilute.cloud, dense.cloud, "n") > 4
    assert dilute.cloud.n < 0.15 < dense.cloud.n < result.critical.n


def test_square_well_is_singh_kofke_and_erringtons():
    fluid = {"potential": SquareWell(width=1.5), "workers": 2, "volume": 1000}
    critical = simulate(CriticalPoint(volumes=[343, 1000]), **fluid)
    # The references come with no errors, and are taken to be good to their third figure.
    assert z_score(critical, "temperature", 1.2172, 0.0007) < 4
    assert z_score(critical, "n", 0.3079, 0.001) < 4
    gas = simulate(CloudShadow(temperatures=[1.15]), **fluid).points[0]
    assert z_score(gas.cloud, "n", 0.09723, 0.0002) < 4
    assert z_score(gas.shadow, "n", 0.5384, 0.001) < 4


@pytest.mark.parametrize(
    ("density", "beta_p", "beta_mu"), [(0.7, 4.008462, 7.021445), (0.8, 6.215551, 9.951519)]
)
def test_hard_spheres_are_nists(density, beta_p, beta_mu):
    state = simulate(State(temperature=1, density=density), potential=HardSphere(), workers=2, volume=512)
    print("beta_mu", state.beta_mu.value, state.beta_mu.value_err)
    assert z_score(state, "beta_p", beta_p) < 4
    assert state.beta_p_err <= 5 * 0.001 * state.beta_p
    assert abs(state.beta_mu.value[0] - beta_mu) < 4 * state.beta_mu.value_err[0]


def test_two_sizes_are_those_of_a_two_dimensional_histogram():
    """The reference is ln Π(N₁, N₂) of usnistgov/tmmc-lnpy, reweighted."""
    parent = Mixture(parts=[Monodisperse(), Monodisperse(size=1.25)], weights=[1, 1])
    potential = LJSize(range=3, truncation="force-shifted")
    result = simulate(
        CloudShadow(temperatures=[0.8]), parent=parent, potential=potential, workers=2, volume=512
    )
    references = [(0.01306, 0.45959, 0.6261, 0.01151), (0.49846, 0.01417, 0.3681, 0.01250)]
    for point, (cloud, shadow, large, beta_p) in zip(result.points, references, strict=True):
        assert z_score(point.cloud, "n", cloud) < 4
        assert z_score(point.shadow, "n", shadow) < 4
        assert z_score(point.shadow, "mean", 1 + 0.25 * large) < 4
        assert z_score(point, "beta_p", beta_p) < 4


def test_surface_tension_is_vrabecs():
    """In a box of side 12 the valley still sags by 1.7% of the barrier, which is just too much for a slab."""
    task = PhaseSplit(temperature=0.9, densities=[0.35], precision=0.005)
    (state,) = simulate(task, potential=LJSize(truncation="shifted"), workers=2, volume=3375).states
    expected = 2.08 * (1 - 0.9 / 1.0779) ** 1.21
    # The reference is a fitted power law, which is allowed 2%.
    assert z_score(state, "surface_tension", expected, 0.02 * expected) < 4
    assert state.surface_tension_err < 0.06 * expected


@pytest.mark.parametrize(
    ("temperature", "gas", "liquid"), [(0.8, 0.0061007, 0.79981), (0.7, 0.0019956, 0.84341)]
)
def test_cold_liquid_is_nists(temperature, gas, liquid):
    result = simulate(CloudShadow(temperatures=[temperature]), workers=2, **NIST)
    print(result.cpu_seconds, "CPU seconds")
    assert z_score(result.points[0].cloud, "n", gas) < 4
    assert z_score(result.points[0].shadow, "n", liquid) < 4


@pytest.mark.parametrize("seeds", [range(100, 116), range(200, 224)], ids=str)
def test_a_cold_liquid_does_not_lag_on_its_way_down(seeds):
    """Its free energy is carried through a dozen short windows, which one seed cannot show to be in equilibrium."""
    task = CloudShadow(temperatures=[0.8])
    points = [simulate(task, workers=2, seed=seed, **NIST).points[0] for seed in seeds]
    for phases, expected in [([p.cloud for p in points], 0.0061007), ([p.shadow for p in points], 0.79981)]:
        z = np.array([(phase.n - expected) / phase.n_err for phase in phases])
        print(f"n = {expected}: mean z = {z.mean():.2f}, rms z = {np.sqrt(np.mean(z**2)):.2f}")
        assert abs(z.mean()) < 4 / np.sqrt(len(z))
        assert np.mean(z**2) < 1 + 4 * np.sqrt(2 / len(z))


def test_at_coexistence_an_activity_gives_both_phases_their_weight():
    # The reference's liquid at this activity has n = 0.6532, and the gas is nearly as stable.
    state = simulate(State(temperature=1.0, ln_activity=float(np.log(0.032)), precision=0.02), volume=343)
    p = state.p_n.value / state.p_n.value.sum()
    liquid = state.p_n.x > 0.35
    assert 0.01 < p[~liquid].sum() < 0.5
    assert p[liquid] @ state.p_n.x[liquid] / p[liquid].sum() == pytest.approx(0.6532, abs=0.005)
    assert "coexistence" in state.warnings[-1]
