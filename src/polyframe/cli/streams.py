"""Standard streams that cannot stop a command, whatever it prints and whether or not anyone reads it."""

import errno
import io
import os
from pathlib import Path
from typing import Any, TextIO

# Windows gives the second when the reader of a pipe has gone.
_NO_READER = (errno.EPIPE, errno.EINVAL)


class _Pipe(io.FileIO):
    """Drops what is written once its reader has gone, as `head` does after its last line."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _NO_READER:
                raise
            return len(data)


def unfailing(stream: TextIO | None) -> TextIO:
    """The stream, made to escape what it cannot encode and to outlast its reader. None is a closed one."""
    if stream is None:
        return Path(os.devnull).open("w", encoding="utf-8", errors="backslashreplace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty() or stream.seekable():
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
