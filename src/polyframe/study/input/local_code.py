"""Code of the user's own: loading it from a file, and telling it from what is installed."""

import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

# The version of each plugin file, by the name of its module.
_PLUGIN_FILES: dict[str, str] = {}


def import_file(path: Path) -> ModuleType:
    """Run a file as a module, which may import its neighbours. It takes the file's name if that is free."""
    path, name = path.resolve(), path.stem.replace(".", "_")
    if name not in _PLUGIN_FILES and (name in sys.modules or importlib.util.find_spec(name)):
        taken = sys.modules[name].__spec__ if name in sys.modules else importlib.util.find_spec(name)
        if taken is None or taken.origin is None or Path(taken.origin).resolve() != path:
            name = f"{name}_plugin"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name], _PLUGIN_FILES[name] = module, file_version(path)
    sys.path.append(str(path.parent))
    try:
        # Compiled from source each time: a cached .pyc misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module


def file_version(path: Path) -> str:
    return f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"


def plugin_file_version(module_name: str) -> str | None:
    return _PLUGIN_FILES.get(module_name)


def is_local(module_name: str | None) -> bool:
    """Whether a module is the user's own (a notebook, script or source folder), which a worker may lack."""
    if module_name is None or module_name.partition(".")[0] == "polyframe":
        return False
    if module_name == "__main__" or module_name in _PLUGIN_FILES or module_name not in sys.modules:
        return True
    file = getattr(sys.modules[module_name], "__dict__", {}).get("__file__")
    if not (isinstance(file, str) and file.endswith(".py")):
        return False
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))
    return not installed and not _real(file).startswith(_standard_library())


@functools.cache
def _standard_library() -> tuple[str, ...]:
    folders = (
        sysconfig.get_path("stdlib"),
        os.path.dirname(os.__file__),
        os.path.join(sys.base_prefix, "DLLs"),
    )
    return tuple(_real(folder) + os.sep for folder in folders)


@functools.cache
def _real(path: str) -> str:
    """Homebrew's Python, for one, knows its own folder by a symbolic link and its modules by their targets."""
    return os.path.normcase(os.path.realpath(path))
