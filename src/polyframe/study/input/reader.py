"""The tables of a study file as parts and tasks."""

from functools import partial
from pathlib import Path
from types import GenericAlias
from typing import Any, NoReturn

import attrs

from polyframe.core.errors import InputError
from polyframe.study.input.refusals import as_input_error
from polyframe.study.input.registry import BASES, PART_BASES, Registry
from polyframe.study.input.signatures import REQUIRED, signature
from polyframe.study.input.spelling import suggest
from polyframe.study.input.sweeps import MAX_SWEEP_STEPS, has_parameters
from polyframe.study.input.text_file import read_toml
from polyframe.study.input.values import Mistakes, gather, strict_converter, wrong
from polyframe.study.storage.identity import parameters

MOST_MISTAKES_SHOWN = 20
KEYS = ("seed", *PART_BASES, "tasks")


def read_fields(path: Path, registry: Registry) -> tuple[str, dict[str, Any]]:
    """The text of a study file, and the arguments of its `Study`."""
    with as_input_error(f"{path}: "):
        text, tables = read_toml(path)
    try:
        return text, _Reader(registry, path.absolute().parent).study(tables)
    except Mistakes as mistakes:
        lines = mistakes.lines()
    if (more := len(lines) - MOST_MISTAKES_SHOWN) > 0:
        lines[MOST_MISTAKES_SHOWN:] = [f"and {more} more mistakes."]
    raise InputError("\n".join(f"{path}: {line}" for line in lines))


class _Reader:
    def __init__(self, registry: Registry, folder: Path) -> None:
        self._registry = registry
        self._shared: dict[str, Any] = {}
        self._converter = strict_converter(folder)
        self._converter.register_structure_hook_func(_is_table, self._instance)

    def study(self, tables: dict[str, Any]) -> dict[str, Any]:
        readers: dict[str, Any] = {key: partial(_unknown, key, KEYS) for key in tables if key not in KEYS}
        readers |= {role: partial(self._part, role, tables[role]) for role in PART_BASES if role in tables}
        if "seed" in tables:
            readers["seed"] = partial(self._converter.structure, tables["seed"], int)
        return gather(readers | {"tasks": partial(self._tasks, tables.get("tasks", {}))})

    def _part(self, role: str, table: Any) -> Any:
        self._shared[role] = self._instance(table, PART_BASES[role])
        return self._shared[role]

    def _tasks(self, tables: Any) -> dict[str, Any]:
        if not isinstance(tables, dict) or isinstance(tables.get("kind"), str):
            raise Mistakes(': each task needs a name. Head it [tasks.NAME], with kind = "..." below.')
        return gather({name: partial(self._task, table) for name, table in tables.items()})

    def _task(self, table: Any) -> Any:
        if not (isinstance(table, dict) and "sweep" in table):
            return self._instance(table, BASES["task"])
        table = dict(table)
        columns = gather({"sweep": partial(_columns, table.pop("sweep"))})["sweep"]
        cls = self._class(table, BASES["task"])
        # A parameter that is swept need not be given as well, even if the task requires it.
        first = {key: columns[key][0] for key in signature(cls) if key in columns and key != "sweep"}
        sweep = gather({"sweep": partial(self._swept, cls, table, columns)})["sweep"]
        task = self._instance(first | table, BASES["task"])
        return _built(cls, parameters(task) | {"sweep": sweep})

    def _swept(self, cls: type, table: dict[str, Any], columns: dict[str, list[Any]]) -> dict[str, Any]:
        def column(key: str) -> Any:
            hint: Any = GenericAlias(tuple, (self._swept_type(cls, table, key), ...))
            return self._converter.structure(columns[key], hint)

        return gather({key: partial(column, key) for key in columns})

    def _swept_type(self, cls: type, table: dict[str, Any], key: str) -> Any:
        """The type at a dotted key. A key that leads nowhere is left for the check of the sweep to name."""
        name, *inner = key.split(".")
        if name not in signature(cls):
            return Any
        hint, owner = signature(cls)[name].type, self._shared.get(name)
        try:
            owner = self._converter.structure(table[name], hint) if inner and name in table else owner
        except Mistakes:
            return Any
        for name in inner:
            if not has_parameters(owner) or name not in signature(type(owner)):
                return Any
            hint, owner = signature(type(owner))[name].type, parameters(owner).get(name)
        return hint

    def _instance(self, table: Any, base: type) -> Any:
        cls = self._class(table, base)
        known = signature(cls)
        given = {key: value for key, value in table.items() if key != "kind" or not _role(base)}
        readers: dict[str, Any] = {
            key: partial(self._converter.structure, value, known[key].type)
            if key in known
            else partial(_unknown, key, known)
            for key, value in given.items()
        }
        # A misspelt key is not reported a second time as a missing one.
        if given.keys() <= known.keys():
            readers |= {k: _missing for k in known if k not in given and known[k].default is REQUIRED}
        return _built(cls, gather(readers))

    def _class(self, table: Any, base: type) -> type:
        role = _role(base)
        if not isinstance(table, dict):
            raise wrong(
                table, "a table", 'Write it as {kind = "...", ...}, or under a [heading].' if role else ""
            )
        if role is None:
            return base
        if "kind" not in table:
            raise Mistakes(f" is missing. {suggest('', self._registry.kinds(role))}", "kind")
        kind = gather({"kind": partial(self._converter.structure, table["kind"], str)})["kind"]
        try:
            cls = self._registry.find(role, kind)
        except InputError as error:
            raise Mistakes(f".{error}") from None
        if not issubclass(cls, base):
            raise Mistakes(f' = "{kind}" must be a kind of {base.__name__}.', "kind")
        return cls


def _role(cls: type) -> str | None:
    return next((role for role, base in BASES.items() if issubclass(cls, base)), None)


def _is_table(hint: Any) -> bool:
    return isinstance(hint, type) and (attrs.has(hint) or _role(hint) is not None)


def _built(cls: type, arguments: dict[str, Any]) -> Any:
    try:
        with as_input_error():
            return cls(**arguments)
    except InputError as error:
        names_a_key = str(error).partition(" ")[0].partition(".")[0] in signature(cls)
        raise Mistakes(f".{error}" if names_a_key else f": {error}") from None


def _unknown(key: str, known: Any) -> NoReturn:
    advice = (
        "It belongs at the top of the file, above every [heading]." if key == "seed" else suggest(key, known)
    )
    raise Mistakes(f" is not a known key. {advice}")


def _missing() -> NoReturn:
    raise Mistakes(" is missing, and has no default. Give it a value.")


def _columns(sweep: Any, prefix: str = "") -> dict[str, list[Any]]:
    """The swept lists by dotted key, whether or not the keys were in quotes."""
    example = 'Write it as sweep = {"parent.z" = [5, 10, 20]}.'
    if not (isinstance(sweep, dict) and sweep):
        raise wrong(sweep, "a table of lists", example)

    def lists(key: str, value: Any) -> dict[str, list[Any]]:
        if isinstance(value, dict) and value:
            return _columns(value, f"{prefix}{key}.")
        if not (isinstance(value, list) and 0 < len(value) <= MAX_SWEEP_STEPS):
            raise wrong(value, f"a list of 1 to {MAX_SWEEP_STEPS} values", example)
        return {prefix + key: value}

    found = gather({key: partial(lists, key, value) for key, value in sweep.items()}).values()
    columns = {key: column for each in found for key, column in each.items()}
    if len(columns) < sum(map(len, found)):
        raise Mistakes(": a parameter is swept twice. Keep one of its lists.")
    return columns
