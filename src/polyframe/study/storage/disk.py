"""Syncing, renaming and locking, which each system does in its own way."""

import errno
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from polyframe.core.errors import InputError

# How long Windows is given for a reader, or a virus scanner, to let go of a file.
READER_SECONDS = 30.0


def sync(descriptor: int) -> None:
    """Return once the data is on the disk. On macOS `fsync` leaves it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        # Some network file systems refuse it.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut, where the system can, before older files are deleted."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def replace(source: Path, target: Path) -> None:
    """Rename atomically. Windows refuses while another program has the target open."""
    deadline = time.monotonic() + (READER_SECONDS if sys.platform == "win32" else 0)
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(0.05)
    os.replace(source, target)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder by a lock that the system releases when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / ".lock").open("ab")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder} cannot be the output folder: {cause}. Choose another.") from None
    with stream:
        try:
            _set_lock(stream, held=True)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"{folder} is in use by another run. Wait for it to end, or choose another output folder."
                ) from None
            warnings.warn(
                f"{folder} cannot be locked ({error.strerror}): start no second run on it.", stacklevel=1
            )
        try:
            yield
        finally:
            # Closing is not enough, since a forked worker shares the lock.
            with suppress(OSError):
                _set_lock(stream, held=False)


def _set_lock(stream: IO[bytes], *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
