import base64
import csv
import sys
from html.parser import HTMLParser
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import ase.io
import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report import made_up

import polyframe as pf
from polyframe import report
from polyframe.core import results as r
from polyframe.core.records import RECORD_TYPES
from polyframe.report.text import file_stems

MARKUP = '<script>alert("x")</script><img src=x onerror=y>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html.read_text(encoding="utf-8") if isinstance(html, Path) else html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@attrs.frozen(kw_only=True)
class Anything(pf.Result):
    content: Any
    hidden: Any = attrs.field(default=None, metadata={"bulk": True})


@attrs.frozen(kw_only=True)
class Isotherm(pf.Record):
    temperature: float
    slope: float
    slope_err: float
    pressure: r.Curve


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    curve = attrs.evolve(made_up.cloud_curve(simulated=True), warnings=("few round trips",))
    notes = {
        "mean": 101.5,
        "unit": "nm",
        "warnings": ["a class is empty"],
        "assumed": ["Sizes are diameters."],
    }
    run = made_up.Run(
        {"measured": curve}, errors={"broken": "it froze"}, pending=("later",), notes={"measured": notes}
    )
    return run, folder, report.write(run, folder)


def test_write_returns_every_file_that_it_left_with_the_page_first(written):
    _, folder, files = written
    assert sorted(files) == sorted(path for path in folder.rglob("*") if path.is_file())
    assert files[0] == folder / "report.html"


def test_the_page_needs_no_other_file_and_links_to_each(written):
    _, folder, files = written
    page = Page(files[0])
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    images = {
        base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.values("src")
    }
    assert images == {path.read_bytes() for path in files if path.suffix == ".png"}
    assert (folder / "phase-diagram.png").read_bytes() in images
    links = set(map(unquote, page.values("href")))
    assert {folder / link for link in links if link[0] != "#"} == set(files[1:])
    assert {link[1:] for link in links if link[0] == "#"} <= set(page.values("id"))


@pytest.mark.parametrize(
    "text",
    [
        *("1.153(12)", "81.2", "few round trips", "it froze", "not finished", "seed = 4711", "9.8.7"),
        *("schulz(z=5, cutoff=3)", "101.5 nm", "a class is empty", "Sizes are diameters."),
    ],
)
def test_the_page_has_answers_diagnostics_warnings_and_provenance(written, text):
    assert text in Page(written[2][0]).text


def test_a_csv_file_has_every_digit_and_each_error_in_its_own_column(written):
    run, folder, _ = written
    for row, point in zip(rows(folder / "tables/measured.points.csv"), run["measured"].points, strict=True):
        assert (float(row["temperature"]), row["branch"]) == (point.temperature, point.branch)
        assert float(row["shadow.energy"]) == point.shadow.energy
        assert float(row["shadow.energy_err"]) == point.shadow.energy_err
        assert float(row["shadow.mean_in_nm"]) == 101.5 * point.shadow.mean


def test_the_curves_behind_the_figures_are_csv_files_too(written):
    run, folder, _ = written
    point = run["measured"].points[-1]
    own = rows(folder / "tables/measured.points-beta_mu.csv")[-len(made_up.SIGMA) :]
    assert {(float(row["temperature"]), row["branch"]) for row in own} == {(point.temperature, "liquid")}
    for name in ("sigma", "value", "value_err"):
        assert [float(row[name]) for row in own] == getattr(point.beta_mu, name).tolist()


def test_writing_opens_no_pyplot_figure(written):
    pyplot = sys.modules.get("matplotlib.pyplot")
    before = pyplot and pyplot.get_fignums()
    report.write(
        {"sizes": Anything(content=made_up.phase(0.2).distribution)}, written[1].parent / "again", "svg"
    )
    assert sys.modules.get("matplotlib.pyplot") is pyplot
    assert (pyplot and pyplot.get_fignums()) == before
    assert [path.name for path in (written[1].parent / "again/figures").iterdir()] == ["sizes.curves.svg"]


