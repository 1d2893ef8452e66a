"""From a size file to a number-weighted distribution of diameters."""

import math

import attrs
import numpy as np

from polyframe import InputError
from polyframe.parents.measured import programs, spacing
from polyframe.parents.measured.classes import class_rows, particles, size_classes
from polyframe.parents.measured.columns import Columns, choose_columns
from polyframe.parents.measured.comparison import Trials, compare, own_statistics
from polyframe.parents.measured.conversion import Classes, converted, to_diameters
from polyframe.parents.measured.headings import meaning
from polyframe.parents.measured.layouts import choose_table
from polyframe.parents.measured.options import Account, Measure, Options, Position, Values, Weighting
from polyframe.parents.measured.stated import Distribution
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.weighting import weighting_of

_MEASURE_ASSUMED: dict[Measure, str] = {
    "radius": "Radii were doubled.",
    "area": "Each area A is that of a circle, of diameter √(4A/π).",
    "volume": "Each volume V is that of a sphere, of diameter ∛(6V/π).",
}
_WEIGHTING_ASSUMED: dict[Weighting, str] = {
    "area": "Amounts by area were divided by d², as for spheres.",
    "volume": "Amounts by volume were divided by d³, as for spheres of one material.",
    "intensity": "Amounts by intensity were divided by d⁶, as for Rayleigh scattering by small spheres.",
}
# About a tenth of the wavelength of a red laser.
RAYLEIGH_LIMIT = {"nm": 60.0, "µm": 0.06}


@attrs.frozen(kw_only=True, eq=False)
class Reading:
    """Occupied classes of diameter in the file's unit, with shares by number that sum to 1."""

    classes: Classes
    format: str
    unit: str | None
    column: str | int
    amount: str | int | None
    measure: Measure
    weighting: Weighting
    values: Values
    rows: int
    account: Account

    @property
    def mean(self) -> float:
        return float(self.classes.amount @ self.classes.centre)

    @property
    def delta(self) -> float:
        return math.sqrt(self.classes.amount @ (self.classes.centre / self.mean - 1) ** 2)


def read(options: Options) -> Reading:
    """Read a size file, or raise an `InputError` that starts with its name."""
    try:
        return _read(options)
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None


def _read(options: Options) -> Reading:
    account = Account()
    table = choose_table(options, account)
    columns = choose_columns(table, options, account)
    if account.record is None and options.record not in (None, 1, "1"):
        raise InputError(f"record = {options.record!r}, but there is only one record to read. Leave it out.")
    if table.meanings[columns.size].logarithm:
        raise InputError(f"{table.label(columns.size)} holds logarithms. Give the sizes themselves.")
    measure, unit = _measure(table, columns, options, account), _unit(table, columns, options)
    statistics = own_statistics(table, columns) if options.check else []
    values: Values = "particles"
    if columns.amount is None:
        classes, weighting = particles(table, columns.size, options, account), options.weighting or "number"
    else:
        rows = class_rows(table, columns, options, account)
        trials = Trials(rows, measure, unit, statistics, options)
        weighting = weighting_of(table, columns, trials, options, account)
        position = rows.position or _open_position(table, columns, trials, weighting, account)
        classes, values = size_classes(rows, position, options, account), rows.values or "share"
    stated_unit = compare(Distribution(classes, measure, weighting, unit), statistics, account)
    unit = unit or stated_unit
    described = {statistic.setting.place for statistic in statistics}
    if (
        unread := [row for row in table.unread if row.place not in described]
    ) and table.format != programs.NANOSIGHT:
        account.warnings.append(
            f"Rows that are not part of the table were left out: {len(unread)}, "
            f'the first at {unread[0].place} ("{unread[0].text[:40]}").'
        )
    return Reading(
        classes=_by_number(to_diameters(classes, measure), weighting, unit, account),
        format=table.format or ("list" if values == "particles" else "table"),
        unit=unit,
        column=table.names[columns.size] or columns.size + 1,
        amount=None if columns.amount is None else table.names[columns.amount] or columns.amount + 1,
        measure=measure,
        weighting=weighting,
        values=values,
        rows=len(table.rows),
        account=account,
    )


def _open_position(
    table: Table, columns: Columns, trials: Trials, weighting: Weighting, account: Account
) -> Position:
    """Where in its class each size lies, in a table that does not show it."""
    edge, are_edges = trials.edge(weighting), table.meanings[columns.size].edges
    # Some programs read their median off the running total at each centre, so it alone shows no edge.
    if edge and (are_edges or any(statistic.kind == "mean" for statistic in trials.own(weighting))):
        account.chosen.append(
            f"Each size is the {edge} edge of its class, since only that fits the file's statistics."
        )
        return edge
    if edge and not spacing.are_half_steps(trials.rows.sizes):
        account.warnings.append(
            f"The stated median would fit better if each size were the {edge} edge of its class. "
            f'If it is, set position = "{edge}".'
        )
    if are_edges:
        raise InputError(
            f"{table.label(columns.size)} holds edges, but as many as there are amounts. "
            'Say which edge of its class each is: position = "lower" or position = "upper".'
        )
    account.assumed.append('Each size is the centre of its class. If not, set position = "lower" or "upper".')
    return "centre"


def _measure(table: Table, columns: Columns, options: Options, account: Account) -> Measure:
    measure = options.measure or table.meanings[columns.size].measure
    if measure is None and table.format not in (programs.NANOSIGHT, programs.MASTERSIZER):
        account.assumed.append('The sizes are diameters. If not, set measure = "radius" or "area".')
    if measure in _MEASURE_ASSUMED:
        account.assumed.append(_MEASURE_ASSUMED[measure])
    return measure or "diameter"


def _unit(table: Table, columns: Columns, options: Options) -> str | None:
    stated = table.meanings[columns.size].unit
    if columns.upper is not None:
        stated = stated or table.meanings[columns.upper].unit
    if stated and options.unit and stated != meaning(f"({options.unit})").unit:
        raise InputError(
            f"unit = {options.unit!r}, but {table.label(columns.size)} is in {stated}. "
            "unit only names the unit of a file that has none, so leave it out."
        )
    return stated or options.unit


def _by_number(classes: Classes, weighting: Weighting, unit: str | None, account: Account) -> Classes:
    given, by_number = classes.amount / classes.amount.sum(), converted(classes, weighting, "number")
    if weighting != "number":
        account.assumed.append(_WEIGHTING_ASSUMED[weighting])
        if (faint := by_number.amount[np.cumsum(given) < 0.01].sum()) > 0.5:
            account.warnings.append(
                f"{faint:.0%} of the particles come from the smallest 1% of the {weighting}, "
                "so noise there decides the result."
            )
    if weighting == "intensity" and given @ classes.centre > RAYLEIGH_LIMIT.get(unit or "", math.inf):
        account.warnings.append(
            "Rayleigh scattering is a poor model above about 60 nm. "
            "Prefer the instrument's own number distribution."
        )
    return by_number
