"""Tables that run down a sheet, found among its titles, settings and footers."""

import re
from collections import Counter
from itertools import zip_longest

import attrs

from polyframe.core.tabular import Row, is_missing, numerals
from polyframe.core.tabular.numerals import is_nearly_a_number, is_value
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured.headings import Role, meaning
from polyframe.parents.measured.options import Options
from polyframe.parents.measured.stated import statistics_in
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import in_english

# A heading is still one with so many rows of units or of bad cells between it and its first number.
_REACH = 8
# More rows than this with such a label are particles that happen to be called so.
_MOST_SUMMARIES = 12
_SUMMARY = re.compile(
    r"(total|sum|mean|average|median|mode|sd|std|st(an)?d(ard)?\.? ?dev(iation)?|variance|min(imum)?|max(imum)?"
    r"|count|d ?(10|50|90))\W*( [(\[].*|(?<=\W)\d+[.,]\d+ ?\w*)?"
)
# Labels such as "bead 17" differ in every row, and are not worth translating.
_NUMBERED = re.compile(r"^(?![dD] ?[159]0)\D*\d+(?![\d.,]|\))")


@attrs.frozen
class _Heading:
    """Rows `start` to `first` name the columns, of which `key` holds sizes."""

    start: int
    first: int
    names: list[str]
    key: int


def downward_tables(rows: list[Row], options: Options) -> list[Table]:
    """The tables whose heading names a size or, failing those, the numbers that the sheet holds."""
    # For each row, one bit for each cell that holds a value.
    masks = [int("".join("01"[is_value(cell)] for cell in reversed(row.cells)), 2) for row in rows]
    headings: list[_Heading] = []
    for i in range(len(rows) - 1):
        if (not headings or i >= headings[-1].first) and (found := _heading_at(rows, masks, i, options)):
            # Of a title and the heading under it, both of which speak of sizes, the lower is the heading.
            if headings and not any(mask >> headings[-1].key & 1 for mask in masks[headings[-1].first : i]):
                if (
                    _is_plain(headings[-1])
                    and not _is_plain(found)
                    and len(found.names) == len(headings[-1].names)
                ):
                    continue  # but "too large a size" is a bad cell
                headings.pop()
            headings.append(found)
    tables, top = [], 0
    for heading, end in zip(headings, [*(h.start for h in headings), len(rows)][1:], strict=True):
        span = slice(heading.first, end)
        table = _table(heading.names, heading.key, rows[top : heading.start], rows[span], masks[span])
        tables += [table] if table.rows else []
        top = end if table.rows else top
    bare = _bare_table(rows, masks) if sum(len(table.rows) for table in tables) < 3 else None
    if bare and statistics_in(bare.rows):  # the settings of an export whose table is missing
        return tables
    return [bare] if bare and (not tables or len(bare.rows) > 3) else tables


def _is_plain(heading: _Heading) -> bool:
    said = meaning(heading.names[heading.key])
    return said.known or said.unit is not None


def _continues(heading: Row, row: Row) -> bool:
    """Whether a row is a further line of the heading above it, such as its units."""
    filled = [cell for cell in row.cells if cell != ""]
    if any(map(is_value, filled)) or any(map(is_value, heading.cells)) or len(row.cells) > len(heading.cells):
        return False
    said = [meaning(str(cell)) for cell in filled]
    units = [one.only_unit or str(cell)[0] in "([" for one, cell in zip(said, filled, strict=True)]
    return any(units) and all(unit or one.role != Role.SIZE for one, unit in zip(said, units, strict=True))


def _names_from(rows: list[Row], i: int) -> tuple[list[str], int]:
    """The names that start in row i, and the first row after them."""
    names, first = [as_text(cell) for cell in rows[i].cells], i + 1
    while first < min(len(rows), i + _REACH) and _continues(rows[i], rows[first]):
        units = (str(cell).strip("()[]") for cell in rows[first].cells)
        pairs = zip_longest(names, units, fillvalue="")
        names, first = (
            [f"{name} ({unit})".strip() if unit.strip("-") else name for name, unit in pairs],
            first + 1,
        )
    return names, first


def _heading_at(rows: list[Row], masks: list[int], i: int, options: Options) -> _Heading | None:
    """Row i as a heading, if one of its cells names a size and has numbers under it."""
    under = 0
    for mask in masks[i + 1 : i + 2 if masks[i] else i + _REACH]:
        under |= mask
    if not under & ~masks[i]:
        return None
    if str(rows[i].cells[0]).endswith(":") and (masks[i] or not masks[i + 1] & 1):  # a setting
        return None
    if masks[i] and re.search(r"= ?[\d.,]+$", str(rows[i].cells[0])):  # a setting with a list of values
        return None
    names, first = _names_from(rows, i)
    for j, name in enumerate(names):
        asked = isinstance(options.column, str) and name.casefold() == options.column.casefold()
        # "12 nm" is a value, though it speaks of a size.
        if masks[i] >> j & 1 or not (asked or (meaning(name).role == Role.SIZE and not _is_size(name))):
            continue
        ahead = [mask >> j & 1 for mask in masks[first : first + _REACH]]
        if not any(ahead):
            continue
        # Bad cells may follow a heading, but whatever follows a title or a setting is no part of a table.
        said, wide = meaning(name), sum(cell != "" for cell in rows[i].cells) > 1
        clear = said.known or said.unit or wide or is_nearly_a_number(rows[first].at(j))
        fits = len(rows[first].cells) <= len(names)
        blank = rows[first].at(j) == "" or is_missing(rows[first].at(j))
        if ahead[0] or (fits and (blank or (clear and not masks[i]))):
            return _Heading(i, first, names, j)
    return None


