"""The base of everything that is stored: results, and the state of unfinished work."""

from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


class Record:
    """A frozen attrs class whose fields are None, numbers, strings, arrays, records, or tuples and dicts of them.

    Files name a record by its `stored_name`, so reading one never imports anything. That name is part of the
    storage format: a class that moves or is renamed sets it to the old one.
    """

    __slots__ = ()

    stored_name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "stored_name" not in vars(cls):
            cls.stored_name = f"{cls.__module__.partition('.')[0]}.{cls.__name__}"
        RECORD_TYPES[cls.stored_name] = cls


RECORD_TYPES: dict[str, type[Record]] = {}


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None:
        return a is b
    return bool(np.array_equal(a, b, equal_nan=True))


def _read_only(value: Any) -> Any:
    if value is None:
        return None
    view = np.asarray(value).view()
    view.flags.writeable = False
    return view


def array_field(*, optional: bool = False) -> Any:
    """A field that holds a read-only array, and compares by value."""
    return attrs.field(
        default=None if optional else attrs.NOTHING,
        converter=_read_only,
        eq=attrs.cmp_using(eq=_same, require_same_type=False),
        hash=False,
        repr=lambda value: "None" if value is None else f"<array {value.shape}>",
    )


def bulk_field(default: Any = None) -> Any:
    """A field for raw data, which is stored in the result file but left out of JSON and tables."""
    return attrs.field(default=default, repr=False, metadata={"bulk": True})
