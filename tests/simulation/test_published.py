"""Long checks against published values, and against an independent all-pairs sampler."""

import attrs
import numpy as np
import pytest
from simulation.fluids import NIST, PAPER, simulate, z_score

import polyframe as pf
from polyframe.parents import Schulz
from polyframe.potentials import LJAmplitude
from polyframe.simulation import CloudShadow, CriticalPoint, State, nepr, walks
from polyframe.simulation.basis import Fields
from polyframe.simulation.chart import Window
from polyframe.simulation.crew import Crew
from polyframe.simulation.effort import extend
from polyframe.simulation.ensemble.microstates import Bias
from polyframe.simulation.estimators import landscape, timeseries
from polyframe.simulation.pool import Pool
from polyframe.simulation.run import Run
from polyframe.simulation.strand import Strand
from polyframe.simulation.system import System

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
        crew = Crew(context, System.of(context), np.inf)
        fields = Fields(beta=1 / self.temperature, coefficients=np.array([self.ln_activity]))
        walker, windows, strands = nepr.refine(crew, fields.beta, 0.01)[1], [], []
        for k, first in enumerate(range(0, self.last - 10, 20)):
            bias = Bias(first=first, ln_weights=np.zeros(min(31, self.last - first + 1)))
            for _ in range(2):
                (leg,) = crew.work(walks.survey, [crew.job(fields, bias, walker, 2e5 + 30 * first**2)])
                seen = np.flatnonzero(np.isfinite(leg.ln_p))
                ln_p = landscape.continued(seen.astype(float), leg.ln_p[seen], len(leg.ln_p) - 1)
                bias, walker = Bias(first=first, ln_weights=-ln_p), leg.walker
            windows.append(
                Window(role="valley", bias=bias, low=first + 3, high=bias.last - 3, pressure=False)
            )
            strands.append(Strand(window=k, walker=walker, interval=walker.sweep))
        run = Run(fields=fields, windows=tuple(windows), strands=tuple(strands))
        for trials in (4e7, 1e8, 2e8):
            run = extend(crew, run, 0.0, trials)
        pool = Pool.of(crew.system.basis, crew.system.volume, [run], 1)

        def rises(part):
            used = np.isfinite(part.ln_density)
            ln_p = landscape.histogram(part.macrostate[used], part.ln_weights(part.centre)[used])[1]
            return {"rise": np.diff(ln_p[::10])}

        error = timeseries.jackknife_errors([rises(part) for part in pool.jackknife()])["rise"]
        return Steps(
            rise=pf.results.Curve(x=np.arange(len(error)), value=rises(pool)["rise"], value_err=error)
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
    assert z_score(critical, "temperature", 1.284, 0.001) < 4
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


def test_above_tc_both_gas_points_are_sought_and_one_that_the_box_cannot_resolve_is_named():
    task, parent = CloudShadow(temperatures=[1.392], precision=0.01), Schulz(z=50, lower=0.5, cutoff=1.4)
    result = simulate(task, parent=parent, potential=LJAmplitude(), workers=2, volume=2000)
    print([(point.branch, point.cloud.n, point.cloud.n_err) for point in result.points], result.failures)
    assert result.critical.temperature < 1.392
    assert {point.branch for point in result.points} == {"gas"}
    assert result.points[0].cloud.n < result.critical.n / 2
    assert len(result.points) + len(result.failures) == 2
    assert all("no two distinct phases" in failure for failure in result.failures)


def test_at_coexistence_an_activity_gives_both_phases_their_weight():
    # The reference's liquid at this activity has n = 0.6532, and the gas is nearly as stable.
    state = simulate(State(temperature=1.0, ln_activity=float(np.log(0.032)), precision=0.02), volume=343)
    p = state.p_n.value / state.p_n.value.sum()
    liquid = state.p_n.x > 0.35
    assert 0.01 < p[~liquid].sum() < 0.5
    assert p[liquid] @ state.p_n.x[liquid] / p[liquid].sum() == pytest.approx(0.6532, abs=0.005)
    assert "coexistence" in state.warnings[-1]