def test_ase_reads_the_snapshots_with_their_box_and_radii(tmp_path):
    snapshots = (made_up.snapshot(7), made_up.snapshot(0), made_up.snapshot(3, seed=1))
    report.write({"state": made_up.state(snapshots)}, tmp_path, formats=())
    frames = ase.io.read(tmp_path / "snapshots/state.xyz", index=":")
    assert list(map(len, frames)) == [7, 0, 3]
    for atoms, snapshot in zip(frames, snapshots, strict=True):
        np.testing.assert_array_equal(atoms.positions, snapshot.positions)
        np.testing.assert_array_equal(2 * atoms.arrays["radius"], snapshot.sizes)
        np.testing.assert_array_equal(atoms.cell, 15 * np.eye(3))
        assert atoms.pbc.all()


def test_each_step_of_a_sweep_has_its_own_snapshot_file(tmp_path):
    steps = [Anything(content="a", hidden=(made_up.snapshot(count),)) for count in (2, 5)]
    sweep = r.SweepResult(values={"density": (0.1, 0.2, 0.3)}, results=(steps[0], None, steps[1]))
    report.write({"scan": sweep}, tmp_path)
    counts = {path.name: len(ase.io.read(path)) for path in (tmp_path / "snapshots").iterdir()}
    assert counts == {"scan.1-hidden.xyz": 2, "scan.3-hidden.xyz": 5}


def test_each_phase_of_a_split_has_its_own_snapshot_file(tmp_path):
    result = made_up.phase_split(densities=(0.2,))
    (state,) = result.states
    phases = [
        attrs.evolve(p, snapshots=(made_up.snapshot(n),)) for p, n in zip(state.phases, (2, 9), strict=True)
    ]
    report.write(
        {"split": attrs.evolve(result, states=(attrs.evolve(state, phases=tuple(phases)),))}, tmp_path, ()
    )
    counts = {path.name: len(ase.io.read(path)) for path in (tmp_path / "snapshots").iterdir()}
    assert counts == {"split.states-1-phases-1.xyz": 2, "split.states-1-phases-2.xyz": 9}


def test_a_users_text_stays_text_in_the_page_and_in_a_notebook(tmp_path):
    result = Anything(content={MARKUP: MARKUP}, warnings=(MARKUP,), failures=(MARKUP,))
    notes = {MARKUP: {"mean": 1.0, "unit": MARKUP, "advice": MARKUP, "chosen": [MARKUP]}}
    run = made_up.Run({MARKUP: result}, study_text=MARKUP, versions={MARKUP: MARKUP}, notes=notes)
    run.errors = {f"{MARKUP}2": MARKUP}
    for page in (Page(report.write(run, tmp_path)[0]), Page(result._repr_html_())):
        assert not {"script", "img"} & {tag for tag, _ in page.tags}
        assert page.text.count(MARKUP) >= 4


def test_a_spreadsheet_finds_no_formula_but_keeps_negative_numbers(tmp_path):
    texts = ["=1+1", "+1", "-cmd", "@SUM(A1)", " =1", "a;=1", "two\nlines", "η"]
    report.write({"t": Anything(content=tuple({"=name": text, "u": -1.5} for text in texts))}, tmp_path)
    path = tmp_path / "tables/t.content.csv"
    found = [row["'=name"] for row in rows(path)]
    assert found == ["'=1+1", "'+1", "'-cmd", "'@SUM(A1)", "' =1", "a;=1", r"two\nlines", "η"]
    assert {row["u"] for row in rows(path)} == {"-1.5"}
    assert '"a;=1"' in path.read_text(encoding="utf-8")


