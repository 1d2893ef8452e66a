"""Files past a limit are refused before they are parsed, and workbooks lose nothing in silence."""

import io
import re
import tracemalloc
import zipfile

import attrs
import openpyxl
import pytest

from polyframe import InputError
from polyframe.core.tabular import limits
from polyframe.parents import Measured


def workbook(rows, edit=lambda sheet: sheet):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(edited := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name in source.namelist():
            archive.writestr(name, edit(source.read(name)) if "sheet1" in name else source.read(name))
    return edited.getvalue()


def with_xml(xml):
    return workbook([["d"], [1]], lambda sheet: sheet.replace(b"</sheetData>", xml + b"</sheetData>"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"1.5\n" * 2_000_001, "2,000,000 rows"),
        (lambda: b"1.5," * 2_000_000, "20,000 columns"),
        (lambda: b"1.5 " * 2_000_000, "20,000 columns"),
        (lambda: (b"1," * 999 + b"1\n") * 10_001, "10,000,000 cells"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_little_memory(read, content, message):
    content = content()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"more than.* {message}"):
            read(content)
        # The buffer for the largest file is reserved, and a few copies of the text are made.
        assert tracemalloc.get_traced_memory()[1] < limits.BYTES.most + 6 * len(content) + 10_000_000
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(write):
    with write("").open("wb") as stream:
        stream.truncate(limits.BYTES.most + 1)
    with pytest.raises(InputError, match="64,000,000 bytes"):
        Measured(stream.name)


@pytest.mark.parametrize(
    ("limit", "xml"),
    [
        ("UNPACKED", b" " * 100_000),
        ("ROWS", b'<row r="900000"><c><v>1</v></c></row>'),
        ("CELLS", b'<row><c r="XFD9"><v>1</v></c></row>' * 9),
        ("MARKUP", b"<x/>" * 101_000),
        ("COLUMNS", b"<row>" + b"<c/>" * 600_000 + b"</row>"),
    ],
    ids=["unpacked", "far down", "far right", "formatting", "one long row"],
)
def test_a_small_workbook_that_stands_for_a_huge_one_is_refused(read, monkeypatch, limit, xml):
    monkeypatch.setattr(limits, limit, attrs.evolve(getattr(limits, limit), most=100_000))
    with pytest.raises(InputError, match="more than 100,000"):
        read(with_xml(xml))


@pytest.mark.parametrize("where", [[1], [2], [4], [1, 2, 3, 4]])
@pytest.mark.parametrize("stored", [b"", b"0"])
def test_a_formula_with_no_stored_value_is_refused(read, where, stored):
    rows = [["Diameter"], *(["=2*5" if k in where else 10 + k] for k in range(1, 5))]
    content = workbook(rows, lambda sheet: re.sub(rb"<v ?/>|<v></v>", b"<v>%b</v>" % stored, sheet))
    with pytest.raises(InputError, match=rf"row {where[0] + 1}.*formula =2\*5.*save it again"):
        read(content)


def test_a_formula_is_read_by_its_stored_value_and_ignored_in_another_column(read):
    rows = [["Diameter", "Solidity"], [11, "=1/2"], ["=2*5", "=1/2"], [15, "=1/2"]]
    content = workbook(rows, lambda sheet: re.sub(rb"(2\*5</f>)(<v ?/>|<v></v>)", rb"\1<v>10</v>", sheet))
    assert read(content)["mean"] == pytest.approx(12, rel=1e-14)
