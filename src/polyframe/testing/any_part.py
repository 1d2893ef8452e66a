"""What every kind of part must do."""

import copy
from typing import Any

import attrs

from polyframe.study.storage.identity import Identities
from polyframe.testing.rule import require


def is_a_frozen_attrs_class(part: Any) -> None:
    advice = f"Put @attrs.frozen above the class {type(part).__name__}."
    require("__attrs_attrs__" in vars(type(part)), f"A study file cannot set its parameters. {advice}")
    for field in attrs.fields(type(part)):
        try:
            setattr(copy.copy(part), field.name, getattr(part, field.name))
        except attrs.exceptions.FrozenError:
            continue
        raise AssertionError(f"{field.name} could be changed in the middle of a run. {advice}")


def is_rebuilt_from_its_parameters(part: Any) -> None:
    digests = {Identities().digest(each, code=True) for each in (part, attrs.evolve(part))}
    require(
        len(digests) == 1,
        "Made again from its own parameters, it is another part, as it would be at each step of a sweep. "
        "A converter must leave a value that it has already converted alone.",
    )


RULES = (is_a_frozen_attrs_class, is_rebuilt_from_its_parameters)
