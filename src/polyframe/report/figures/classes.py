"""A measured histogram, merged into fewer and less noisy classes for a figure."""

from typing import NamedTuple

import numpy as np

from polyframe.core.records import Array

# A bin below this share of the peak is invisible on a linear axis.
_VISIBLE = 1e-3


class Classes(NamedTuple):
    x: Array
    value: Array
    error: Array


def visible(value: Array) -> slice:
    """From just before the first value that shows on a linear axis to just after the last."""
    shown = np.flatnonzero(value > _VISIBLE * np.nanmax(value, initial=0))
    return slice(max(shown[0] - 1, 0), shown[-1] + 2) if shown.size else slice(None)


def merged(x: Array, density: Array, error: Array, most: int) -> Classes:
    """About `most` classes over the visible bins. Each has the mean density of its bins, so no area moves.

    Neighbouring bins are correlated to an unknown degree. So a class has the mean of their errors, which is
    exact for full correlation and otherwise too large.
    """
    x, density, error = (each[visible(density)] for each in (x, density, error))
    size = -(-np.count_nonzero(density) // most)
    if size <= 1:
        return Classes(x, density, error)
    gaps = np.diff(x)
    widths = np.minimum(np.append(gaps, np.inf), np.insert(gaps, 0, np.inf))
    # No class reaches across a gap in the sizes, such as that between the peaks of a mixture.
    runs = np.split(np.arange(len(x)), np.flatnonzero(gaps > 1.5 * np.maximum(widths[:-1], widths[1:])) + 1)
    groups = [group for run in runs for group in np.array_split(run, -(-len(run) // size))]
    return Classes(
        *(np.array([np.average(each[g], weights=widths[g]) for g in groups]) for each in (x, density, error))
    )
