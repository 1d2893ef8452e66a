"""All that a simulation task knows between two rounds, which is also what its checkpoint holds.

Samples are kept with the fields and weights that they were taken at, and walkers as configurations. None of that
depends on how the next round is chosen, so a later method can start from it.
"""

from collections.abc import Sequence

import attrs

from polyframe.core.records import Record
from polyframe.simulation.ensemble.chemical_potential import Fields
from polyframe.simulation.multicanonical.windows import Window
from polyframe.simulation.reweighting.conditions import Goal
from polyframe.simulation.reweighting.measurement import Measurement


@attrs.frozen(kw_only=True)
class Position(Record):
    """Fields that have been sampled, by the numbered `windows`, one for each phase. Two phases part at m = `cut`."""

    fields: Fields
    windows: tuple[int, ...]
    cut: float | None = None

    def renumbered(self, offset: int) -> "Position":
        return attrs.evolve(self, windows=tuple(k + offset for k in self.windows))


@attrs.frozen(kw_only=True)
class Point(Record):
    """A goal, and how far the search for it has come. It ends in a `measurement` or a `failure`.

    With no `precision` it ends as soon as it is found. A point that `follows` another waits until that one is
    nearly there, and sets out from where it stands. One that `spans_valley` has windows from phase to phase, which
    are numbered in `valley`, and one that `may_span` it gets them if they are the cheaper way to weigh its phases.
    One that is `emptied` has had windows laid from its lightest phase down to an empty box, for its pressure.
    `classes` are the classes of size that have proved to need a term of μ(σ), and `stepwise` says that polynomials
    have failed. One that is `subcritical` is known to have two phases, and only one that is `above_tc` may be a
    retrograde cloud point. `trail` is where each move began, and `retreats` counts the moves taken
    back, less those that held since. `overshoots` counts the moves after which two phases looked like one. `swings`
    counts those that flung one phase past its density, and its sign is the side on which that was last found.
    """

    goal: Goal
    position: Position
    precision: float | None = None
    follows: int | None = None
    spans_valley: bool = False
    may_span: bool = False
    valley: tuple[int, ...] = ()
    emptied: bool = False
    classes: tuple[int, ...] = ()
    stepwise: bool = False
    subcritical: bool = False
    above_tc: bool = False
    trail: tuple[Position, ...] = ()
    retreats: int = 0
    moves: int = 0
    near_moves: int = 0
    overshoots: int = 0
    swings: int = 0
    done: float = 0.0
    measurement: Measurement | None = None
    warnings: tuple[str, ...] = ()
    failure: str | None = None

    @property
    def ended(self) -> bool:
        return self.measurement is not None or self.failure is not None


@attrs.frozen(kw_only=True)
class Campaign(Record):
    """Every window that was sampled, the points that are sought, and the trials and rounds so far."""

    windows: tuple[Window, ...] = ()
    points: tuple[Point, ...] = ()
    trials: int = 0
    rounds: int = 0

    def with_windows(self, windows: Sequence[Window], position: Position) -> tuple["Campaign", Position]:
        """The campaign with windows that were numbered on their own, and a position among them."""
        offset = len(self.windows)
        moved = (attrs.evolve(w, origins=tuple(k + offset for k in w.origins)) for w in windows)
        return attrs.evolve(self, windows=(*self.windows, *moved)), position.renumbered(offset)


@attrs.frozen(kw_only=True)
class Start(Record):
    """Windows, numbered on their own, and a position among them from which a search can set out."""

    windows: tuple[Window, ...]
    position: Position
