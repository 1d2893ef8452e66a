"""A reading held against the file's own mean and median, which settle what is open and expose what is wrong."""

import contextlib
import functools

import attrs

from polyframe import InputError
from polyframe.parents.measured.classes import ClassRows, size_classes
from polyframe.parents.measured.columns import Columns
from polyframe.parents.measured.conversion import POWERS, to_diameters
from polyframe.parents.measured.headings import Role
from polyframe.parents.measured.options import Account, Measure, Options, Position, Weighting
from polyframe.parents.measured.stated import Distribution, Statistic, statistics_in
from polyframe.parents.measured.table import Table

# Each is a share of the size, plus a share of the width of a class. Taking an edge for a centre misses by half a width.
# A program that worked from this very table agrees so closely, which is evidence for the way it was read.
_CLOSE = (0.003, 0.1)
# One that worked from the single particles, or from a wider range of sizes, still agrees this well.
# Programs place a median anywhere in its class.
_FAIR = {"mean": (0.03, 0.25), "median": (0.03, 0.5)}
# Dividing by d³ magnifies the rounding of the smallest classes.
_FAIR_WHEN_CONVERTED = 0.2


def own_statistics(table: Table, columns: Columns) -> list[Statistic]:
    """The stated means and medians that are those of the sizes, and not of some other column."""
    sizes = [j for j in table.numeric if table.meanings[j].role == Role.SIZE]
    found = []
    for statistic in statistics_in(table.above):
        # Of several sizes of one particle, it does not say which it is about.
        if columns.amount is not None or len(sizes) < 2:
            found.append(statistic)
    for statistic in statistics_in(table.below):
        values = statistic.values
        if columns.amount is None and len(table.numeric) > 1 and statistic.setting.column != columns.size:
            values = {j: value for j, value in values.items() if j == columns.size}
        elif columns.amount is None and len(table.numeric) > 1:
            values = {}
        elif columns.amount is not None and not (statistic.unit or statistic.measure or statistic.weighting):
            # A spreadsheet's "Mean" under a table is often just that of each column.
            means = [table.glance(j).mean() for j in values if j in table.numeric]
            values = {j: v for j, v in values.items() if all(abs(v - mean) > 0.05 * v for mean in means)}
        if values:
            found.append(attrs.evolve(statistic, values=values))
    return found


def _tolerance(distribution: Distribution, terms: tuple[float, float]) -> float:
    return terms[0] + terms[1] * distribution.width


@attrs.frozen(slots=False)
class Trials:
    """The ways to read a table of classes, to be tried against its statistics."""

    rows: ClassRows
    measure: Measure
    unit: str | None
    statistics: list[Statistic]
    options: Options

    @functools.cached_property
    def _by_position(self) -> dict[Position, Distribution]:
        found: dict[Position, Distribution] = {}
        positions: tuple[Position, ...] = (
            (self.rows.position,) if self.rows.position else ("centre", "lower", "upper")
        )
        for position in positions if self.statistics else ():
            with contextlib.suppress(InputError):  # which the reading that is chosen will raise again
                classes = size_classes(self.rows, position, self.options, Account())
                to_diameters(classes, self.measure)
                found[position] = Distribution(classes, self.measure, "number", self.unit)
        return found

    def _fits(self, position: Position, weighting: Weighting, statistics: list[Statistic]) -> bool:
        """Whether a mean and a median, of those that are stated, are closely met."""
        trial = attrs.evolve(self._by_position[position], weighting=weighting)
        kinds = {statistic.kind for statistic in statistics}
        met = {
            s.kind for s in statistics if trial.miss(s, s.weighting or weighting) < _tolerance(trial, _CLOSE)
        }
        return bool(kinds) and met == kinds

    def weighting(self) -> tuple[Weighting, Statistic] | None:
        """The only weighting that gives the statistics that name theirs, as D[4,3] does."""
        named = [statistic for statistic in self.statistics if statistic.weighting]
        lit = any(statistic.weighting == "intensity" for statistic in named)
        weightings = [weighting for weighting in POWERS if lit or weighting != "intensity"]
        fitting = [w for w in weightings if any(self._fits(p, w, named) for p in self._by_position)]
        return (fitting[0], named[0]) if len(fitting) == 1 else None

    def own(self, weighting: Weighting) -> list[Statistic]:
        """The statistics that may be in the table's own weighting."""
        return [statistic for statistic in self.statistics if statistic.weighting in (None, weighting)]

    def edge(self, weighting: Weighting) -> Position | None:
        """The edge that each size must be, if the centre clearly does not give the statistics and that does."""
        own = self.own(weighting)
        if "centre" in self._by_position:
            centre = attrs.evolve(self._by_position["centre"], weighting=weighting)
            if any(centre.least_miss(statistic) < 2 * _tolerance(centre, _CLOSE) for statistic in own):
                return None
        edges = [p for p in self._by_position if p != "centre" and self._fits(p, weighting, own)]
        return edges[0] if len(edges) == 1 else None


def compare(distribution: Distribution, statistics: list[Statistic], account: Account) -> str | None:
    """Stop unless the reading gives a stated mean and a stated median. Returns their unit, if they have one."""
    unit = None
    for kind in ("mean", "median"):
        verdicts = [(s, _agrees(distribution, s)) for s in statistics if s.kind == kind]
        if agreeing := [statistic for statistic, agrees in verdicts if agrees]:
            account.checked.append(f"{_beside(distribution, agreeing[0])}.")
            unit = unit or next((statistic.unit for statistic in agreeing if statistic.unit), None)
        elif wrong := [statistic for statistic, agrees in verdicts if agrees is False]:
            raise InputError(
                f"{wrong[0].setting.place}: {_beside(distribution, wrong[0])}. Rows may be missing, or the table "
                "may mean something else: set weighting, position, values or column. "
                "If the stated value is of other data, set check = false."
            )
    return unit


def _agrees(distribution: Distribution, statistic: Statistic) -> bool | None:
    """None where the table cannot tell, as the coarse tail of one by number cannot tell a mean by volume."""
    miss, fair = distribution.least_miss(statistic), _tolerance(distribution, _FAIR[statistic.kind])
    if miss < fair or statistic.weighting in (None, distribution.weighting):
        return miss < fair
    if miss < _FAIR_WHEN_CONVERTED:
        return None
    # The table gives this value as it stands, so it has the statistic's weighting and not the one it was given.
    mislabelled = distribution.miss(statistic, distribution.weighting) < _tolerance(distribution, _CLOSE)
    result = statistic.weighting == "number" and distribution.weighting != "intensity"
    return False if mislabelled or result else None


def _beside(distribution: Distribution, statistic: Statistic) -> str:
    options = [statistic.weighting] if statistic.weighting else [distribution.weighting, "number", "volume"]
    fair = _tolerance(distribution, _FAIR[statistic.kind])
    weighting = next((w for w in options if distribution.miss(statistic, w) < fair), options[0])
    measure = min(
        [statistic.measure] if statistic.measure else [distribution.measure, "diameter"],
        key=lambda m: distribution.miss(attrs.evolve(statistic, measure=m), weighting),
    )
    value = sum(distribution.statistic(statistic.kind, weighting, measure)) / 2
    unit = (
        f" {distribution.unit}{ {'area': '²', 'volume': '³'}.get(measure, '') }" if distribution.unit else ""
    )
    return f"{statistic}, and the table's {statistic.kind} by {weighting} is {value:.4g}{unit}"
