"""An xlsx workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import attrs

from polyframe.core.errors import InputError
from polyframe.core.tabular import limits
from polyframe.core.tabular.rows import Formula, Row, row_of

_CHUNK = 1 << 20
# A cell with a formula and a value, or with text of its own, takes no more tags than this.
_TAGS_PER_CELL = 8


@attrs.define
class _Survey:
    """What an archive holds, counted without parsing it."""

    rows: int = 0
    cells: int = 0
    strings: int = 0
    tags: int = 0
    # The cells since a row last began, in whole chunks.
    width: int = 0
    formulas: bool = False
    # Some libraries store 0 for every formula, and mark the workbook to be calculated when it is opened.
    stale: bool = False

    def add(self, name: str, chunk: bytes) -> None:
        if b"<!ENTITY" in chunk:
            raise ValueError("it defines XML entities, which no spreadsheet does")
        # Some programs give every tag a prefix.
        prefix = found[1] if (found := re.search(rb"<(\w+:|)\w", chunk)) else b""

        def count(tag: bytes) -> int:
            return sum(chunk.count(b"<" + prefix + tag + end) for end in (b" ", b">", b"/"))

        self.tags += chunk.count(b"<")
        if "worksheets/" in name:
            rows, cells = count(b"row"), count(b"c")
            self.rows, self.cells = self.rows + rows, self.cells + cells
            self.width = 0 if rows else self.width + cells
            self.formulas = self.formulas or any(tag in chunk for tag in (b"<f>", b"</f>", b":f>", b"<f "))
        elif "sharedstrings" in name:
            self.strings += count(b"si")
        else:
            self.stale = self.stale or b'fullCalcOnLoad="1"' in chunk
        limits.ROWS.check(self.rows)
        limits.COLUMNS.check(self.width)
        limits.CELLS.check(max(self.cells, self.strings))
        limits.MARKUP.check(self.tags - 2 * self.rows - _TAGS_PER_CELL * (self.cells + self.strings))


def workbook_rows(data: bytes) -> dict[str, list[Row]]:
    """The rows of each visible sheet, by name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _sheets(data, _survey(data))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(f"is not a readable xlsx workbook ({error}). Export it again, or as text.") from None


def _survey(data: bytes) -> _Survey:
    survey = _Survey()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares.
        limits.UNPACKED.check(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            name = member.filename.lower()
            # openpyxl opens no others to read values.
            if re.search(r"worksheets/|sharedstrings|styles|workbook|content_types|docprops|\.rels$", name):
                with archive.open(member) as stream:
                    while chunk := stream.read(_CHUNK):
                        survey.add(name, chunk)
    return survey


def _sheets(data: bytes, survey: _Survey) -> dict[str, list[Row]]:
    import openpyxl

    def load(*, values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    book, formulas = load(values=True), load(values=False) if survey.formulas else None
    sheets: dict[str, list[Any]] = {}
    cells = 0
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            rows = sheets[sheet.title] = []
            for raw in _values(sheet, formulas and formulas[sheet.title], survey.stale):
                # One cell far to the right, or far down, stands for all the empty ones before it.
                rows.append(raw)
                cells += len(raw)
                limits.ROWS.check(len(rows))
                limits.COLUMNS.check(len(raw))
                limits.CELLS.check(cells)
    return {title: _cleaned(title, rows) for title, rows in sheets.items()}


def _cleaned(title: str, raw_rows: list[Any]) -> list[Row]:
    rows = (row_of(f'sheet "{title}", row {number}', raw) for number, raw in enumerate(raw_rows, 1) if raw)
    return [row for row in rows if row.cells]


def _values(sheet: Any, formulas: Any, stale: bool) -> Iterator[Any]:
    # Instruments often record a sheet's extent wrongly, which would cut the table short.
    sheet.reset_dimensions()
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for stored, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        yield [_value(*pair, stale) for pair in zip(stored, written, strict=True)]


def _value(stored: Any, written: Any, stale: bool) -> Any:
    # A formula that gives empty text has no value either, but it does have a type.
    unknown = (stored.value is None and stored.data_type == "n") or (stale and stored.value == 0)
    if written.data_type == "f" and unknown:
        return Formula(str(getattr(written.value, "text", written.value))[: limits.LONGEST_CELL])
    return stored.value
