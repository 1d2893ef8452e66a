"""Values as trees of named arrays, which is the form in which they are stored and sent back from workers.

A sequence of like values is kept by column: a curve of 200 points is a few arrays, not 200 groups. Every
value that a task gets back has been through `encode` and `decode`, whether or not it touched a disk, so a
resumed run sees exactly what an uninterrupted one does. docs/storage.md gives the layout.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import PolyframeError
from polyframe.core.records import RECORD_TYPES, Record

_SCALARS = {"bool": np.bool_, "int": np.int64, "float": np.float64, "complex": np.complex128}
_BUILT_IN_RECORDS = ("polyframe.core.results", "polyframe.theory", "polyframe.simulation")


@attrs.frozen(eq=False)
class Node:
    """An HDF5 dataset (with `data`) or group (with `children`), and its attributes."""

    tags: dict[str, Any]
    children: dict[str, "Node"] = attrs.Factory(dict)
    data: np.ndarray[Any, Any] | None = None

    def arrays(self) -> Iterator[np.ndarray[Any, Any]]:
        if self.data is not None:
            yield self.data
        for child in self.children.values():
            yield from child.arrays()


def encode(value: Any) -> Node:
    """A copy of the value that shares no memory with it."""
    if type(value) not in (tuple, list):
        return _pack([value], stacked=False)
    node = _pack(value, stacked=True)
    node.tags.update(sequence=type(value).__name__, length=len(value))
    return node


def decode(node: Node) -> Any:
    """A fresh value, with Python numbers and C-ordered arrays."""
    if "sequence" not in node.tags:
        return _unpack(node, None)[0]
    items = _unpack(node, node.tags["length"])
    return tuple(items) if node.tags["sequence"] == "tuple" else items


def _form(value: Any) -> tuple[str, Any]:
    """The stored type of a value, and whatever else two values must share to go in one column."""
    if value is None:
        return "none", None
    if isinstance(value, float | np.floating):
        return "float", None
    if isinstance(value, bool | np.bool_):
        return "bool", None
    if isinstance(value, int | np.integer):
        return "int" if -(2**63) <= value < 2**63 else "long", None
    if isinstance(value, complex | np.complexfloating):
        return "complex", None
    if isinstance(value, str):
        return "str", None
    if isinstance(value, np.ndarray) and _storable(value.dtype) and not hasattr(value, "mask"):
        return "array", (value.dtype, value.shape)
    if isinstance(value, Record) and attrs.has(type(value)):
        return "record", type(value)
    if isinstance(value, Mapping):
        named = all(isinstance(key, str) and key.isprintable() for key in value)
        return "dict" if named else "pairs", tuple(value)
    if type(value) in (tuple, list):
        return "items", None
    found = f"an array of {value.dtype}" if type(value) is np.ndarray else f"a {type(value).__name__}"
    raise PolyframeError(
        f"{found} cannot be stored. Use None, numbers, strings, numeric arrays, tuples, dicts "
        "and frozen attrs subclasses of polyframe.Record."
    )


def _storable(dtype: np.dtype[Any]) -> bool:
    if dtype.names:
        return all(dtype[name].kind != "U" and _storable(dtype[name].base) for name in dtype.names)
    return dtype.kind in "biufcSU"


def _pack(values: Sequence[Any], *, stacked: bool) -> Node:
    forms = {_form(value) for value in values}
    kind, detail = forms.pop() if len(forms) == 1 else ("items", None)
    tags: dict[str, Any] = {"type": kind}

    def column(items: list[Any]) -> Node:
        return _pack(items, stacked=True) if stacked else encode(items[0])

    def dataset(items: Sequence[Any], dtype: Any) -> Node:
        return Node(tags, data=np.array(items if stacked else items[0], dtype=dtype, order="C"))

    match kind:
        case "none":
            return Node(tags)
        case "items":
            return Node(tags, {str(index): encode(value) for index, value in enumerate(values)})
        case "dict":
            return Node(tags, {key: column([value[key] for value in values]) for key in values[0]})
        case "pairs":
            keys, items = [tuple(value) for value in values], [tuple(value.values()) for value in values]
            return Node(tags, {"keys": column(keys), "values": column(items)})
        case "record":
            tags |= _record_tags(detail)
            fields = {name: [getattr(value, name) for value in values] for name in tags["fields"].split()}
            given = {name: items for name, items in fields.items() if any(x is not None for x in items)}
            return Node(tags, {name: _in_field(name, column, items) for name, items in given.items()})
        case "str" | "long":
            return dataset([storable_text(str(value)) for value in values], object)
        case "array":
            first = values[0]
            rows = np.empty((len(values), *first.shape), object if first.dtype.kind == "U" else first.dtype)
            for index, value in enumerate(values):
                rows[index, ...] = value
            return Node(tags, data=rows if stacked else rows[0, ...])
    return dataset(values, _SCALARS[kind])


def _in_field(name: str, column: Any, items: list[Any]) -> Any:
    try:
        return column(items)
    except PolyframeError as error:
        raise PolyframeError(f"field {name}: {error}") from None


def storable_text(text: str) -> str:
    """The text with escapes for what HDF5 cannot hold: NUL, and the stray bytes of a file name."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _record_tags(cls: Any) -> dict[str, str]:
    known = RECORD_TYPES.get(cls.stored_name, cls)
    if (known.__module__, known.__name__) != (cls.__module__, cls.__name__) and cls.__module__ != __name__:
        raise PolyframeError(
            f"{cls.__module__}.{cls.__name__} and {known.__module__}.{known.__name__} are both stored as "
            f"{cls.stored_name!r}. Give one of them another `stored_name`."
        )
    fields = [field for field in attrs.fields(cls) if field.init]
    return {
        "record": cls.stored_name,
        "bases": " ".join(base.stored_name for base in cls.__mro__[1:] if "stored_name" in vars(base)),
        "fields": " ".join(field.name for field in fields),
        "bulk": " ".join(field.name for field in fields if field.metadata.get("bulk")),
    }


