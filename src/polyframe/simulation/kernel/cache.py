"""Compiled code on disk, under a digest of everything that went into it, so that it is never stale.

Numba's own cache looks only at the time stamp of one file, and trusts whatever it reads. Here each function
is one file with a checksum, written under another name and then renamed, so processes may race or be killed.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.misc.appdirs import user_cache_dir

MAX_FILES = 500
_HERE = Path(__file__).parent
# Read on import, so that an edit made later is not taken for the code that is running.
_SOURCES = [
    path.read_bytes() for path in [*sorted(_HERE.glob("*.py")), _HERE.parent / "ensemble" / "microstates.py"]
]


def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) / "polyframe" if chosen else Path(user_cache_dir("polyframe", appauthor=False))


@functools.cache
def _toolchain() -> bytes:
    """A digest of the kernel's source, the compiler and the CPU."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    target = cpu_target.target_context.codegen().magic_tuple(), int(numba.config.OPT)
    return hashlib.sha256(repr((_SOURCES, versions, target)).encode()).digest()


class _File:
    """One compiled function on disk, in the shape of a numba cache."""

    def __init__(self, path: Path, prepare: Callable[[], None]) -> None:
        self.path, self.prepare = path, prepare

    def load_overload(self, _: Any, context: Any) -> Any:
        try:
            data = self.path.read_bytes()
        except OSError:
            data = b""
        if hashlib.sha256(data[32:]).digest() != data[:32]:
            self.prepare()
            return None
        # This is all that compiled code needs of `context.refresh()`, whose imports take half a second.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(data[32:]))

    def save_overload(self, _: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses that mean nothing to another process.
            return
        data = serialize.dumps(result._reduce())
        # Without a writable folder, every process compiles for itself.
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self.path.parent, suffix=".code", delete=False) as file:
                file.write(hashlib.sha256(data).digest() + data)
            os.replace(file.name, self.path)
            for old in sorted(self.path.parent.glob("*.code"), key=os.path.getmtime)[:-MAX_FILES]:
                old.unlink()


def c_function(
    function: Callable[..., Any], signature: Any, digest: str = "", prepare: Callable[[], None] = lambda: None
) -> Any:
    """Compile a function, or load it. `digest` must cover all that it reaches outside the kernel's source.

    `prepare` is called before compiling. Calling the result's `ctypes` releases the GIL.
    """
    name = hashlib.sha256(_toolchain() + digest.encode()).hexdigest()[:32]
    result: Any = CFunc(
        function, sigutils.normalize_signature(signature), locals={}, options={"error_model": "numpy"}
    )
    result._cache = _File(cache_folder() / f"{function.__name__}-{name}.code", prepare)
    result.compile()
    return result
