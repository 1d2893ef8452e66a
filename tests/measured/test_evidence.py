"""Each step acts on evidence, and asks where there is none."""

import math

import numpy as np
import pytest

from polyframe import InputError

RNG = np.random.default_rng(0)
SIZES = RNG.lognormal(4.6, 0.2, 30).round(1)
INDEX, SMALL, NOISE = np.arange(1, 31), RNG.integers(0, 5, 30), RNG.uniform(1, 99, 30).round(1)

EDGES = np.geomspace(20, 400, 31).round(4)
CENTRES = np.sqrt(EDGES[1:] * EDGES[:-1])
VOLUME = np.exp(-(np.log(CENTRES / 100) ** 2) / 0.18)
VOLUME = (100 * VOLUME / VOLUME.sum()).round(5)
BY_NUMBER, BY_VOLUME = (np.average(CENTRES, weights=VOLUME / CENTRES**power) for power in (3, 0))


def table(heading, *columns):
    lines = (";".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *lines]) + "\n"


@pytest.mark.parametrize("order", [np.arange(30), np.argsort(SIZES)], ids=["as measured", "sorted"])
@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Num. of Holes", SMALL),
        ("euler_number", SMALL),
        ("IMAGENUMBER", SMALL),
        ("Number of neighbours", SMALL),
        ("Circularity (%)", NOISE),
        ("Number", INDEX),
        ("Count", INDEX),
    ],
)
def test_particles_are_not_weighted_by_what_describes_them(read, heading, column, order):
    notes = read(table(f"{heading};Diameter", column, SIZES[order]))
    assert (notes["mean"], notes["amount"]) == (pytest.approx(SIZES.mean()), None)


@pytest.mark.parametrize("order", [np.arange(30), np.argsort(SIZES)], ids=["as measured", "sorted"])
@pytest.mark.parametrize(
    "heading",
    ["Intensity", "Mass", "Density", "Probability", "Confidence (%)", "Number of pores", "Pixel count"],
)
def test_a_column_that_may_describe_particles_or_count_them_is_asked_about(read, heading, order):
    text = table(f"Diameter;{heading}", SIZES[order], NOISE.round())
    with pytest.raises(InputError, match=r'amount = 2.*values = "particles"'):
        read(text)
    assert read(text, values="particles")["mean"] == pytest.approx(SIZES.mean())
    with_shapes = table(f"Diameter;{heading};Solidity", SIZES[order], NOISE.round(), NOISE / 100)
    if heading not in ("Density", "Probability"):
        assert read(with_shapes)["mean"] == pytest.approx(SIZES.mean())


def test_of_several_sizes_of_a_particle_the_equivalent_one_is_read(read):
    areas = math.pi * SIZES**2 / 4
    others = table("Min. Feret;Maximum inscribed diameter;ECD (nm)", 0.9 * SIZES, 0.95 * SIZES, SIZES)
    assert read(others)["mean"] == pytest.approx(SIZES.mean())
    assert read(table("Area;Radius;Diameter", areas, SIZES / 2, SIZES))["column"] == "Diameter"
    assert read(table("x (nm);y (nm);r (nm)", NOISE, NOISE[::-1], SIZES / 2))["mean"] == pytest.approx(
        SIZES.mean()
    )


@pytest.mark.parametrize(
    "heading", ["Sample;Z-Ave (d.nm);PdI", "Sample;D50 (µm);Span", "Slice;Average size;Count"]
)
def test_a_table_with_one_sample_a_row_is_no_distribution(read, heading):
    with pytest.raises(InputError, match="whole sample in each row"):
        read(table(heading, [f"s{k}" for k in INDEX], SIZES, NOISE.round()))


@pytest.mark.parametrize("bad", ["about 101.3", "101.3 nm", "1O1.3", "<5", "broken", "size unknown"])
@pytest.mark.parametrize("heading", ["Diameter (nm)", "Label;Diameter"])
def test_a_bad_first_cell_is_refused_with_its_line(read, heading, bad):
    label = "bead;" * heading.count(";")
    with pytest.raises(InputError, match=f'line 2.*"{bad}"'):
        read("\n".join([heading, *(f"{label}{size}" for size in (bad, *SIZES))]))


