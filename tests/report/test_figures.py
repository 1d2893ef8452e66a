"""Which figures a report has, and what is on them."""

import io
import re

import matplotlib
import pytest
from matplotlib.image import imread
from report import made_up

from polyframe.report.figures import overview
from polyframe.report.figures.gallery import sheets_of
from polyframe.report.figures.pen import PHASE_COLORS
from polyframe.report.figures.sheets import compose, render
from polyframe.report.provenance import Provenance
from polyframe.results import SweepResult

MONODISPERSE = {"parent": {"kind": "monodisperse"}}


def fluids(results, **overrides):
    run = made_up.Run(results, overrides)
    return overview.fluids_of(run, Provenance.of(run))


def heights(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return {round(y, 9) for y in line.get_ydata() if y == y}


@pytest.mark.parametrize(
    ("result", "names"),
    [
        (made_up.cloud_curve(True), ["diagram", "shadows", "sizes"]),
        (made_up.cloud_curve(delta=0), ["diagram"]),
        (made_up.spinodal(), ["diagram"]),
        (made_up.critical_point(), []),
        (made_up.critical_point(volumes=(1000, 3375)), ["collapse", "extrapolation"]),
        (made_up.phase_split(True), ["scan", "p_n", "sizes"]),
        (made_up.state(), ["fluctuations", "sizes"]),
        (made_up.sweep_of_widths(), ["sweep"]),
        (
            SweepResult(values={"density": (0.1, 0.2)}, results=(made_up.state(n=0.1), made_up.state(n=0.2))),
            ["sweep", "fluctuations", "sizes"],
        ),
        (made_up.sweep_of_weights(), ["sweep", "sizes"]),
    ],
)
def test_each_result_gets_its_figures_with_data_and_labelled_axes(result, names):
    sheets = sheets_of(result)
    assert [sheet.name for sheet in sheets] == names
    for ax in (ax for sheet in sheets for ax in compose(sheet).axes):
        assert all((ax.lines, ax.get_xlabel(), ax.get_ylabel()))
        assert not ("$n$" in ax.get_xlabel() and "$n$" in ax.get_ylabel())
        for line in (line for line in ax.lines if not line.get_label().startswith("_")):
            label = line.get_label()
            assert not re.search(r"[a-z][._][a-z]", label)
            if ": " not in label and (phase := re.search("gas|liquid", label)):  # else it has a step's colour
                assert line.get_color() == PHASE_COLORS[phase[0]]
            assert line.get_color() not in PHASE_COLORS.values() or re.search("gas|liquid", label)


def test_a_simulated_curve_takes_its_tc_from_another_task_on_the_same_fluid():
    results = {
        "t": made_up.cloud_curve(),
        "s": made_up.cloud_curve(True, critical=False),
        "other": made_up.critical_point(1.1, (1000,)),
        "same": made_up.critical_point(1.284, (1000,)),
    }
    ax = compose(overview.phase_diagrams(fluids(results, other=MONODISPERSE))[0]).axes[0]
    assert "T/T_c" in ax.get_ylabel()
    assert heights(ax, "s (simulation): cloud") == {0.97, 0.94, 0.91}


def test_without_a_tc_theory_and_simulation_never_share_an_axis():
    results = {"t": made_up.cloud_curve(), "s": made_up.cloud_curve(True, critical=False)}
    (sheet,) = overview.phase_diagrams(fluids(results))
    assert [[layer.label for layer in panel] for panel in sheet.panels] == [["s"], ["s"], ["t"], ["t"]]


def test_sweeps_that_share_the_phase_diagram_have_one_colour_each():
    results = {"a": made_up.sweep_of_widths((1000,)), "b": made_up.sweep_of_weights()}
    ax = compose(overview.phase_diagrams(fluids(results))[0]).axes[0]
    pairs = {(line.get_label()[0], line.get_color()) for line in ax.lines if ": " in line.get_label()}
    assert len(pairs) == len({color for _, color in pairs}) == 2


def test_a_cloud_curve_stands_beside_the_binodal_of_its_own_model_only():
    results = {"z5": made_up.cloud_curve()}
    results |= {name: made_up.cloud_curve(name == "lj", delta=0) for name in ("lj", "vdw", "same")}
    vdw = MONODISPERSE | {"free_energy": {"kind": "vdw"}}
    found = fluids(results, lj=MONODISPERSE, vdw=vdw, same=MONODISPERSE)
    assert overview.binodal_beside("z5", found) is results["same"]


def test_simulated_shadows_are_compared_with_the_theory_of_the_same_parent_only():
    run = made_up.Run({"t": made_up.cloud_curve(), "s": made_up.cloud_curve(True)})
    origin = Provenance.of(run)
    (sheet,) = overview.comparison("s", overview.fluids_of(run, origin), origin)
    labels = {line.get_label() for line in compose(sheet).axes[2].lines}
    assert {"t (theory): gas shadow, 0.91 Tc", "s (simulation): gas shadow, 0.91 Tc"} <= labels
    run.study["tasks"]["t"]["parent"] = {"kind": "top-hat", "delta": 0.4}
    assert overview.comparison("s", overview.fluids_of(run, origin), origin) == []


def test_figures_neither_follow_nor_change_the_users_settings():
    (sheet,) = sheets_of(made_up.phase_split(densities=(0.2,)))
    plain = render(sheet, ["png", "svg", "pdf"])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.facecolor": "black"}):
        assert render(sheet, ["png", "svg", "pdf"]) == plain
        assert matplotlib.rcParams["font.size"] == 30
    assert imread(io.BytesIO(plain["png"])).shape[1] > 800
    assert b"<svg" in plain["svg"]
    assert plain["pdf"].startswith(b"%PDF")
    assert b"/Type3" not in plain["pdf"]


def test_a_theory_of_the_potential_meets_the_simulation_in_plain_temperatures():
    results = {"t": made_up.cloud_curve(tc=1.4), "s": made_up.cloud_curve(True, tc=1.25, reduced=(0.8,))}
    direct, reduced = overview.phase_diagrams(fluids(results, t={"free_energy": {"kind": "from-potential"}}))
    ax = compose(direct).axes[0]
    assert (heights(ax, "t (theory): critical point"), heights(ax, "s (simulation): cloud")) == ({1.4}, {1.0})
    assert reduced.name == "phase-diagram-reduced"
