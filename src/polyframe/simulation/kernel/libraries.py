"""What compiled code uses in place of the functions and objects of numpy, scipy and the standard library."""

import functools
import math
import operator
import sys
from collections.abc import Mapping
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from polyframe.simulation.kernel import scalars
from polyframe.simulation.kernel.splines import as_function

_NUMPY = {
    id(getattr(np, name)): getattr(scalars, name)
    for name in ("where", "interp", "clip", "heaviside", "select", "piecewise", "polyval", "mean")
}
_SPECIAL = {
    "erf": math.erf,
    "erfc": math.erfc,
    "gamma": math.gamma,
    "gammaln": math.lgamma,
    "expit": scalars.expit,
}


def substitute(value: Any) -> Any:
    """What stands for a value in compiled code, which for most is the value itself."""
    if id(value) in _NUMPY:
        return _NUMPY[id(value)]
    if isinstance(value, ModuleType):
        return _library(value) if value.__name__.partition(".")[0] in ("numpy", "scipy") else value
    if not callable(value) or isinstance(value, type):
        return value
    if isinstance(value, np.ufunc) and value.__name__ in _SPECIAL:
        return _SPECIAL[value.__name__]
    if isinstance(value, np.vectorize):
        return value.pyfunc
    if hasattr(type(value), "cache_info"):  # functools.cache
        return value.__wrapped__
    return as_function(value) or value


class _Library(ModuleType):
    """A module that hands out substitutes."""

    def __getattr__(self, name: str) -> Any:
        return substitute(getattr(sys.modules[self.__name__], name))


@functools.cache
def _library(module: ModuleType) -> ModuleType:
    return module if isinstance(module, _Library) else _Library(module.__name__)


class Dictionary(ModuleType):
    """A dictionary whose keys are strings that are known while compiling, as in `self.table["depth"]`."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        super().__init__("dict")
        self.__entries__ = entries

    @staticmethod
    def can_hold(value: Any) -> bool:
        """Only a flat one, since anything else may reach much that the potential never uses."""
        return isinstance(value, Mapping) and all(
            isinstance(key, str) and isinstance(item, Real | str | tuple | list | np.ndarray)
            for key, item in value.items()
        )


def _entry(dictionary: Any, key: Any) -> Any:
    if isinstance(dictionary, types.Module) and isinstance(dictionary.pymod, Dictionary):
        entries, name = dictionary.pymod.__entries__, getattr(key, "literal_value", "")
        if name in entries:
            value = entries[name]
            return lambda dictionary, key: value


overload(operator.getitem, prefer_literal=True, strict=False)(_entry)
