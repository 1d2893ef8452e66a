"""Files in which each column is a [section] of its own, as Coulter counters write."""

import re

from polyframe.core.tabular import Row, is_number
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured.headings import Role, meaning
from polyframe.parents.measured.table import Table

_SECTION = re.compile(r"\[#?([^\]]+)\]")
# The code of the size axis on which a Coulter counter worked out its statistics.
_VOLUME_AXIS = re.compile(r"xscale ?= ?72\b", re.IGNORECASE)


def sections_table(rows: list[Row]) -> Table | None:
    """A section of sizes beside the section of as many amounts, or None if the sheet has no such pair."""
    if not any(_name(row) for row in rows[:10]):
        return None
    sections: dict[str, list[Row]] = {}
    current: list[Row] = []
    for row in rows:
        if name := _name(row):
            current = sections[name] = []
        else:
            current.append(row)
    columns = {name: body for name, body in sections.items() if body and is_number(_whole(body[0]))}
    sizes, amounts = (
        max((n for n in columns if meaning(n).role == role), key=lambda n: len(columns[n]), default=None)
        for role in (Role.SIZE, Role.AMOUNT)
    )
    if not sizes or not amounts:
        return None
    settings = [row for body in sections.values() for row in body if "=" in as_text(row.cells[0])]
    if any(_VOLUME_AXIS.match(row.text) for row in sections.get("SizeStats", ())):
        settings = [Row(row.place, (row.text.replace("=", " (µm^3)=", 1),)) for row in settings]
    counter = any(re.match("(?i)program.*multisizer", row.text) for row in rows[:10])
    heights = [*map(_whole, columns[amounts]), ""]
    spare = len(columns[sizes]) - len(columns[amounts])
    return Table(
        names=(f"{sizes} (lower bin edge, µm)", f"{amounts} (number)") if counter else (sizes, amounts),
        rows=tuple(Row(row.place, (_whole(row), h)) for row, h in zip(columns[sizes], heights, strict=False)),
        above=tuple(settings),
        format="Coulter counter" if counter else None,
        fault=None
        if spare in (0, 1)
        else f"[{sizes}] has {len(columns[sizes])} values, but [{amounts}] has {len(columns[amounts])}. "
        "Save the file again.",
    )


def _name(row: Row) -> str | None:
    match = _SECTION.fullmatch(row.text) if str(row.cells[0]).startswith("[") else None
    return match[1] if match else None


def _whole(row: Row) -> str | float:
    """A line's one value, whose decimal comma may have been taken for a separator."""
    return row.cells[0] if len(row.cells) == 1 else ",".join(map(as_text, row.cells))
