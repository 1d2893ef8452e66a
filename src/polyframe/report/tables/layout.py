"""Lays any result out as tables, which the terminal, the page and the CSV files then share.

A record's scalars, and those of the records nested in it, make one row, with dotted names for columns. Each
sequence of records makes a further table, whose rows begin with the keys of the row that holds them.
"""

from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from polyframe.core.fit_results import FitResult
from polyframe.core.result import Result
from polyframe.core.results import (
    CloudPoint,
    CloudShadowResult,
    Curve,
    Diagnostics,
    DiagramPoint,
    HomogeneousState,
    Phase,
    SizeFunction,
    Snapshot,
    SpinodalResult,
    Split,
    StateResult,
    SweepResult,
    VolumeEstimate,
)
from polyframe.core.scales import scale_of, swept_as_written
from polyframe.core.units import Scale
from polyframe.report.contents import (
    Quantity,
    cell,
    critical_temperature,
    described,
    is_curve,
    is_scalar,
    labelled_lists,
    members,
    overall_eta,
    quantities,
    step_labels,
    swept_in_one_unit,
    words_of,
)
from polyframe.report.notation import Cell, Number
from polyframe.report.tables import fit
from polyframe.report.tables.table import COST, Role, Row, Table, in_unit


def tables_of(result: Result, unit: Scale | None = None) -> list[Table]:
    """Every table of a result, the summary first. Lengths are also given in its unit, or else in `unit`."""
    layout = _Layout(unit, unit, words_of([result]).control)
    layout.add_result(result, {})
    return [table for table in layout.tables.values() if table.curves or len(table.columns) > len(table.keys)]


def remarks(result: Result, field: Literal["warnings", "failures"]) -> list[str]:
    """A result's warnings or failures, with those of a sweep's steps that it does not repeat itself."""
    said = getattr(result, field) or ()
    own = [said] if isinstance(said, str) else list(map(str, said))
    if not isinstance(result, SweepResult):
        return own
    return own + [
        f"{label}: {remark}"
        for label, step in zip(step_labels(result), result.results, strict=True)
        for remark in (remarks(step, field) if step is not None else ())
        if not any(remark in line for line in own)
    ]


@attrs.define
class _Layout:
    fallback: Scale | None
    unit: Scale | None
    control: str | None
    tables: dict[tuple[Role, str], Table] = attrs.Factory(dict)
    critical_temperature: float | None = None

    def add_result(self, result: Result, keys: Row) -> None:
        if isinstance(result, FitResult):
            for role, name, own, cells in fit.rows_of(result, scale_of(result) or self.fallback):
                self._new_row(role, name, keys | own).update(cells)
            return
        if not isinstance(result, SweepResult):
            self.unit = scale_of(result) or self.fallback
            self.critical_temperature = critical_temperature(result)
            self._add_record("summary", result, keys, {})
            return
        columns = _swept_columns(result)
        for index, step in enumerate(result.results):
            swept = keys | {name: column[index] for name, column in columns.items()}
            deltas = result.deltas
            if deltas and len(set(deltas)) > 1 and "parent.delta" not in swept:
                swept["parent.delta"] = Number(deltas[index])
            if step is None:
                self._new_row("answer", "summary", swept)["outcome"] = "failed"
            else:
                self.add_result(step, swept)

    def _new_row(self, role: Role, name: str, keys: Row) -> Row:
        if (role, name) not in self.tables:
            taken = any(table.name == name for table in self.tables.values())
            self.tables[role, name] = Table(f"{name} {role}" if taken else name, role, control=self.control)
        table = self.tables[role, name]
        table.keys.extend(key for key in keys if key not in table.keys)
        table.rows.append(dict(keys))
        return table.rows[-1]

    def _add_record(self, table: str, record: Any, outer: Row, own: Row) -> None:
        """Add a row. An outer key that one of its cells would overwrite is told apart by a prefix."""
        fields = members(record) or {}

        def clashes(name: str) -> bool:
            return (
                name in own
                or _outer_name(name, record) == "overall_n"
                or (fields.get(name) is not None and cell(fields[name]) != outer[name])
            )

        keys = {_outer_name(name, record) if clashes(name) else name: outer[name] for name in outer} | own
        row = self._new_row("answer", table, keys)
        if isinstance(record, StateResult):
            row["temperature"] = Number(record.temperature)  # ahead of the phase that it sets
        if isinstance(record, Split):
            row["eta"] = Number(overall_eta(record))
        if isinstance(record, CloudPoint) and self.critical_temperature:
            row["reduced_temperature"] = Number(record.temperature / self.critical_temperature)
        row.update(self._cells(record, "", "" if table == "summary" else f"{table}.", keys))
        for name in COST if isinstance(record, Result) else ():
            if name in row:
                row[name] = row.pop(name)

    def _cells(self, record: Any, prefix: str, place: str, keys: Row) -> Iterator[tuple[str, Cell]]:
        """The scalars of a record. What is not a scalar goes to a table whose name starts with `place`."""
        fields = members(record) or {}
        errors = {f"{name}_err" for name in fields if _same_shape(fields[name], fields.get(f"{name}_err"))}
        said, plotted = quantities(record), labelled_lists(record)
        series: dict[int, dict[str, list[Cell]]] = {}
        for name, value in fields.items():
            if name in errors or _is_no_answer(record, name):
                continue
            path, error = prefix + name, fields[f"{name}_err"] if f"{name}_err" in errors else None
            if value is None or is_scalar(value):
                yield from self._in_units(path, cell(value, error), said.get(name))
            elif isinstance(value, Diagnostics):
                row = self._new_row("diagnostics", "diagnostics", keys)
                row.update(self._cells(value, "", "diagnostics.", keys))
            elif is_curve(value):
                if path != "cloud.distribution" or value.value_err is not None:
                    self._add_curve(place + path, value, keys)
            elif members(value) is not None:
                yield from self._cells(value, f"{path}.", place, keys)
            elif _is_series(value):
                spreads = [None] * len(value) if error is None else error
                for each in map(cell, value, spreads):
                    for column, entry in self._in_units(path, each, said.get(name)):
                        series.setdefault(len(value), {}).setdefault(column, []).append(entry)
            elif isinstance(value, tuple | list) and all(members(item) is not None for item in value):
                for position, item in enumerate(value, start=1):
                    if not isinstance(item, Snapshot):
                        self._add_item(place + path, item, keys, position)
            else:
                yield path, described(value)
        for columns in series.values():
            role: Role = "curve" if plotted and prefix + plotted[0] in columns else "answer"
            for position, cells in enumerate(zip(*columns.values(), strict=True), start=1):
                row = self._new_row(role, place + next(iter(columns)), keys | {"row": position})
                row.update(zip(columns, cells, strict=True))

    def _in_units(self, name: str, value: Cell, quantity: Quantity | None) -> Iterator[tuple[str, Cell]]:
        """A cell, and a length once more in the user's unit."""
        yield name, value
        if self.unit and quantity and quantity.power and isinstance(value, Number | int):
            number = value if isinstance(value, Number) else Number(value)
            yield in_unit(name, self.unit, quantity.power), number.times(self.unit.factor(quantity.power))

    def _add_item(self, table: str, item: Any, outer: Row, position: int) -> None:
        own = _keys_of(item, position, outer)
        if is_curve(item):
            self._add_curve(table, item, outer | own)
        else:
            self._add_record(table, item, outer, own)

    def _add_curve(self, name: str, curve: Curve | SizeFunction, keys: Row) -> None:
        self._new_row("curve", name, keys)
        self.tables["curve", name].curves.append(curve)
        self.tables["curve", name].units.append(self.unit)