@pytest.mark.parametrize(
    "content", ["about 101.3\n96.8\n110.2\n", "ten;5\n20;7\n30;2\n", "Value\n~101\n96.8\n99\n"]
)
def test_a_bad_first_cell_is_refused_where_no_heading_names_a_size(read, content):
    with pytest.raises(InputError, match=r"line [12].*not a finite number"):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        table("Size (µm);q3 (%)", CENTRES, VOLUME),
        table("Größe (µm);Volumenanteil (%)", CENTRES, VOLUME),
        table("Size (µm);Weight (g)", CENTRES, VOLUME),
        table("Size (µm);Diff. %;Cum. volume %", CENTRES, VOLUME, VOLUME.cumsum()),
        table("Size (µm);Volume %;Number of scans", CENTRES, VOLUME, SMALL + 1),
        table("Size (µm);Type;Value", CENTRES, ["volume"] * 30, VOLUME),
        table("Size distribution by volume\nSize (µm);%", CENTRES, VOLUME),
        table(f"D[4,3];{BY_VOLUME:.2f}\nSize (µm);%", CENTRES, VOLUME),
        table(
            "Distribution: Volume\nSize (µm);%Chan;%Pass", EDGES[:0:-1], VOLUME[::-1], VOLUME.cumsum()[::-1]
        ),
        table(f"Mean size;{BY_VOLUME:.2f}\nSize (µm);Volume %", EDGES[1:], VOLUME),
        table("Channel;Channel Diameter;Diff.\n;(Lower);Volume\n;um;%", INDEX, EDGES[:-1], VOLUME),
    ],
    ids=lambda text: text[:40],
)
def test_weighting_and_edges_are_taken_from_wherever_the_file_shows_them(read, text):
    assert read(text)["mean"] == pytest.approx(BY_NUMBER, rel=1e-4)


@pytest.mark.parametrize(
    "heading",
    [
        "Size (µm);%",
        "Size (µm);Frequency (%)",
        "Size (µm);Sample A",
        "Velikost;Objem (%)",
        "5% by volume\nSize;Share",
    ],
)
def test_shares_with_no_weighting_are_asked_about(read, heading):
    with pytest.raises(InputError, match="Set weighting"):
        read(table(heading, CENTRES, VOLUME))
    assert read(table(heading, CENTRES, VOLUME), weighting="volume")["mean"] == pytest.approx(BY_NUMBER)


def test_a_correlogram_is_no_distribution(read):
    delays = np.geomspace(5, 4e6, 200)
    with pytest.raises(InputError, match="unlike a distribution"):
        read(table("", delays, (6e9 + 4e8 * np.exp(-delays / 900)).round()))


def test_two_weightings_for_one_table_are_asked_about(read):
    with pytest.raises(InputError, match="more than one weighting"):
        read(table("Weighting;Number\nDistribution base;Volume\nSize (µm);%", CENTRES, VOLUME))


def test_a_table_that_was_typed_by_hand_is_by_number_with_a_warning(read):
    for text in ("sigma,fraction\n8,0.25\n12,0.75\n", "d (nm),Frequency (%)\n9,25\n11,50\n13,25\n"):
        assert read(text)["mean"] == pytest.approx(11)
        assert "weighting" in read(text)["warnings"][0]
        assert not read(text, weighting="number")["warnings"]


@pytest.mark.parametrize(
    "text",
    [
        table("Mean: 140\nDiameter", SIZES),
        table("# median = 140 nm\nDiameter (nm)", SIZES),
        table("Median size;0.14 µm\nDiameter (nm)", SIZES),
        table("id;Diameter", INDEX, SIZES) + "Mean;140\n",
        table(f"Mean;{BY_VOLUME:.2f}\nSize (µm);Volume", CENTRES[:16], VOLUME[:16]),
        table(f"D[4,3];{BY_VOLUME:.2f}\nSize (µm);Number %", CENTRES, VOLUME),
        table(f"Number mean;{BY_VOLUME:.2f}\nSize (µm);Volume %", CENTRES, VOLUME),
    ],
    ids=lambda text: text[:30],
)
def test_a_stated_mean_or_median_that_the_table_does_not_give_stops_the_reading(read, text):
    with pytest.raises(InputError, match=r"line \d+: .*the table's me.*check = false"):
        read(text)
    assert read(text, check=False)["checked"] == []


