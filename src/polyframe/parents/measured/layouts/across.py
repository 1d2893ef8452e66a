"""Exports with one record a row, of which the chosen record becomes a table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from polyframe import InputError
from polyframe.core.records import Array
from polyframe.core.tabular import Cell, Row, is_missing, is_number, numerals
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured import spacing
from polyframe.parents.measured.headings import Role, meaning
from polyframe.parents.measured.options import Account, Options, choose_record
from polyframe.parents.measured.programs import MASTERSIZER, ZETASIZER, names_a_mastersizer
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import in_english

_NUMBERED_HEADING = re.compile(r"(.+?) ?\[(\d+)\] ?(.*)")
# Fewer numbers than this in a row are not taken for size classes.
# With no label they must be twice as many if they are evenly spaced, and else four times.
_FEWEST_CLASSES = 5
# The heading of such an export stands among its first rows.
_PREAMBLE = 200


def record_in_a_row(rows: list[Row], options: Options, account: Account) -> Table | None:
    """The chosen record, or None if the sheet has another layout."""
    for layout in (_numbered_headings, _repeating_columns, _sizes_in_heading):
        if table := layout(rows, options, account):
            return table
    return None


def _record_names(heading: Sequence[Cell], records: Sequence[Row]) -> list[str]:
    for pattern in (r"sample( name| id)?|name", r".*\bname"):
        for j, cell in enumerate(heading):
            if isinstance(cell, str) and re.fullmatch(pattern, in_english(cell)):
                return [as_text(row.at(j)) for row in records]
    return [next((str(c) for c in row.cells if c != "" and not is_number(c)), "") for row in records]


def _settings(heading: Sequence[Cell], record: Row) -> tuple[Row, ...]:
    """The other cells of a record, each as a row with its heading before it."""
    pairs = zip(heading, record.cells, strict=False)
    return tuple(Row(record.place, pair) for pair in pairs if "" not in pair and not is_number(pair[0]))


def _numbers(cells: Sequence[Cell]) -> Array:
    mark = numerals.proven_mark(cells) or "."
    return np.clip([numerals.value(cell, mark) for cell in cells], -1e100, 1e100)


def _is_monotonic(cells: Sequence[Cell]) -> bool:
    return len(cells) >= _FEWEST_CLASSES and spacing.is_ordered(_numbers(cells))


def _numbered_headings(rows: list[Row], options: Options, account: Account) -> Table | None:
    """Columns "Sizes[1] (d.nm)", ..., "Numbers[1] (Percent)", ..., as a Zetasizer writes."""
    for i, heading in enumerate(rows[:_PREAMBLE]):
        blocks: dict[str, dict[int, int]] = defaultdict(dict)
        for j, cell in enumerate(heading.cells):
            match = _NUMBERED_HEADING.fullmatch(cell) if isinstance(cell, str) else None
            if match and (
                kind := re.fullmatch("(size|number|volume|intensit)(s|y|ies)?", in_english(match[1]))
            ):
                blocks[kind[1]].setdefault(int(match[2]), j)
        if not any(len(block) > 1 for block in blocks.values()):
            continue
        sizes = blocks.pop("size", {})
        if not sizes or not blocks or any(block.keys() != sizes.keys() for block in blocks.values()):
            raise InputError(
                f"{heading.place}: a Zetasizer export needs Sizes[...] and, for each of them, Numbers[...], "
                "Volumes[...] or Intensities[...]. Add them to the export template."
            )
        records = _until_another_template(heading, rows[i + 1 :], account)
        records = [row for row in records if any(is_number(row.at(j)) for j in sizes.values())]
        if not records:
            raise InputError(
                f"{heading.place}: no record of sizes follows this heading. Export the file again."
            )
        record = records[choose_record(_record_names(heading.cells, records), options, account)]
        if len(record.cells) > len(heading.cells):
            raise InputError(
                f"{record.place} has more cells than its heading. Export it with tabs between them."
            )
        unit = str(heading.cells[min(sizes.values())]).partition("]")[2].strip()
        unit = unit or (f"({rows[i + 1].at(min(sizes.values()))})" if rows[i + 1] is not records[0] else "")
        plurals = {"number": "Numbers", "volume": "Volumes", "intensit": "Intensities"}
        return Table(
            names=(f"Sizes {unit}".strip(), *(f"{plurals[name]} (Percent)" for name in blocks)),
            rows=tuple(
                Row(f"{record.place}, class {k}", tuple(record.at(c[k]) for c in (sizes, *blocks.values())))
                for k in sizes
            ),
            above=_settings(heading.cells, record),
            format=ZETASIZER,
        )
    return None


def _until_another_template(heading: Row, rows: list[Row], account: Account) -> list[Row]:
    """Exports are appended to one file, each under its own heading, and their columns may differ."""
    for i, row in enumerate(rows[1:], 1):
        if (
            len(row.cells) > _FEWEST_CLASSES
            and row.cells != heading.cells
            and not any(map(is_number, row.cells))
        ):
            account.chosen.append(f"The export with other columns, from {row.place}, was left out.")
            return rows[:i]
    return rows


def _repeating_columns(rows: list[Row], options: Options, account: Account) -> Table | None:
    """The last headings, a size and its amounts, stand for every class in turn, as a Horiba writes."""
    wide = [(i, row) for i, row in enumerate(rows[:_PREAMBLE]) if len(row.cells) > 1]
    for (i, heading), (_, first) in pairwise(wide):
        extra = first.cells[len(heading.cells) :]
        if sum(map(is_number, extra)) < 2 * _FEWEST_CLASSES or any(map(is_number, heading.cells)):
            continue
        roles = [meaning(as_text(cell)).role for cell in heading.cells[:-_FEWEST_CLASSES:-1]]
        period = roles.index(Role.SIZE) + 1 if Role.SIZE in roles else 0
        if Role.AMOUNT not in roles[:period]:
            continue
        records = [row for row in rows[i + 1 :] if len(row.cells) > len(heading.cells)]
        names = _rejoined(heading.cells[:-period])
        record = records[choose_record(_record_names(names, records), options, account)]
        for start in (len(names), len(heading.cells) - period):
            cells = record.cells[start:]
            if len(cells) % period == 0 and _is_monotonic([*filter(is_number, cells[::period])]):
                groups = enumerate(zip(*(cells[k::period] for k in range(period)), strict=True), 1)
                return Table(
                    names=tuple(map(as_text, heading.cells[-period:])),
                    rows=tuple(Row(f"{record.place}, class {k}", group) for k, group in groups),
                    above=(*rows[:i], *_settings(names, record)),
                )
        raise InputError(
            f"{record.place} has more cells than headings, but does not repeat the last {period} headings "
            "for each size in turn. Export the record again."
        )
    return None


def _rejoined(names: Sequence[Cell]) -> list[str]:
    """Headings such as D(v,0.5) made whole, where their comma was taken for a separator."""
    whole: list[str] = []
    for name in map(as_text, names):
        if whole and re.search(r"[(\[][^)\]]*$", whole[-1]) and re.match(r"[^(\[]*[)\]]", name):
            whole[-1] += f",{name}"
        else:
            whole.append(name)
    return whole


def _runs_of_sizes(row: Row) -> list[list[int]]:
    """The columns of each run of numbers that rise or fall throughout, the longest first."""
    numbers = [False, *map(is_number, row.cells), False]

    def belongs(j: int) -> bool:
        """A bad cell among the sizes, or at their end, is one of them, so that it is refused."""
        before, own, after = numbers[j : j + 3]
        if own or not (before or after):
            return own
        near = [*filter(is_number, row.cells[max(0, j - 3) : j + 4])]
        bad = is_missing(row.cells[j]) or numerals.is_nearly_a_number(row.cells[j])
        return bad or (before and after and _is_monotonic(near))

    runs = [list(run) for inside, run in groupby(range(len(row.cells)), belongs) if inside]
    runs = [run for run in runs if _is_monotonic([row.cells[j] for j in run if numbers[j + 1]])]
    return sorted(runs, key=len, reverse=True)


def _are_the_same_classes(upper: Sequence[Cell], lower: Sequence[Cell]) -> bool:
    """Whether the lower row of two is within a class's width of the upper, which no amounts are."""
    first, second = _numbers(upper), _numbers(lower)
    if len(first) != len(second) or len(first) < 2 * _FEWEST_CLASSES:
        return False
    return bool(np.all(np.abs(second - first)[1:] <= 2 * np.abs(np.diff(first))))


