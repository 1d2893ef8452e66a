"""Runs in processes of their own, for the tests that interrupt them."""

import hashlib
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import polyframe as pf
from polyframe.study.storage.codec import encode

TOYS = str(Path(__file__).with_name("toy_parts.py"))
# The first release's digests of plugins hung on the bytecode, and on the methods that attrs added to a class.
AS_THE_FIXTURES_WERE_MADE = sys.version_info[:2] == (3, 11) and metadata.version("attrs").startswith("26.")
# The command, but with a checkpoint twenty times a second, so that kills land in the middle of writes.
EAGER = """
from polyframe.study.storage import store
store.SHORTEST_PAUSE = store.LONGEST_PAUSE = 0
from polyframe.cli import main
main()
"""


@contextmanager
def started(*arguments, **options):
    """A Python process, which is killed at the end of the block."""
    options["env"] = os.environ | options.get("env", {})
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def running(study, out, *more, eager=True, **options):
    launcher = ["-c", EAGER] if eager else ["-m", "polyframe"]
    arguments = ["run", study, "--out", out, "--plugin", TOYS, "--json", "--format", "none", *more]
    return started(*launcher, *arguments, stdout=subprocess.DEVNULL, **options)


def wait_for(condition, process=None):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        assert process is None or process.poll() is None or condition(), "the process ended first"
        time.sleep(0.005)


def fingerprint(results):
    """A digest of every stored bit of each result, bulk data included, but for the CPU time."""

    def bits(node, path):
        if node.data is not None:
            names = node.data.dtype.names
            for array in [node.data[name] for name in names] if names else [node.data]:
                yield path.encode() + (
                    repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
                )
        for name, child in node.children.items():
            if name != "cpu_seconds":
                yield from bits(child, f"{path}/{name}")

    results = pf.load(results) if isinstance(results, str | Path) else results
    assert not results.errors
    assert not results.pending
    return {name: hashlib.sha256(b"".join(bits(encode(x), ""))).hexdigest() for name, x in results.items()}