@pytest.mark.parametrize(
    ("above", "checked"),
    [
        (f"Mean;{SIZES.mean():.1f}", 1),
        (f"Mean radius (µm);{SIZES.mean() / 2000:.4f};D50;{np.median(SIZES):.0f}", 2),
        ("Nominal mean size;140", 0),
        ("Geo. mean;140", 0),
        ("Mean count;140", 0),
        ("Mean;0", 0),
    ],
)
def test_only_a_true_mean_or_median_of_the_sizes_is_compared(read, above, checked):
    assert len(read(table(f"{above}\nDiameter (nm)", SIZES))["checked"]) == checked


def test_each_of_several_tables_is_compared_with_its_own_statistics(read):
    first, second = (table("Diameter (nm)", scale * SIZES) for scale in (1, 2))
    one, two = (f"Mean size;{scale * SIZES.mean():.1f}\n" for scale in (1, 2))
    for text in (one + first + two + second, first + one + second + two):
        for number in (1, 2):
            notes = read(text, table=number)
            assert (notes["mean"], len(notes["checked"])) == (pytest.approx(number * SIZES.mean()), 1)


@pytest.mark.parametrize("heading", ["Time;Size (nm);Number", "Sample ID;Diameter (µm);Cells/mL"])
def test_a_log_of_mean_sizes_and_concentrations_is_no_distribution(read, heading):
    with pytest.raises(InputError, match="whole sample in each row"):
        read(table(heading, [f"10:{k:02}" for k in INDEX], SIZES, 100 * NOISE.round()))


def test_a_scan_that_gives_each_class_a_time_is_a_distribution(read):
    counts = (1e9 * VOLUME / CENTRES**3).round()
    text = table("Time;Diameter (nm);Count", [f"10:{k:02}" for k in INDEX], CENTRES, counts)
    assert read(text)["mean"] == pytest.approx(np.average(CENTRES, weights=counts))


def test_numbered_particles_with_a_time_each_are_no_log(read):
    text = table("Number;Time;Diameter (nm)", INDEX + 400, [f"10:{k:02}" for k in INDEX], SIZES)
    assert read(text)["mean"] == pytest.approx(SIZES.mean())


def test_a_speed_is_no_size(read):
    assert read(table("Velocity (µm/s);Diameter", NOISE, SIZES))["mean"] == pytest.approx(SIZES.mean())


def test_two_columns_that_hardly_change_are_not_edges(read):
    low, high = np.where(INDEX == 1, 2, 5), np.where(INDEX == 30, 9, 5)
    assert read(table("a;b;Diameter", low, high, SIZES), column="Diameter")["mean"] == pytest.approx(
        SIZES.mean()
    )
    with pytest.raises(InputError, match="Name one with column"):
        read(table("a;b;c", low, high, SIZES))


def test_a_cumulative_count_beside_irregular_sizes_counts_them(read):
    sizes, counts = np.sort(SIZES), SMALL + 1
    notes = read(table("Diameter;Cumulative number", sizes, counts.cumsum()))
    assert (notes["values"], notes["weighting"]) == ("cumulative", "number")
    assert notes["mean"] == pytest.approx(np.average(sizes, weights=counts), rel=0.03)


def test_samples_that_each_have_the_same_columns_are_one_record_each(read):
    counts = SMALL + 1, SMALL[::-1] + INDEX
    columns = [column for n in counts for column in (n, (100 * n / n.sum()).round(3))]
    text = table("Diameter (nm);Number;Number (%);Number;Number (%)", CENTRES, *columns)
    for record, n in enumerate(counts, 1):
        assert read(text, record=record)["mean"] == pytest.approx(np.average(CENTRES, weights=n))


def test_a_title_over_a_row_of_sizes_names_the_amounts(read):
    rows = ["Size (nm)", *CENTRES], ["scan 1", *VOLUME]
    text = "\n".join(["dV (µm3/cm3)", *(";".join(map(str, row)) for row in rows)])
    assert read(text)["mean"] == pytest.approx(BY_NUMBER)


def test_a_setting_with_a_list_of_values_is_no_heading(read):
    settings = "Limits=0.1;0.2;Diameter\n" + "".join(f"Gain {k}={k};{k};{k + 7}\n" for k in range(40))
    assert read(settings + table("Diameter (nm)", SIZES))["mean"] == pytest.approx(SIZES.mean())