def _records_under(sizes: Row, rows: list[Row], span: slice) -> tuple[list[Row], list[Row]]:
    """The rows of amounts, and the sizes of each. An export that is appended to a sheet brings its own."""
    records, sizes_of = [], []
    for row in rows:
        before = slice(span.start)
        if span.start and row.cells[before] == sizes.cells[before] and _is_monotonic(row.cells[span]):
            sizes = row
        elif 2 * sum(map(is_number, row.cells[span])) > span.stop - span.start:
            records.append(row)
            sizes_of.append(sizes)
    return records, sizes_of


def _title(above: Sequence[Row]) -> str:
    """The name of the amounts: the line over the sizes, if that is one such as "dN (#/cm3)"."""
    title = as_text(above[-1].cells[0]) if above and above[-1].at(1) == "" else ""
    said = meaning(title)
    return title if said.role == Role.AMOUNT and said.known else "Share"


def _sizes_in_heading(rows: list[Row], options: Options, account: Account) -> Table | None:
    """A row of size classes with a row of amounts under it for each record, as a Mastersizer writes."""
    wide = (i for i, row in enumerate(rows[:_PREAMBLE]) if sum(map(is_number, row.cells)) >= _FEWEST_CLASSES)
    if (i := next(wide, None)) is None or not (runs := _runs_of_sizes(rows[i])):
        return None
    run = runs[0]
    span = slice(run[0], run[-1] + 1)
    while i + 1 < len(rows) and _are_the_same_classes(rows[i].cells[span], rows[i + 1].cells[span]):
        i += 1  # from rows of edges, down to the row of centres that heads the table
    sizes = rows[i]
    records, sizes_of = _records_under(sizes, rows[i + 1 :], span)
    label = as_text(sizes.at(run[0] - 1)) if run[0] else ""
    labelled = meaning(label).role == Role.SIZE and not any(is_number(row.at(run[0] - 1)) for row in records)
    malvern = names_a_mastersizer(rows[: i + 1])
    values = _numbers(sizes.cells[span])
    # 1, 2, 3, ... number the samples of a table that runs downward.
    counting = np.all(np.diff(values) == 1)
    many = len(run) >= (2 if spacing.is_regular(values[values >= 0]) else 4) * _FEWEST_CLASSES
    if not records or not (labelled or (not counting and (malvern or many))):
        return None
    own_heading = i == 0 or any(cell != "" for cell in sizes.cells[: run[0]])
    heading = rows[i if own_heading else i - 1].cells
    names, above = _record_names(heading, records), tuple(rows[: i if own_heading else i - 1])
    # Rows called "Number" and "Volume" are the columns of one record.
    as_columns = (
        options.amount or options.column or any(meaning(n).role == Role.AMOUNT for n in names[:_PREAMBLE])
    )
    if malvern or not (labelled and as_columns):
        k = choose_record(names, options, account)
        sizes, records, names = sizes_of[k], [records[k]], ["Percent" if malvern else _title(above)]
        above += _settings(heading, records[0])
    last = sizes.cells[span.stop :]
    stray = is_number(records[0].at(span.stop))
    return Table(
        names=(label if labelled and not malvern else "Size (µm)" if malvern else "Size", *names),
        rows=tuple(
            Row(f"{sizes.place}, cell {j + 1}", tuple(r.at(j) for r in (sizes, *records))) for j in run
        ),
        above=above,
        unread=(Row(f"{sizes.place}, cell {span.stop + 1}", last),) if len(last) == 1 and stray else (),
        # With two runs of sizes the export holds two weightings, so the usual one cannot be assumed.
        format=MASTERSIZER if malvern and (len(runs) == 1 or options.weighting) else None,
    )
