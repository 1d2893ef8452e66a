"""The plugins that are installed as packages."""

import functools
import json
import tomllib
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse

import attrs


@attrs.frozen
class Installed:
    """A distribution and its top `package`. An `editable` one runs from its source folder."""

    name: str
    version: str
    package: str
    editable: bool
    point: metadata.EntryPoint


@functools.cache
def installed_plugins() -> list[Installed]:
    """As they were when the latest registry was made."""
    plugins = []
    for point in metadata.entry_points(group="polyframe"):
        record = point.dist.metadata if point.dist else {"Name": point.name, "Version": "unknown"}
        name, version = record["Name"], record["Version"]
        folder = _source_folder(point.dist) if point.dist else None
        if folder is not None:
            # The installed record keeps the version that the folder had when it was installed.
            with suppress(OSError, ValueError, KeyError):
                version = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["version"]
        plugins.append(Installed(name, version, point.module.partition(".")[0], folder is not None, point))
    return plugins


def _source_folder(distribution: metadata.Distribution) -> Path | None:
    with suppress(ValueError, KeyError):
        record = json.loads(distribution.read_text("direct_url.json") or "{}")
        if record["dir_info"]["editable"]:
            from urllib.request import url2pathname

            return Path(url2pathname(urlparse(record["url"]).path))
    return None
