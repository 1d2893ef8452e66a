"""Fits to cloud points whose parameters are known."""

import math

import attrs
import numpy as np
import pytest

import polyframe as pf
from polyframe.free_energies import FromPotential, bmcsl, size_attraction
from polyframe.parents import Monodisperse, TopHat
from polyframe.theory import CloudShadow, Fit

ETAS = (0.03, 0.06, 0.1, 0.2, 0.27)


@attrs.frozen
class Attractive(pf.FreeEnergy, pf.theory.Conventions):
    """`bmcsl-vdw` with 1/t replaced by χ = a + b c/t, so its cloud points follow from that model's."""

    control_name = "χ"

    a: float = attrs.field(default=0.8, validator=pf.within(0))
    b: float = 600.0
    c: float = 1.0
    idle: float = 1.0

    def weights(self, sigma):
        return [sigma**k for k in range(4)]

    def excess(self, rho, t):
        return bmcsl(rho) + size_attraction(rho, 1 / self.control(t))

    def control(self, t):
        return self.a + self.b * self.c / t


def run(task, parent=TopHat(delta=0.2), **parts):  # noqa: B008
    return pf.Study(parent=parent, tasks={"it": task}, **parts).run(workers=1)["it"]


@pytest.fixture(scope="module")
def chi():
    points = run(CloudShadow(etas=ETAS), free_energy=pf.free_energies.BmcslVdw()).points
    return np.array([1 / point.temperature for point in points if point.separates_on == "cooling"])


def data_of(temperatures, **errors):
    return [{"eta": eta, "temperature": t, **errors} for eta, t in zip(ETAS, temperatures, strict=True)]


BOTH = ["free_energy.a", "free_energy.b"]


@pytest.mark.parametrize(("a", "b"), [(0.96, 720), (0.64, 720), (2.9, 480)])
def test_exact_points_give_back_their_parameters(chi, a, b):
    """The last start is separated at every temperature."""
    true = 2.4 if a > 2 else 0.8
    fit = run(Fit(vary=BOTH, data=data_of(600 / (chi - true))), free_energy=Attractive(a=a, b=b))
    assert list(fit.parameters.values()) == pytest.approx([true, 600], rel=1e-6)
    assert (fit.warnings, fit.undetermined) == ((), ())


def test_a_parameter_of_the_parent_is_recovered_from_a_control_variable(chi):
    data = [{"eta": eta, "control": value} for eta, value in zip(ETAS, chi, strict=True)]
    fit = run(Fit(vary=["parent.delta"], data=data), TopHat(delta=0.24), free_energy=Attractive())
    assert fit.parameters["parent.delta"] == pytest.approx(0.2, rel=1e-6)


@attrs.frozen
class Well(pf.Potential):
    gap: float = pf.length(validator=pf.within(0, above=True))

    def cutoff(self, a, b):
        return (a + b) / 2 + self.gap

    def energy(self, r2, a, b):
        return math.inf if 4 * r2 < (a + b) ** 2 else -1.0


def test_a_well_and_its_depth_in_kelvin_are_recovered():
    parts = {"parent": Monodisperse(), "free_energy": FromPotential()}
    points = run(CloudShadow(temperatures=[0.95, 1.05]), potential=Well(0.4), **parts).points
    data = [{"density": point.cloud.n, "temperature": 300 * point.temperature} for point in points]
    fit = run(
        Fit(vary=["potential.gap", "energy_scale"], data=data, energy_scale=240),
        potential=Well(0.48),
        **parts,
    )
    assert list(fit.parameters.values()) == pytest.approx([0.4, 300], rel=1e-5)
    assert fit.lengths == {"potential.gap": 1}


def test_errors_are_those_of_the_linearised_problem(chi):
    exact, noise = 600 / (chi - 0.8), np.array([0.02, -0.03, 0.01, 0.03, -0.02])
    slopes = np.array([exact**2 / 600, exact / 600]).T
    inverse = np.linalg.inv(slopes.T @ slopes)
    left = noise - slopes @ inverse @ slopes.T @ noise
    with_errors, without = (
        run(Fit(vary=BOTH, data=data_of(exact + noise, **errors), predict=[0.1]), free_energy=Attractive())
        for errors in ({"temperature_err": 0.02}, {})
    )
    assert with_errors.covariance == pytest.approx(0.02**2 * inverse, rel=2e-3)
    assert with_errors.chi_squared == pytest.approx(left @ left / 0.02**2, rel=1e-3)
    assert without.covariance == pytest.approx(left @ left / 3 * inverse, rel=2e-3)
    assert without.residuals == pytest.approx(left, abs=1e-5)
    predicted = with_errors.predictions[0]
    assert predicted.temperature_err == pytest.approx(
        0.02 * math.sqrt(slopes[2] @ inverse @ slopes[2]), rel=2e-3
    )
    assert predicted.control == pytest.approx(chi[2])
    assert {point.separates_on for point in without.curve} == {"cooling"}


