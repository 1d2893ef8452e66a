"""Exports in the instruments' layouts: small made-up ones, and real ones where those are at hand."""

import json
import math

import numpy as np
import pytest

from polyframe import InputError
from polyframe.parents import inspect_sizes

SIZES = np.array([50.0, 60.0, 72.0, 86.4, 103.68, 124.416])
FIRST, SECOND = np.array([0, 10, 40, 30, 20, 0]), np.array([0, 0, 20, 50, 20, 10])


def row(*cells, separator="\t"):
    return separator.join(str(item) for cell in cells for item in np.atleast_1d(cell)) + "\n"


def zetasizer(size_unit="d.nm"):
    names = [("Sizes", size_unit), ("Intensities", "Percent"), ("Numbers", "Percent")]
    heading = [f"{name}[{k + 1}] ({unit})" for name, unit in names for k in range(len(SIZES))]
    return (
        row("Type", "Sample Name", "Date", heading, "Temperature (°C)")
        + row("Size", "latex 1", "Monday, 4 March 2024", SIZES, SECOND, FIRST, 25.0)
        + row("Size", "latex 2", "", SIZES, FIRST, SECOND, 25.0)
    ).encode("latin-1")


def test_zetasizer_gives_the_first_record_by_number_and_says_so(read):
    notes = read(zetasizer())
    assert (notes["format"], notes["unit"]) == ("Zetasizer", "nm")
    assert notes["mean"] == pytest.approx(np.average(SIZES, weights=FIRST))
    assert 'Record 1 of 2 ("latex 1")' in notes["chosen"][0]


@pytest.mark.parametrize("record", [2, "2", "Latex 2"])
def test_a_record_is_chosen_by_number_or_name(read, record):
    assert read(zetasizer(), record=record)["mean"] == pytest.approx(np.average(SIZES, weights=SECOND))


def test_zetasizer_intensities_are_divided_by_the_sixth_power_with_a_warning(read):
    notes = read(zetasizer(), weighting="intensity")
    assert notes["mean"] == pytest.approx(np.average(SIZES, weights=SECOND / SIZES**6))
    assert "Rayleigh" in notes["warnings"][0]


def test_zetasizer_radii_are_doubled(read):
    assert read(zetasizer("r.nm"))["mean"] == pytest.approx(2 * np.average(SIZES, weights=FIRST))


def test_nanosight_gives_the_average_of_its_videos_or_the_one_asked_for(read):
    centres = np.arange(95.5, 101)
    lines = zip(centres, FIRST, SECOND, (FIRST + SECOND) / 2, abs(FIRST - SECOND) / 2, strict=True)
    text = (
        "NTA Experiment Summary File,\nTemperature/C,22.0,22.0,\n[Size Data],,\nWeighting,Number,\n"
        "Filename,video_a,video_b,Average,Standard Error,\nMean,98.1,98.7,98.4,0.3,\nGraph Data,\n"
        "Bin centre (nm),Concentration (particles / ml),Concentration (particles / ml),"
        "Concentration average,Standard Error,\n"
        + "".join(row(*line, "", separator=",") for line in lines)
        + ",,\nPercentile,Size (nm),Size (nm),\n0,96.0,97.0,\n50,98.0,98.6,\n100,100.0,101.0,\n"
    )
    assert read(text)["format"] == "NanoSight"
    assert read(text)["mean"] == pytest.approx(np.average(centres, weights=FIRST + SECOND))
    assert read(text, record="video_b")["mean"] == pytest.approx(np.average(centres, weights=SECOND))


@pytest.mark.parametrize(
    "text",
    [
        "Size (µm),% Volume In\n"
        + "".join(row(*line, separator=",") for line in zip(SIZES, FIRST, strict=True)),
        row("Record Number", "Sample Name", "Dx (10)", SIZES) + row(1, "clay", 61.0, FIRST),
    ],
    ids=["in columns", "in rows"],
)
def test_mastersizer_classes_start_at_their_size_and_are_by_volume(read, text):
    centres = SIZES * math.sqrt(1.2)
    notes = read(text)
    assert (notes["format"], notes["weighting"], notes["unit"]) == ("Mastersizer", "volume", "µm")
    assert notes["mean"] == pytest.approx(np.average(centres, weights=FIRST / centres**3))


def test_mastersizer_sizes_may_stand_in_a_row_of_their_own_above_each_export(read):
    heading = row("Sample Name", "Result transform type", "Result Between User Sizes")
    blocks = [("clay", SIZES, FIRST), ("silt", 2 * SIZES, SECOND)]
    text = "".join(
        heading + row("", "", sizes) + row(name, "Number", "", shares[1:]) for name, sizes, shares in blocks
    )
    for name, sizes, shares in blocks:
        assert read(text, record=name)["mean"] == pytest.approx(
            np.average(sizes, weights=shares) / math.sqrt(1.2)
        )


def test_a_missing_first_edge_does_not_turn_upper_edges_into_lower_ones(read):
    mean = np.average(SIZES / math.sqrt(1.2), weights=SECOND)
    heading, record = row("Sample Name", "D [4, 3]", "User Sizes"), row("clay", mean, "", SECOND[1:])
    assert read(heading + row("", "", SIZES) + record)["checked"]
    with pytest.raises(InputError, match=r"D \[4, 3\]"):
        read(heading + row("", "", "NaN", SIZES[1:]) + record)


