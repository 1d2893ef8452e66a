"""Text as rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Callable
from typing import TypeAlias

from polyframe.core.tabular import limits
from polyframe.core.tabular.numerals import is_number, is_value, proven_mark
from polyframe.core.tabular.rows import Row, clean, row_of

# Given the lines of a file that commas would part into numbers: is each line one number instead?
CommaRule: TypeAlias = Callable[[list[str]], bool]

_ONE_COLUMN = ""
# In order of preference, where several explain a file equally well.
_SEPARATORS = ("\t", ";", "|", ",", " ", _ONE_COLUMN)
# From a quoted cell with a line break in it to the end of its record.
_QUOTED = re.compile(r'(?:^|(?<=[,;\t|]))"[^"\n,;\t|][^"\n]*(?:\n[^"\n]*){1,5}"(?=[,;\t|]|$).*', re.MULTILINE)
# A whole line in quotes, as a spreadsheet saves a file that it opened with the wrong separator.
_WRAPPED = re.compile(r'"[^"\t;]*[\t;](?:[^"]|"")*+"[,;]*')
_COMMENT = re.compile(r"\s*(#++|//)(?![,;\t]|[A-Z/0]+[!?]|N/A)\s*")
# A unit in brackets, or a per cent sign, belongs to the word before it.
_WORD = re.compile(r'"[^"]{0,300}"|[^ \t]+(?: (?:\([^)]{0,40}\)|\[[^\]]{0,40}\]|%(?!\w)))*')
# A value and its error may share a cell.
_ERROR_SIGN = re.compile(r"±|\+/-")
# Enough text to tell the separator by.
_SAMPLE_LINES, _SAMPLE_LENGTH, _SAMPLE_TEXT = 200, 2000, 50_000


def text_rows(text: str, one_column: CommaRule | None) -> list[Row]:
    lines = (_QUOTED.sub(_on_one_line, text) if '"' in text else text).split("\n")
    filled = [line for line in lines if line and not line.isspace()]
    declared = re.fullmatch(r'"?sep=(.)"?', filled[0], re.IGNORECASE) if filled else None
    if declared:
        lines[lines.index(filled.pop(0))] = ""
    last = filled[-_SAMPLE_LINES:]
    if 2 * sum(_WRAPPED.fullmatch(line) is not None for line in last) > len(last):
        lines = [line.strip(",;").removeprefix('"').removesuffix('"').replace('""', '"') for line in lines]
        filled, declared = [line for line in lines if line.strip()], None
    if declared and any(declared[1] in line for line in last):
        separator = declared[1]
    else:
        separator = _separator(filled, one_column)
    _check_size(filled, separator)
    # "#1", "#2", ... down a whole table number its rows.
    numbered = 2 * sum(re.match(r"#\d", line) is not None for line in last) > len(last)
    rows: list[Row] = []
    started = False
    for number, line in enumerate(lines, 1):
        # A comment above the numbers may be their heading, as numpy writes it. One among them is not data.
        if comment := None if numbered else _COMMENT.match(line):
            line = line[comment.end() :]
        row = row_of(f"line {number}", split(line, separator))
        if row.cells and not (comment and (started or is_value(row.cells[0]))):
            rows.append(row)
            started = started or is_value(row.cells[0])
    return rows


def _on_one_line(record: re.Match[str]) -> str:
    """The line breaks in a record's quoted text are moved to its end, which keeps the later line numbers."""
    return record[0].replace("\n", " ") + "\n" * record[0].count("\n")


def _check_size(lines: list[str], separator: str) -> None:
    if separator == _ONE_COLUMN:
        return
    cells = 0
    for line in lines:
        width = len(line.split(None, limits.COLUMNS.most)) if separator == " " else line.count(separator) + 1
        cells += width
        if width > limits.COLUMNS.most or cells > limits.CELLS.most:
            limits.COLUMNS.check(width)
            limits.CELLS.check(cells)


def split(line: str, separator: str) -> list[str]:
    if separator == _ONE_COLUMN:
        return [line.strip().strip('"')]
    if separator == " ":
        words = _WORD.findall(line)
        spaced = re.split(r" {2,}", line.strip())
        names = len(spaced) > 1 and not any(is_number(word) for word in words)
        return [word.strip('"') for word in (spaced if names else words)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return line.split(separator)


def _separator(lines: list[str], one_column: CommaRule | None) -> str:
    """The separator that leaves the most digits standing in numbers."""
    spread = lines[_SAMPLE_LINES :: len(lines) // _SAMPLE_LINES + 1]
    sample = [line[:_SAMPLE_LENGTH] for line in lines[:_SAMPLE_LINES] + spread]
    sample = sample[:: sum(map(len, sample)) // _SAMPLE_TEXT + 1]

    def score(separator: str) -> int:
        if not any(separator in line for line in sample):
            return -1
        rows = [
            [clean(part) for cell in split(line, separator) for part in _ERROR_SIGN.split(cell)]
            for line in sample
        ]
        numeric = [row for row in rows if any(map(is_value, row))]
        if separator != _ONE_COLUMN and 2 * sum(len(row) > 1 for row in numeric) < len(numeric):
            return -1
        if separator == " ":  # or a number in a title would count in its favour
            numeric = [row for row in numeric if 2 * sum(map(is_value, row)) > len(row) or is_value(row[-1])]
        return sum(sum(map(str.isdigit, str(cell))) for row in numeric for cell in row if is_value(cell))

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    # Spaces also free the digits in names and dates, but they would shift the columns of a delimited file.
    if best == " " and scores[delimiter := max("\t;|", key=scores.__getitem__)] > 0:
        return delimiter
    if best == " " and scores[","] > 0.6 * scores[" "] and proven_mark(" ".join(sample).split()) != ",":
        return ","
    if best == "," and one_column and max(line.count(",") for line in sample) < 10 and one_column(lines):
        return _ONE_COLUMN
    return best