@pytest.mark.validate
def test_errors_match_the_scatter_over_seeds(chi):
    exact, found, stated = 600 / (chi - 0.8), [], []
    for seed in range(60):
        noise = np.random.default_rng(seed).normal(size=(2, len(ETAS)))
        data = [
            {
                "eta": eta * (1 + 0.01 * x),
                "eta_err": 0.01 * eta,
                "temperature": t + 0.3 * y,
                "temperature_err": 0.3,
            }
            for eta, t, x, y in zip(ETAS, exact, *noise, strict=True)
        ]
        fit = run(Fit(vary=BOTH, data=data), free_energy=Attractive(a=0.96, b=480))
        found.append(list(fit.parameters.values()))
        stated.append(list(fit.parameters_err.values()))
    z = (np.array(found) - [0.8, 600]) / stated
    print(f"z: mean {z.mean(axis=0)}, rms {np.sqrt((z**2).mean(axis=0))}")
    assert np.all(np.abs(z.mean(axis=0)) < 4 / math.sqrt(len(z)))
    assert np.all(np.abs(z.std(axis=0) - 1) < 4 / math.sqrt(2 * len(z)))


@pytest.mark.parametrize(("names", "loose"), [("abc", "bc"), (["b", "idle"], ["idle"])])
def test_parameters_that_the_data_do_not_fix_are_named(chi, names, loose):
    vary, data = [f"free_energy.{name}" for name in names], data_of(600 / (chi - 0.8), temperature_err=0.1)
    fit = run(Fit(vary=vary, data=data), free_energy=Attractive(b=500))
    assert fit.undetermined == tuple(f"free_energy.{name}" for name in loose)
    assert [name for name in vary if fit.parameters_err[name] is None] == list(fit.undetermined)
    assert "do not fix" in fit.warnings[0]


def test_a_model_that_cannot_fit_says_so_and_stops_at_its_bound(chi):
    fit = run(Fit(vary=BOTH, data=data_of(600 / (chi + 1), temperature_err=0.01)), free_energy=Attractive())
    assert "misses the data" in fit.warnings[0]
    assert "free_energy.a stopped at" in fit.warnings[1]
    temperatures = 600 / (chi + 1)
    assert fit.parameters["free_energy.b"] == pytest.approx(
        temperatures @ (1 / chi) / (chi**-2).sum(), rel=1e-4
    )


def test_a_study_file_fits_another_task_and_a_file_beside_it(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        parent = { kind = "top-hat", delta = 0.2 }
        free_energy = { kind = "bmcsl-vdw" }
        tasks.curve = { kind = "theory.cloud-shadow", temperatures = [0.34] }
        tasks.file = { kind = "theory.fit", vary = ["energy_scale"], file = "points.csv" }
        tasks.list = { kind = "theory.fit", vary = ["energy_scale"], data = [{ temperature = 300, eta = 0.05 }] }
        [tasks.width]
        kind = "theory.fit"
        vary = ["parent.delta"]
        of = "curve"
        parent = { kind = "top-hat", delta = 0.25 }
        """
    )
    (tmp_path / "points.csv").write_text("phi (%);T (°C)\n5;26,85\n")
    pf.Study.from_file(tmp_path / "study.toml").run(tmp_path / "out", workers=1)
    results = pf.load(tmp_path / "out")
    assert results["width"].parameters["parent.delta"] == pytest.approx(0.2, rel=1e-6)
    assert results["file"].parameters == pytest.approx(results["list"].parameters)
    assert results["file"].unit == "K"


POINT = {"eta": 0.1, "temperature": 300}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["free_energy.d"]}, "Those that can vary are parent.delta, free_energy.a"),
        ({"vary": ["potential.width"]}, "does not come from the potential"),
        ({"vary": []}, "vary must name"),
        ({"vary": BOTH}, "1 cloud points do not fix 2"),
        ({"file": "points.csv"}, "exactly one"),
        ({"data": [{"eta": 10, "temperature": 300}]}, "point 1: eta = 10 .* not a percentage"),
        ({"data": [{"eta": 0.1}]}, "needs either temperature"),
        ({"data": [(300, 0.1)]}, "must be a table"),
        ({"data": [POINT, POINT | {"eta_err": 0.01}]}, "point 2 has an error, and point 1 has none"),
    ],
)
def test_a_bad_fit_is_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        run(Fit(**{"vary": ["free_energy.a"], "data": [POINT]} | options), free_energy=Attractive())
