"""Writes a report's files into a folder."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import attrs

from polyframe.core.errors import InputError, PolyframeError
from polyframe.core.result import Result
from polyframe.core.results import Snapshot
from polyframe.report.comparison import beside_theory, different_fluids
from polyframe.report.contents import find, unit_of
from polyframe.report.figures import overview
from polyframe.report.figures.gallery import sheets_of
from polyframe.report.figures.sheets import FORMATS, Sheet, render, width_in_panels
from polyframe.report.html import page
from polyframe.report.provenance import Provenance
from polyframe.report.tables.layout import tables_of
from polyframe.report.tables.spreadsheet import csv_bytes
from polyframe.report.text import file_stems, printable
from polyframe.report.xyz import extended_xyz


def write(results: Mapping[str, Result], folder: Path, formats: Iterable[str]) -> list[Path]:
    """Every file of the report, the page first."""
    if not isinstance(results, Mapping) or not all(isinstance(r, Result) for r in results.values()):
        raise InputError('report: give the results of a study, or a dict such as {"name": result}.')
    output = _Output(folder, _checked(formats))
    origin = Provenance.of(results)
    fluids = overview.fluids_of(results, origin)
    sections = []
    for name, stem in file_stems(results).items():
        result, unit = results[name], origin.unit(name)
        tables = tables_of(result, unit) + beside_theory(name, results, origin)
        stems = file_stems(table.name for table in tables)
        sheets = sheets_of(result, unit or unit_of(result), overview.binodal_beside(name, fluids))
        sheets = [attrs.evolve(sheet, thermal=origin.is_derived(name)) for sheet in sheets]
        sheets += overview.comparison(name, fluids, origin)
        sections.append(
            page.Section(
                name=name,
                anchor=f"task-{stem}",
                result=result,
                tables=[
                    (table, output.save(f"tables/{stem}.{stems[table.name]}.csv", csv_bytes(table)))
                    for table in tables
                ],
                snapshots=output.snapshots(result, stem),
                pictures=[output.picture(sheet, f"figures/{stem}.{sheet.name}") for sheet in sheets],
            )
        )
    diagrams = [
        output.picture(sheet, sheet.name if sheet.name == overview.NAME else f"figures/{sheet.name}")
        for sheet in overview.phase_diagrams(fluids)
    ]
    output.save(
        "report.html", page.whole(origin, different_fluids(results, origin), diagrams, sections).encode()
    )
    return output.written[::-1]


def _checked(formats: Iterable[str]) -> list[str]:
    wanted = [formats] if isinstance(formats, str) else list(formats)
    for suffix in wanted:
        if str(suffix).lower().removeprefix(".") not in FORMATS:
            raise InputError(f"report: {suffix!r} is not a format for figures. Use {', '.join(FORMATS)}.")
    return list(dict.fromkeys(suffix.lower().removeprefix(".") for suffix in wanted))


@attrs.define
class _Output:
    folder: Path
    formats: list[str]
    written: list[Path] = attrs.Factory(list)

    def save(self, name: str, content: bytes) -> str:
        """Replace a file in one step, so that an interruption leaves the old one whole."""
        path = self.folder / name
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            cause = f"{error.filename} is a file" if isinstance(error, FileExistsError) else error.strerror
            raise PolyframeError(
                f"{path} cannot be written: {cause}. Mend that, or use another folder."
            ) from None
        self.written.append(path)
        return name

    def picture(self, sheet: Sheet, stem: str) -> page.Picture:
        """Save a figure. One that cannot be drawn, as by a plugin's faulty `plot`, costs only itself."""
        try:
            drawn = render(sheet, dict.fromkeys(["png", *self.formats]))
        except Exception as error:
            problem = f"The figure {stem} could not be drawn: {type(error).__name__}: {error}"
            warnings.warn(printable(problem), stacklevel=2)
            return page.Picture(caption=problem)
        kept = drawn if stem == overview.NAME else self.formats
        files = {suffix: self.save(f"{stem}.{suffix}", drawn[suffix]) for suffix in kept}
        return page.Picture(
            caption=sheet.caption, png=drawn["png"], files=files, panels=width_in_panels(sheet)
        )

    def snapshots(self, result: Result, stem: str) -> list[str]:
        """One file for each state that has snapshots. In a sweep they are numbered by step, from 1."""
        frames: dict[str, list[Snapshot]] = {}
        for trail, snapshot in find(result, Snapshot, bulk=True):
            holder = trail[:-1] if isinstance(trail[-1], int) else trail
            steps = [step + 1 if isinstance(step, int) else step for step in holder]
            name = " ".join(str(step) for step in steps if step not in ("results", "snapshots"))
            frames.setdefault(name, []).append(snapshot)
        return [
            self.save(f"snapshots/{stem}{f'.{own}' if name else ''}.xyz", extended_xyz(frames[name]).encode())
            for name, own in file_stems(frames).items()
        ]
