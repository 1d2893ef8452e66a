"""Which checks apply to a part, and how their failures are reported."""

from collections.abc import Callable
from typing import Any

from polyframe import FreeEnergy, InputError, Parent, PolyframeError, Potential, Sampler, Task
from polyframe.study.input.registry import describe_error
from polyframe.testing import any_part, free_energy, parent, potential, sampler, task

Part = Parent | Potential | FreeEnergy | Sampler | Task


class Check:
    """One rule, applied to one part. pytest takes the test's id from `__name__`."""

    def __init__(self, rule: Callable[..., None], part: Part, *arguments: Any) -> None:
        self.__name__ = f"{type(part).__name__}-{rule.__name__}"
        self._rule, self._part, self._arguments = rule, part, arguments

    def __call__(self) -> None:
        try:
            self._rule(self._part, *self._arguments)
        except Exception as error:
            plain = isinstance(error, AssertionError | PolyframeError)
            raise AssertionError(f"{self.__name__}: {error if plain else describe_error(error)}") from error

    def __repr__(self) -> str:
        return f"<check {self.__name__}>"


def checks(*parts: Part, sizes: tuple[float, float] = (0.2, 3.0)) -> list[Callable[[], None]]:
    """The checks of each part. Calling one raises `AssertionError` if the part fails it.

    Potentials and free energies are tried between the two `sizes`. A task is run several times, on the parts
    that it was given, as in `MyTask(parent=..., potential=...)`.
    """
    if not 0 < sizes[0] < sizes[1] < float("inf"):
        raise InputError(f"sizes = {sizes!r} must be two positive sizes, the smaller first.")
    return [check for part in parts for check in _checks_of(part, sizes)]


def verify(*parts: Part, sizes: tuple[float, float] = (0.2, 3.0)) -> None:
    """Run all of `checks(*parts)`, and raise one `AssertionError` that lists those that failed."""
    failures = []
    for check in checks(*parts, sizes=sizes):
        try:
            check()
        except AssertionError as failure:
            failures.append(str(failure))
    if failures:
        raise AssertionError("\n".join(failures))


def _checks_of(part: Part, sizes: tuple[float, float]) -> list[Check]:
    match part:
        case Parent():
            own = [Check(rule, part) for rule in parent.RULES]
        case Potential():
            own = [Check(rule, part, sizes) for rule in potential.RULES]
        case FreeEnergy():
            own = [Check(rule, part, sizes) for rule in free_energy.RULES]
        case Sampler():
            own = [Check(rule, part) for rule in (sampler.BIASED_RULES if part.biased else sampler.RULES)]
        case Task():
            own = [Check(rule, part) for rule in task.RULES]
        case _:
            raise InputError(
                f"{part!r} is not a part. Give an instance of a Parent, Potential, FreeEnergy, "
                "Sampler or Task."
            )
    return [*(Check(rule, part) for rule in any_part.RULES), *own]
