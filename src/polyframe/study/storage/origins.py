"""How stored work was made."""

import json
from typing import Any

import attrs

from polyframe.study.storage.codec import Node, decode
from polyframe.study.storage.identity import Recipe

FIRST_RELEASE = "0.1.0"


@attrs.frozen(kw_only=True)
class Origin:
    """The defaults describe the work of the first release, which recorded none of this.

    `revision` is that of the task's method, and `attempt` counts its retries. `digest`, `parameters` and
    `plugins` are those of its `Recipe`. `builds_on` lists the releases whose work, by an older method, it took
    up. `superseded` says why the study no longer asks for just this computation.
    """

    release: str = FIRST_RELEASE
    revision: int = 1
    attempt: int = 0
    digest: str | None = None
    parameters: dict[str, str] | None = None
    plugins: dict[str, str] | None = None
    builds_on: tuple[str, ...] = attrs.field(default=(), converter=tuple[str, ...])
    superseded: str | None = None
    span_seconds: float = 0.0

    @property
    def method(self) -> str:
        """What sets its numbers apart from those that the first release would have found."""
        marks = {"revision": self.revision - 1, "attempt": self.attempt}
        return " ".join(f"{name}{mark}" for name, mark in marks.items() if mark)

    def older_releases(self, revision: int) -> tuple[str, ...]:
        """Those that had a part in this work, by a method older than the given revision."""
        return (*self.builds_on, self.release) if self.revision < revision else self.builds_on

    def following(self, recipe: Recipe) -> "Origin":
        return attrs.evolve(self, digest=recipe.digest, parameters=recipe.parameters, plugins=recipe.plugins)

    def fits(self, recipe: Recipe) -> bool:
        """Whether work that lies under one of the recipe's digests answers it."""
        if self.parameters is None:
            return self.superseded is None
        return (
            self.superseded is None
            and self.plugins == recipe.plugins
            and recipe.has_parameters(self.parameters)
        )

    def as_text(self) -> str:
        return json.dumps(attrs.asdict(self))

    @classmethod
    def from_text(cls, text: str | None) -> "Origin":
        return cls.of(json.loads(text or "{}"))

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Origin":
        """A later release may record more."""
        return cls(**{name: value for name, value in fields.items() if name in attrs.fields_dict(cls)})


@attrs.frozen
class Finished:
    """A result as it is stored."""

    node: Node
    origin: Origin

    def value(self) -> Any:
        return decode(upgraded(self.node, self.origin))

    @property
    def failures(self) -> tuple[str, ...]:
        return tuple(decode(self.node.children["failures"]))

    def awaits(self, attempt: int) -> bool:
        """Whether that attempt is a retry of this result."""
        return self.origin.attempt < attempt and bool(self.failures)


def revision_of(task: type) -> int:
    """That of the nearest built-in class, since a plugin may use the attribute's name for something else."""
    built_in = [cls for cls in task.__mro__ if cls.__module__.startswith("polyframe.")]
    return int(next(vars(cls)["_revision"] for cls in built_in if "_revision" in vars(cls)))


def upgraded(node: Node, origin: Origin) -> Node:
    """A stored value in today's records."""
    if origin.release == FIRST_RELEASE:
        from polyframe.study.storage import version1  # It loads the engine, which most studies never need.

        return version1.upgrade_result(node)
    return node
