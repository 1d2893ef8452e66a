"""A table as CSV: every number at full precision, with its standard error in a column of its own."""

import csv
import io
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from polyframe.core.results import Curve
from polyframe.report.contents import abscissae
from polyframe.report.notation import Cell, Number
from polyframe.report.tables.table import Table, in_unit
from polyframe.report.text import for_spreadsheet


def csv_bytes(table: Table) -> bytes:
    """The header and the rows."""
    columns = ([_field(name), *map(_field, values)] for name, values in columns_of(table).items())
    rows = list(zip(*columns, strict=True))
    text = _joined(rows, csv.QUOTE_MINIMAL)
    if ";" in text:  # Quoting keeps a cell whole in a spreadsheet that would split it at a semicolon too.
        text = _joined(rows, csv.QUOTE_ALL)
    # Excel needs a byte-order mark to read UTF-8. Other readers trip on one, so ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _joined(rows: Sequence[Sequence[object]], quoting: Any) -> str:
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows(rows)
    return text.getvalue()


def columns_of(table: Table) -> dict[str, list[Any]]:
    """The table as plain values. A column `x` of measured numbers is followed by `x_err`."""
    if table.curves:
        return _columns_of_curves(table)
    columns = {}
    for name in table.columns:
        cells = table.column(name)
        columns[name] = list(map(_value, cells))
        errors = [cell.error if isinstance(cell, Number) else None for cell in cells]
        if any(error is not None for error in errors):
            columns[f"{name}_err"] = errors
    return columns


def _columns_of_curves(table: Table) -> dict[str, list[Any]]:
    """One row for each point of each curve, after the keys that say which curve it is."""
    extras = [
        name
        for name in ("value_err", "discrete")
        if any(np.any(getattr(curve, name, None)) for curve in table.curves)
    ]
    pieces: list[dict[str, Any]] = []
    for row, curve, unit in zip(table.rows, table.curves, table.units, strict=True):
        own: dict[str, Any] = {"x" if isinstance(curve, Curve) else "sigma": abscissae(curve)}
        if unit and not isinstance(curve, Curve):
            own[in_unit("sigma", unit)] = curve.sigma * unit.value
        own |= {name: getattr(curve, name, None) for name in ("value", *extras)}
        pieces.append(
            {f"outer.{key}" if key in own else key: _value(row.get(key)) for key in table.keys} | own
        )
    columns: dict[str, list[Any]] = {name: [] for piece in pieces for name in piece}
    for piece, name in product(pieces, columns):
        value: Any = piece.get(name)
        columns[name] += (
            value.tolist() if np.ndim(value) else [np.asarray(value).item()] * len(piece["value"])
        )
    return columns


def _value(cell: Cell) -> Any:
    return float(cell.value) if isinstance(cell, Number) else cell


def _field(value: Any) -> str:
    if isinstance(value, str):
        return for_spreadsheet(value)
    return "" if value is None else repr(value).lower()
