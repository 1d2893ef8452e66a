"""Errors that are meant for the user, without the frames that led to them."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from polyframe.core.errors import PolyframeError

P = ParamSpec("P")
T = TypeVar("T")


def briefly(function: Callable[P, T]) -> Callable[P, T]:
    """A `PolyframeError` names its own place. Any other error, such as one that caused it, keeps its traceback."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except PolyframeError as error:
            link: BaseException | None = error
            while isinstance(link, PolyframeError):
                link.__traceback__, link.__suppress_context__ = None, True
                link = link.__cause__
            raise

    return call
