"""The function that a worker in another process is sent.

Its module, name and first argument are the same in every release, so that a worker with any other release can
still load it, and refuse the job by name.
"""

import functools
import hashlib
import pickle
import platform
import socket
from pathlib import Path
from typing import Any

import polyframe
from polyframe.core.errors import PolyframeError
from polyframe.study.input.installed import installed_plugins


@functools.cache
def build() -> str:
    """This Polyframe and its Python. The digest of its source tells apart two checkouts of one version."""
    digest, home = hashlib.sha256(), Path(polyframe.__file__).parent
    for name in sorted(file.relative_to(home).as_posix() for file in home.rglob("[!.]*.py")):
        if "/." not in f"/{name}":
            digest.update((home / name).read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{polyframe.__version__} (source {digest.hexdigest()[:8]}, Python {python})"


@functools.cache
def plugin_versions() -> dict[str, str]:
    """By package."""
    return {plugin.package: plugin.version for plugin in installed_plugins()}


def run_pickled(version: str, job: bytes) -> Any:
    """Run a job. The value comes back as bare arrays, which need none of its classes."""
    from polyframe.study.execution.workers import one_blas_thread, run_job

    _require("Polyframe", build(), version)
    plugins, call = pickle.loads(job)
    for package, wanted in plugins.items():
        _require(
            "the plugin", f"{package} {plugin_versions().get(package, 'missing')}", f"{package} {wanted}"
        )
    with one_blas_thread():
        return run_job(*pickle.loads(call))


def _require(what: str, here: str, wanted: str) -> None:
    if here != wanted:
        raise PolyframeError(
            f"The worker on {socket.gethostname()} has {what} {here}, and this run {wanted}. "
            "Install the same on both, and run again to carry on."
        )
