"""Results as HTML: the report's one page, and a fragment for a notebook."""

import base64
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple
from urllib.parse import quote

import attrs
import jinja2
from markupsafe import Markup

from polyframe.core.result import Result
from polyframe.report.contents import described, is_simulated
from polyframe.report.notation import heading, indents, rounded, shown
from polyframe.report.provenance import Provenance
from polyframe.report.tables.layout import remarks, tables_of
from polyframe.report.tables.table import Table
from polyframe.report.text import printable

_MOST_ROWS = 2000
_FIGURE_SPACE = "\u2007"  # as wide as a digit
_ROLES = ("parent", "free_energy", "potential", "sampler")


@attrs.frozen(kw_only=True)
class Picture:
    """A figure, `panels` wide, and its files by format. Without `png`, the caption says what went wrong."""

    caption: str
    png: bytes | None = None
    files: dict[str, str] = attrs.Factory(dict)
    panels: int = 1


@attrs.frozen(kw_only=True)
class Section:
    """What the page shows of one task. Each table comes with the name of its CSV file."""

    name: str
    anchor: str
    result: Result
    tables: Sequence[tuple[Table, str]]
    pictures: Sequence[Picture]
    snapshots: Sequence[str]


class _Grid(NamedTuple):
    """A table as text. `groups` has each heading that spans columns, with their count."""

    groups: list[tuple[str, int]]
    names: list[str]
    headings: list[str]
    rows: list[tuple[str, ...]]
    left_out: int


def whole(
    origin: Provenance, notices: Sequence[str], diagrams: Sequence[Picture], sections: Sequence[Section]
) -> str:
    """The page. It has no script, and loads nothing."""
    template = _templates().get_template("page.html")
    return template.render(origin=origin, notices=notices, diagrams=diagrams, sections=sections)


def fragment(result: Result) -> str:
    return _templates().get_template("notebook.html").render(result=result, tables=tables_of(result))


def _grid(table: Table) -> _Grid:
    names, columns = table.shown_columns, []
    for name in names:
        cells = table.column(name)[:_MOST_ROWS]
        if name == "cpu_seconds" or (table.role == "diagnostics" and name not in table.keys):
            cells = [rounded(cell, 3) for cell in cells]
        columns.append(
            [_FIGURE_SPACE * i + shown(cell) for i, cell in zip(indents(cells), cells, strict=True)]
        )
    groups, quantities = zip(*map(table.heading, names), strict=True)
    spans = [(group, len(list(same))) for group, same in groupby(groups)] if any(groups) else []
    rows = list(zip(*columns, strict=True))
    return _Grid(spans, names, list(map(heading, quantities)), rows, len(table.rows) - len(rows))


def _parts(section: Section, origin: Provenance) -> dict[str, str]:
    """The parts that a task used, as far as its kind tells, and the rest of its settings."""
    method = origin.kind(section.name).partition(".")[0]
    simulated = method == "simulation" or is_simulated(section.result)
    unused: tuple[str, ...] = (
        ("free_energy",) if simulated else ("potential", "sampler") if method == "theory" else ()
    )
    unused = tuple(role for role in unused if role != "potential" or not origin.is_derived(section.name))
    settings = origin.settings(section.name)
    swept = settings.get("sweep", {})
    parts = {role: origin.part(section.name, role) for role in _ROLES if role not in (*unused, *swept)}
    for name in swept:
        role, _, parameter = name.partition(".")
        if isinstance(parts.get(role), dict):
            parts[role] = parts[role] | {parameter: "swept"}
    return {role.replace("_", " "): described(part) for role, part in parts.items() if part is not None}


def _as_text(value: Any) -> Any:
    return value if isinstance(value, Markup) else printable(value, lines=True)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("polyframe.report.html"),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(grid_of=_grid, parts_of=_parts, remarks=remarks)
    environment.filters.update(
        base64=lambda png: base64.b64encode(png).decode(), url=quote, described=described
    )
    return environment
