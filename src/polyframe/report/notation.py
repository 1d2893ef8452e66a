"""Numbers as physicists write them: 1.191(2) is 1.191 with a standard error of 0.002."""

import math
from typing import NamedTuple, TypeAlias

from polyframe.report.text import printable


class Number(NamedTuple):
    """A value, and its standard error where it was measured."""

    value: float
    error: float | None = None

    def times(self, factor: float) -> "Number":
        return Number(self.value * factor, None if self.error is None else self.error * factor)


Cell: TypeAlias = Number | int | bool | str | None


def concise(value: float, error: float | None = None) -> str:
    """The value rounded to its error, which has one digit, or two if the first is 1. Else to six figures."""
    if error is None or not math.isfinite(value):
        return _tidy(f"{value:.6g}")
    if not math.isfinite(error):
        return f"{concise(value)}(?)"
    if error <= 1e-12 * abs(value):  # exact, but for rounding
        return concise(value)
    leading, power = f"{error:.1e}".split("e")
    last = int(power) - (float(leading) < 2)  # the power of ten of the last digit shown
    digits, spread = round(value / 10.0**last), round(error / 10.0**last)
    first = last + len(str(max(abs(digits), spread))) - 1
    exponent = first if last > 0 or first < -4 else 0
    decimals = exponent - last
    mantissa = f"{digits / 10**decimals:.{decimals}f}"
    return f"{mantissa}({spread})" + (f"e{exponent}" if exponent else "")


def _tidy(number: str) -> str:
    mantissa, _, exponent = number.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else "0" if number == "-0" else number


def shown(cell: Cell) -> str:
    """A table's cell, for a reader."""
    if cell is None:
        return ""
    if isinstance(cell, Number):
        return concise(*cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return f"{cell:,}" if abs(cell) >= 100_000 else str(cell)
    return printable(cell)


def rounded(cell: Cell, figures: int) -> Cell:
    """A number without an error, to so many significant figures. Any other cell stays as it is."""
    if isinstance(cell, Number) and cell.error is None:
        return Number(float(f"{cell.value:.{figures}g}"))
    return cell


def indents(cells: list[Cell]) -> list[int]:
    """How many characters to put before each cell of a column, so that the decimal points line up."""

    def whole_digits(cell: Cell) -> int | None:
        if isinstance(cell, bool) or not isinstance(cell, Number | int):
            return None
        text = shown(cell)
        return len(text) - len(text.lstrip("-0123456789,"))

    widths = [whole_digits(cell) for cell in cells]
    widest = max((width for width in widths if width is not None), default=0)
    return [0 if width is None else widest - width for width in widths]


def heading(name: str) -> str:
    """A column's heading: its field's name, but for those that are much wider than their numbers."""
    return {"reduced_temperature": "T/Tc"}.get(name, name)
