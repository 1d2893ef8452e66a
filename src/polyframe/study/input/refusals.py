"""What a part raises while it is being built or checked, as a mistake in the study."""

from collections.abc import Iterator
from contextlib import contextmanager

from polyframe.core.errors import InputError, PolyframeError
from polyframe.study.input.registry import describe_error


@contextmanager
def as_input_error(prefix: str = "") -> Iterator[None]:
    """Report whatever a part raises while it is being built or checked as a mistake in the study."""
    try:
        yield
    except (ValueError, PolyframeError) as error:
        raise InputError(f"{prefix}{_message_of(error)}") from error.__cause__
    except Exception as error:
        raise InputError(f"{prefix}{describe_error(error)}") from error


def _message_of(error: BaseException) -> str:
    """The text alone: attrs' own validators add the field and the value as further arguments."""
    return error.args[0] if len(error.args) > 1 and isinstance(error.args[0], str) else str(error)
