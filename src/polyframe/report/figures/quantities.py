"""What goes on an axis: the names of the quantities, and the scale of temperatures and sizes."""

from collections.abc import Collection
from numbers import Real
from typing import Any

from polyframe.core.errors import InputError
from polyframe.core.units import Scale
from polyframe.report.contents import Quantity, Words, critical_temperature, in_words, number_at, quantities
from polyframe.report.figures.pen import GAP
from polyframe.report.notation import Number
from polyframe.report.text import for_plot

_LABELS = {
    "n": "number density $n$",
    "eta": r"volume fraction $\eta$",
    "energy": "energy per particle $u$",
    "mean": r"mean size $\langle\sigma\rangle$",
    "delta": r"polydispersity $\delta$",
    "fraction": "share of the volume",
    "beta_p": "pressure $P/kT$",
    "compressibility": r"compressibility $kT\,\partial n/\partial P$",
    "compressibility_factor": "compressibility factor $P/nkT$",
    "barrier": "barrier in $kT$",
    "surface_tension": r"surface tension $\gamma$",
    "reduced_temperature": "reduced temperature $T/T_c$",
    "volume": "volume $V$",
    "minor_weight": "weight of the minor peak in $p(n)$",
}

PHASE_QUANTITIES = ("n", "eta", "energy", "mean", "delta")


def axis_label(quantity: str, words: Words, unit: Scale | None = None) -> str:
    """The label for a field's name. One that is not known stands for itself."""
    if quantity == "temperature":
        return r"temperature $kT/\varepsilon$" if words.thermal else "temperature $t$"
    if own := {"eta": words.eta, "control": words.control}.get(quantity):
        return for_plot(own)
    if quantity == "mean" and unit:
        return for_plot(f"mean diameter ({unit.unit})")
    return _LABELS.get(quantity) or for_plot(in_words(quantity))


def read(record: Any, path: str, unit: Scale | None = None) -> Number:
    """A number to plot, or a gap in the line where the record has none."""
    number = number_at(record, path)
    if number is None:
        return GAP
    return number.times(unit.factor(length_power(record, path))) if unit else number


def length_power(record: Any, path: str) -> int:
    """The power of length in a phase's mean size, or in one of a plugin's own fields."""
    return 1 if path.rpartition(".")[2] == "mean" else quantities(record).get(path, Quantity()).power


def one_of(option: str, value: object, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        raise InputError(f"plot: {option} = {value!r} is not one of {', '.join(choices)}.")


def required_critical_temperature(result: Any) -> float:
    found = critical_temperature(result)
    if found is None:
        raise InputError(
            "plot: this result holds no critical point, so its T/Tc is not known. "
            "Plot its plain temperatures, or give Tc as a number, as in reduced=1.284."
        )
    return found


class Temperatures:
    """A temperature axis. `reduced` is False, True for the result's own Tc, or a Tc to divide by.

    Unless it is reduced, it shows the model's own control variable where there is one.
    """

    def __init__(self, result: Any, reduced: bool | float, words: Words) -> None:
        if not isinstance(reduced, bool) and not (isinstance(reduced, Real) and 0 < reduced < float("inf")):
            raise InputError(f"plot: reduced = {reduced!r} must be True, False or a critical temperature.")
        self.scale = required_critical_temperature(result) if reduced is True else float(reduced or 1)
        self.field = "control" if words.control and not reduced else "temperature"
        self.label = axis_label("reduced_temperature" if reduced else self.field, words)

    def of(self, record: Any) -> Number:
        value, error = read(record, self.field)
        return Number(value / self.scale, None if error is None else error / self.scale)
