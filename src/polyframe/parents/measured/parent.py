"""The parent that is read from a file."""

import copy
import hashlib
import math
import os
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from polyframe import InputError, Parent, length, within
from polyframe.core.lengths import settle
from polyframe.core.records import Array
from polyframe.core.units import Length
from polyframe.parents.measured.histogram import Histogram, histogram
from polyframe.parents.measured.options import Options
from polyframe.parents.measured.reading import Reading, read
from polyframe.parents.measured.tail import cut, tail_advice


@attrs.frozen(repr=False)
class Measured(Options, Parent):
    """Sizes from a list, a table or an instrument's export, by number and in units of their mean.

    The file is read once, when the parent is made. Every option but `file` may be left out.

    file: a text file or an xlsx workbook.
    column: the column of sizes, or of one among several distributions, by name or by number from 1.
    amount: the column that says how much there is of each size.
    record: which of several measurements to read, by name or by number from 1.
    table: which of several tables to read, by its sheet's name or by number from 1.
    weighting: what the file's amounts are weighted by.
    measure: what the file's sizes are.
    values: what the amounts are, or "particles" if each row is one particle.
    position: where in its class each size lies.
    decimal: the decimal mark.
    unit: the unit of length, for a file that names none.
    check: whether to stop where the file states a mean or a median that its table does not give.
    cutoff, lower: the largest and the smallest size to keep, as lengths or in units of the whole sample's mean.
    """

    cutoff: float | None = length(default=None, kw_only=True, validator=within(0, above=True))
    lower: float = length(default=0.0, kw_only=True, validator=within(0))
    _steps: Histogram = attrs.field(init=False)
    _notes: dict[str, Any] = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        reading = read(self)
        settle(self, Length(Fraction(reading.mean), reading.unit) if reading.unit else None)
        whole = histogram(reading.classes, reading.mean, reading.delta)
        cutoff = math.inf if self.cutoff is None else self.cutoff
        kept = whole.between(self.lower, cutoff) if self.lower < cutoff else None
        if kept is None or not kept.share.size:
            raise InputError(
                f"cutoff = {cutoff:g} and lower = {self.lower:g} keep none of {self.file}. "
                f"They are in units of the mean size, {reading.mean:.4g}, "
                f"in which the sizes run from {whole.lower[0]:.3g} to {whole.upper[-1]:.3g}."
            )
        object.__setattr__(self, "_steps", attrs.evolve(kept, share=kept.share / kept.share.sum()))
        object.__setattr__(self, "_notes", self._describe(reading, whole, cutoff))

    def _describe(self, reading: Reading, whole: Histogram, cutoff: float) -> dict[str, Any]:
        account = reading.account
        if whole.discrete:
            account.assumed.append(f"So few sizes ({len(whole.share)}) are discrete species.")
        if self.cutoff is not None and self.cutoff > max(10, 2 * whole.upper[-1]):
            account.warnings.append(f"cutoff = {cutoff:g} cuts nothing: it is in units of the mean size.")
        steps = np.concatenate([whole.lower, whole.upper, whole.share]).astype("<f4")
        return {
            "format": reading.format,
            "mean": reading.mean,
            "unit": reading.unit,
            "delta": reading.delta,
            "smallest": float(reading.classes.centre[0]),
            "largest": float(reading.classes.centre[-1]),
            "rows": reading.rows,
            "column": reading.column,
            "amount": reading.amount,
            "record": account.record,
            "measure": reading.measure,
            "weighting": reading.weighting,
            "values": reading.values,
            "chosen": account.chosen,
            "assumed": account.assumed,
            "checked": account.checked,
            "warnings": account.warnings,
            "kept": cut(whole, self.lower, cutoff) if self.cutoff is not None or self.lower else None,
            **tail_advice(whole, self.lower, cutoff),
            # In single precision, so that rounding on another machine does not make it other data.
            "digest": hashlib.sha256(steps.tobytes()).hexdigest()[:16],
        }

    def __repr__(self) -> str:
        fields = [field for field in attrs.fields(type(self))[1:] if field.init]
        given = [f"{f.name}={getattr(self, f.name)!r}" for f in fields if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join([repr(str(self.file)), *given])})"

    @property
    def notes(self) -> dict[str, Any]:
        """What was read, as plain data. Size 1 is `notes["mean"]` in `notes["unit"]`."""
        return copy.deepcopy(self._notes)

    @property
    def support(self) -> tuple[float, float]:
        return float(self._steps.lower[0]), float(self._steps.upper[-1])

    def density(self, sigma: Array) -> Array:
        return self._steps.density(sigma)

    @property
    def atoms(self) -> Sequence[tuple[float, float]]:
        steps = self._steps
        return tuple(zip(steps.lower.tolist(), steps.share.tolist(), strict=True)) if steps.discrete else ()

    @property
    def breakpoints(self) -> Sequence[float]:
        steps = self._steps
        return () if steps.discrete else tuple(np.union1d(steps.lower, steps.upper)[1:-1].tolist())


def inspect_sizes(path: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """What `Measured(path, **options)` reads, as plain data that is ready for JSON.

    `mean` (in the file's `unit`) and `delta` are by number, and are those of the whole sample. `chosen`,
    `assumed`, `checked` and `warnings` are lists of sentences. `kept` describes what a `cutoff` leaves, and a long tail
    gets `advice` and a table of `cutoffs`.
    """
    return Measured(path, **options).notes
