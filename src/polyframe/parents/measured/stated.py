"""The mean and the median that a file states for itself, and how far a reading is from them."""

import math
import re
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from polyframe.core.tabular import Cell, Row, numerals
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured.conversion import POWERS, Classes, converted, from_diameters, to_diameters
from polyframe.parents.measured.headings import LENGTH, meaning
from polyframe.parents.measured.options import Measure, Weighting
from polyframe.parents.measured.settings import Setting, settings_in
from polyframe.parents.measured.vocabulary import in_english

_METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_QUANTITY = re.compile(r"(\d[\d.,]*(?:[eE][+-]?\d+)?) ?[(\[]?([^\W\d]*)[)\]]?(?: ?(?:±|\+/?-).*)?")
_LETTERS: dict[str, Weighting] = {"n": "number", "0": "number", "1": "number", "s": "area", "2": "area"}
_LETTERS |= {"v": "volume", "3": "volume", "i": "intensity"}
# D50, Dv(50), D(v,0.5), x50,3 and "x at Q3 = 50 %", with the letter or digit that gives the weighting.
_MEDIAN = re.compile(
    r"\b[dx] ?[(\[]?([nvsi])?x?[)\]]?[ ,;]*[(\[]?(?:50|0[.,]50?)(?:,([023]))?(?![\d.,])"
    r"|\bx\b.* q([023]) ?= ?50(?:[.,]0+)? ?%"
)
# D[p,q] with p = q + 1 is the mean that is weighted by the size to the power q.
_MOMENT = re.compile(r"\bd ?[(\[] ?(?:1[,.; ]+(0)|3[,.; ]+(2)|4[,.; ]+(3)) ?[)\]]")
# "MV(um)" is the mean by volume. With no length beside it, "Mn" is rather a molar mass.
_SHORT_MEAN = re.compile(rf"^m([nav])(?= ?\({LENGTH}\)$)")
_SHORT_MEANS = {"n": "d[1,0]", "a": "d[3,2]", "v": "d[4,3]"}
_FILLING = re.compile(
    rf"{LENGTH}|\b(?:[dr]|size|diameter|diam|dia|radius|particle|arithmetic|weighted|by|in|of|de|"
    r"number|count|volume|surface|mass|intensity|mean|average|median)\b|[\W\d]"
)


@attrs.frozen(kw_only=True)
class Statistic:
    """A stated mean or median. A row may give several `values`, one for each record."""

    kind: Literal["mean", "median"]
    setting: Setting
    values: dict[int, float]
    # Half of the last digit that is written, as a share of the value.
    rounding: float
    weighting: Weighting | None
    measure: Measure | None
    unit: str | None

    def __str__(self) -> str:
        values = [as_text(self.setting.values[j]) for j in self.values]
        return f'"{self.setting.key}" is {", ".join(values[:3])}{", …" * (len(values) > 3)}'


@attrs.frozen
class Distribution:
    """One way to read a table: its classes, what their sizes are, and what their amounts are weighted by."""

    classes: Classes
    measure: Measure
    weighting: Weighting
    unit: str | None

    @property
    def width(self) -> float:
        """The typical width of a class, as a share of its size."""
        classes = to_diameters(self.classes, self.measure)
        widths = np.minimum((classes.upper - classes.lower) / classes.centre, 1)
        return float(np.average(widths, weights=classes.amount))

    def statistic(self, kind: str, weighting: Weighting, measure: Measure) -> tuple[float, float]:
        """The range in which the mean or the median lies. A median is loose where few particles are near it."""
        classes = converted(to_diameters(self.classes, self.measure), self.weighting, weighting)
        classes = from_diameters(classes, measure)
        if kind == "mean":
            return (mean := float(classes.amount @ classes.centre)), mean
        below = np.cumsum(classes.amount)
        shares = np.column_stack([below - classes.amount, below]).ravel()
        sizes = np.column_stack([classes.lower, classes.upper]).ravel()
        low, high = np.interp([0.495, 0.505], shares, sizes)
        return float(low), float(high)

    def miss(self, stated: Statistic, weighting: Weighting) -> float:
        """By what share a stated value is missed beyond its rounding, if it is meant in this weighting."""
        misses = []
        for measure in [stated.measure] if stated.measure else {self.measure, "diameter"}:
            scale = _METRES.get(stated.unit or "", math.nan) / _METRES.get(self.unit or "", math.nan)
            scale = 1 if math.isnan(scale) else scale ** {"area": 2, "volume": 3}.get(measure, 1)
            low, high = self.statistic(stated.kind, weighting, measure)
            misses += [max(low / (v * scale), v * scale / high, 1) - 1 for v in stated.values.values()]
        return max(0.0, min(misses) - stated.rounding)

    def least_miss(self, stated: Statistic) -> float:
        """A statistic that names no weighting may be by number or by volume, whatever the table is."""
        weightings = [stated.weighting] if stated.weighting else {self.weighting, "number", "volume"}
        return min(self.miss(stated, weighting) for weighting in POWERS if weighting in weightings)


def statistics_in(rows: Sequence[Row]) -> list[Statistic]:
    return [found for setting in settings_in(rows) if setting.values and (found := _statistic(setting))]


def _statistic(setting: Setting) -> Statistic | None:
    key = _SHORT_MEAN.sub(lambda match: _SHORT_MEANS[match[1]], in_english(setting.key))
    median, moment = _MEDIAN.search(key), _MOMENT.search(key)
    symbol = median or moment
    # Any other word makes it something else: a geometric mean, a nominal size, a mean free path.
    if _FILLING.sub("", key.replace(symbol[0], " ") if symbol else key):
        return None
    is_median, is_mean = bool(median or "median" in key), bool(moment or re.search("mean|average", key))
    if is_median == is_mean:
        return None
    if re.fullmatch(r"(mean|average|median)( particle)?\W+(number|count|volume|surface|mass|intensity)", key):
        return None  # the mean of that quantity, and not a size that is weighted by it
    quantities = {j: found for j, cell in setting.values.items() if (found := _quantity(cell))}
    if not quantities:
        return None
    _, rounding, unit = next(iter(quantities.values()))
    said = meaning(re.sub(r"mean|average|median", "size", key.replace(symbol[0], "size ") if symbol else key))
    letter = next((letter for letter in symbol.groups() if letter), "") if symbol else ""
    cubed = said.measure in ("area", "volume")
    return Statistic(
        kind="median" if is_median else "mean",
        setting=setting,
        values={j: value for j, (value, _, _) in quantities.items()},
        rounding=rounding,
        weighting=_LETTERS.get(letter) or (None if cubed else said.weighting),
        measure=said.measure,
        unit=unit or said.unit or meaning(key).unit,
    )


def _quantity(cell: Cell) -> tuple[float, float, str | None] | None:
    """The value, its rounding and its unit, in a cell such as "4.10Microns". Zero stands for no value."""
    match = _QUANTITY.fullmatch(as_text(cell))
    if not match:
        return None
    unit = meaning(f"({match[2]})").unit if match[2] else None
    value = numerals.value(match[1], numerals.proven_mark([match[1]]) or ("," if "," in match[1] else "."))
    if not 0 < value < math.inf or (match[2] and not unit):
        return None
    digits = re.sub(r"\D", "", re.split("[eE]", match[1])[0])
    return value, 0.5 / int(digits), unit
