import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from report import made_up

import polyframe as pf
from polyframe.core import results as r


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn(ax, label):
    """The points of the line with this label, without its gaps."""
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata()[np.isfinite(line.get_xydata()).all(axis=1)]


@pytest.mark.parametrize("x", ["n", "eta", "energy"])
@pytest.mark.parametrize("phase", ["cloud", "shadow"])
def test_a_diagram_has_each_phase_at_its_temperature(ax, x, phase):
    result = made_up.cloud_curve(simulated=True)
    assert result.plot(ax, x=x) is ax
    expected = {(getattr(getattr(point, phase), x), point.temperature) for point in result.points}
    assert set(map(tuple, drawn(ax, phase))) == expected
    assert "kT" in ax.get_ylabel()


def test_error_bars_span_one_standard_error_either_way(ax):
    result = made_up.cloud_curve(simulated=True, reduced=(0.9,), critical=False)
    result.plot(ax)
    bars = [bar for bars in ax.collections for bar in bars.get_segments() if len(bar)]
    phases = [phase for point in result.points for phase in (point.cloud, point.shadow)]
    expected = sorted((phase.n - phase.n_err, phase.n + phase.n_err) for phase in phases)
    np.testing.assert_allclose(sorted(tuple(bar[:, 0]) for bar in bars), expected)


def test_theory_and_simulation_overlay_in_reduced_temperature_and_in_two_colours(ax):
    made_up.cloud_curve(reduced=(0.95, 0.9)).plot(ax, reduced=True, label="theory")
    made_up.cloud_curve(True, reduced=(0.95, 0.9)).plot(ax, reduced=True, label="simulation")
    np.testing.assert_allclose(drawn(ax, "theory: cloud"), drawn(ax, "simulation: cloud"))
    assert set(drawn(ax, "theory: cloud")[:, 1].round(9)) == {0.95, 0.9}
    assert len({line.get_color() for line in ax.lines if line.get_label().endswith("cloud")}) == 2


def test_a_smooth_curve_runs_up_the_gas_side_through_the_critical_point_and_down(ax):
    made_up.cloud_curve().plot(ax)
    n, temperature = drawn(ax, "cloud").T
    assert np.all(np.diff(n) > 0)
    assert (n[temperature.argmax()], temperature.max()) == (0.21, 0.4)


def test_a_few_points_are_not_joined_across_the_coexistence_region(ax):
    made_up.cloud_curve(simulated=True).plot(ax)
    assert np.isnan(ax.lines[0].get_xdata()).tolist() == [False] * 3 + [True] + [False] * 3


def test_a_point_that_a_third_phase_pre_empts_is_marked(ax):
    result = made_up.cloud_curve()
    last = attrs.evolve(result.points[-1], stable=False)
    attrs.evolve(result, points=(*result.points[:-1], last)).plot(ax)
    assert drawn(ax, "pre-empted by a third phase").tolist() == [[last.cloud.n, last.temperature]]


def test_the_curve_joins_true_onsets_and_not_the_points_that_they_pre_empt(ax):
    result = made_up.cloud_curve()
    gas = result.points[-2]
    onset = attrs.evolve(gas, cloud=made_up.phase(0.01))
    points = (*result.points[:-2], onset, attrs.evolve(gas, stable=False), result.points[-1])
    n = drawn(attrs.evolve(result, points=points).plot(ax), "cloud")[:, 0]
    assert n[0] == 0.01
    assert gas.cloud.n not in n


def test_no_line_is_drawn_to_a_critical_point_that_is_itself_pre_empted(ax):
    result = made_up.cloud_curve()
    points = (*result.points, *(attrs.evolve(point, stable=False) for point in result.points[:2]))
    assert drawn(attrs.evolve(result, points=points).plot(ax), "cloud")[:, 1].max() < 0.4


def test_the_liquid_shadow_is_the_one_on_the_gas_branch(ax):
    result = made_up.cloud_curve(simulated=True)
    result.plot(ax, view="shadows", y="mean", unit=(100.0, "nm"))
    expected = sorted([p.temperature, 100 * p.shadow.mean] for p in result.points if p.branch == "gas")
    np.testing.assert_allclose(drawn(ax, "liquid shadow"), expected)
    assert "nm" in ax.get_ylabel()