def test_a_coulter_counter_keeps_edges_and_counts_in_sections_and_may_state_a_mean_volume(read):
    centres = SIZES[:-1] * math.sqrt(1.2)
    volume = np.average(math.pi * centres**3 / 6, weights=FIRST[:-1])
    lines = [
        "[common]",
        "Program=Multisizer",
        "[#Bindiam]",
        *SIZES,
        "[#Binheight]",
        *FIRST[:-1],
        "[SizeStats]",
    ]
    notes = read(
        row(*lines, f"Mean= {volume:.0f}", "XScale=72, 0, 0, 0", "[#TSms]", *range(9), separator="\n")
    )
    assert (notes["mean"], notes["unit"]) == (pytest.approx(np.average(centres, weights=FIRST[:-1])), "µm")
    assert "µm³" in notes["checked"][0]


def test_a_row_of_minus_one_parts_two_tables_and_settings_are_none(read):
    first, second = ("".join(map(row, SIZES, counts, counts * SIZES**3)) for counts in (FIRST, SECOND))
    settings = (
        row("Type:", "Size Distribution") + row("Minimum Area:", 10) + row("Traces:", 640, "Dilution:", 100)
    )
    text = settings + row("Size / nm", "Number", "Volume / nm^3") + first + row(-1, -1, -1) + second
    for options in ({}, {"weighting": "volume"}):
        assert read(text, **options)["mean"] == pytest.approx(np.average(SIZES, weights=FIRST))
    assert read(text, table=2)["mean"] == pytest.approx(np.average(SIZES, weights=SECOND))


def test_a_mobility_sizer_gives_weighting_and_unit_in_its_settings(read):
    mean = np.average(SIZES, weights=SECOND)
    settings = row("Units", "dw/dlogDp") + row("Weight", "Number")
    across = row("Sample #", "Diameter Midpoint", SIZES, "Mean(nm)")
    across += row(1, "", FIRST, np.average(SIZES, weights=FIRST)) + row(2, "", SECOND, mean)
    down = row("Diameter Midpoint") + "".join(map(row, SIZES, FIRST, SECOND)) + row("Mean(nm)", 77.6, mean)
    for text in (across, down):
        notes = read(settings + text, record=2)
        assert (notes["mean"], notes["unit"]) == (pytest.approx(mean), "nm")
    uneven = settings + row("Diameter Midpoint") + row(10, 1) + row(20, 1) + row(30, 1)
    assert read(uneven)["values"] == "log-density"


def test_rows_of_edges_above_the_row_of_centres_are_no_records(read):
    edges, counts = np.geomspace(0.3, 10, 17), np.arange(16, 0, -1) ** 2
    centres = (edges[1:] + edges[:-1]) / 2
    text = (
        row("", "LB", edges[:-1])
        + row("", "UB", edges[1:])
        + row("Sample", "Date", centres)
        + row(1, "May", counts)
    )
    assert read(text)["mean"] == pytest.approx(np.average(centres, weights=counts))


IMAGEJ = (
    " ,Area,Mean,Feret,%Area\n1,3.14159265,200,2.5,100\n2,12.5663706,180,4.5,100\n3,28.2743339,190,8,100\n"
)


def test_imagej_results_give_the_area_and_say_so(read):
    notes = read(IMAGEJ)
    assert (notes["format"], notes["mean"], notes["unit"]) == ("ImageJ", pytest.approx(4), None)
    assert '"Area"' in notes["chosen"][0]
    assert read(IMAGEJ, column="feret")["mean"] == pytest.approx(5)


def test_imagej_lines_are_not_taken_for_areas(read):
    text = " ,Area,Mean,Angle,Length\n1,11,200,45,10\n2,21,180,90,20\n"
    with pytest.raises(InputError, match='column = "Length"'):
        read(text)
    assert read(text, column="Length")["mean"] == 15


@pytest.mark.parametrize(
    ("name", "mean", "delta", "unit"),
    [
        ("nanosight_tidynano_beads2.csv", 101.5, 0.129, "nm"),
        ("zetasizer_mxd_particleSize.txt", 82.3, 0.240, "nm"),
        ("mastersizer3000_soiltestr_sample-1.xlsx", 0.738, 0.69, "µm"),
        ("imagej_grainsizetools_data_set.txt", 34.79, 0.527, None),
    ],
)
def test_real_exports(reference, name, mean, delta, unit):
    """From the repositories nguyens7/tidyNano, cheminfo/parse-zetasizer, evanmascitti/soiltestr and
    marcoalopez/GrainSizeTools."""
    notes = inspect_sizes(reference / "sizes" / name)
    assert (notes["mean"], notes["delta"]) == pytest.approx((mean, delta), rel=0.01)
    assert notes["unit"] == unit


def test_made_up_sizes_in_the_layouts_of_real_instruments(reference):
    folder = reference / "sizes" / "faults"
    for name, answer in json.loads((folder / "answers.json").read_text()).items():
        if "refuse" in answer:
            with pytest.raises(InputError, match=answer["refuse"]):
                inspect_sizes(folder / name)
        else:
            notes = inspect_sizes(folder / name)
            assert (notes["mean"], notes["delta"]) == pytest.approx(
                (answer["mean"], answer["delta"]), rel=1e-4
            ), name
