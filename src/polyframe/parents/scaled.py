"""The base of the built-in parents that take a `mean`."""

from typing import Any

import attrs

from polyframe import Parent
from polyframe.core.lengths import is_scale


class Scaled(Parent):
    """A subclass may have a property, method or constant of its own called `mean`. It then takes no scale."""

    __slots__ = ()

    def __init_subclass__(cls: Any, **options: Any) -> None:
        super().__init_subclass__(**options)
        is_a_field = "mean" in cls.__annotations__ or "__attrs_attrs__" in vars(cls)
        if "mean" in vars(cls) and not is_a_field and hasattr(cls, "__attrs_attrs__"):
            cls._shadowing_mean = (vars(cls)["mean"],)
            cls.__attrs_init_subclass__()

    @classmethod
    def __attrs_init_subclass__(cls: Any) -> None:
        # attrs would assign the inherited field over the subclass's own attribute, or drop that attribute.
        for own in getattr(cls, "_shadowing_mean", ()):
            read = getattr(own, "__get__", lambda _, constant=own: constant)
            kept = tuple(field for field in attrs.fields(cls) if not is_scale(field))
            cls.mean, cls.__attrs_attrs__ = property(read, lambda *_: None), kept
