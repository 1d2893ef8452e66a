"""A table: what the terminal, the page, a CSV file and a data frame are all made from."""

from typing import Literal, TypeAlias

import attrs
import numpy as np

from polyframe.core.results import Curve, SizeFunction
from polyframe.core.units import Scale
from polyframe.report.contents import NARROW
from polyframe.report.notation import Cell, Number

Row: TypeAlias = dict[str, Cell]
Role: TypeAlias = Literal["answer", "diagnostics", "curve"]

# A cloud phase has the parent's sizes, so these columns mostly repeat one number. CSV files keep them.
_REPETITIVE = ("cloud.mean", "cloud.delta")
COST = ("trials", "cpu_seconds")


@attrs.frozen
class Table:
    """Rows of named cells. The `keys` say which row is which.

    A table of `curves` is too long to show, and goes to CSV alone. It has one row of keys for each curve,
    and the unit of its sizes. `control` is the heading of the column of that name.
    """

    name: str
    role: Role
    keys: list[str] = attrs.Factory(list)
    rows: list[Row] = attrs.Factory(list)
    curves: list[Curve | SizeFunction] = attrs.Factory(list)
    units: list[Scale | None] = attrs.Factory(list)
    control: str | None = None

    @property
    def columns(self) -> list[str]:
        """The keys, then every other name under which some row has a value."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        filled = [name for name in names if any(row.get(name) is not None for row in self.rows)]
        return self.keys + [name for name in filled if name not in self.keys]

    @property
    def shown_columns(self) -> list[str]:
        """The columns that a reader sees."""
        names = [name for name in self.columns if name != "control_name"]  # It heads the column `control`.
        return [name for name in names if not (name.startswith(_REPETITIVE) and self._constant(name))]

    def _constant(self, name: str) -> bool:
        values = [cell.value for cell in self.column(name) if isinstance(cell, Number)]
        return bool(values) and np.ptp(values) <= 0.005 * max(values) + NARROW

    def column(self, name: str) -> list[Cell]:
        return [row.get(name) for row in self.rows]

    def heading(self, name: str) -> tuple[str, str]:
        """The group and the quantity of a column: "shadow.eta" is the shadow's eta."""
        group, _, quantity = ("", "", name) if name in self.keys else name.rpartition(".")
        return group, self.control if self.control and quantity == "control" else quantity


def in_unit(name: str, unit: Scale, power: int = 1) -> str:
    """The name of a column in the user's unit, such as "mean_in_nm" or "q_per_nm"."""
    return f"{name}_{'in' if power > 0 else 'per'}_{unit.unit.replace('.', '')}{abs(power) if abs(power) > 1 else ''}"
