"""What was read from a size file, in words."""

from collections.abc import Mapping
from typing import Any


def describe_sizes(notes: Mapping[str, Any]) -> str:
    """The answer of `inspect_sizes` as lines of text."""
    unit = f" {notes['unit']}" if notes["unit"] else ""
    columns = f"sizes from {_column(notes['column'])}"
    if notes["amount"] is not None:
        columns += f", amounts from {_column(notes['amount'])}"
    lines = [
        f"format     {notes['format']}: {notes['rows']} rows, {columns}",
        f"mean       {notes['mean']:.4g}{unit or ' (the file names no unit)'}, diameter by number",
        f"delta      {notes['delta']:.4g}",
        f"range      {notes['smallest']:.4g} to {notes['largest']:.4g}{unit}",
    ]
    if kept := notes["kept"]:
        lines.append(
            f"kept       all but {_percent(kept['particles_dropped'])} of the particles and "
            f"{_percent(kept['volume_dropped'])} of their volume: "
            f"mean {kept['mean'] * notes['mean']:.4g}{unit}, delta {kept['delta']:.4g}"
        )
    for key in ("chosen", "assumed", "checked", "warnings"):
        lines += [f"{key.removesuffix('s'):<11}{sentence}" for sentence in notes.get(key, ())]
    if notes["advice"]:
        lines += [
            f"advice     {notes['advice']}",
            "",
            "cutoff  box volume  particles dropped  volume dropped  delta",
        ]
        lines += [
            f"{row['cutoff']:6g}{row['box_volume']:12d}{_percent(row['particles_dropped']):>19}"
            f"{_percent(row['volume_dropped']):>16}{row['delta']:7.3f}"
            for row in notes["cutoffs"]
        ]
    return "\n".join(lines)


def _column(name: str | int) -> str:
    return f'"{name}"' if isinstance(name, str) else f"column {name}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
