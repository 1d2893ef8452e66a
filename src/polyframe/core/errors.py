"""The errors that a user is meant to read. Anything else is a bug, and keeps its traceback."""

import os
import traceback

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class PolyframeError(Exception):
    """Work that could not be done. The message names the place, the cause and the way out."""

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows: the message, after the frames of any other error that led to it."""
        lines, cause = [f"{type(self).__name__}: {self}"], self.__cause__
        while isinstance(cause, PolyframeError):
            cause = cause.__cause__
        if cause is None:
            return lines
        frames = traceback.extract_tb(cause.__traceback__)
        # A plugin's frames come after the last of ours. If there are none, the bug is ours, and all are shown.
        ours = [index for index, frame in enumerate(frames) if frame.filename.startswith(_PACKAGE)]
        theirs = frames[max(ours, default=-1) + 1 :]
        return [*(text.rstrip() for text in traceback.format_list(theirs or frames)), *lines]


class InputError(PolyframeError, ValueError):
    """A mistake in a study, a part or a data file. The command exits with status 2."""


class ConvergenceError(PolyframeError):
    """A question to which no trustworthy answer was found. The command exits with status 1."""
