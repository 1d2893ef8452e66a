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
_TAGS = {name: re.compile(rb"<(?:\w+:)?%b[\s>/]" % name.encode()) for name in ("row", "c", "f")}


@attrs.define
class _Survey:
    """What the archive holds, found without parsing it."""

    formulas: bool = False
    # Some libraries store 0 for every formula, and mark the workbook to be calculated when it is opened.
    stale: bool = False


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
    survey, rows, cells, markup = _Survey(), 0, 0, 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares.
        limits.UNPACKED.check(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            name = member.filename.lower()
            if not name.endswith((".xml", ".rels")) or re.search("chart|drawing|pivot", name):
                continue
            with archive.open(member) as stream:
                while chunk := stream.read(_CHUNK):
                    if b"<!ENTITY" in chunk:
                        raise ValueError("it defines XML entities, which no spreadsheet does")
                    if "worksheets/" in name:
                        rows += len(_TAGS["row"].findall(chunk))
                        cells += len(_TAGS["c"].findall(chunk))
                        survey.formulas = survey.formulas or _TAGS["f"].search(chunk) is not None
                    elif "sharedstrings" not in name:
                        markup += chunk.count(b"<")
                        survey.stale = survey.stale or b'fullCalcOnLoad="1"' in chunk
                    limits.ROWS.check(rows)
                    limits.CELLS.check(cells)
                    limits.MARKUP.check(markup)
    return survey


def _sheets(data: bytes, survey: _Survey) -> dict[str, list[Row]]:
    import openpyxl

    def load(*, values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    book, formulas = load(values=True), load(values=False) if survey.formulas else None
    sheets: dict[str, list[Row]] = {}
    cells = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        rows = sheets[sheet.title] = []
        for number, raw in enumerate(_values(sheet, formulas and formulas[sheet.title], survey.stale), 1):
            # One cell far to the right, or far down, stands for all the empty ones before it.
            cells += len(raw)
            limits.ROWS.check(number)
            limits.CELLS.check(cells)
            if raw and (row := row_of(f'sheet "{sheet.title}", row {number}', raw)).cells:
                rows.append(row)
    return sheets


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
