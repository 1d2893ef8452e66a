"""The check that a potential's methods can be called as the engines call them."""

import inspect
import linecache
import re
from typing import Any

from polyframe.core.errors import InputError
from polyframe.core.parts import Potential

_PARAMETERS = {"cutoff": ("a", "b"), "energy": ("r2", "a", "b"), "tail_integral": ("a", "b")}
_TEMPERATURE = re.compile(r"T|k_?B?_?T|(?i:temp|temperature)")
_FIELD_MEND = {
    "cutoff": "Call the field `range`, say, and add `def cutoff(self, a, b): return self.range * (a + b) / 2`.",
    "energy": "Call the field `depth`, say, and use it in `def energy(self, r2, a, b)`.",
    "tail_integral": "Give the field another name.",
}
_TEMPERATURE_MEND = (
    "A potential is not given the temperature: return u in units of ε, and the task divides it by kT. "
    "If u itself depends on temperature, make that a field, and set it for each task."
)


def check_signatures(potential: Potential) -> None:
    """Raise an `InputError`, with the line and the mend, if a method is a value or has other parameters."""
    for name, wanted in _PARAMETERS.items():
        method, label = getattr(potential, name), f"{type(potential).__name__}.{name}"
        try:
            signature = inspect.signature(method)
        except TypeError:
            signature = None
        except ValueError:  # It is compiled, and does not say.
            continue
        # A field takes the method of its own name, which follows it in the class, for its default.
        if signature is None or (inspect.isfunction(method) and "self" in signature.parameters):
            raise InputError(
                f"{_place_of_field(potential, name)}{label} is a field or a property, but must be a method of "
                f"({', '.join(wanted)}). {_FIELD_MEND[name]}"
            )
        names = list(signature.parameters)
        # Even with a default, a temperature would not be the task's.
        if any(map(_TEMPERATURE.fullmatch, names)) or not _binds(signature, len(wanted)):
            thermal = any(_TEMPERATURE.fullmatch(each) or each in ("t", "beta") for each in names)
            meaning = "r2 is the squared distance, and " * ("r2" in wanted) + "a and b are the two diameters"
            raise InputError(
                f"{_place(method)}{label} takes ({', '.join(names)}). "
                f"Write `def {name}(self, {', '.join(wanted)})`, where {meaning}. "
                + (_TEMPERATURE_MEND if thermal else "Make any other value a field.")
            )


def _binds(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*[1.0] * count)
    except TypeError:
        return False
    return True


def _place(method: Any) -> str:
    code = getattr(method, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def _place_of_field(potential: Potential, name: str) -> str:
    """The line that defines this name nearest to the class's methods. A class in a notebook has no other address."""
    definition = re.compile(rf"\s+(?:(?:self\.)?{name}\s*[:=]|def {name}\(self\))")
    methods = (getattr(potential, other) for other in _PARAMETERS)
    for code in (method.__code__ for method in methods if hasattr(method, "__code__")):
        lines = [
            n for n, line in enumerate(linecache.getlines(code.co_filename), 1) if definition.match(line)
        ]
        if lines:
            above = [n for n in lines if n <= code.co_firstlineno]
            return f"{code.co_filename}, line {above[-1] if above else lines[0]}: "
    return ""
