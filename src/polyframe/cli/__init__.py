"""The `polyframe` command. Each command imports what it needs only when called, so all start quickly."""

import gc
import os
import signal
import sys
from contextlib import suppress

from polyframe.cli.streams import unfailing

__all__ = ["main"]

INTERRUPTED = 130


def main() -> None:
    """Run the command line, and exit with its status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _leave)
    sys.stdout, sys.stderr = unfailing(sys.stdout), unfailing(sys.stderr)
    # At the default threshold, a tenth of the start-up goes on searching new modules for garbage.
    gc.set_threshold(20_000)
    from polyframe.cli.commands import app

    app(prog_name="polyframe")


def _leave(*_: object) -> None:
    """Exit without waiting for any thread. A run holds the signal back until it has stored its work."""
    with suppress(OSError):
        os.write(2, b"\nInterrupted. The same command carries on from here.\n")
    os._exit(INTERRUPTED)
