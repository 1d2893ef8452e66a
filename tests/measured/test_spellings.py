"""How a file was typed or saved makes no difference."""

import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polyframe.parents import inspect_sizes

SIZES, COUNTS = [0.75, 1.25, 1.75, 2.25, 2.75, 3.25], [3, 41, 1200, 77, 0, 5]
MEAN = np.average(SIZES, weights=COUNTS)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"]),
    separator=st.sampled_from([",", ";", "\t", "|", "  ", ", "]),
    comma=st.booleans(),
    quoted=st.booleans(),
    case=st.sampled_from([str, str.lower, str.upper]),
    titles=st.sampled_from([[], ["Latex batch 7", ""], ["Size analysis", "Date: 2024-03-01", "Run 12"]]),
    order=st.permutations(range(len(SIZES))),
    blank=st.integers(0, len(SIZES)),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    swapped=st.booleans(),
)
def test_encoding_separator_decimal_mark_case_titles_and_order_make_no_difference(
    tmp_path_factory, encoding, separator, comma, quoted, case, titles, order, blank, line_end, swapped
):
    comma = comma and (quoted or "," not in separator)
    rows = [[str(SIZES[i]).replace(".", "," if comma else "."), str(COUNTS[i])] for i in order]
    rows = [[case("Diameter (") + "µm)", case("Count")], *rows]
    lines = [separator.join(f'"{c}"' if quoted else c for c in row[:: -1 if swapped else 1]) for row in rows]
    lines.insert(blank + 1, "")
    path = tmp_path_factory.mktemp("spelling") / "sizes.txt"
    path.write_bytes(line_end.join(titles + lines).encode(encoding))
    notes = inspect_sizes(path)
    assert (notes["mean"], notes["unit"]) == (pytest.approx(MEAN), "µm")


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2.5\n2.0\n4.0\n",
        "1,5\n2,5\n2,0\n4\n",
        "1.5 2.5 2.0 4.0",
        "1.5, 2.5, 2.0, 4.0",
        "# diameter\n1.5e0\n2.5e0\n# a remark\n2.0e0\n4.0e0\n",
        "sep=;\nid;d\n1;1,5\n2;2,5\n3;2\n4;4\n",
        "Diameter\nnm\n1.5\n2.5\n2.0\n4.0\nMean 2.5\n",
        ",diameter\n0,1.5\n1,2.5\n2,2.0\n3,4.0\n",
        'note,d\n"two\nlines",1.5\nx,2.5\nx,2.0\nx,4.0\n',
        "name\tdate\td\nrun 1\t1 May 2024\t1.5\nrun 2\t\t2.5\nrun 3\t2 May 2024\t2.0\nrun 4\t\t4.0\n",
        "name,date,d\nrun 1,1 May 2024,1.5\nrun 2,,2.5\nrun 3,2 May 2024,2.0\nrun 4,3 May 2024,4.0\n",
        '"id\td"\n"1\t1.5"\n"2\t2.5"\n"3\t2"\n"4\t4"\n',
        "particle,d\n#1,1.5\n#2,2.5\n#3,2\n#4,4\n",
        "id,d\n1,1.5\n2,2.5\n3,2\n4,4\nOperator,12\n",
        b"name,d\nab\0\0,1.5\ncd,2.5\nef,2.0\ngh,4.0\n",
    ],
)
def test_lists_as_people_write_them(read, content):
    notes = read(content)
    assert (notes["mean"], notes["rows"]) == (pytest.approx(2.5), 4)


def test_a_file_in_two_encodings_keeps_its_unit(read):
    assert read("who,d (µm)\n".encode() + "Zoë,1.5\nZoë,2.5\n".encode("cp1252"))["unit"] == "µm"
    assert read("who,d (µm)\nИван,1.5\nПётр,2.5\n".encode("cp1251"))["unit"] == "µm"


@pytest.mark.parametrize("code_page", ["cp932", "euc_jp", "gbk", "big5", "cp949", "cp1253"])
def test_micrometres_survive_a_code_page_with_no_other_word_to_tell_it_by(read, code_page):
    assert read("Diameter (μm)\n1.5\n2.5\n".encode(code_page))["unit"] == "µm"


@pytest.mark.parametrize("unit", ["㎛", "?m", "\ufffdm", "Âµm", "Î¼m"])
def test_micrometres_survive_being_saved_in_the_wrong_encoding(read, unit):
    assert read(f"Diameter ({unit})\n1.5\n2.5\n")["unit"] == "µm"


def test_a_workbook_is_read_by_its_content_and_says_which_sheet(read):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the sample"])
    for name, scale in (("before", 1), ("after", 2)):
        sheet = book.create_sheet(name)
        sheet.append([None, "Size (µm)", "Count"])
        for size, count in zip(SIZES, COUNTS, strict=True):
            sheet.append([None, scale * size, count])
    book.save(content := io.BytesIO())
    first = read(content.getvalue())
    assert first["mean"] == pytest.approx(MEAN)
    assert 'sheet "before"' in first["chosen"][0]
    assert read(content.getvalue(), table="After")["mean"] == pytest.approx(2 * MEAN)