def _unpack(node: Node, count: int | None) -> list[Any]:
    """The `count` values of a column, or the one value of a node that is not a column."""
    kind, size = node.tags["type"], 1 if count is None else count
    if node.data is not None:
        data = node.data[np.newaxis] if count is None else node.data
        if kind == "array":
            dtype = str if data.dtype.kind == "O" else data.dtype
            return [np.array(data[row, ...], dtype=dtype) for row in range(size)]
        return [int(text) for text in data] if kind == "long" else list(data.tolist())
    if kind == "none":
        return [None] * size
    if kind == "items":
        return [decode(node.children[str(index)]) for index in range(size)]
    columns = {
        name: [decode(child)] if count is None else _unpack(child, count)
        for name, child in node.children.items()
    }
    rows = [{name: column[row] for name, column in columns.items()} for row in range(size)]
    if kind == "dict":
        return rows
    if kind == "pairs":
        return [dict(zip(row["keys"], row["values"], strict=True)) for row in rows]
    return _records(node.tags, rows)


def _records(tags: dict[str, Any], rows: list[dict[str, Any]]) -> list[Any]:
    """New fields take their defaults. If the class is absent or no longer fits, a stand-in serves."""
    stored = tags["fields"].split()
    cls: Any = _known(tags["record"])
    if cls is not None:
        aliases = {field.name: field.alias for field in attrs.fields(cls) if field.init}
        required = {f.name for f in attrs.fields(cls) if f.init and f.default is attrs.NOTHING}
        if required <= set(stored):
            return [
                cls(**{aliases[name]: row.get(name) for name in stored if name in aliases}) for row in rows
            ]
    base: Any = next(filter(None, map(_known, tags["bases"].split())), Record)
    cls = _stand_in(tags["record"], base, tags["fields"], tags["bulk"])
    return [cls(**{name: row.get(name) for name in stored}) for row in rows]


def _known(name: str) -> type[Record] | None:
    for module in _BUILT_IN_RECORDS if name.startswith("polyframe.") else ():
        if name not in RECORD_TYPES:
            import_module(module)
    cls = RECORD_TYPES.get(name)
    return cls if cls is not None and "__attrs_attrs__" in dir(cls) else None


def holds_engine_records(node: Node) -> bool:
    """Whether a value has private records of the simulation, other than inside a public result."""
    name = node.tags.get("record", "")
    if not name.startswith("polyframe."):
        return any(map(holds_engine_records, node.children.values()))
    cls = _known(name)
    return cls is None or cls.__module__.startswith("polyframe.simulation")


def _equal(a: Any, b: Any) -> bool:
    return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) or isinstance(b, np.ndarray) else a == b)


@cache
def _stand_in(name: str, base: type[Record], fields: str, bulk: str) -> type:
    """A read-only record with the stored attributes, for a class that is not installed."""
    by_value = attrs.cmp_using(eq=_equal, require_same_type=False)
    columns: dict[str, Any] = {
        field: attrs.field(alias=field, eq=by_value, metadata={"bulk": field in bulk.split()})
        for field in fields.split()
    }
    # The placeholder keeps the stand-in from taking the real class's place in RECORD_TYPES.
    body = {"stored_name": ""}
    cls: Any = attrs.make_class(name.rpartition(".")[2], columns, (base,), body, frozen=True, kw_only=True)
    RECORD_TYPES.pop("", None)
    cls.stored_name, cls.__module__ = name, __name__
    return cls  # type: ignore[no-any-return]
