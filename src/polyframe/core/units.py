"""Lengths in the laboratory's units, and the scale that turns them into reduced numbers.

pint is imported only to look up a unit. Conversions are done in exact fractions and rounded once, so
"0.022 um" over "220 nm" is the same float as 0.1, and gives the same seeds.
"""

import math
import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, NoReturn

import attrs

from polyframe.core.errors import InputError

_WRITTEN = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*")
# One unit to a small power. pint would evaluate any arithmetic, and read "220,5 nm" as 2205 nm.
_UNIT = re.compile(r"(1 ?/|/|per )? ?([^\W\d⁰¹²³]{1,30}) ?(?:(?:\^|\*\*)? ?(-?[1-3])|(⁻?[¹²³]))?")
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
# pint knows these as the web's 1/96 inch, or not as lengths. In an image they have no size of their own.
_PIXELS = ("px", "pixel", "pixels")
_EXAMPLES = {
    1: 'a length, such as "20 nm"',
    -1: 'an inverse length, such as "0.02 / nm"',
    3: 'a volume, such as "2 um^3"',
    -3: 'a number per volume, such as "5 / um^3"',
}
NO_UNIT = "It is a pure number, and takes no unit."


class Scale(NamedTuple):
    """Size 1 is `value` of the `unit`, such as 220 nm."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.6g} {self.unit}"

    def factor(self, power: int = 1) -> float:
        """What a reduced length to this power is multiplied by, to be in the unit."""
        return float(self.value**power)

    def symbol(self, power: int = 1) -> str:
        """The unit to a power, such as "nm⁻¹"."""
        return self.unit + ("" if power == 1 else str(power).translate(str.maketrans("-123", "⁻¹²³")))


@attrs.frozen(repr=False)
class Length:
    """`number` of the `unit` to the `power`: a length, an inverse length or a volume, as the user gave it."""

    number: Fraction
    unit: str
    power: int = 1

    def __str__(self) -> str:
        unit = self.unit if abs(self.power) == 1 else f"{self.unit}^{abs(self.power)}"
        return f"{repr(float(self.number)).removesuffix('.0')} {'/ ' if self.power < 0 else ''}{unit}"

    def __repr__(self) -> str:
        return f'"{self}"'

    @property
    def scale(self) -> Scale:
        return Scale(float(self.number), self.unit)

    def to(self, unit: str) -> Fraction:
        """The number of another unit."""
        if unit == self.unit:
            return self.number
        metres = _metres(self.unit), _metres(unit)
        if metres[0] is None or metres[1] is None:
            raise InputError(f"{self!r} cannot be converted to {unit}. Give both lengths in one unit.")
        return self.number * (metres[0] / metres[1]) ** self.power

    def in_unit_of(self, other: "Length") -> "Length":
        return Length(self.to(other.unit), other.unit, self.power)

    def over(self, size: "Length") -> float:
        """The reduced number, where size 1 is `size`."""
        try:
            return float(self.to(size.unit) / size.number**self.power)
        except OverflowError:
            return math.inf

    def _too_early(self, *_: Any) -> NoReturn:
        raise InputError(
            f"{self!r} becomes a number only in a study whose parent has a scale. A part checks such a "
            "length in its field's validator, which waits until then, and not in __attrs_post_init__."
        )

    __float__ = __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __abs__ = __pow__ = _too_early
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _too_early


def is_quantity(value: Any) -> bool:
    """Whether this is a pint quantity, of any registry."""
    return hasattr(value, "magnitude") and hasattr(value, "units")


def looks_measured(value: Any) -> bool:
    """Whether a value that should be a pure number seems to have a unit."""
    written = _WRITTEN.fullmatch(value[:100]) if isinstance(value, str) else None
    return is_quantity(value) or isinstance(value, Length) or bool(written and _UNIT.fullmatch(written[2]))


def read_length(value: Any, power: int) -> Length:
    """Text, a pint quantity or a `Length`. An error's message continues "gap = ..."."""
    wanted = _EXAMPLES.get(power, f"a length to the power {power}")
    text = f"{value.magnitude} {value.units:~C}" if is_quantity(value) else str(value)
    written = _WRITTEN.fullmatch(text[:100])
    if written and not written[2]:
        raise InputError(f"has no unit. Give {wanted}.")
    unit = written and _UNIT.fullmatch(written[2])
    if not written or not unit or not math.isfinite(float(written[1])):
        raise InputError(f"must be {wanted}.")
    name = {"um": "µm", "μm": "µm"}.get(unit[2], unit[2])
    if name not in _PIXELS and _metres(name) is None:
        advice = ' For ångströms, write "Å" or "angstrom".' if name == "A" else ""
        raise InputError(f'must be {wanted}, but "{name}" is not a unit of length.{advice}')
    if int((unit[3] or unit[4] or "1").translate(_SUPERSCRIPTS)) * (-1 if unit[1] else 1) != power:
        raise InputError(f"has the wrong kind of unit. It must be {wanted}.")
    return value if isinstance(value, Length) else Length(Fraction(written[1]), name, power)


@cache
def _metres(unit: str) -> Fraction | None:
    """The size of a unit, or None if it is no length."""
    import pint

    if unit in _PIXELS:
        return None
    try:
        size = _registry().Quantity(1.0, unit).to("meter").magnitude
    except (pint.PintError, ValueError):
        return None
    # Units are defined by short decimals, which pint's floats miss in the last bit.
    return Fraction(f"{size:.14g}")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
