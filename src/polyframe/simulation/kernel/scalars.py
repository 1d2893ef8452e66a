"""numpy's functions for single numbers, where numba has none, or one that makes an array for each pair."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

_NUMBER = (types.Number, types.Boolean)


def _compiled(choose: Callable[..., Any]) -> Callable[..., Any]:
    """A function for compiled code. Given the types of its arguments, `choose` returns its body."""

    def function(*_: Any) -> Any:
        raise NotImplementedError

    function.__name__ = function.__qualname__ = choose.__name__
    overload(function, jit_options={"error_model": "numpy", "forceinline": True}, strict=False)(choose)
    return function


def _are_numbers(*kinds: Any) -> bool:
    return all(isinstance(kind, _NUMBER) for kind in kinds)


def _is_absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


@_compiled
def _or_else(value: Any, default: Any) -> Any:
    if _is_absent(value):
        return lambda value, default: default
    return lambda value, default: default if value is None else value + 0.0


@_compiled
def _indexable(values: Any) -> Any:
    """A sequence that a variable can index, which a tuple such as (1, 1.5) is not."""
    mixed = isinstance(values, types.Tuple)
    return (lambda values: np.array(values)) if mixed else (lambda values: values)


@_compiled
def interval(x: Any, knots: Any) -> Any:
    """The last of the rising knots, short of the final one, that is no more than x; or else the first."""

    def search(x: Any, knots: Any) -> int:
        low, high = 0, len(knots) - 1
        # Most tables are evenly spaced, and need no search.
        guess = high * (x - knots[0]) / (knots[high] - knots[0])
        if 0 <= guess < high and knots[int(guess)] <= x < knots[int(guess) + 1]:
            return int(guess)
        while high - low > 1:
            middle = (low + high) // 2
            if knots[middle] <= x:
                low = middle
            else:
                high = middle
        return low

    return search


@_compiled
def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if _is_absent(x):
        return lambda condition, x=None, y=None: np.where(condition)
    if _are_numbers(condition, x, y):
        return lambda condition, x=None, y=None: x if condition else y
    return lambda condition, x=None, y=None: np.where(condition, x, y)


@_compiled
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    def at(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
        knots, values = _indexable(xp), _indexable(fp)
        if len(knots) != len(values) or len(knots) == 0 or math.isnan(x):
            return math.nan
        if x < knots[0]:
            return _or_else(left, values[0])
        if x >= knots[-1]:
            return values[-1] if x == knots[-1] else _or_else(right, values[-1])
        j = interval(x, knots)
        if x == knots[j] or values[j] == values[j + 1]:
            return values[j]
        slope = (values[j + 1] - values[j]) / (knots[j + 1] - knots[j])
        value = slope * (x - knots[j]) + values[j]
        # From an infinite value, the line is finite or not as seen from its other end.
        return slope * (x - knots[j + 1]) + values[j + 1] if math.isnan(value) else value

    if _are_numbers(x):
        return at
    if _is_absent(left) and _is_absent(right):
        return lambda x, xp, fp, left=None, right=None: np.interp(x, xp, fp)


@_compiled
def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    def bounded(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
        return np.minimum(np.maximum(a, _or_else(a_min, a)), _or_else(a_max, max(a, _or_else(a_min, a))))

    return bounded if _are_numbers(a) else lambda a, a_min=None, a_max=None: np.clip(a, a_min, a_max)


@_compiled
def heaviside(x1: Any, x2: Any) -> Any:
    if _are_numbers(x1, x2):
        return lambda x1, x2: 1.0 if x1 > 0 else 0.0 if x1 < 0 else x2 if x1 == 0 else math.nan


@_compiled
def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    def first(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
        choices = _indexable(choicelist)
        if len(choices) != len(condlist):
            return math.nan
        for k in range(len(condlist)):
            if condlist[k]:
                return choices[k]
        return default

    if _are_numbers(getattr(condlist, "dtype", None)):
        return first
    return lambda condlist, choicelist, default=0: np.select(condlist, choicelist, default)


@_compiled
def piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """For pieces that are numbers. A list that holds a function has no type."""

    def last(x: Any, condlist: Any, funclist: Any) -> Any:
        pieces, count = _indexable(funclist), len(condlist)
        if not count <= len(pieces) <= count + 1:
            return math.nan
        for k in range(count - 1, -1, -1):
            if condlist[k]:
                return pieces[k]
        return pieces[-1] if len(pieces) > count else 0.0

    return last if isinstance(x, types.Float) else None


@_compiled
def polyval(p: Any, x: Any) -> Any:
    def horner(p: Any, x: Any) -> Any:
        total = 0.0 * x
        for coefficient in _indexable(p):
            total = total * x + coefficient
        return total

    return horner


@_compiled
def mean(a: Any) -> Any:
    listed = isinstance(a, types.List | types.BaseTuple)
    return (lambda a: np.mean(np.array(a))) if listed else (lambda a: np.mean(a))


@_compiled
def expit(x: Any) -> Any:
    return lambda x: 1 / (1 + np.exp(-x))


def _only_item(number: Any, index: Any) -> Any:
    """`np.where(...)[()]`, which takes the number out of an array of no dimensions."""
    if _are_numbers(number) and isinstance(index, types.BaseTuple) and len(index) == 0:
        return lambda number, index: number


overload(operator.getitem, strict=False)(_only_item)
