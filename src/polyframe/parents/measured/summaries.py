"""Tables in which each row is a whole sample or a moment of a log, and so neither a particle nor a class."""

import re

from polyframe import InputError
from polyframe.parents.measured import spacing
from polyframe.parents.measured.headings import PER_VOLUME, Role, words
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import in_english

_OF_SAMPLES = words("sample|record|date|pdi|sd|std|deviation|count|total")
# What tells one measurement from the next.
_TIME = words("time|timestamp|date|datetime")
_STAMP = re.compile(_TIME + r"|^(?:name|sample(?: (?:id|name|#))?)$")
# The sizes of a scan span at least this ratio.
_SCAN_RANGE = 1.5


def refuse_summaries(table: Table, size: int, amount: int | None) -> None:
    """Stop at a column of means or medians, whether its heading or the columns beside it show that."""
    said = table.meanings[size]
    if amount is None or not spacing.is_regular(table.glance(size)):
        of_samples = re.search(_OF_SAMPLES, in_english(" ".join(table.names)))
        if said.statistic or (said.average and of_samples):
            raise summary_error(table, size)


def refuse_logs(table: Table, size: int) -> None:
    """Stop at rows that each have a stamp and a count or concentration, which no single particle has."""
    sizes = table.glance(size)
    # A scanning instrument gives each class a time, but the mean size of a log does not step so far.
    scanned = spacing.is_ordered(sizes) and len(sizes) > 1 and sizes.max() > _SCAN_RANGE * sizes.min()
    if scanned or table.meanings[size].classes or table.has_shapes:
        return
    names = [in_english(name) for name in table.names]

    def counts_many(j: int) -> bool:
        said = table.meanings[j]
        numbers_rows = said.vague and spacing.is_serial(table.glance(j))
        counts = said.known and said.weighting == "number" and not numbers_rows
        return said.role == Role.AMOUNT and (counts or re.search(PER_VOLUME, names[j]) is not None)

    # The classes of one scan share its stamp.
    stamps = (j for j, name in enumerate(names) if _STAMP.search(name))
    stamped = any(len(set(table.cells(j))) > max(1, len(table.rows) / 2) for j in stamps)
    if stamped and any(map(counts_many, table.numeric)):
        raise summary_error(table, size)


def refuse_symbols(table: Table, size: int) -> None:
    """Stop at a mere symbol among columns that mean nothing here, as in the log of some other instrument."""
    unknown = [j for j in table.numeric if table.meanings[j].role == Role.OTHER and table.names[j]]
    timed = any(re.search(_TIME, in_english(name)) for name in table.names)
    if table.meanings[size].symbol and not table.has_shapes and len(unknown) + timed > 1:
        raise InputError(
            f"{table.label(size)} may be a size or something else, and the other columns do not tell. "
            f'If each row is one particle, set column = "{table.names[size]}".'
        )


def summary_error(table: Table, size: int) -> InputError:
    return InputError(
        f"{table.label(size)} sums up a whole sample in each row, and is no distribution. Export the "
        'distribution itself, or set values = "particles" if each row is one particle after all.'
    )
