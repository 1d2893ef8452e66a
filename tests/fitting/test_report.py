"""What the report says of a fit, and of a theory beside a simulation."""

import attrs
import pytest
from matplotlib.figure import Figure

import polyframe as pf
from polyframe.report.comparison import beside_theory, different_fluids
from polyframe.report.provenance import Provenance
from polyframe.results import CloudShadowResult

WELL, OTHER = {"kind": "colloids.square-well", "width": 1.5}, {"kind": "colloids.square-well", "width": 1.25}
PARTS = {"parent": pf.parents.TopHat(delta=0.2), "free_energy": pf.free_energies.BmcslVdw()}


@pytest.fixture(scope="module")
def curves():
    """One curve of theory, and a point between its own that stands in for a simulation."""
    tasks = {
        "theory": pf.theory.CloudShadow(temperatures=[0.33, 0.335]),
        "simulated": pf.theory.CloudShadow(temperatures=[0.332, 0.36]),
    }
    results = dict(pf.Study(**PARTS, tasks=tasks).run(workers=1))
    return results | {"simulated": attrs.evolve(results["simulated"], trials=1)}


def origin(model, **theory):
    tasks = {
        "theory": {"kind": "theory.cloud-shadow", **theory},
        "simulated": {"kind": "simulation.cloud-shadow"},
    }
    study = {"parent": {"kind": "top-hat"}, "potential": WELL, "free_energy": {"kind": model}, "tasks": tasks}
    return Provenance(study=study)


def test_a_theory_of_the_same_fluid_is_tabulated_where_it_has_points(curves):
    (table,) = beside_theory("simulated", curves, origin("from-potential"))
    assert [row["ratio"].value for row in table.rows] == pytest.approx([1] * 10, abs=1e-3)
    assert {row["temperature"].value for row in table.rows[2:]} == {0.332}
    assert different_fluids(curves, origin("from-potential")) == []


@pytest.mark.parametrize("study", [origin("bmcsl-vdw"), origin("from-potential", potential=OTHER)])
def test_a_theory_of_another_fluid_gets_a_notice_and_no_table(curves, study):
    (notice,) = different_fluids(curves, study)
    assert notice.startswith("In theory: ")
    assert "different fluids" in notice
    assert beside_theory("simulated", curves, study) == []


def test_a_study_without_a_potential_gets_no_notice():
    study = {"free_energy": {"kind": "vdw"}, "tasks": {"theory": {"kind": "theory.cloud-shadow"}}}
    assert different_fluids({"theory": CloudShadowResult(points=())}, Provenance(study=study)) == []


def test_the_report_of_a_fit_has_its_figure_its_tables_and_the_notice(tmp_path):
    data = [{"eta": 0.05, "temperature": 300}, {"eta": 0.1, "temperature": 325}]
    tasks = {"fit": pf.theory.Fit(vary=["energy_scale"], data=data, predict=[0.08])}
    results = pf.Study(**PARTS, potential=pf.potentials.LJSize(), tasks=tasks).run(workers=1)
    pf.report.write(results, tmp_path)
    assert (tmp_path / "figures/fit.fit.png").exists()
    assert "energy_scale" in (tmp_path / "tables/fit.summary.csv").read_text("utf-8")
    assert "bmcsl-vdw does not come from the potential lj-size" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    ax = results["fit"].plot(Figure().subplots())
    drawn = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert drawn["data"] == [300, 325]
    assert drawn["predicted"] == [results["fit"].predictions[0].temperature]