def test_size_distributions_stay_normalised_in_a_physical_unit(ax):
    made_up.cloud_curve(reduced=(0.97, 0.94)).plot(
        ax, view="sizes", reduced_temperature=0.941, unit=(80.0, "nm")
    )
    sigma, density = drawn(ax, "gas shadow, 0.94 Tc").T
    phase = made_up.cloud_point(0.94, "liquid", 0.4, False, 0.4).shadow
    np.testing.assert_allclose(density, np.interp(sigma / 80, made_up.SIGMA, phase.distribution.value) / 80)
    assert np.trapezoid(density, sigma) == pytest.approx(
        1, abs=1e-3
    )  # less the tails that are too low to see


def test_counted_sizes_are_merged_into_classes_that_keep_area_and_overstate_no_precision(ax):
    sigma, rng = np.arange(0.505, 1.7, 0.01), np.random.default_rng(1)
    noisy = 1 / 1.2 + 0.1 * rng.normal(size=120)
    sizes = r.SizeFunction(sigma=sigma, value=noisy, value_err=np.full(120, 0.1))
    attrs.evolve(made_up.state(), distribution=sizes).plot(ax, view="sizes")
    x, density = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(x, np.arange(0.54, 1.7, 0.08))
    assert 0.08 * density.sum() == pytest.approx(0.01 * noisy.sum())
    np.testing.assert_allclose([np.ptp(bar[:, 1]) for bar in ax.collections[0].get_segments()], 0.2)


def test_mu_is_that_of_the_named_cloud_point_short_of_its_dive_at_zero_size(ax):
    result = made_up.cloud_curve(simulated=True)
    result.plot(ax, view="mu")
    mu = result.points[-1].beta_mu
    np.testing.assert_array_equal(drawn(ax, "liquid cloud, 0.91 Tc").T, [mu.sigma[1:], mu.value[1:]])


def test_p_n_is_normalised_and_its_logarithm_is_ln_p(ax):
    result = made_up.phase_split(simulated=True)
    n, p = drawn(result.plot(ax, view="p_n"), "overall density 0.2").T
    assert np.trapezoid(p, n) == pytest.approx(1)
    assert np.ptp(np.log(p) - result.states[2].ln_p.value) < 1e-12


def test_a_scan_follows_each_daughter_and_keeps_single_phases_apart(ax):
    made_up.phase_split().plot(ax, y="n")
    np.testing.assert_allclose(drawn(ax, "liquid"), [[0.1, 0.3], [0.2, 0.32], [0.3, 0.34]])
    assert drawn(ax, "single phase").tolist() == [[0.03, 0.03]]


def test_a_scan_shows_the_phases_shares_by_default_and_the_pressure_if_nothing_separates(ax):
    result = made_up.phase_split()
    result.plot(ax)
    shares = [[state.n, state.phases[-1].fraction] for state in result.states[1:]]
    np.testing.assert_allclose(drawn(ax, "liquid"), shares)
    ax.clear()
    attrs.evolve(result, states=result.states[:1]).plot(ax)
    assert ax.lines[0].get_xydata().tolist() == [[0.03, result.states[0].beta_p]]


@pytest.mark.parametrize(("y", "exponent"), [("temperature", "2.42"), ("n", "1.41"), ("eta", "1.41")])
def test_estimates_that_obey_ising_scaling_lie_on_a_line_to_the_answer(ax, y, exponent):
    result = made_up.critical_point(volumes=(1000, 3375, 27000))
    result.plot(ax, view="extrapolation", y=y)
    assert np.polyfit(*drawn(ax, "in each box").T, 1)[1] == pytest.approx(getattr(result, y), abs=1e-5)
    assert exponent in ax.get_xlabel()


def test_the_collapse_has_each_volume_and_the_ising_form(ax):
    result = made_up.critical_point(volumes=(1000, 3375))
    result.plot(ax)
    np.testing.assert_array_equal(drawn(ax, "volume 1000")[:, 1], result.estimates[0].order_parameter.value)
    np.testing.assert_array_equal(drawn(ax, "3D Ising")[:, 1], result.estimates[0].ising.value)


def test_a_volume_has_one_marker_in_every_step_of_a_sweep(ax):
    steps = tuple(made_up.critical_point(volumes=volumes) for volumes in [(1000, 3375), (3375, 8000)])
    r.SweepResult(values={"parent.z": (50, 5)}, results=steps).plot(ax, view="collapse")
    pairs = {(line.get_label()[-4:], line.get_marker()) for line in ax.lines if "volume" in line.get_label()}
    assert len(pairs) == len({marker for _, marker in pairs}) == 3


def test_a_sweep_of_the_parent_is_drawn_against_delta_and_skips_a_failed_step(ax):
    sweep = made_up.sweep_of_widths()
    attrs.evolve(sweep, results=(None, *sweep.results[1:])).plot(ax)
    delta, temperature = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(temperature, [np.nan, *(1.19 + 0.55 * delta[1:] ** 2)])
    assert r"\delta" in ax.get_xlabel()