def _is_size(name: str) -> bool:
    return re.match(r"[<>~]? ?\d", name) is not None or is_nearly_a_number(name)


def _table(names: list[str], key: int, above: list[Row], rows: list[Row], masks: list[int]) -> Table:
    """The table in `rows`, which ends at another heading or at a footer. Column `key` holds its sizes."""
    usual = Counter(mask for mask in masks if mask >> key & 1).most_common(1)
    numbers = usual[0][0] if usual else 0

    def starts_another(i: int) -> bool:
        cells = [str(cell) for cell in rows[i].cells if cell != "" and not is_missing(cell)]
        if masks[i] or len(cells) < 2 or any(cell[0].isdigit() for cell in cells):
            return False
        # Words that mean nothing, between rows of one kind, are a bad row.
        goes_on = numbers in masks[i + 1 : i + _REACH]
        under_numbers = (str(cell) for j, cell in enumerate(rows[i].cells) if numbers >> j & 1)
        return not goes_on or any(meaning(cell).role != Role.OTHER for cell in under_numbers)

    def is_footer(i: int) -> bool:
        cell = rows[i].at(key)
        if cell == "":
            return not masks[i] or len(names) <= 2
        if is_value(cell):  # beside a label that stands where the other rows have a number
            label = rows[i].at(0)
            return (
                bool(numbers & ~masks[i] & 1)
                and not is_missing(label)
                and bool(re.fullmatch(r"\D+", str(label)))
            )
        return not (is_missing(cell) or is_nearly_a_number(cell) or re.match(r"\d", str(cell)))

    end = next((i for i in range(1, len(rows)) if not masks[i] and starts_another(i)), len(rows))
    summaries = {i for i in range(end) if _is_summary(rows[i], masks[i])}
    if len(summaries) > _MOST_SUMMARIES or len(summaries) == end:
        summaries = set()
    while end and (end - 1 in summaries or is_footer(end - 1)):
        end -= 1
    body = [row for i, row in enumerate(rows[:end]) if i not in summaries]
    rest = [row for i, row in enumerate(rows) if i in summaries or i >= end]
    width = max((len(row.cells) for row in body), default=0)
    names, fault = _fitted(names, body) if width > len(names) > 1 else (names, None)
    return Table(
        names=(*names, *[""] * (width - len(names))),
        rows=tuple(body),
        above=tuple(above),
        below=tuple(rest),
        unread=tuple(row for row in rest if re.search(r"\d", row.text) or row.at(key) != ""),
        fault=fault,
    )


def _is_summary(row: Row, mask: int) -> bool:
    labels = (str(cell) for j, cell in enumerate(row.cells) if not mask >> j & 1)
    return any(_SUMMARY.fullmatch(in_english(label)) for label in labels if not _NUMBERED.search(label))


def _fitted(names: list[str], body: list[Row]) -> tuple[list[str], str | None]:
    """Names for rows that are longer than their heading, which is safe only if the extra cell is an index."""
    if all(len(row.cells) == len(names) + 1 for row in body) and names[0]:
        index = [numerals.value(row.cells[0], ".") for row in body]
        # 1,5 and 2,5 and 3,5 are sizes with a decimal comma.
        counts_rows = (
            sorted(index) == list(range(1, len(body) + 1)) and len({row.cells[1] for row in body}) > 1
        )
        if counts_rows and meaning(names[0]).role != Role.ASIDE:
            return ["", *names], None
        if len(body) > 3 and [as_text(row.cells[-1]) for row in body] == [
            str(k + 1) for k in range(len(body))
        ]:
            return [*names, "#"], None
    for row in body:
        if any(map(is_value, row.cells[len(names) :])):
            return names, (
                f"{row.place} has {len(row.cells)} cells under {len(names)} headings. Give each column a "
                "heading, and do not use the comma both as the separator and inside numbers."
            )
    return names, None


def _bare_table(rows: list[Row], masks: list[int]) -> Table | None:
    """The numbers of a sheet in which no heading names a size."""
    counts = Counter(mask for mask in masks if mask)
    if not counts:
        return None
    usual = max(counts, key=lambda mask: counts[mask] * mask.bit_count())
    columns = [j for j in range(usual.bit_length()) if usual >> j & 1]
    key = columns[0]
    first = next(i for i, mask in enumerate(masks) if mask >> key & 1)

    def is_data(i: int) -> bool:
        cell, like_the_rest = rows[i].at(key), masks[i] and masks[i] | 1 << key == usual
        if is_missing(cell) or is_nearly_a_number(cell):
            return True
        return bool(like_the_rest) and not str(cell).endswith((":", "="))

    while first and is_data(first - 1):
        first -= 1
    start, names = first, []
    if first and not masks[first - 1] and len(rows[first - 1].cells) > columns[-1]:
        start = first - 2 if first > 1 and _continues(rows[first - 2], rows[first - 1]) else first - 1
        names = _names_from(rows[:first], start)[0]
    table = _table(names, key, rows[:start], rows[first:], masks[first:])
    if len(table.rows) == 1 and len(columns) > 2 and not any(table.names):
        (row,) = table.rows
        columns = [j for j in range(key, len(row.cells)) if row.at(j) != ""]
        return attrs.evolve(table, names=("",), rows=tuple(Row(row.place, (row.cells[j],)) for j in columns))
    return table if table.rows else None
