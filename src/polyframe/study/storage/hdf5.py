"""Trees of arrays in versioned HDF5 files, which are replaced whole and never changed in place."""

import functools
import io
import operator
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from polyframe import __version__
from polyframe.core.errors import InputError, PolyframeError
from polyframe.study.storage import disk
from polyframe.study.storage.codec import Node

PARTIAL = ".partial"


def write_file(path: Path, format_name: str, root: Node, version: int = 1) -> None:
    """Replace the file atomically. Whatever goes wrong, the old one is left whole."""
    # The HDF5 library does not recover from a failed write, so it only ever writes to memory.
    # From its 1.8 format on, HDF5 keeps checksums of a file's structure.
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True, libver=("v108", "v110")) as file:
        header = {"format": format_name, "format_version": version, "written_by": __version__}
        _fill(file, Node(header | root.tags, root.children))
    partial = path.with_name(path.name + PARTIAL)
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(image.getbuffer())
            stream.flush()
            disk.sync(stream.fileno())
        disk.replace(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise PolyframeError(
            f"{path} could not be written: {error.strerror or error}. What was stored before is intact. "
            "Make room or restore access, then run the same study again to carry on."
        ) from error
    disk.sync_folder(path.parent)


def _fill(target: Any, node: Node) -> None:
    for name, tag in node.tags.items():
        target.attrs[name] = tag
    for name, child in node.children.items():
        if child.data is None:
            item = target.create_group(_link_name(name), track_order=True)
        else:
            dtype = h5py.string_dtype() if child.data.dtype.kind == "O" else None
            item = target.create_dataset(_link_name(name), data=child.data, dtype=dtype)
            item.attrs["crc32"] = _checksum(child.data)
        _fill(item, child)


def _link_name(name: str) -> str:
    return {"": "%", ".": "%2E"}.get(name) or name.replace("%", "%25").replace("/", "%2F")


def read_node(item: Any) -> Node:
    """A dataset or a group, with everything below it."""
    tags = {name: tag.item() if isinstance(tag, np.generic) else tag for name, tag in item.attrs.items()}
    if isinstance(item, h5py.Group):
        return Node(tags, {"" if name == "%" else unquote(name): read_node(item[name]) for name in item})
    data = np.array(item.asstr()[()], dtype=object) if item.dtype.kind == "O" else item[...]
    if tags.pop("crc32") != _checksum(data):
        raise ValueError(f"in {item.name}, the checksum is wrong")
    return Node(tags, data=data)


def _checksum(data: np.ndarray[Any, Any]) -> int:
    if data.dtype.names:
        # Field by field, since the padding between them holds anything.
        return functools.reduce(operator.xor, (_checksum(data[name]) for name in data.dtype.names))
    if data.dtype.kind == "O":
        return zlib.crc32("\0".join(data.flat).encode())
    return zlib.crc32(np.ascontiguousarray(data).data) if data.size else 0


@contextmanager
def open_file(path: Path, format_name: str, way_out: str, newest: int = 1) -> Iterator[Any]:
    """The file's root. Any sign of damage in the block becomes an `InputError` that ends with `way_out`."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    # Reading through a Python stream takes no HDF5 lock, which network file systems may refuse.
    try:
        with stream, h5py.File(stream, "r") as file:
            if str(file.attrs.get("format")) != format_name:
                raise InputError(f"{path} is an HDF5 file, but not a {format_name}. {way_out}")
            if (version := int(file.attrs["format_version"])) > newest:
                raise InputError(
                    f"{path} has format version {version}, written by Polyframe "
                    f"{file.attrs.get('written_by')}. Polyframe {__version__} reads up to version "
                    f"{newest}: upgrade to open it."
                )
            yield file
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not a {format_name} ({error}). {way_out}"
        ) from None
