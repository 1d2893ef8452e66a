"""A data file as rows of cells, whatever its encoding, separator and decimal mark. It knows no subject."""

import os
from pathlib import Path

from polyframe.core.errors import InputError
from polyframe.core.tabular import limits
from polyframe.core.tabular.decoding import decode
from polyframe.core.tabular.numerals import Mark, is_missing, is_number, read_numbers
from polyframe.core.tabular.rows import Cell, Row
from polyframe.core.tabular.text import CommaRule, text_rows
from polyframe.core.tabular.workbook import workbook_rows

__all__ = ["Cell", "Mark", "Row", "is_missing", "is_number", "read_numbers", "read_sheets"]


def read_sheets(
    path: str | os.PathLike[str], *, words: str = "", one_column: CommaRule | None = None
) -> dict[str, list[Row]]:
    """The rows of each visible sheet, by name. A text file is one sheet with no name.

    An `InputError` leaves it to the caller to put the file's name in front.

    words: a regular expression for words that are expected, which tell one legacy encoding from another.
    one_column: says whether lines such as "10,25" are one number each. Without it they are two.
    """
    try:
        with Path(path).open("rb") as stream:
            limits.BYTES.check(os.fstat(stream.fileno()).st_size)
            data = stream.read(limits.BYTES.most + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    limits.BYTES.check(len(data))
    if data.startswith(b"PK\x03\x04"):
        return workbook_rows(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old Excel or an instrument's own file. Export it as xlsx or as text.")
    return {"": text_rows(decode(data, words), one_column)}
