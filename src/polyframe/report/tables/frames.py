"""A result's tables as pandas data frames, with the columns of the CSV files."""

from typing import Any

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.result import Result
from polyframe.core.results import CriticalPointResult, SweepResult
from polyframe.report.tables.layout import tables_of
from polyframe.report.tables.spreadsheet import columns_of
from polyframe.report.tables.table import Table

_ASKED_FOR = ("points", "states", "states.phases")


def data_frame(result: Result, table: str | None) -> Any:
    try:
        import pandas
    except ImportError:
        raise PolyframeError("A data frame needs pandas. Install it with: pip install pandas") from None
    if not isinstance(result, Result):
        raise InputError(f"a {type(result).__name__} is not a result. Give one, as in results['name'].")
    tables = {each.name: each for each in tables_of(result)}
    if table is not None and table not in tables:
        raise InputError(f"table = {table!r} is not one of this result's tables: {', '.join(tables)}.")
    chosen = _main(result, list(tables.values())) if table is None else tables[table]
    return pandas.DataFrame(columns_of(chosen) if chosen else {})


def _main(result: Result, tables: list[Table]) -> Table | None:
    """The table with a row for each thing that was asked for. For a plugin, it is the longest and innermost."""
    steps = result.results if isinstance(result, SweepResult) else [result]
    critical = any(isinstance(step, CriticalPointResult) for step in steps)
    listed = [table for table in tables if table.role != "diagnostics" and not table.curves]
    asked = [table for table in listed if table.name in (("summary",) if critical else _ASKED_FOR)]
    return max(reversed(asked or listed), key=lambda table: len(table.rows), default=next(iter(tables), None))
