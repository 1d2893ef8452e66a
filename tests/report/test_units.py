"""A study with a scale shows its lengths in the user's unit, and any result gives a data frame."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from report import made_up

import polyframe as pf
from polyframe.core.plain import plain


@attrs.frozen(kw_only=True)
class Spectrum(pf.Record):
    label: str
    q: tuple[float, ...] = pf.length(power=-1, metadata={"label": "wave number $q$"})
    height: tuple[float, ...] = attrs.field(metadata={"label": "height", "log": True})


@attrs.frozen(kw_only=True)
class Spectra(pf.Result):
    reach: float = pf.length()
    curves: tuple[Spectrum, ...]


@attrs.frozen(kw_only=True)
class Scatter(pf.Task):
    reach: float = pf.length(default=0.5)

    def run(self, context):
        curves = [Spectrum(label=name, q=(2.0, 4.0), height=(1.0, 0.1)) for name in ("liquid", "gas shadow")]
        return Spectra(reach=self.reach, curves=tuple(curves))


@attrs.frozen(kw_only=True)
class Cloud(pf.Task):
    def run(self, context):
        return made_up.cloud_curve(reduced=(0.9,))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tasks = {
        "spectra": Scatter(),
        "reaches": Scatter(sweep={"reach": ["20 nm", "0.05 um"]}),
        "means": Cloud(sweep={"parent.mean": ["200 nm", "0.4 um"]}),
    }
    folder = tmp_path_factory.mktemp("out")
    pf.Study(parent=pf.parents.TopHat(delta=0.1, mean="200 nm"), tasks=tasks).run(folder, workers=1)
    return pf.load(folder)


def test_json_stays_reduced_and_records_the_scale(results):
    data = plain(results)
    assert (data["spectra"]["reach"], data["spectra"]["scale"]) == (0.5, {"value": 200, "unit": "nm"})
    assert data["reaches"]["values"] == {"reach": [0.1, 0.25]}
    assert [step["scale"]["value"] for step in data["means"]["results"]] == [200, 400]


def test_a_plugins_labelled_lists_are_drawn_and_tabulated_in_the_unit(results):
    ax = results["spectra"].plot(Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_yscale()) == ("wave number $q$ (nm⁻¹)", "log")
    assert ax.lines[0].get_xydata().tolist() == [[0.01, 1], [0.02, 0.1]]
    assert results["spectra"].plot(Figure().add_subplot(), unit=False).lines[0].get_xdata().tolist() == [2, 4]
    frame = results["spectra"].to_frame()
    assert frame[["label", "q", "q_per_nm"]].to_numpy().tolist()[-1] == ["gas shadow", 4, 0.02]
    assert results["spectra"].to_frame("summary")["reach_in_nm"].tolist() == [100]


def test_a_sweep_is_drawn_against_lengths_and_each_step_in_its_own_scale(results):
    ax = results["reaches"].plot(Figure().add_subplot(), view="sweep", y="reach")
    assert (ax.get_xlabel()[-4:], ax.lines[0].get_xdata().tolist()) == ("(nm)", [20, 50])
    ax = results["means"].plot(Figure().add_subplot(), y="cloud.mean", branch="gas")
    assert ax.lines[0].get_xydata().tolist() == [[200, 200], [400, 400]]
    assert set(results["means"].to_frame()["cloud.mean_in_nm"]) == {200, 400}
    assert results["reaches"].to_frame()[["reach", "reach_in_nm"]].drop_duplicates().to_numpy().tolist() == [
        [0.1, 20],
        [0.25, 50],
    ]


@pytest.mark.parametrize(
    ("result", "column", "expected"),
    [
        (made_up.cloud_curve(True, reduced=(0.9,)), "branch", ["gas", "liquid"]),
        (made_up.critical_point(1.25, (1000, 3375)), "temperature_err", [0.0125]),
        (made_up.phase_split(densities=(0.03, 0.2)), "overall_n", [0.03, 0.2, 0.2]),
        (made_up.state(), "beta_p", [0.1283]),
        (made_up.sweep_of_widths(), "parent.z", [50, 25, 10, 5]),
    ],
)
def test_a_data_frame_has_a_row_for_each_answer(result, column, expected):
    assert result.to_frame()[column].tolist() == expected


def test_a_curve_is_a_data_frame_too_and_a_wrong_name_lists_them():
    state = made_up.state()
    np.testing.assert_array_equal(state.to_frame("beta_mu")["value"], state.beta_mu.value)
    with pytest.raises(pf.InputError, match=r"summary, .*beta_mu"):
        state.to_frame("mu")
    assert pf.Result().to_frame().empty
