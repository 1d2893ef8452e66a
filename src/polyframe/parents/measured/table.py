"""A table as every layout gives it: named columns, and the rows that stand around them."""

import functools
import re

import attrs
import numpy as np

from polyframe import InputError
from polyframe.core.records import Array
from polyframe.core.tabular import Cell, Mark, Row, numerals
from polyframe.parents.measured.headings import Meaning, Role, meaning
from polyframe.parents.measured.options import Account
from polyframe.parents.measured.vocabulary import in_english

# So many rows, from all parts of a table, show what a column holds.
_SAMPLE_ROWS = 500
# The sixth power of a size must not overflow.
_LARGEST = 1e45


@attrs.frozen(kw_only=True, slots=False)
class Table:
    """Named columns. `above` and `below` may describe them, and `unread` are rows with numbers, set aside."""

    names: tuple[str, ...]
    rows: tuple[Row, ...]
    above: tuple[Row, ...] = ()
    below: tuple[Row, ...] = ()
    unread: tuple[Row, ...] = ()
    sheet: str = ""
    # The program that wrote it, if that is known.
    format: str | None = None
    # Why it cannot be read, which matters only if it is the one that is wanted.
    fault: str | None = None

    @functools.cached_property
    def meanings(self) -> list[Meaning]:
        letters = [re.sub(r" ?[(\[].*", "", in_english(name)) for name in self.names]
        # Alone, x is a size. With y and other columns, it is a place.
        places = ("x", "y", "z") if {"x", "y"} < set(letters) - {""} else ()
        return [
            Meaning(role=Role.SHAPE) if letter in places else meaning(name)
            for name, letter in zip(self.names, letters, strict=True)
        ]

    @functools.cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers."""
        return [j for j in range(len(self.names)) if self._is_numeric(j)]

    @functools.cached_property
    def has_shapes(self) -> bool:
        """Whether it describes the shapes or places of particles, as an image program does."""
        return any(said.role == Role.SHAPE for said in self.meanings)

    def label(self, column: int) -> str:
        return f'column "{self.names[column]}"' if self.names[column] else f"column {column + 1}"

    def cells(self, column: int) -> list[Cell]:
        return [row.at(column) for row in self.rows]

    def glance(self, column: int) -> Array:
        """A column's numbers with the rest left out, to judge what it holds."""
        numbers = self.aligned(column)
        return np.extract(np.abs(numbers) < _LARGEST, numbers)

    def aligned(self, column: int) -> Array:
        """A column's numbers, with NaN for anything else."""
        if column not in self._aligned:
            mark = numerals.proven_mark(row.at(column) for row in self._sample) or self._mark
            self._aligned[column] = np.array([numerals.value(cell, mark) for cell in self.cells(column)])
        return self._aligned[column]

    def numbers(self, column: int, decimal: Mark | None, account: Account) -> Array:
        """A column's numbers, with NaN for a cell that is empty or says it has no value. Any other is an error."""
        numbers = numerals.read_numbers(self.rows, column, self.label(column), decimal, account.assumed)
        if len(wrong := np.flatnonzero((numbers < 0) | (numbers >= _LARGEST))):
            row, fault = self.rows[int(wrong[0])], "negative" if numbers[wrong[0]] < 0 else "too large"
            raise InputError(
                f'{row.place}, {self.label(column)}: "{row.at(column)}" is {fault}. Correct or remove it.'
            )
        return numbers

    def _is_numeric(self, column: int) -> bool:
        filled = [cell for row in self._sample if (cell := row.at(column)) != ""]
        return bool(filled) and 2 * sum(map(numerals.is_number, filled)) >= len(filled)

    @functools.cached_property
    def _sample(self) -> tuple[Row, ...]:
        return self.rows[:_SAMPLE_ROWS] + self.rows[_SAMPLE_ROWS :: len(self.rows) // _SAMPLE_ROWS + 1]

    @functools.cached_property
    def _mark(self) -> Mark:
        return numerals.proven_mark(cell for row in self._sample for cell in row.cells) or "."

    @functools.cached_property
    def _aligned(self) -> dict[int, Array]:
        return {}