def test_a_sweep_of_the_minor_weight_shows_the_mean_size_of_the_shadows(ax):
    weight, mean = drawn(made_up.sweep_of_weights().plot(ax), "liquid shadow, 0.91 Tc").T
    assert weight.tolist() == [0.003, 0.01, 0.03, 0.1]
    np.testing.assert_allclose(mean, 1.191 - 0.8 * weight)


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (made_up.spinodal(), {"view": "sizes"}, "not one of diagram"),
        (made_up.spinodal(), {"x": "phi"}, "not one of n, eta"),
        (made_up.spinodal(), {"colour": "red"}, "no option 'colour'.*color"),
        (made_up.spinodal(), {"reduced": "yes"}, "True, False or a critical temperature"),
        (made_up.cloud_curve(True, critical=False), {"reduced": True}, "holds no critical point"),
        (made_up.cloud_curve(True), {"view": "mu", "temperature": 2.0}, "no point near.*1.168 to 1.245"),
        (made_up.phase_split(), {"view": "ln_p"}, "needs a simulation"),
        (made_up.sweep_of_widths(), {"y": "pressure"}, "such as temperature"),
        (r.Result(), {}, "nothing to draw"),
    ],
)
def test_a_view_that_cannot_be_drawn_says_what_can(ax, result, options, message):
    with pytest.raises(pf.InputError, match=message):
        result.plot(ax, **options)


@pytest.mark.parametrize("label", [r"$\nonsense{$", r"\$5 or $6", "_private", "50% #1 a_b^c"])
def test_a_label_is_text_and_not_mathematics(ax, label):
    made_up.spinodal().plot(ax, label=label)
    ax.figure.draw_without_rendering()
    entry = ax.get_legend().get_texts()[0].get_text()
    assert entry.replace(r"\$", "$").lstrip("\u200b") == f"{label}: spinodal"


def test_theorys_own_curves_are_joined_as_they_are_listed(ax):
    result = attrs.evolve(made_up.cloud_curve(reduced=(0.9, 0.8, 0.7)), curves=((2, 0, 1, 3, 2), (4, 5)))
    n = [point.cloud.n for point in result.points]
    expected = [n[2], n[0], n[1], n[3], n[2], np.nan, n[4], n[5]]
    np.testing.assert_array_equal(result.plot(ax).lines[0].get_xdata(), expected)


def test_a_curve_passes_through_its_own_critical_point_and_not_another_of_that_density(ax):
    result = made_up.cloud_curve()
    criticals = (attrs.evolve(result.critical, temperature=0.364), result.critical)
    up_and_down = (*range(26, -1, -2), *range(1, 28, 2))
    attrs.evolve(result, critical_points=criticals, curves=(up_and_down,)).plot(ax)
    assert drawn(ax, "cloud")[14].tolist() == [0.21, 0.4]


def test_a_models_own_variables_are_the_axes_unless_the_steps_of_a_sweep_differ_in_them(ax):
    plain = made_up.critical_point(tc=2.0)
    polymer = attrs.evolve(plain, control=0.5, control_name="χ", eta_name="polymer fraction")
    assert drawn(polymer.plot(ax, x="eta"), "critical point").tolist() == [[0.168, 0.5]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("polymer fraction", "χ")
    both = r.SweepResult(values={"free_energy": ("a", "b")}, results=(polymer, plain))
    other = both.plot(Figure().add_subplot(), view="diagram")
    assert [line.get_ydata()[0] for line in other.lines] == [2, 2]


def test_an_isotherm_marks_the_states_that_would_separate(ax):
    states = [
        r.HomogeneousState(
            **made_up.phase_fields(n),
            **dict.fromkeys(["beta_mu", "beta_mu_ex"], made_up.size_function(made_up.SIGMA, False)),
            **dict.fromkeys(["beta_p", "compressibility", "compressibility_factor"], 2 * n),
            stable=n < 0.15,
            locally_stable=n < 0.25,
        )
        for n in (0.3, 0.1, 0.2)
    ]
    r.EquationOfStateResult(temperature=1.0, states=tuple(states)).plot(ax, x="n")
    assert drawn(ax, "single phase")[:, 0].tolist() == [0.1, 0.2, 0.3]
    assert [drawn(ax, name).tolist() for name in ("metastable", "unstable")] == [[[0.2, 0.4]], [[0.3, 0.6]]]
