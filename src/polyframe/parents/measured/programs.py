"""The programs whose exports follow a convention that they do not state, and how each is recognised."""

import re
from collections.abc import Sequence

import attrs

from polyframe.core.tabular import Row
from polyframe.parents.measured.headings import Role
from polyframe.parents.measured.table import Table

IMAGEJ, NANOSIGHT, ZETASIZER, MASTERSIZER = "ImageJ", "NanoSight", "Zetasizer", "Mastersizer"

_MASTERSIZER_WORDS = re.compile(
    r"mastersizer|obscuration|user sizes|dx? ?\((10|0[.,]1)\)|d ?\[4[,.;] ?3\]", re.IGNORECASE
)
_MASTERSIZER_HEADING = re.compile(r"% ?(volume|number) in|(volume|number) in ?\(?%\)?")
_IMAGEJ_HEADING = re.compile(
    r"label|mean|stddev|mode|min|max|[bx]?[xy]m?|perim\.?|major|minor|angle|circ\.?|feret\w*|minferet|(raw)?intden"
    r"|median|%area|slice|ar|round|solidity"
)


def names_a_mastersizer(rows: Sequence[Row]) -> bool:
    return any(_MASTERSIZER_WORDS.search(row.text) for row in rows)


def recognised(table: Table, sheet: Sequence[Row]) -> Table:
    """The table, marked with the program that wrote it if its headings or titles give that away."""
    names = [name.casefold() for name in table.names]
    if any("included in distribution" in name for name in names):
        fault = "holds NanoSight's raw tracks, which list each particle once a frame. Use its Summary file instead."
        return attrs.evolve(table, fault=fault)
    if any(re.match(r"nta\b|.*nanosight", row.text, re.IGNORECASE) for row in sheet[:10]):
        return attrs.evolve(table, format=NANOSIGHT)
    if any(map(_MASTERSIZER_HEADING.fullmatch, names)):
        return attrs.evolve(table, format=MASTERSIZER)
    sizes = any(re.match(r"area\b|feret$", name) for name in names)
    amounts = any(
        said.role == Role.AMOUNT and name != "%area" for name, said in zip(names, table.meanings, strict=True)
    )
    if sizes and not amounts and any(map(_IMAGEJ_HEADING.fullmatch, names)):
        return attrs.evolve(table, format=IMAGEJ)
    return table
