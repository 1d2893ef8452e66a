"""Results as tables on a terminal. A table too wide for it continues below, so no number is ever cut."""

from collections.abc import Mapping
from itertools import groupby

import attrs
import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from polyframe.core.result import Result
from polyframe.core.results import SweepResult
from polyframe.core.scales import scale_of
from polyframe.report.comparison import beside_theory, different_fluids
from polyframe.report.contents import number_at
from polyframe.report.notation import heading, indents, rounded, shown
from polyframe.report.provenance import Provenance
from polyframe.report.tables.layout import remarks, tables_of
from polyframe.report.tables.table import COST, Table
from polyframe.report.text import printable

_MOST_ROWS, _SAMPLED_ROWS, _FEW_ROWS = 40, 12, 10
_GAP = 2
_CAPTIONS = {
    "dense_points": "Beyond the freezing of hard spheres:",
    "critical_points": "All critical points:",
    "beside theory": "Beside the theory of the same fluid:",
    "predictions": "Predicted:",
}
_MAIN_COLUMNS = (
    "cloud.n",
    "cloud.eta",
    "shadow.n",
    "shadow.eta",
    "shadow.mean",
    "shadow.delta",
    "separates_on",
)


def print_tables(results: Mapping[str, Result], console: Console) -> None:
    """Print each task's answers and warnings, and why any task failed."""
    origin = Provenance.of(results)

    def say(text: str, style: str = "", *, wrap: bool = True) -> None:
        console.print(Text(_encodable(text, console), style=style), soft_wrap=not wrap)

    for name, result in results.items():
        kind = origin.kind(name)
        say(printable(name) + (f" ({printable(kind)})" if kind else "") + _cost(result), "bold")
        for table in tables_of(result, origin.unit(name)) + beside_theory(name, results, origin):
            if table.role != "answer":
                continue
            if isinstance(result, SweepResult) and table.name != "summary" and len(table.rows) > _MOST_ROWS:
                say(f"  (the report has {len(table.rows)} rows of {printable(table.name)})\n", "dim")
            else:
                if caption := _CAPTIONS.get(table.name):
                    say(f"  {caption}", "dim")
                for line, style in _lines(table, console):
                    say(line, style, wrap=False)
        for warning in remarks(result, "warnings"):
            say(f"Warning: {printable(warning, lines=True)}", "yellow")
        for failure in remarks(result, "failures"):
            say(f"No answer: {printable(failure, lines=True)}", "red")
        if remarks(result, "warnings") or remarks(result, "failures"):
            say("")
    units = {name: unit for name in results if (unit := origin.unit(name) or scale_of(results[name]))}
    for unit in dict.fromkeys(units.values()):
        own = [printable(name) for name in units if units[name] == unit]
        where = "" if len(own) == len(results) else f"In {', '.join(own)}: "
        say(f"{where}Size 1 is {unit.value:.4g} {printable(unit.unit)}, and n is per cube of that side.\n")
    for notice in different_fluids(results, origin):
        say(f"{printable(notice)}\n", "yellow")
    for name, message in origin.errors.items():
        say(f"{printable(name)} failed: {printable(message, lines=True)}\n", "red")
    for name in origin.pending:
        say(f"{printable(name)} has not finished.\n", "yellow")


def _cost(result: Result) -> str:
    steps = result.results if isinstance(result, SweepResult) else [result]
    trials, seconds = (
        sum(found.value for step in steps if (found := number_at(step, name))) for name in COST
    )
    if not trials:
        return ""
    time = f" in {seconds:,.{1 if seconds < 100 else 0}f} CPU seconds" if seconds else ""
    critical = [found.value for step in steps if (found := number_at(step, "critical.temperature"))]
    shared = ", counting a shared critical point for each step" if len(set(critical)) < len(critical) else ""
    return f": {trials:,.0f} trials{time}{shared}"


def _abridged(table: Table) -> Table:
    """The table without its costs. A long one has fewer digits, and a long cloud curve fewer columns."""
    names = [name for name in table.shown_columns if name not in COST or not any(table.column("trials"))]
    long = len(table.rows) > _FEW_ROWS
    if long and "shadow.n" in names:
        if any(name.startswith("shadow.mean_in_") for name in names):
            names.remove("shadow.mean")
        kept = (*table.keys, *_MAIN_COLUMNS, *(["stable"] if False in table.column("stable") else []))
        names = [name for name in names if name in kept or name.startswith("shadow.mean_in_")]
    rows = [
        {name: rounded(row.get(name), 5) if long else row.get(name) for name in names} for row in table.rows
    ]
    return attrs.evolve(table, rows=rows)


def _encodable(text: str, console: Console) -> str:
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


def _lines(whole: Table, console: Console) -> list[tuple[str, str]]:
    """The table's lines with their styles: in as many blocks as the width needs, each led by the keys."""
    table, rows = _abridged(whole), _sample(whole)
    columns: dict[str, list[str]] = {}
    names = table.shown_columns
    if len(names) == len(table.keys):
        return []
    for name in names:
        cells = [table.rows[row].get(name) for row in rows]
        group, quantity = table.heading(name)
        texts = [printable(group), printable("T" if name == "temperature" else heading(quantity))]
        texts += [" " * indent + shown(cell) for indent, cell in zip(indents(cells), cells, strict=True)]
        columns[name] = [_encodable(text, console) for text in texts]
    widths = {name: max(map(cell_len, texts)) + _GAP for name, texts in columns.items()}

    lines = []
    for block in _blocks(table, widths, console.width):
        for row in range(len(rows) + 2):
            line = "".join(
                columns[name][row] + " " * (widths[name] - cell_len(columns[name][row])) for name in block
            )
            if line.strip():
                lines.append((" " * _GAP + line.rstrip(), "cyan" if row < 2 else ""))
        lines.append(("", ""))
    if len(rows) < len(table.rows):
        lines.insert(
            -1, (f"  ({len(rows)} of {len(table.rows)} rows; the report has the whole table)", "dim")
        )
    elif set(whole.shown_columns) - {*names, *COST}:
        lines.insert(-1, ("  (the report has more columns)", "dim"))
    return lines


def _sample(table: Table) -> list[int]:
    """Evenly spread rows. Those of one temperature or density stay together, as a curve's two branches do."""
    if len(table.rows) <= _MOST_ROWS:
        return list(range(len(table.rows)))
    leading = [key for key in table.keys if key not in ("branch", "phase")]
    marks = [[row.get(key) for key in leading] if leading else row for row in table.rows]
    groups = [list(same) for _, same in groupby(range(len(marks)), key=marks.__getitem__)]
    count = max(2, _SAMPLED_ROWS * len(groups) // len(marks))
    chosen = np.unique(np.linspace(0, len(groups) - 1, count).round().astype(int))
    return [row for group in chosen for row in groups[group]][:_MOST_ROWS]


def _blocks(table: Table, widths: dict[str, int], width: int) -> list[list[str]]:
    """Split the columns into blocks that fit, keeping a group such as the shadow's together if it can be."""
    room = width - sum(widths[key] for key in table.keys)
    others = [name for name in widths if name not in table.keys]
    blocks: list[list[str]] = [[]]
    for group, members in groupby(others, key=lambda name: table.heading(name)[0]):
        names = list(members)
        together = group and sum(widths[name] for name in names) <= room
        for piece in [names] if together else [[name] for name in names]:
            if blocks[-1] and sum(widths[name] for name in blocks[-1] + piece) > room:
                blocks.append([])
            blocks[-1] += piece
    return [table.keys + block for block in blocks]
