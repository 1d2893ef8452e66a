"""The range check for the numeric parameters of a part."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import attrs

from polyframe.core.errors import InputError
from polyframe.core.units import NO_UNIT, looks_measured


def within(
    low: float = -math.inf, high: float = math.inf, *, above: bool = False, hint: str = ""
) -> Callable[[Any, "attrs.Attribute[Any]", Any], None]:
    """An attrs validator for a finite number in [low, high], or in (low, high] with `above`.

    None passes, and a list or tuple is checked item by item. The message starts with the parameter's name, so
    that a study file can put the table's name before it, and ends with `hint`.
    """
    bounds = [f"{'above' if above else 'of at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"{'at most' if bounds else 'of at most'} {high:g}"] if high < math.inf else []
    wanted = f"a finite number {' and '.join(bounds)}".strip()

    def fits(number: Any) -> bool:
        if isinstance(number, bool) or not isinstance(number, Real):
            return False
        value: Any = number
        return bool(low <= value <= high and abs(value) < 1e300 and not (above and value == low))

    def check(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is None:
            return
        several = isinstance(value, list | tuple)
        for number in value if several else [value]:
            if not fits(number):
                found = f"holds {number!r}, which" if several else f"= {number!r}"
                advice = NO_UNIT if looks_measured(number) else hint
                raise InputError(f"{field.alias} {found} must be {wanted}. {advice}".strip())

    return check
