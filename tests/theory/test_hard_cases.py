"""Where solvers go wrong: spurious stationary points, the trivial solution, far tails and odd models."""

import subprocess
import sys

import attrs
import numpy as np
import pytest
from theory.oracle import Oracle
from theory.systems import (
    AMPLITUDE,
    SCHULZ,
    SIZE,
    TOP_HAT,
    Demixing,
    FourMoments,
    HardSpheres,
    Saturating,
    answer,
    says,
)

import polyframe as pf
from polyframe import free_energies
from polyframe.parents import Gaussian, LogNormal, Mixture, Monodisperse, Schulz, TopHat
from polyframe.theory import CloudShadow, CriticalPoint, PhaseSplit, Spinodal


@attrs.frozen
class TwoTransitions(pf.FreeEnergy):
    """One size, with the spinodal t = 1 − (1 − η/0.2)² (1 − η/0.6)²: two peaks, and a valley at η = 0.4."""

    def weights(self, sigma):
        return [1]

    def excess(self, rho, t):
        spinodal = 1 - np.polynomial.Polynomial.fromroots([0.2, 0.2, 0.6, 0.6]) / 0.12**2
        attraction = (spinodal // np.polynomial.Polynomial([0, 1])).integ(2)
        return -sum(c * rho[0] ** k for k, c in enumerate(attraction.coef)) / t


def test_a_minimum_of_the_spinodal_is_not_taken_for_a_critical_point():
    result = answer(CriticalPoint(), Monodisperse(), TwoTransitions())
    assert (result.eta, result.temperature) == pytest.approx((0.2, 1.0))
    assert says(result, "2 critical points")
    assert says(result, "η = 0.6")


def test_a_stationary_point_that_is_no_minimum_is_refused():
    parent = LogNormal(delta=0.33, cutoff=4.5)
    with pytest.raises(pf.ConvergenceError, match=r"no critical point.*no minimum there"):
        answer(CriticalPoint(), parent, AMPLITUDE)
    result = answer(CloudShadow(temperatures=[0.55]), parent, AMPLITUDE)
    assert result.critical is None
    assert [point.branch for point in result.points] == ["gas", "liquid"]
    for point in result.points:
        Oracle(parent, AMPLITUDE).check_cloud_point(point)


@pytest.mark.parametrize(
    ("parent", "model"), [(Monodisperse(), SIZE), (Schulz(z=5, cutoff=12.0), free_energies.TwoMoment())]
)
def test_points_just_below_tc_are_never_the_trivial_solution(parent, model):
    distances = 10.0 ** -np.arange(4, 10)
    points = answer(CloudShadow(reduced_temperatures=1 - distances), parent, model).points
    widths = np.array([point.shadow.eta - point.cloud.eta for point in points]).reshape(-1, 2)
    amplitudes = widths * [1, -1] / np.sqrt(distances)[:, None]
    assert amplitudes[0, 0] > 0.1
    assert amplitudes == pytest.approx(amplitudes[0, 0], rel=1e-3)


def test_there_is_no_cloud_point_above_the_maximum_or_at_the_critical_point_itself():
    above = answer(CloudShadow(reduced_temperatures=[1.01]))
    assert not above.points
    assert says(above, "no cloud point")
    at = answer(CloudShadow(reduced_temperatures=[1.0]), TOP_HAT, AMPLITUDE)
    assert [point.shadow.eta > 2 * point.cloud.eta for point in at.points] == [True]
    assert says(at, "the critical point itself")


def test_a_cloud_point_does_not_depend_on_the_other_temperatures_asked_for():
    alone, among = (answer(CloudShadow(reduced_temperatures=each)) for each in ([0.91], [0.91, 0.35]))
    assert [p.cloud.n for p in among.points if p.temperature > 0.3] == pytest.approx(
        [p.cloud.n for p in alone.points]
    )
    assert among.maximum.temperature == pytest.approx(alone.maximum.temperature, rel=1e-12)


def test_a_model_with_no_critical_point_says_so():
    for task in (CriticalPoint(), CloudShadow(), Spinodal()):
        with pytest.raises(pf.ConvergenceError, match="at no density"):
            answer(task, model=HardSpheres())
    (state,) = answer(PhaseSplit(temperature=1.0, densities=[0.3]), model=HardSpheres()).states
    assert [phase.fraction for phase in state.phases] == [1.0]


def test_a_shadow_from_the_far_tail_is_found_and_comes_with_a_warning():
    parent = Schulz(z=5, cutoff=6.0)
    result = answer(CloudShadow(reduced_temperatures=[0.99]), parent, AMPLITUDE)
    assert [point.stable for point in result.points] == [True, False, True, False]
    far_end = result.points[2].cloud.n
    around = answer(
        PhaseSplit(reduced_temperature=0.99, densities=[0.999 * far_end, 1.001 * far_end]), parent, AMPLITUDE
    )
    assert [len(state.phases) > 1 for state in around.states] == [True, False]
    assert result.points[0].shadow.mean > 5
    assert says(result, "hangs on the parent's cutoff")
    assert says(result, "only metastable")
    for point in result.points:
        Oracle(parent, AMPLITUDE).check_cloud_point(point)


def test_the_cutoff_warning_marks_the_results_that_a_larger_cutoff_changes():
    def cloud_density(parent):
        result = answer(CloudShadow(temperatures=[0.4]), parent, AMPLITUDE)
        return result.points[0].cloud.n, says(result, "cutoff")

    (near, warned), (far, _) = (cloud_density(LogNormal(delta=0.2, cutoff=c)) for c in (3.0, 3.3))
    assert warned
    assert far < near / 2
    (near, warned), (far, _) = (cloud_density(Gaussian(delta=0.1, cutoff=c)) for c in (1.8, 2.0))
    assert not warned
    assert far == pytest.approx(near, rel=1e-4)
    assert not cloud_density(TOP_HAT)[1]


@pytest.mark.parametrize(
    ("parent", "model", "t", "n", "count"),
    [
        (LogNormal(delta=0.1, cutoff=3.0), AMPLITUDE, 0.366, 0.01, 2),  # a phase of 1e-26 of the volume
        (LogNormal(delta=0.1, cutoff=3.0), AMPLITUDE, 0.366, 0.1, 2),  # which then dissolves in the liquid
        (Schulz(z=1, cutoff=20.0), SIZE, 0.193115, 5.4e-4, 2),  # a liquid with a second peak at the cutoff
        (TOP_HAT, Demixing(), 0.16, 0.3, None),
        (Monodisperse(), free_energies.TwoMoment(), 0.2, 0.3, 2),  # a formula that is finite beyond its pole
    ],
)
def test_awkward_splits_satisfy_the_exact_conditions(parent, model, t, n, count):
    (state,) = answer(PhaseSplit(temperature=t, densities=[n]), parent, model).states
    assert len(state.phases) == count if count else len(state.phases) > 3
    Oracle(parent, model).check_split(state, t)


def test_a_split_changes_from_one_phase_to_two_at_the_cloud_points():
    gas, liquid = answer(CloudShadow(reduced_temperatures=[0.91])).points
    densities = [point.cloud.n * (1 + step) for point in (gas, liquid) for step in (-1e-7, 1e-7)]
    states = answer(PhaseSplit(reduced_temperature=0.91, densities=densities)).states
    assert [len(state.phases) for state in states] == [1, 2, 2, 1]
    assert states[1].phases[1].mean == pytest.approx(gas.shadow.mean, rel=1e-6)
    assert states[2].phases[0].mean == pytest.approx(liquid.shadow.mean, rel=1e-6)


def test_a_split_too_near_tc_to_resolve_is_a_failure_and_not_one_phase():
    n = answer(CriticalPoint()).n
    result = answer(PhaseSplit(reduced_temperature=1 - 1e-7, densities=[0.01, n]))
    assert [state.n for state in result.states] == [0.01]
    assert "near a critical point" in result.failures[0]


def test_weights_need_not_be_powers():
    result, oracle = (
        answer(CloudShadow(reduced_temperatures=[0.8]), model=Saturating()),
        Oracle(SCHULZ, Saturating()),
    )
    oracle.check_critical_point(result.critical)
    assert len(result.points) >= 2
    for point in result.points:
        oracle.check_cloud_point(point)


def test_a_step_in_a_weight_makes_a_continuous_parent_a_binary_mixture():
    @attrs.frozen
    class LargeOnesAttract(pf.FreeEnergy):
        def weights(self, sigma):
            return [1, np.where(sigma > 1.1, 1.5, 1.0)]

        def excess(self, rho, t):
            return -rho[0] * np.log(1 - rho[0]) - rho[1] ** 2 / t

    large = 0.5 - 0.1 / (2 * np.sqrt(3) * 0.3)
    binary = Mixture(parts=[Monodisperse(), Monodisperse(size=1.2)], weights=[1 - large, large])
    first, second = (
        answer(CriticalPoint(), each, LargeOnesAttract()) for each in (TopHat(delta=0.3), binary)
    )
    assert (first.temperature, first.n) == pytest.approx((second.temperature, second.n), rel=1e-8)


def test_temperature_may_enter_in_any_way_and_on_any_scale():
    @attrs.frozen
    class InKelvin(FourMoments):
        def excess(self, rho, t):
            return free_energies.bmcsl(rho) + free_energies.size_attraction(rho, 1 / np.expm1(400 / t))

    kelvin, plain = answer(CriticalPoint(), model=InKelvin()), answer(CriticalPoint())
    assert (kelvin.temperature, kelvin.n) == pytest.approx(
        (400 / np.log1p(1 / plain.temperature), plain.n), rel=1e-9
    )


def test_a_model_that_takes_one_state_at_a_time_works():
    @attrs.frozen
    class Quadratic(FourMoments):
        def excess(self, rho, t):
            pairs = np.fliplr(np.diag([0.5, 1.5, 1.5, 0.5]))
            return -rho[0] * np.log(1 - rho[3]) - rho @ pairs @ rho / t

    task = CloudShadow(reduced_temperatures=[0.95])
    own, built_in = (answer(task, model=model).points for model in (Quadratic(), free_energies.Vdw()))
    assert [point.shadow.n for point in own] == pytest.approx(
        [point.shadow.n for point in built_in], rel=1e-9
    )


def test_tables_of_size_hold_together():
    parent = Mixture(parts=[Schulz(z=20, cutoff=2.0), Monodisperse(size=1.5)], weights=[3, 1])
    for point in answer(CloudShadow(reduced_temperatures=[0.9]), parent).points:
        for phase in (point.cloud, point.shadow):
            sigma, value, atom = (
                phase.distribution.sigma,
                phase.distribution.value,
                phase.distribution.discrete,
            )
            assert list(sigma[atom]) == [1.5]
            assert np.trapezoid(value[~atom], sigma[~atom]) + value[atom].sum() == pytest.approx(1, abs=1e-3)
        ln_density = np.log(point.cloud.n * point.cloud.distribution.value)
        assert point.beta_mu.value == pytest.approx(point.beta_mu_ex.value + ln_density)


def test_a_theory_study_never_loads_numba():
    program = (
        "import sys, polyframe as pf\n"
        "task = pf.theory.CloudShadow(reduced_temperatures=[0.9])\n"
        "parts = dict(parent=pf.parents.TopHat(delta=0.2), free_energy=pf.free_energies.Vdw())\n"
        "assert pf.Study(**parts, tasks={'it': task}).run(workers=1)['it'].points\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