def test_a_tasks_name_is_never_a_path_and_never_takes_anothers_file(tmp_path):
    names = ["../up", "up", "UP", str(tmp_path / "root"), "..", "a\\b", "con", "é" * 200, "é" * 199]
    report.write({name: Anything(content=index) for index, name in enumerate(names)}, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    tables = list((tmp_path / "out/tables").iterdir())
    assert sorted(int(rows(path)[0]["content"]) for path in tables) == list(range(len(names)))
    assert rows(tmp_path / "out/tables/up.summary.csv") == [{"content": "1"}]


@given(st.lists(st.text(max_size=80), unique=True, max_size=6))
def test_any_names_give_distinct_plain_file_names(names):
    stems = file_stems(names).values()
    assert len({stem.casefold() for stem in stems}) == len(names)
    assert all(stem and not set(stem) & set('./\\:*?"<>| \0') for stem in stems)


@attrs.frozen(kw_only=True)
class Isotherms(pf.Result):
    isotherms: tuple[Isotherm, ...]


@attrs.frozen(kw_only=True)
class FindIsotherms(pf.Task):
    def run(self, context):
        curve = r.Curve(x=[0.0, 1.0], value=[0.0, 2.0])
        found = [Isotherm(temperature=t, slope=2.0, slope_err=0.03, pressure=curve) for t in (1.5, 2.5)]
        return Isotherms(isotherms=tuple(found))


def test_a_plugins_result_gets_tables_and_a_figure_even_when_loaded_without_the_plugin(tmp_path, monkeypatch):
    pf.Study(parent=pf.parents.Monodisperse(), tasks={"own": FindIsotherms()}).run(tmp_path, workers=1)
    for record in (Isotherm, Isotherms):
        monkeypatch.delitem(RECORD_TYPES, record.stored_name)
    loaded = pf.load(tmp_path)
    assert not isinstance(loaded["own"], Isotherms)
    page = Page(report.write(loaded, tmp_path, ["svg"])[0])
    assert "2.00(3)" in page.text
    assert [row["temperature"] for row in rows(tmp_path / "tables/own.isotherms.csv")] == ["1.5", "2.5"]
    assert "temperature = 2.5" in (tmp_path / "figures/own.curves.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (np.eye(4), "array of shape (4, 4)"),
        (np.array([1.5, np.nan, np.inf]), "inf"),
        (np.array([(1, 2.5)], dtype=[("a", int), ("b", float)]), "2.5"),
        (1 + 2j, "(1+2j)"),
        (2**100, "1,267,650"),
        ({(1, 2): "pair"}, "(1, 2)"),
        ({"x": 1.25, "x_err": np.array([1.0, 2.0])}, "1.25"),
        ({"x": True, "x_err": 0.125}, "0.125"),
        ({"x": [1.5, 2.5], "x_err": ["a", "b"]}, "2.5"),
        (((1, 2), (3, None), "mixed"), "mixed"),
        (r.Curve(x=[1.0, 2.0], value=[7.25]), "7.25"),
        (made_up.critical_point(tc=1.375), "1.375"),
        (r.SweepResult(values={"a": (1.75,)}, results=(None,)), "1.75"),
    ],
)
def test_any_storable_field_is_shown(tmp_path, content, text):
    assert text in Page(report.write({"odd": Anything(content=content)}, tmp_path)[0]).text


def test_a_faulty_plot_costs_only_its_own_figure(tmp_path):
    @attrs.frozen(kw_only=True)
    class Faulty(Anything):
        def plot(self, ax=None, **options):
            raise ZeroDivisionError("oops")

    with pytest.warns(UserWarning, match="figures/bad.plot could not be drawn"):
        page = Page(report.write({"bad": Faulty(content=0.625)}, tmp_path)[0])
    assert "ZeroDivisionError: oops" in page.text
    assert "0.625" in page.text


def test_a_run_in_which_nothing_converged_still_has_a_page(tmp_path):
    results = {
        "curve": r.CloudShadowResult(points=(), failures=("T = 0.1",)),
        "split": r.PhaseSplitResult(temperature=1.0, states=()),
        "sweep": r.SweepResult(values={"parent.z": (1, 2)}, results=(None, None)),
    }
    assert "No answer: T = 0.1" in Page(report.write(results, tmp_path)[0]).text
    assert not list(tmp_path.rglob("*.png"))


def test_bad_arguments_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(pf.InputError, match=r"'jpg'.*png, svg, pdf"):
        report.write({"a": Anything(content=1)}, tmp_path, ["png", "jpg"])
    with pytest.raises(pf.InputError, match="a dict such as"):
        report.write(Anything(content=1), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "tables").write_text("mine")
    with pytest.raises(pf.PolyframeError, match="tables is a file"):
        report.write({"a": Anything(content=1)}, tmp_path)
    assert (tmp_path / "tables").read_text() == "mine"
