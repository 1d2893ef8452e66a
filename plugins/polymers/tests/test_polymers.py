import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from polyframe_polymers import FloryHuggins, MolarMasses
from scipy.integrate import quad
from scipy.optimize import brentq

import polyframe as pf

FOLDER = Path(__file__).parents[1]
SAMPLE = MolarMasses(masses=[1e4, 3e4, 1e5, 2e5], amounts=[0, 2, 1, 0])


def answer(task, parent, model):
    return pf.Study(parent=parent, free_energy=model, tasks={"it": task}).run(workers=1)["it"]


@pytest.mark.parametrize("check", pf.testing.checks(FloryHuggins(100), FloryHuggins(1e4, 1, -150), SAMPLE))
def test_conformance(check):
    check()


def test_critical_point_of_a_schulz_distribution():
    result = answer(pf.theory.CriticalPoint(), pf.parents.Schulz(z=5, cutoff=6), FloryHuggins(100))
    assert (result.eta, result.control) == pytest.approx((0.09006064, 0.59707415), abs=1e-8)
    assert (result.eta_name, result.control_name, result.warnings) == ("polymer fraction φ", "χ", ())


def random_lengths(rng, discrete):
    """A parent over up to four decades, and its moments of orders 1, 2 and 3."""
    sizes = np.sort(10 ** rng.uniform(-2, 2, rng.integers(2, 9)))
    amounts = 10 ** rng.uniform(-3, 0, len(sizes))
    if discrete:
        shares = amounts / sizes
        parts = [pf.parents.Monodisperse(size=size) for size in sizes]
        return pf.parents.Mixture(parts=parts, weights=shares), [shares @ sizes**k for k in (1, 2, 3)]
    ln_masses = np.log(sizes)

    def moment(order):
        def integrand(x):
            return np.interp(x, ln_masses, amounts) * np.exp((order - 1) * x)

        return quad(integrand, *ln_masses[[0, -1]], points=ln_masses[1:-1], epsabs=0, epsrel=1e-12)[0]

    mn = moment(1) / moment(0)
    return MolarMasses(masses=sizes, amounts=amounts), [moment(k) / mn**k for k in (1, 2, 3)]


def error_from_stockmayer(seed):
    rng = np.random.default_rng(seed)
    parent, (first, second, third) = random_lengths(rng, discrete=seed % 2)
    length, b = 10 ** rng.uniform(1, 4), (-1) ** (seed // 2) * 100
    weight, root_z = length * second / first, np.sqrt(length * third / second)
    result = answer(pf.theory.CriticalPoint(), parent, FloryHuggins(length, a=0 if b > 0 else 50, b=b))
    phi, chi = 1 / (1 + weight / root_z), (1 + 1 / root_z) * (1 + root_z / weight) / 2
    return max(abs(result.eta / phi - 1), abs(result.control / chi - 1))


@pytest.mark.parametrize("count", [8, pytest.param(200, marks=pytest.mark.validate)])
def test_critical_point_is_stockmayers(count):
    worst = max(map(error_from_stockmayer, range(count)))
    print("worst relative error:", worst)
    assert worst < 1e-8


def test_very_long_chains_leave_a_pure_solvent_at_zero_osmotic_pressure():
    length, chi = 1e5, 0.8
    phi = brentq(lambda x: np.log1p(-x) + (1 - 1 / length) * x + chi * x**2, 0.1, 0.9, xtol=1e-15)
    parts = pf.parents.Monodisperse(), FloryHuggins(length)
    cloud = answer(pf.theory.CloudShadow(temperatures=[1 / chi]), *parts)
    gas, liquid = cloud.points
    assert (gas.cloud.eta, gas.shadow.eta, liquid.cloud.eta) == pytest.approx((0, phi, phi), rel=1e-9)
    assert any("too thin for a number" in warning for warning in cloud.warnings)
    (split,) = answer(pf.theory.PhaseSplit(temperature=1 / chi, etas=[0.1]), *parts).states
    assert [phase.fraction for phase in split.phases] == pytest.approx([1 - 0.1 / phi, 0.1 / phi], rel=1e-9)


def test_the_worked_example_fractionates_as_flory_says(tmp_path):
    """The ratio of a chain's concentrations in the two phases is exp(κ × its length)."""
    matplotlib.use("Agg")
    example = runpy.run_path(FOLDER / "fractionation.py")
    results = example["main"](tmp_path / "figure.png")
    assert not any(result.failures for result in results.values())
    assert len(results["cloud"].points) == 16
    dilute, rich = results["split"].states[0].phases
    lengths = example["model"].length * rich.distribution.sigma
    kappa = np.log((1 - rich.eta) / (1 - dilute.eta)) + 2 * results["split"].control * (rich.eta - dilute.eta)
    assert rich.n * rich.distribution.value == pytest.approx(
        dilute.n * dilute.distribution.value * np.exp(kappa * lengths), rel=1e-8, abs=0
    )
    assert (tmp_path / "figure.png").stat().st_size > 10_000


def test_the_study_runs():
    results = pf.Study.from_file(FOLDER / "study.toml").run(workers=1)
    assert [point.stable for point in results["cloud"].points] == [True] * 7
    assert len(results["fractions"].states[0].phases) == 2


@pytest.mark.parametrize(
    ("masses", "amounts", "message"),
    [
        ([1e4], [1], "two or more"),
        ([1e4, 2e4], [1], "one number for each"),
        ([1e4, 3e4, 2e4], [1, 1, 1], "all rise, or all fall"),
        ([1e4, 2e4], [1, -0.01], "baseline"),
        ([1e4, 2e4], [0, 0], "all zero"),
    ],
)
def test_a_bad_distribution_is_refused(masses, amounts, message):
    with pytest.raises(pf.InputError, match=message):
        MolarMasses(masses=masses, amounts=amounts)
