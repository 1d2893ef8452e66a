"""How size classes are spaced, and where their centres and edges lie."""

import numpy as np

from polyframe.core.records import Array


def is_logarithmic(sizes: Array) -> bool:
    """Whether rising sizes are nearer to a constant ratio than to a constant step."""
    positive = sizes[sizes > 0]
    if len(positive) < 3:
        return False
    return _unevenness(np.diff(np.log(positive))) < _unevenness(np.diff(positive)) - 1e-9


def _unevenness(steps: Array) -> float:
    return float(np.median(np.abs(np.log(steps / np.median(steps)))))


def is_regular(sizes: Array) -> bool:
    """Whether sizes, in any order, are distinct and mostly evenly spaced, in size or in its logarithm."""
    sizes = np.sort(sizes)
    if len(sizes) < 3 or np.any(np.diff(sizes) == 0) or sizes[0] < 0:
        return False
    steps = np.diff(np.log(sizes[sizes > 0]) if is_logarithmic(sizes) else sizes)
    tolerance = 0.2 if len(sizes) > 12 else 0.05
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < tolerance) >= 0.75)


def are_half_steps(sizes: Array) -> bool:
    """Whether rising sizes run as 5, 15, 25, …, the centres of equal classes that start at zero."""
    first = sizes[:12]  # since larger ones may be rounded
    return len(first) > 2 and bool(np.allclose(first / np.median(np.diff(first)) % 1, 0.5, atol=0.02))


def is_ordered(sizes: Array) -> bool:
    steps = np.diff(sizes)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def is_index(numbers: Array) -> bool:
    """Whether a column only counts its rows, from 0 or from 1."""
    rising = np.sort(numbers)
    return len(rising) > 1 and rising[0] in (0, 1) and bool(np.all(np.diff(rising) == 1))


def is_serial(numbers: Array) -> bool:
    """Whether a column rises by one in each row, from wherever it starts."""
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) == 1))


def centres(lower: Array, upper: Array, logarithmic: bool) -> Array:
    """The middle of each class: geometric on a logarithmic scale, unless the class starts at zero."""
    return np.where(logarithmic & (lower > 0), np.sqrt(lower * upper), (lower + upper) / 2)


def extended(edges: Array) -> Array:
    """Rising edges, with one more at each end that continues their spacing."""
    if is_logarithmic(edges):
        return np.concatenate([[edges[0] ** 2 / edges[1]], edges, [edges[-1] ** 2 / edges[-2]]])
    return np.concatenate([[max(0.0, 2 * edges[0] - edges[1])], edges, [2 * edges[-1] - edges[-2]]])


def edges_around(sizes: Array, *, gaps_are_empty: bool) -> tuple[Array, Array]:
    """The lower and upper edges of classes with these rising centres.

    They meet halfway. With `gaps_are_empty`, an even scale from which rows are absent keeps its width.
    """
    if len(sizes) == 1:
        return sizes, sizes
    logarithmic = is_logarithmic(sizes) and sizes[0] > 0
    scale = np.log(sizes) if logarithmic else sizes
    steps = np.diff(scale)
    if gaps_are_empty:
        multiples = steps / np.median(steps)
        if np.all(np.abs(multiples - np.maximum(1, np.round(multiples))) < 0.2):
            steps = np.where(multiples > 1.5, np.median(steps), steps)
    lower, upper = scale - np.append(steps[0], steps) / 2, scale + np.append(steps, steps[-1]) / 2
    return (np.exp(lower), np.exp(upper)) if logarithmic else (np.maximum(lower, 0), upper)
