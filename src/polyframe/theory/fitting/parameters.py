"""The numbers that a fit varies, by their dotted names, and the ranges that their parts allow."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.lengths import power_of
from polyframe.core.records import Array

_FAR = 1e3  # scales: a parameter that may go this far from its start is unbounded


def _members(owner: Any) -> dict[str, Any]:
    """A part's parameters, or the items of a list by their number from 1."""
    if isinstance(owner, Mapping):
        return dict(owner)
    if isinstance(owner, tuple | list):
        return {str(number): item for number, item in enumerate(owner, 1)}
    if attrs.has(type(owner)):
        return {field.alias: getattr(owner, field.name) for field in attrs.fields(type(owner)) if field.init}
    if dataclasses.is_dataclass(owner):
        return {field.name: getattr(owner, field.name) for field in dataclasses.fields(owner) if field.init}
    return {}


def _numbers(owner: Any, prefix: str = "") -> dict[str, float]:
    found = {}
    for name, value in _members(owner).items():
        if isinstance(value, Real) and not isinstance(value, bool):
            found[f"{prefix}{name}"] = float(value)
        found |= _numbers(value, f"{prefix}{name}.")
    return found


def _changed(owner: Any, changes: Mapping[str, float]) -> Any:
    """A part's own parameters change at once, as they may be linked."""
    members, new = _members(owner), dict[str, Any]()
    for name, value in members.items():
        if inner := {
            key.removeprefix(f"{name}."): x for key, x in changes.items() if key.startswith(f"{name}.")
        }:
            new[name] = _changed(value, inner)
        elif name in changes:
            new[name] = changes[name]
    if isinstance(owner, Mapping | tuple | list):
        return members | new if isinstance(owner, Mapping) else type(owner)((members | new).values())
    return attrs.evolve(owner, **new) if attrs.has(type(owner)) else dataclasses.replace(owner, **new)


class Parameters:
    """The `names` that vary among the `parts`, which are by role. A parameter's `scale` is its start, or else 1."""

    def __init__(self, parts: Mapping[str, Any], names: Sequence[str]) -> None:
        self.parts, self.names = parts, names
        known = _numbers(parts)

        for name in names:
            if name.startswith("potential.") and "potential" not in parts:
                raise InputError(
                    f"vary: {name} would change nothing, since the free energy does not come from the "
                    'potential. Use free_energy = {kind = "from-potential"}.'
                )
            if name not in known:
                raise InputError(
                    f"vary: {name} is not a number of this fluid. Those that can vary are {', '.join(known)}. "
                    "Any other needs a value to start from."
                )
        self.start = np.array([known[name] for name in names])
        self.scale = np.where(self.start == 0, 1.0, np.abs(self.start))
        for i, name in enumerate(names):
            if not (self._allows(i, 1e-3) or self._allows(i, -1e-3)):
                raise InputError(f"vary: {name} cannot be changed by a small amount from {self.start[i]:g}.")

    def at(self, values: Array) -> dict[str, Any]:
        """The parts with these values. A part that refuses them raises `ValueError`."""
        parts: dict[str, Any] = _changed(self.parts, dict(zip(self.names, values.tolist(), strict=True)))
        if not parts["energy_scale"] > 0:
            raise InputError("energy_scale must be above 0.")
        return parts

    def lengths(self) -> dict[str, int]:
        """The power of length of each parameter that is marked as one."""
        powers: dict[str, int] = {}
        for name in self.names:
            *path, last = name.split(".")
            owner: Any = functools.reduce(lambda outer, key: _members(outer)[key], path, self.parts)
            fields = attrs.fields(type(owner)) if attrs.has(type(owner)) else ()
            if power := next((power_of(field) for field in fields if field.alias == last), None):
                powers[name] = power
        return powers

    def bounds(self) -> Array:
        """As (2, parameters): how far each may fall and rise, while the others keep their start."""
        reaches = [[self._reach(i, side * _FAR) for i in range(len(self.names))] for side in (-1, 1)]
        bounds: Array = self.start + self.scale * np.array(reaches)
        return bounds

    def _reach(self, index: int, refused: float) -> float:
        if self._allows(index, refused):
            return math.copysign(math.inf, refused)
        allowed = 0.0
        while abs(refused - allowed) > 1e-7:
            middle = (allowed + refused) / 2
            allowed, refused = (middle, refused) if self._allows(index, middle) else (allowed, middle)
        return allowed

    def _allows(self, index: int, change: float) -> bool:
        values = self.start.copy()
        values[index] += change * self.scale[index]
        try:
            self.at(values)
        except (ValueError, TypeError, ArithmeticError):
            return False
        return True
