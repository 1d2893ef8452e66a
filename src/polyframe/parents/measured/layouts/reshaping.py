"""Tables that are wrapped, stacked or interleaved, brought to one class or one particle a row."""

import re
from collections import Counter
from itertools import pairwise

import attrs
import numpy as np

from polyframe.core.tabular import Row, numerals
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured import spacing
from polyframe.parents.measured.headings import Role, meaning
from polyframe.parents.measured.options import Account, Options, choose_record, listed
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import in_english

# Columns whose every value is a sample of its own, and those that may as well be parts of one sample.
_SAMPLE = ("sample", "sample name", "sample id", "record", "run")
_MAYBE_SAMPLE = re.compile(r"(sample|record|run|replicate|rep|measurement|batch|condition|specimen)\b.{0,8}")


def reshaped(table: Table) -> list[Table]:
    return _blocks(_unwrapped(_with_ranges_split(table)))


def _with_ranges_split(table: Table) -> Table:
    """A column of classes such as "10-20" becomes two columns of edges."""
    for j, name in enumerate(table.names):
        if j and meaning(name).role != Role.SIZE:
            continue
        ranges = [numerals.as_range(cell) for cell in table.cells(j)]
        if 2 * sum(pair is not None for pair in ranges) > len(ranges):
            rows = [
                Row(
                    row.place,
                    (*(row.at(k) for k in range(j)), *(pair or (row.at(j),) * 2), *row.cells[j + 1 :]),
                )
                for row, pair in zip(table.rows, ranges, strict=True)
            ]
            names = (
                *table.names[:j],
                f"{name} lower edge".strip(),
                f"{name} upper edge".strip(),
                *table.names[j + 1 :],
            )
            return attrs.evolve(table, names=names, rows=tuple(rows))
    return table


def _unwrapped(table: Table) -> Table:
    """A table that is wrapped into several groups of columns, as in a printed report, becomes one."""
    named = [j for j, name in enumerate(table.names) if name]
    names = [table.names[j] for j in named]
    if not names or names.count(names[0]) < 2 or meaning(names[0]).role != Role.SIZE:
        return table
    period = names.index(names[0], 1)
    groups = [named[start : start + period] for start in range(0, len(named), period)]
    sizes = [table.glance(group[0]) for group in groups]
    if period < 2 or names != names[:period] * len(groups) or not all(len(column) for column in sizes):
        return table
    if not all(left.max() < right.min() for left, right in pairwise(sizes)):
        return table
    rows = [Row(row.place, tuple(row.at(j) for j in group)) for group in groups for row in table.rows]
    return attrs.evolve(table, names=tuple(names[:period]), rows=tuple(row for row in rows if row.text))


def _blocks(table: Table) -> list[Table]:
    """A row of -1 parts two tables of the same sizes that share a heading."""
    if len(table.names) < 2 or not {0, 1} <= set(table.numeric) or table.meanings[0].role != Role.SIZE:
        return [table]
    sizes = table.aligned(0)
    breaks = np.flatnonzero((sizes == -1) & (table.aligned(1) == -1)).tolist()
    spans = [slice(a + 1, b) for a, b in pairwise([-1, *breaks, len(sizes)]) if b - a > 1]
    if breaks and not spans:
        fault = f"holds no particles: the table ends at {table.rows[0].place}, before its first class."
        return [attrs.evolve(table, fault=fault)]
    if not breaks or not all(sizes[b][0] < sizes[a][-1] for a, b in pairwise(spans)):
        return [table]
    return [attrs.evolve(table, rows=table.rows[span]) for span in spans]


def one_sample(table: Table, options: Options, account: Account) -> Table:
    """One sample of a table that lists several, one under another, with columns to tell them apart."""
    columns = _sample_columns(table, options, account)
    if columns:
        labels = _labels(table, columns)
        samples = list(dict.fromkeys(labels))
        chosen = samples[choose_record(samples, options, account)]
        rows = tuple(row for row, label in zip(table.rows, labels, strict=True) if label == chosen)
        names = tuple("Sample ID" if j in columns else name for j, name in enumerate(table.names))
        table = attrs.evolve(table, names=names, rows=rows)
    # A column that says "volume" in every row gives the weighting.
    first = table.rows[0]
    for j, cell in enumerate(first.cells):
        if isinstance(cell, str) and cell.isalpha() and meaning(cell).vague and set(table.cells(j)) == {cell}:
            table = attrs.evolve(table, above=(*table.above, Row(first.place, ("Weighting", cell))))
    return table


def _labels(table: Table, columns: list[int]) -> list[str]:
    return [" ".join(as_text(row.at(j)) for j in columns) for row in table.rows]


def _sample_columns(table: Table, options: Options, account: Account) -> list[int]:
    def groups_rows(j: int) -> bool:
        counts = Counter(table.cells(j))
        return len(counts) > 1 and min(counts.values()) > 1

    numeric, roles = set(table.numeric), [said.role for said in table.meanings]
    named = [j for j, name in enumerate(table.names) if _MAYBE_SAMPLE.fullmatch(in_english(name))]
    named = [j for j in named if roles[j] != Role.SIZE and groups_rows(j)]
    sizes = next((j for j in table.numeric if roles[j] == Role.SIZE), None)
    if sizes is not None and Role.SHAPE not in roles and len(numeric) > 1:
        # Classes come round again with each sample.
        text = [j for j in range(len(roles)) if j not in numeric and j not in named and groups_rows(j)]
        if columns := sorted(named + text):
            labels = _labels(table, columns)
            first = table.aligned(sizes)[[label == labels[0] for label in labels]]
            repeats = len(np.unique(table.glance(sizes))) < len(table.glance(sizes))
            if repeats and spacing.is_regular(first[np.isfinite(first)]):
                return columns
    if certain := [j for j in named if table.names[j].casefold() in _SAMPLE]:
        return certain[:1]
    if named and options.record is None:
        samples = list(dict.fromkeys(_labels(table, named[:1])))
        account.warnings.append(
            f"The rows of {listed(samples, 4)} in {table.label(named[0])} were pooled. Set record to read one."
        )
        return []
    return named[:1]
