"""Rare sizes, further boundaries, and models that split on heating. The numbers are an independent solver's."""

import math

import numpy as np
import pytest
from theory.brute_force import Plane
from theory.oracle import Oracle
from theory.systems import AMPLITUDE, SCHULZ, SIZE, Bump, Thermal, answer, binary, rising, says, valley

from polyframe.parents import LogNormal, Schulz
from polyframe.theory import CloudShadow, CriticalPoint, PhaseSplit, Spinodal, State

TC, NC = 0.38051196884, 0.15255064082


def test_one_large_particle_in_100_000_forms_a_liquid_of_its_own():
    parent = binary(10, 1e-5)
    (point,) = answer(CloudShadow(temperatures=[0.3]), parent).points
    assert (point.cloud.n, point.shadow.n, point.shadow.eta, point.shadow.mean) == pytest.approx(
        (0.0080748756, 0.023657292, 0.38832962, 1.2734230), rel=1e-7
    )
    states = answer(PhaseSplit(temperature=0.3, densities=[0.010, 0.019]), parent).states
    found = [(gas.n, liquid.n, liquid.eta, liquid.fraction) for gas, liquid in (s.phases for s in states)]
    expected = [
        (0.009997781, 0.02948423, 0.389582, 1.13877e-4),
        (0.01898904, 0.0580771, 0.384977, 2.80276e-4),
    ]
    np.testing.assert_allclose(found, expected, rtol=3e-6)


def test_so_does_a_smooth_tail():
    (point,) = answer(CloudShadow(temperatures=[0.3]), LogNormal(delta=0.5, cutoff=12)).points
    assert (point.cloud.n, point.shadow.n, point.shadow.eta, point.shadow.mean) == pytest.approx(
        (0.00923792, 0.0273585, 0.382854, 1.28430), rel=3e-6
    )


def test_the_brute_force_sees_that_liquid_only_beyond_its_cloud_point():
    oracle, distances = Oracle(binary(10, 1e-5), SIZE), []
    for n in (0.0080, 0.00815):
        ln_activity, beta_p = oracle.ln_activity(n, 0.3)
        distances.append(Plane(oracle, ln_activity, 0.3, beta_p).lowest_distance(np.random.default_rng(1)))
    assert distances[0] > -1e-9
    assert distances[1] < -1e-4


def test_a_third_cloud_point_is_given():
    result = answer(CloudShadow(reduced_temperatures=[0.9]), binary(10, 1e-3))
    assert [p.cloud.n for p in result.points] == pytest.approx([0.0123386, 0.1614988, 0.29950653], rel=2e-6)
    assert result.points[2].shadow.n == pytest.approx(0.47013813, rel=1e-7)
    assert not result.failures


def test_a_boundary_beyond_freezing_is_given_apart():
    result = answer(CloudShadow(reduced_temperatures=[0.91]))
    (point,) = result.dense_points
    Oracle(SCHULZ, SIZE).check_cloud_point(point)
    states = answer(
        PhaseSplit(reduced_temperature=0.91, etas=[point.cloud.eta * x for x in (0.999, 1.001)])
    ).states
    assert [len(state.phases) for state in states] == [1, 2]


@pytest.mark.parametrize(
    ("parent", "model", "t", "eta"),
    [
        (binary(10, 1e-3), SIZE, 0.374, 0.014),  # large particles with a gas of small ones between them
        (Schulz(delta=0.2, cutoff=1.8), SIZE, 0.3703, 0.0895),  # a liquid just beyond a low barrier
        (
            LogNormal(delta=0.434, cutoff=8.08, lower=0.02),
            AMPLITUDE,
            0.426,
            0.43,
        ),  # the largest and the smallest
    ],
)
def test_a_phase_in_a_narrow_basin_is_found(parent, model, t, eta):
    (state,) = answer(State(temperature=t, etas=[eta]), parent, model).states
    assert state.locally_stable
    assert not state.stable
    oracle = Oracle(parent, model)
    ln_activity, beta_p = oracle.ln_activity(state.n, t)
    assert Plane(oracle, ln_activity, t, beta_p).lowest_distance(np.random.default_rng(1)) < -1e-5


HALF_WIDTH = math.sqrt(math.log(3.2 * TC))
ROOT = math.sqrt(1 / (2 * TC) ** 2 - 1)


@pytest.mark.parametrize(
    ("strength", "temperatures"),
    [
        (rising, [1 / TC]),
        (valley, [1 / (2 * TC) - ROOT, 1 / (2 * TC) + ROOT]),
        (Bump(), [1 + HALF_WIDTH / 2, 1 - HALF_WIDTH / 2]),
        (Bump(centre=350, width=10), [350 + 10 * HALF_WIDTH, 350 - 10 * HALF_WIDTH]),
        (Bump(height=1.002 / TC), [1 + sign * math.sqrt(math.log(1.002)) / 2 for sign in (1, -1)]),
    ],
)
def test_there_is_a_critical_point_wherever_the_attraction_is_one_over_tc(strength, temperatures):
    result = answer(CriticalPoint(), model=Thermal(strength))
    points = result.critical_points or [result]
    assert [point.temperature for point in points] == pytest.approx(temperatures, rel=1e-8)
    assert [point.n for point in points] == pytest.approx([NC] * len(points), rel=1e-8)
    assert result.temperature == points[0].temperature


@pytest.mark.parametrize(("strength", "closed"), [(valley, [False, False]), (Bump(), [True])])
def test_a_whole_curve_has_every_region(strength, closed):
    parent, model = Schulz(delta=0.2, cutoff=1.8), Thermal(strength)
    result = answer(CloudShadow(), parent, model)
    assert not result.failures
    assert [curve[0] == curve[-1] for curve in result.curves] == closed
    assert {index for curve in result.curves for index in curve} == set(range(len(result.points)))
    some = [min(result.points, key=lambda p: p.temperature), max(result.points, key=lambda p: p.temperature)]
    assert some[0].temperature < 0.79 < 1.21 < some[1].temperature
    plain = answer(CloudShadow(temperatures=[1 / strength(point.temperature) for point in some]), parent)
    assert [point.cloud.n for point in some] == pytest.approx(
        [p.cloud.n for p in plain.points[::2]], rel=1e-7
    )


def test_the_spinodal_of_a_closed_loop_has_both_halves():
    result = answer(Spinodal(), model=Thermal(Bump()))
    upper, lower = ([result.points[index].temperature for index in curve] for curve in result.curves)
    assert min(upper) > 1 > max(lower)
    assert upper == pytest.approx([2 - t for t in lower], rel=1e-9)
    assert min(upper) < 1.02


def test_a_sample_that_is_cooled_clouds_where_the_curve_is():
    points = answer(CloudShadow(densities=[0.055305162227, 0.29540129048, NC])).points
    assert [point.temperature for point in points] == pytest.approx([0.91 * TC, 0.91 * TC, TC], rel=1e-9)
    assert [point.shadow.mean for point in points[:2]] == pytest.approx(
        [1.1884660686, 0.8452647802], rel=1e-8
    )
    assert {point.separates_on for point in points} == {"cooling"}


def test_a_sample_in_a_closed_loop_clouds_on_cooling_and_on_heating():
    result = answer(CloudShadow(etas=[0.044742, 0.6e-3]), model=Thermal(Bump()))
    upper, lower = result.points
    assert (upper.separates_on, lower.separates_on) == ("cooling", "heating")
    assert [1 / Bump()(point.temperature) for point in result.points] == pytest.approx(
        [0.91 * TC] * 2, rel=1e-5
    )
    assert says(result, "At η = 0.0006 the parent is a single phase at every temperature")