def _is_no_answer(record: Any, name: str) -> bool:
    """Remarks are shown apart, and the indices of a boundary's points serve only to draw it."""
    if isinstance(record, CloudShadowResult | SpinodalResult) and name == "curves":
        return True
    return isinstance(record, Result) and name in ("warnings", "failures")


def _keys_of(item: Any, position: int, outer: Row) -> Row:
    if isinstance(item, CloudPoint):
        control = {} if item.control is None else {"control": Number(item.control)}
        return {"temperature": Number(item.temperature), **control, "branch": item.branch}
    if isinstance(item, Split | HomogeneousState):
        return {"n": Number(item.n)}
    if isinstance(item, VolumeEstimate):
        return {"volume": Number(item.volume)}
    if isinstance(item, DiagramPoint):
        return {}
    if labelled_lists(item):  # The rows of its lists say which record they are of.
        return {name: cell(value) for name, value in (members(item) or {}).items() if is_scalar(value)} or {
            "curve": position
        }
    name = "phase" if isinstance(item, Phase) else "row"
    while name in outer or name in (members(item) or {}):
        name += "_"
    return {name: position}


def _outer_name(name: str, record: Any) -> str:
    return "overall_n" if name == "n" and type(record) is Phase else f"outer.{name}"


def _swept_columns(sweep: SweepResult) -> dict[str, list[Cell]]:
    """The swept values, and lengths once more in the unit that they were given in."""
    columns: dict[str, list[Cell]] = {}
    for key, values in sweep.values.items():
        lengths = swept_in_one_unit(sweep, key)
        if not lengths or key in swept_as_written(sweep):
            columns[key] = [cell(value) if is_scalar(value) else described(value) for value in values]
        if lengths:
            columns[in_unit(key, lengths[0].scale, lengths[0].power)] = [
                Number(float(x.number)) for x in lengths
            ]
    return columns


def _is_series(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 0
    return isinstance(value, tuple | list) and len(value) > 0 and all(map(is_scalar, value))


def _same_shape(value: Any, error: Any) -> bool:
    """Whether `error` can be the standard error of `value`."""
    if _is_series(value):
        return _is_series(error) and len(value) == len(error) and all(map(_same_shape, value, error))
    cells = [cell(number) if is_scalar(number) else None for number in (value, error)]
    return all(isinstance(number, Number) or type(number) is int for number in cells)
