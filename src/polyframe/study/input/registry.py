"""The five registries: which class each `kind` names, and which plugin it came from."""

import inspect
import os
import platform
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import attrs
import pluggy

from polyframe import __version__
from polyframe.core import hooks
from polyframe.core.errors import InputError
from polyframe.core.parts import FreeEnergy, Parent, Potential
from polyframe.core.sampler import Sampler
from polyframe.core.task import Task
from polyframe.study.input.installed import installed_plugins
from polyframe.study.input.local_code import file_version, import_file
from polyframe.study.input.spelling import suggest

BUILT_IN = ("parents", "potentials", "free_energies", "samplers", "theory", "simulation")
PART_BASES: dict[str, type] = {
    "parent": Parent,
    "potential": Potential,
    "sampler": Sampler,
    "free_energy": FreeEnergy,
}
BASES: dict[str, type] = PART_BASES | {"task": Task}
HOOKS = {
    "polyframe_parents": "parent",
    "polyframe_potentials": "potential",
    "polyframe_samplers": "sampler",
    "polyframe_free_energies": "free_energy",
    "polyframe_tasks": "task",
}
LIBRARIES = ("numpy", "scipy", "numba", "h5py")
# The packages in the plugins/ folder of Polyframe's source, by the prefix of their kinds.
SHIPPED = {name: f"polyframe-{name}" for name in ("colloids", "methods", "models", "polymers")}
# The kinds of the first release. A user may have taken any other name before Polyframe did.
FIRST_KINDS = frozenset(
    """
    bmcsl-vdw bmcsl-vdw-amplitude colloids.hard-sphere colloids.square-well colloids.yukawa gaussian
    grand-canonical lj-amplitude lj-size log-normal measured methods.pair-correlation methods.successive-umbrella
    mixture models.demixing models.weibull monodisperse multicanonical schulz simulation.cloud-shadow
    simulation.critical-point simulation.phase-split simulation.state spt-vdw theory.cloud-shadow
    theory.critical-point theory.phase-split theory.shifts theory.spinodal top-hat two-moment vdw
    """.split()  # noqa: SIM905
)


@attrs.frozen
class Entry:
    """A registered part. `origin` is "polyframe", a plugin's distribution, or the stem of a plugin file."""

    role: str
    kind: str
    cls: type
    origin: str

    @property
    def gives_way(self) -> bool:
        """Whether a user's own part of this kind takes the plain name."""
        return self.origin in ("polyframe", *SHIPPED.values()) and self.kind not in FIRST_KINDS


