"""The same three cloud points, as different laboratories write them."""

import openpyxl
import pytest

import polyframe as pf
from polyframe.core.cloud_files import read_cloud_points

ETAS, KELVIN = [0.05, 0.1, 0.2], [298.15, 303.65, 300.15]

PLAIN = {
    "bare": "eta,temperature\n0.05,298.15\n0.1,303.65\n0.2,300.15\n",
    "Celsius, per cent": "Sample\tφ (%)\tT_cloud (°C)\nA1\t5\t25\nA2\t10\t30.5\nA3\t20\t27\n",
    "German": "Volumenanteil;Trübungstemperatur [°C]\n0,05;25,0\n0,10;30,5\n0,20;27,0\n",
    "Fahrenheit": "vol%,Cloud point / degF\n5,77\n10,86.9\n20,80.6\n",
    "row of units": "phi,Tcp\n-,C\n0.05,25\n0.1,30.5\n0.2,27\n",
    "one unit": "phi,Tcp\n,°C\n0.05,25\n0.1,30.5\n0.2,27\n",
    "signs in cells": "volume fraction,T/K\n5%,298.15\n10%,303.65\n20%,300.15\n",
    "names of code": "volumeFraction,temp_C\n0.05,25\n0.1,30.5\n0.2,27\n",
    "commented heading": "# phi T(K)\n0.05 298.15\n0.1 303.65\n0.2 300.15\n",
    "preamble and notes": "Operator,someone\nRoom temperature,21\nCooling rate,0.1\n\n"
    "No.,wt%,phi2,T (°C),Time (min),note\n1,6,0.05,25,3,\n2,12,0.1,30.5,4,faint\nnew batch\n3,23,0.2,27,5,\n"
    "mean,13,0.12,27.5,4,\n",
}
WITH_ERRORS = {
    "named": "eta,eta_err,temperature,temperature_err\n0.05,0.002,298.15,0.2\n0.1,0.002,303.65,0.2\n"
    "0.2,0.002,300.15,0.2\n",
    "by place": "phi (%),±,T (°C),SD\n5,0.2,25,0.2\n10,0.2,30.5,0.2\n20,0.2,27,0.2\n",
    "Greek": "φ,T (°C),ΔT (K),σ_φ\n0.05,25,0.2,0.002\n0.1,30.5,0.2,0.002\n0.2,27,0.2,0.002\n",
    "in the cells": "phi;T (°C)\n0.05 ± 0.002;25 ± 0.2\n0.1±0.002;30.5±0.2\n0.2 +/- 0.002;27 +/- 0.2\n",
}


def read(tmp_path, text, encoding="utf-8", **columns):
    (tmp_path / "points.csv").write_text(text, encoding)
    return read_cloud_points(tmp_path / "points.csv", columns, None, None)


def assert_right(reading, eta_err=None, temperature_err=None):
    found = [(p.eta, p.temperature, p.eta_err, p.temperature_err) for p in reading.points]
    assert found == [
        pytest.approx((*point, eta_err, temperature_err)) for point in zip(ETAS, KELVIN, strict=True)
    ]


@pytest.mark.parametrize("name", PLAIN)
def test_points_are_read_in_kelvin_and_as_fractions(tmp_path, name):
    assert_right(read(tmp_path, PLAIN[name]))


@pytest.mark.parametrize("name", WITH_ERRORS)
def test_errors_are_read_in_the_unit_of_their_values(tmp_path, name):
    assert_right(read(tmp_path, WITH_ERRORS[name]), 0.002, 0.2)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_degree_sign_is_seen_in_any_encoding(tmp_path, encoding):
    assert_right(read(tmp_path, PLAIN["German"], encoding))


def test_columns_settle_what_the_headings_leave_open(tmp_path):
    assert_right(read(tmp_path, "298.15 0.05\n303.65 0.1\n300.15 0.2\n", temperature=1, eta=2))
    text = "phi,T heating (°C),T cooling (°C)\n0.05,26,25\n0.1,31,30.5\n0.2,28,27\n"
    assert_right(read(tmp_path, text, temperature="T cooling"))


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared on day", 3])
    sheet = book.create_sheet("Results")
    for row in [
        ["Cloud points"],
        [None, "φ", "T (K)"],
        *([None, *point] for point in zip(ETAS, KELVIN, strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "one.xlsx")
    assert_right(read_cloud_points(tmp_path / "one.xlsx", {}, None, None))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(pf.InputError, match="Choose one with sheet"):
        read_cloud_points(tmp_path / "two.xlsx", {}, None, None)
    assert_right(read_cloud_points(tmp_path / "two.xlsx", {}, "Results", None))


def test_what_is_left_out_or_assumed_is_said(tmp_path):
    reading = read(tmp_path, "phi,T\n0.05,25\n0.1,n/a\n0.2,27\n")
    assert "missing value: line 3" in reading.warnings[0]
    assert "taken as absolute" in reading.warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table|empty"),
        ("0.05,298\n0.1,303\n", "no headings"),
        ("wt%,T (K)\n5,298\n", "by mass"),
        ("c (g/L),T (K)\n5,298\n", "by mass"),
        ("phi,T1 (K),T2 (K)\n0.05,298,299\n", "unclear which column is temperature"),
        ("T,phi\n298,5,0,05\n", "more numbers than there are headings"),
        ("phi,T (K)\n5,298\n", "line 2: eta = 5"),
        ("phi,T\n0.05,-5\n", "line 2: temperature = -5"),
        ("phi,T (K)\n0.05,298\n0.1,>350\n", 'line 3, column "T \\(K\\)": ">350"'),
        ("phi,T (K),error (%)\n0.05,298,1\n", "relative error"),
        ("phi,T (K)\n0.05,298\n\nphi,T (K)\n0.05,310\n", "several tables"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(pf.InputError, match=f"points.csv: .*({message})"):
        read(tmp_path, text)