def test_amounts_by_length_are_refused(read):
    with pytest.raises(InputError, match="weighted by length"):
        read(table("Weight;Diameter\nSize (nm);%", CENTRES, VOLUME))
    text = table("Size basis;Diameter\nSize (nm);%", CENTRES, VOLUME)
    assert read(text, weighting="volume")["mean"] == pytest.approx(BY_NUMBER)


def test_a_weighting_that_contradicts_a_setting_must_be_insisted_on(read):
    text = table("Distribution base;Volume\nSize (µm);%", CENTRES, VOLUME)
    with pytest.raises(InputError, match=r"Distribution base: Volume.*amount = 2"):
        read(text, weighting="number")
    assert read(text, weighting="number", amount=2)["mean"] == pytest.approx(BY_VOLUME)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Flow;Bin 1;Bin 2;Bin 3", NOISE, SMALL, SMALL + 2, SMALL[::-1]), "are size classes"),
        (table("", *(np.roll(NOISE, k) for k in range(20))), "no heading stands over the 20 columns"),
        (table("D10;D50;D90", 0.8 * SIZES, SIZES, 1.3 * SIZES), "whole sample in each row"),
        ("Size / nm;Number\n-1;-1\n", "holds no particles"),
    ],
    ids=["numbered classes", "no heading", "percentiles", "no classes"],
)
def test_a_table_with_no_sizes_to_read_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("heading", "mean"),
    [
        ("dN (#/cm3)", BY_VOLUME),
        ("Number (1/cm³)", BY_VOLUME),
        ("N (cm-3)", BY_VOLUME),
        ("dV (µm3/cm3)", BY_NUMBER),
    ],
)
def test_what_is_given_per_volume_of_the_sample_is_an_amount(read, heading, mean):
    assert read(table(f"Size (nm);{heading}", CENTRES, VOLUME))["mean"] == pytest.approx(mean)


@pytest.mark.parametrize("heading", ["time;T;RH", "T;flow;dP", "Date;U;R"])
def test_a_symbol_among_unknown_columns_is_asked_about(read, heading):
    text = table(heading, NOISE, NOISE[::-1], SIZES)
    with pytest.raises(InputError, match="may be a size or something else"):
        read(text)
    assert read(text, column=3, measure="diameter")["mean"] == pytest.approx(SIZES.mean())


@pytest.mark.parametrize(("start", "warnings"), [(5, 0), (8, 1)], ids=["half steps", "other sizes"])
def test_a_median_alone_does_not_turn_centres_into_edges(read, start, warnings):
    sizes = np.array([float(f"{size:.3g}") for size in start + 10 * np.arange(102)])
    counts = (1000 * np.exp(-(np.log(sizes / 100) ** 2) / 0.18)).round()
    median = np.interp(0.5, counts.cumsum() / counts.sum(), sizes)
    notes = read(table(f"Median number (D50);{median:.3f}\nSize (nm);Number", sizes, counts))
    assert notes["mean"] == pytest.approx(np.average(sizes, weights=counts))
    assert sum('position = "upper"' in warning for warning in notes["warnings"]) == warnings


def test_a_list_of_percentiles_gives_way_to_the_distribution_and_its_short_means_are_checked(read):
    shares = np.arange(10, 100, 10)
    percentiles = table("%Tile;Size(um)", shares, np.interp(shares, VOLUME.cumsum(), EDGES[1:]).round(1))
    classes = table("Size(um);%Chan;% Pass", EDGES[1:], VOLUME, VOLUME.cumsum())
    assert read(f"MV(um):;{BY_VOLUME:.2f}\n{percentiles}{classes}")["mean"] == pytest.approx(
        BY_NUMBER, rel=1e-4
    )
    with pytest.raises(InputError, match=r"MV.*check = false"):
        read(f"MV(um):;{2 * BY_VOLUME:.2f}\n{percentiles}{classes}", weighting="volume")


def test_percentages_with_their_running_total_are_amounts_beside_any_sizes(read):
    sizes, shares = np.sort(SIZES), (80 * NOISE / NOISE.sum()).round(3)
    notes = read(table("Size(um);%Chan;% Pass", sizes, shares, shares.cumsum()), weighting="volume")
    assert notes["amount"] == "%Chan"
    assert "sum to 80" in " ".join(notes["warnings"])
