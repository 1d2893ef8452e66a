"""The first step: find the tables in a file, whatever their layout, and choose one."""

import re
from functools import partial
from itertools import chain

import attrs

from polyframe import InputError
from polyframe.core.tabular import Row, limits, read_sheets
from polyframe.parents.measured import settings
from polyframe.parents.measured.headings import PERCENTILE, Role
from polyframe.parents.measured.layouts.across import record_in_a_row
from polyframe.parents.measured.layouts.commas import commas_are_in_numbers
from polyframe.parents.measured.layouts.downward import downward_tables
from polyframe.parents.measured.layouts.reshaping import one_sample, reshaped
from polyframe.parents.measured.layouts.sections import sections_table
from polyframe.parents.measured.options import Account, Options, find
from polyframe.parents.measured.programs import recognised
from polyframe.parents.measured.stated import statistics_in
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.vocabulary import NATIVE_WORDS, in_english

# A table with less than this share of the rows of the longest is a summary of it.
_SUMMARY_LENGTH = 1 / 4


def choose_table(options: Options, account: Account) -> Table:
    """The one record of the one table that is to be read."""
    commas = partial(commas_are_in_numbers, decimal=options.decimal)
    named = isinstance(options.table, str) and not options.table.isdecimal()
    tables: list[Table] = []
    accounts: dict[str, Account] = {}
    for sheet, rows in read_sheets(options.file, words=NATIVE_WORDS, one_column=commas).items():
        if not named or sheet.casefold() == str(options.table).casefold():
            accounts[sheet] = Account()
            tables += [attrs.evolve(t, sheet=sheet) for t in _tables(rows, options, accounts[sheet])]
    if not tables:
        where = "" if options.table is None else f" in a sheet named {options.table!r}"
        raise InputError(
            f"holds no sizes{where}. It needs a column of plain numbers, with any unit in its heading."
        )
    main = _main_tables(tables)
    if options.table is None or named:
        index = _in_the_wanted_weighting(tables, main, options)
    else:
        index = find("table", int(options.table), [table.sheet for table in tables])
    table = _with_its_settings(tables, main, index)
    if table.fault:
        raise InputError(table.fault)
    if len(tables) > 1:
        account.chosen.append(
            f"Table {index + 1} of {len(tables)} was read, from {table.rows[0].place}. "
            "Set table to read another."
        )
    account.chosen += accounts[table.sheet].chosen
    account.record = accounts[table.sheet].record
    return table if account.record else one_sample(table, options, account)


def _tables(rows: list[Row], options: Options, account: Account) -> list[Table]:
    if table := sections_table(rows) or record_in_a_row(rows, options, account):
        return [table]
    tables = downward_tables(rows, options)
    limits.CELLS.check(sum(len(table.rows) * len(table.names) for table in tables))
    return [recognised(block, rows) for table in tables for block in reshaped(table)]


def _main_tables(tables: list[Table]) -> list[int]:
    """The tables that name a size, and are no mere summary."""
    named = [i for i, table in enumerate(tables) if any(said.role == Role.SIZE for said in table.meanings)]
    whole = [i for i in named if not re.search(PERCENTILE, in_english(" ".join(tables[i].names)))]
    main = [i for i in whole if len(tables[i].rows) > 1] if whole != named else []
    main = main or named or list(range(len(tables)))
    longest = max(len(tables[i].rows) for i in main)
    return [i for i in main if len(tables[i].rows) >= _SUMMARY_LENGTH * longest]


def _in_the_wanted_weighting(tables: list[Table], main: list[int], options: Options) -> int:
    for i in main if len(main) > 1 else ():
        before = tables[i - 1].below if i and tables[i - 1].sheet == tables[i].sheet else ()
        if list(settings.weightings((*before, *tables[i].above))) == [options.weighting or "number"]:
            return i
    return main[0]


def _with_its_settings(tables: list[Table], main: list[int], index: int) -> Table:
    """A table with the rows that describe it: those up to the main tables before and after it."""
    table = tables[index]
    on_sheet = [i for i, other in enumerate(tables) if other.sheet == table.sheet]
    peers = sorted(set(main) & set(on_sheet))
    if index not in main:
        return table
    start = max((i + 1 for i in peers if i < index), default=on_sheet[0])
    lesser = (tables[i] for i in range(start, index) if tables[i].above is not table.above)
    above = (*chain.from_iterable((*t.above, *t.rows, *t.below) for t in lesser), *table.above)
    if len(peers) == 1:
        return attrs.evolve(table, above=above)
    # What stands between two tables belongs to the lower, unless the first has its statistics under it.
    first = tables[peers[0]]
    between = tables[start - 1].below if start > on_sheet[0] else ()
    if statistics_in(first.above):
        return attrs.evolve(table, above=(*between, *above), below=())
    return attrs.evolve(table, above=(*(row for row in between if not statistics_in((row,))), *above))