class Registry:
    """The built-in parts, those of installed plugins, and those of the given plugin files.

    A plugin that cannot be used adds a line to `problems`, and does not keep the others from loading.
    """

    def __init__(self, files: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.entries: list[Entry] = []
        self.problems: list[str] = []
        self._plugin_versions = {"polyframe": __version__}
        for name in BUILT_IN:
            self._add("polyframe", partial(import_module, f"polyframe.{name}"))
        # pluggy's own loader stops at the first failure, and drops the second of two equal names.
        installed_plugins.cache_clear()
        for plugin in installed_plugins():
            self._plugin_versions[plugin.name] = plugin.version
            self._add(plugin.name, plugin.point.load)
        for path in dict.fromkeys(Path(file).resolve() for file in files):
            if not path.is_file():
                raise InputError(f"The plugin {path} is not a file. Give the path of a Python file.")
            origin = path.stem if path.stem not in self._plugin_versions else str(path)
            self._plugin_versions[origin] = file_version(path)
            self._add(origin, partial(import_file, path))

    def find(self, role: str, kind: str) -> type:
        """The class of a kind, given as "name" or "origin:name"."""
        entries = [entry for entry in self.entries if entry.role == role]
        found = [entry for entry in entries if kind in (entry.kind, f"{entry.origin}:{entry.kind}")]
        newcomers = [entry for entry in found if entry.gives_way]
        found = [entry for entry in found if not entry.gives_way] or found
        if len({entry.cls for entry in found}) == 1:
            for entry in newcomers:
                if entry.cls is not found[0].cls:
                    warnings.warn(
                        f'kind = "{kind}" is taken from {found[0].origin}. Polyframe now has one of that name '
                        f'too, which is "{entry.origin}:{kind}".',
                        stacklevel=1,
                    )
            return found[0].cls
        if found:
            owners = " and ".join(f"{entry.origin} ({entry.cls.__name__})" for entry in found)
            choices = " or ".join(f'"{entry.origin}:{entry.kind}"' for entry in found)
            raise InputError(f'kind = "{kind}" is defined by {owners}. Choose one, as {choices}.')
        advice = suggest(kind, self.kinds(role))
        advice += " A part in a file of your own needs --plugin FILE.py."
        prefix, dot, _ = kind.partition(".")
        if dot and prefix in SHIPPED and SHIPPED[prefix] not in self._plugin_versions:
            advice = (
                f"The {prefix}.* kinds come with the package {SHIPPED[prefix]}, which is not installed. "
                f"In a clone of Polyframe, install it with: pip install ./plugins/{prefix}"
            )
        raise InputError(
            "\n".join([f'kind = "{kind[:200]}" is not a known {role}. {advice}', *self.problems])
        )

    def kinds(self, role: str) -> list[str]:
        return sorted({self.name_of(entry) for entry in self.entries if entry.role == role})

    def name_of(self, entry: Entry) -> str:
        return f"{entry.origin}:{entry.kind}" if self.is_contested(entry) else entry.kind

    def kind_of(self, cls: type) -> str:
        """The shortest kind that names the class, or the class's own name if it is not registered."""
        for entry in self.entries:
            if entry.cls is cls:
                return self.name_of(entry)
        return cls.__name__

    def is_contested(self, entry: Entry) -> bool:
        rivals = [
            e for e in self.entries if (e.role, e.kind) == (entry.role, entry.kind) and e.cls is not entry.cls
        ]
        return any(entry.gives_way or not rival.gives_way for rival in rivals)

    def versions(self) -> dict[str, str]:
        return self._plugin_versions | {"python": platform.python_version()} | _library_versions()

    def _add(self, origin: str, load: Callable[[], object]) -> None:
        # A manager to each plugin, so that one whose hook raises costs only its own parts.
        manager = pluggy.PluginManager("polyframe")
        manager.add_hookspecs(hooks)
        try:
            plugin = load()
            manager.register(plugin)
            self._check_hooks(origin, plugin, manager)
            for hook, role in HOOKS.items():
                caller = getattr(manager.hook, hook)
                # pluggy leaves out a hook that returns None.
                for parts in caller() or [None] * len(caller.get_hookimpls()):
                    self._add_parts(origin, hook, role, parts)
        except (Exception, SystemExit) as error:
            self.problems.append(f"The plugin {origin} failed to load: {describe_error(error)}")

    def _check_hooks(self, origin: str, plugin: object, manager: pluggy.PluginManager) -> None:
        marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
        for name in sorted(marked - HOOKS.keys()):
            self.problems.append(f"The plugin {origin} has an unknown hook {name}. {suggest(name, HOOKS)}")
        for name in HOOKS:
            if name not in marked and hasattr(plugin, name):
                self.problems.append(
                    f"The plugin {origin} defines {name} without @polyframe.hookimpl above it."
                )
        if not marked and not any(hasattr(plugin, name) for name in HOOKS):
            self.problems.append(
                f"The plugin {origin} registers nothing. Give it one of: {', '.join(HOOKS)}."
            )

    def _add_parts(self, origin: str, hook: str, role: str, parts: Any) -> None:
        source, base = f"The plugin {origin}: {hook}", BASES[role]
        if not isinstance(parts, Mapping):
            self.problems.append(f'{source} must return a dict, such as {{"my-kind": MyClass}}.')
            return
        for kind, cls in parts.items():
            if not (isinstance(kind, str) and isinstance(cls, type) and issubclass(cls, base)):
                self.problems.append(f"{source} gives {kind!r}, which is not a subclass of {base.__name__}.")
            elif inspect.isabstract(cls):
                missing = ", ".join(sorted(vars(cls)["__abstractmethods__"]))
                self.problems.append(f"{source} gives {kind!r}, whose class does not define {missing}.")
            else:
                self.entries.append(Entry(role, kind, cls, origin))


@cache
def _library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


def describe_error(error: BaseException) -> str:
    """One line for an unexpected exception, with the innermost place outside the installed libraries."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename[:1] != "<"]
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    located = frames and not isinstance(error, SyntaxError)
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if located else ""
    return f"{type(error).__name__}: {error}{where}"
