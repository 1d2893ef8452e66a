"""Measured cloud points."""

import attrs

from polyframe.core.errors import InputError
from polyframe.core.validators import within

_POSITIVE = within(0, above=True)


@attrs.frozen(kw_only=True)
class Datum:
    """One cloud point: a `temperature` or the model's `control` variable, at an `eta` or a `density`."""

    temperature: float | None = attrs.field(
        default=None, validator=within(0, above=True, hint="It is an absolute temperature.")
    )
    temperature_err: float | None = attrs.field(default=None, validator=_POSITIVE)
    control: float | None = attrs.field(default=None, validator=within())
    control_err: float | None = attrs.field(default=None, validator=_POSITIVE)
    eta: float | None = attrs.field(
        default=None, validator=within(0, 1, above=True, hint="It is a volume fraction, not a percentage.")
    )
    eta_err: float | None = attrs.field(default=None, validator=_POSITIVE)
    density: float | None = attrs.field(default=None, validator=_POSITIVE)
    density_err: float | None = attrs.field(default=None, validator=_POSITIVE)

    def __attrs_post_init__(self) -> None:
        for first, second in ALTERNATIVES:
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"a cloud point needs either {first} or {second}, and not both.")
            for name in (first, second):
                if getattr(self, name) is None and getattr(self, f"{name}_err") is not None:
                    raise InputError(f"{name}_err is given without {name}.")


ALTERNATIVES = ("temperature", "control"), ("eta", "density")
COLUMNS = tuple(attrs.fields_dict(Datum))


@attrs.frozen
class Reading:
    """Some points, the `unit` of their temperatures if they name one, and what was assumed."""

    points: tuple[Datum, ...]
    unit: str | None = None
    warnings: tuple[str, ...] = ()
