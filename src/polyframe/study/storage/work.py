"""The checkpoints of one computation: which may be replayed, and which an older method left.

Pieces lie under a root, `DIGEST.N`, or the bare digest in the first release. Those of one root share a revision
and an attempt. They are replayed only by that same method; a newer one starts the next root, and may take the
older pieces as data.
"""

import threading
from collections.abc import Collection
from typing import Any

import attrs

from polyframe import __version__
from polyframe.core.errors import PolyframeError
from polyframe.study.storage.checkpoints import Checkpoints, Piece, Place
from polyframe.study.storage.codec import Node, decode, encode, holds_engine_records
from polyframe.study.storage.identity import Recipe
from polyframe.study.storage.origins import FIRST_RELEASE, Finished, Origin, upgraded

TWO_METHODS = ", by a newer method. Overwrite the task to compute all of it afresh"


class Work:
    """Any thread may use it. With no `checkpoints`, nothing is kept.

    `finished` is the result, if it was reached and has not yet been entered in the result file.
    """

    def __init__(
        self,
        checkpoints: Checkpoints | None,
        recipe: Recipe,
        names: Collection[str],
        revision: int,
        attempt: int,
    ) -> None:
        self._checkpoints, self._lock = checkpoints, threading.Lock()
        self.origin = Origin(release=__version__, revision=revision, attempt=attempt).following(recipe)
        self.finished: Finished | None = None
        self._root = recipe.digest
        self._older: tuple[str, Origin] | None = None
        if checkpoints is not None:
            self._take_up(checkpoints, recipe, names)
        self._stamp = self.origin.as_text()

    @property
    def is_kept(self) -> bool:
        return self._checkpoints is not None

    @property
    def salt(self) -> list[str]:
        """What sets its seeds apart from those of any work that it may build on."""
        return self.origin.method.split() + ([f"after{self._older[1].release}"] if self._older else [])

    def get(self, path: Place, inputs: str) -> Piece | None:
        """The piece at this path, if it was made from these inputs."""
        piece = self._checkpoints.get((self._root, *path)) if self._checkpoints else None
        if piece is None or self._checkpoints is None:
            return None
        if piece.origin is None:
            # The first release kept no digest of a job's arguments, which follow the results that it rests on.
            if not inputs.partition("/")[0]:
                return attrs.evolve(piece, value=upgraded(piece.value, Origin()))
        elif piece.inputs == inputs:
            return piece
        self._checkpoints.drop((self._root, *path))
        return None

    def put(self, path: Place, inputs: str, piece: Piece) -> None:
        if self._checkpoints is not None:
            self._checkpoints.put((self._root, *path), attrs.evolve(piece, inputs=inputs, origin=self._stamp))

    def finish(self, result: Node, span_seconds: float) -> Finished:
        """Keep a new result, which says so if an older method had a part in it."""
        lines = tuple(decode(result.children["warnings"]))
        if self.origin.builds_on and not any(line.endswith(TWO_METHODS) for line in lines):
            line = f"Polyframe {' and '.join(self.origin.builds_on)} began this work and {__version__} finished it"
            result = Node(result.tags, result.children | {"warnings": encode((*lines, line + TWO_METHODS))})
        return self.keep(Finished(result, attrs.evolve(self.origin, span_seconds=span_seconds)))

    def keep(self, result: Finished) -> Finished:
        if self._checkpoints is not None:
            self._checkpoints.put((self._root,), Piece(result.node, 0.0, origin=result.origin.as_text()))
            if self._older:
                self._checkpoints.drop(self._older[:1])
        return result

    def inherited(self) -> tuple[Any, ...]:
        if self._older is None or self._checkpoints is None:
            return ()
        root, origin = self._older
        self.build_on(origin.release, *origin.builds_on)
        pieces = _pieces(self._checkpoints, root)
        if origin.release == FIRST_RELEASE:
            # It loads the engine, which most studies never need.
            from polyframe.study.storage import version1

            return version1.upgrade(pieces)
        return tuple(decode(node) for _, node in pieces)

    def build_on(self, *releases: str) -> None:
        """Record that the result will hang on what these releases did by an older method."""
        with self._lock:
            self.origin = attrs.evolve(self.origin, builds_on=sorted({*self.origin.builds_on, *releases}))
            self._stamp = self.origin.as_text()

    def _take_up(self, checkpoints: Checkpoints, recipe: Recipe, names: Collection[str]) -> None:
        found = {root: origins for name in names for root, origins in checkpoints.roots(name).items()}
        roots = {root: list(map(Origin.from_text, found[root])) for root in sorted(found, key=_generation)}
        usable = [
            root
            for root, origins in roots.items()
            if origins and all(each.fits(recipe) and each.attempt >= self.origin.attempt for each in origins)
        ]
        self._root = f"{recipe.digest}.{max(map(_generation, roots), default=0) + 1}"
        if usable:
            last, origins = usable[-1], roots[usable[-1]]
            self.origin = attrs.evolve(self.origin, attempt=origins[0].attempt)
            if piece := checkpoints.get((last,)):
                self._root, self.finished = last, Finished(piece.value, Origin.from_text(piece.origin))
            elif self._replays(checkpoints, recipe, last, origins):
                self._root = usable.pop()
                self.build_on(*(release for origin in origins for release in origin.builds_on))
        if usable and roots[usable[-1]][0].attempt == self.origin.attempt:
            self._older = usable[-1], roots[usable[-1]][0]
        for root in roots.keys() - {self._root, *(self._older or ())[:1]}:
            checkpoints.drop((root,))

    def _replays(self, checkpoints: Checkpoints, recipe: Recipe, root: str, origins: list[Origin]) -> bool:
        if origins[0].revision > self.origin.revision:
            raise PolyframeError(
                f"It was begun by Polyframe {origins[0].release}, whose method is newer than that of "
                f"{__version__}. Upgrade to carry on, or overwrite the task."
            )
        if origins[0].revision < self.origin.revision:
            return False
        # A plugin's task that runs a built-in one in its own context has no revision to show for it.
        return (
            self.origin.revision > 1
            or not (recipe.plugins or recipe.local_modules)
            or all(origin.release == __version__ for origin in origins)
            or not any(holds_engine_records(node) for _, node in _pieces(checkpoints, root))
        )


def _generation(root: str) -> int:
    return int(root.partition(".")[2] or 0)


def _pieces(checkpoints: Checkpoints, root: str) -> list[tuple[Place, Node]]:
    found = ((place, checkpoints.get(place)) for place in checkpoints.places(root))
    return [(place, piece.value) for place, piece in found if piece]
