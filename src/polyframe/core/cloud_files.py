"""Cloud points from a table as a laboratory keeps it."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from polyframe.core.cloud_data import ALTERNATIVES, Datum, Reading
from polyframe.core.errors import InputError
from polyframe.core.records import Array
from polyframe.core.tabular import Cell, Mark, Row, is_missing, is_number, read_numbers, read_sheets
from polyframe.core.tabular.rows import as_text

# Headings are matched in lower case, with blanks for underscores.
_WORDS = {
    "temperature": r"\bt\d?\b|\btemp|\bt ?(?:cp|cl|c|cloud)\b|\bcpt?\b|cloud ?point|°|℃|kelvin|celsius|trübung|温度",
    "control": r"\bchi\b|χ|\bcontrol\b|reservoir",
    "eta": r"\b(?:eta|phi|vf)\d?\b|[ηφϕ]|vol\w*[ .-]*(?:frac|%|per|pct)|% ?\(?vol|v/v|volumenbruch|volumenanteil|"
    r"fraction volumique|(?:packing|colloid) frac|体积分数|体積分率",
    "density": r"^(?:number )?density$",
}
_ERROR = re.compile(
    r"±|\+/?-|\b(?:err\w*|unc\w*|sd|se|sem|std\w*|stdev|sigma|dev\w*|fehler|incertitude)\b|"
    r"^(?:[σδ∆]|u ?\(|delta ?|d(?=t\b|phi|eta))"
)
_BY_MASS = re.compile(r"\b(?:wt|w|weight|mass\w*|conc\w*|c|mol\w*)\b|w/[wv]|g ?/ ?[mcd]?[lm]")
_NOT_BY_VOLUME = re.compile(r"\b(?:wt|weight|mass\w*|mol\w*)\b|w/[wv]|g ?/ ?[mcd]?[lm]")
_DEGREES = {
    "°C": (r"[°º˚o] ?c\b|deg\w*\.? ?c\b|celsius|(?:[(\[/,]|\bin|\btemp\w*) ?c\b", 1.0, 273.15),
    "°F": (r"[°º˚o] ?f\b|deg\w*\.? ?f\b|fahrenheit|(?:[(\[/,]|\bin|\btemp\w*) ?f\b", 5 / 9, 459.67 * 5 / 9),
    "K": (r"\bk\b|kelvin", 1.0, 0.0),
}
_WITH_ERROR = re.compile(r"(.+?) ?(?:±|\+/?-) ?(.+)")
_LIKE_CELSIUS = 5, 150  # too high for a reduced temperature, and too low for a solution in kelvin


@attrs.frozen
class _Table:
    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    name: str


def read_cloud_points(
    path: Path, columns: Mapping[str, str | int], sheet: str | int | None, decimal: Mark | None
) -> Reading:
    """`columns` names, or numbers from 1, those that the headings leave open."""
    try:
        sheets = _chosen_sheets(read_sheets(path, words="[°±ηφχ]|trübung|温度"), sheet)
        tables = [table for name, rows in sheets.items() for table in _tables(name, rows)]
        if not tables:
            raise InputError("holds no table of numbers. It needs a column of temperatures and one of eta.")
        found, refusals = [], []
        for table in tables:
            try:
                found.append((table, _roles(table, columns)))
            except InputError as error:
                refusals.append((len(table.rows), error))
        if not found:
            raise max(refusals, key=lambda refusal: refusal[0])[1]
        if len(found) > 1:
            places = " and ".join(table.rows[0].place for table, _ in found[:3])
            way = "Choose one with sheet" if found[0][0].name != found[1][0].name else "Keep one of them"
            raise InputError(f"has several tables of cloud points, at {places}. {way}.")
        reading = _read(*found[0], decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return attrs.evolve(reading, warnings=tuple(f"{path.name}: {text}" for text in reading.warnings))


def _chosen_sheets(sheets: dict[str, list[Row]], sheet: str | int | None) -> dict[str, list[Row]]:
    if sheet is None:
        return sheets
    for number, name in enumerate(sheets, 1):
        if sheet in (number, name):
            return {name: sheets[name]}
    known = f"Its sheets are {', '.join(map(repr, sheets))}." if any(sheets) else "It is no workbook."
    raise InputError(f"has no sheet {sheet!r}. {known}")


def _split(cell: Cell) -> tuple[Cell, Cell]:
    """A value and its error, where the cell has both."""
    match = _WITH_ERROR.fullmatch(cell) if type(cell) is str else None
    return (match[1], match[2]) if match and is_number(match[1]) and is_number(match[2]) else (cell, "")


def _tables(sheet: str, rows: Sequence[Row]) -> list[_Table]:
    """Each run of rows with numbers, under the one or two rows of words that head it."""
    tables: list[tuple[list[Row], list[Row]]] = []
    words: list[Row] = []
    for row in rows:
        numbers = sum(is_number(_split(cell)[0]) for cell in row.cells)
        if not numbers:
            words.append(row)
            continue
        heading = [each for each in words[-2:] if sum(c != "" and not is_missing(c) for c in each.cells) > 1]
        if not tables or any(_meanings(as_text(cell)) for each in heading for cell in each.cells):
            # A row of units may fill one column only.
            units = (
                [words[-1]] if heading and heading[-1] is not words[-1] and len(words[-1].text) < 8 else []
            )
            tables.append((heading + units, []))
        tables[-1][1].append(row)
        words = []
    return [_headed(sheet, heading, body) for heading, body in tables if max(len(r.cells) for r in body) > 1]


def _headed(sheet: str, heading: list[Row], body: list[Row]) -> _Table:
    if len(heading) == 2 and sum(bool(_meanings(as_text(cell))) for cell in heading[0].cells) < 2:
        heading = heading[1:]  # The first is the end of a preamble.
    width = max(len(row.cells) for row in [*heading, *body])
    names = []
    for j in range(width):
        name, *units = [as_text(row.at(j)) for row in heading] or [""]
        names.append(" ".join([name, *(f"({unit.strip('()[]')})" for unit in units if unit)]).strip())
    return _Table(tuple(names), tuple(body), sheet)


def _plain(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", heading).lower().lstrip("# ")


def _meanings(heading: str) -> list[str]:
    """What a heading may stand for. "err" is the error of the column before it."""
    text, unmarked = _plain(heading), _ERROR.sub(" ", _plain(heading)).strip()
    names = [name for name, words in _WORDS.items() if re.search(words, unmarked)]
    names = ["control"] if "control" in names else names
    if re.search(r"shadow|resid|\bfit|calc|model|theor|time|room|ambient|rate|/ ?min", text):
        return []
    return ([f"{name}_err" for name in names] or ["err"]) if _ERROR.search(text) else names


def _roles(table: _Table, columns: Mapping[str, str | int]) -> dict[str, int]:
    """The column of each field of a `Datum`."""
    listed = ", ".join(f'{j} "{name}"' for j, name in enumerate(table.headings[:20], 1) if name)
    advice = (
        f"{f'Its columns are {listed}' if listed else 'Its columns have no headings'}. "
        "Name them, or number them from 1, as in columns = {temperature = 2, eta = 1}."
    )
    # In a text file, a blank or a comma inside a value would shift the columns under their headings.
    beyond = max((j for j, name in enumerate(table.headings, 1) if name), default=len(table.headings))
    for row in table.rows if not table.name and not any(type(j) is int for j in columns.values()) else ():
        if any(map(is_number, row.cells[beyond:])):
            raise InputError(f"{row.place} has more numbers than there are headings. {advice}")
    roles = {role: _column(table, role, wanted, advice) for role, wanted in columns.items()}
    candidates: dict[str, list[int]] = {}
    before = None
    for j, heading in enumerate(table.headings):
        named = [role for role, column in roles.items() if column == j]
        meanings = named or _meanings(heading)
        if meanings == ["err"]:
            meanings = [f"{before}_err"] if before in _WORDS else []
        if not named and any(is_number(_split(row.at(j))[0]) for row in table.rows):
            for meaning in meanings:
                candidates.setdefault(meaning, []).append(j)
        before = meanings[0] if len(meanings) == 1 else None
    for pair in ALTERNATIVES:
        # The second of a pair is read only in the absence of the first.
        role = next((name for source in (roles, candidates) for name in pair if name in source), None)
        if role is None:
            by_mass = pair[0] == "eta" and any(_BY_MASS.search(_plain(name)) for name in table.headings)
            hint = " A concentration by mass must first be turned into a volume fraction." if by_mass else ""
            raise InputError(f"no column is recognised as {pair[0]}.{hint} {advice}")
        for name in (role, f"{role}_err"):
            # Errors are guessed only for a column that could itself have been.
            open_choice = name not in roles and len(candidates.get(name, [])) > 1
            if open_choice or (
                name not in roles and name in candidates and role in columns and role in candidates
            ):
                raise InputError(f"it is unclear which column is {name}. {advice}")
            if name not in roles and name in candidates:
                roles[name] = candidates[name][0]
    if len(set(roles.values())) < len(roles):
        raise InputError(f"one column would stand for two things. {advice}")
    return roles


def _column(table: _Table, role: str, wanted: str | int, advice: str) -> int:
    names = [name.casefold() for name in table.headings]
    if isinstance(wanted, str):
        matches = [j for j, name in enumerate(names) if name == wanted.casefold()]
        matches = matches or [j for j, name in enumerate(names) if name.startswith(f"{wanted.casefold()} ")]
    else:
        matches = [wanted - 1] if 0 < wanted <= len(names) else []
    if len(matches) != 1:
        raise InputError(f"columns.{role} = {wanted!r} picks {len(matches)} columns. {advice}")
    return matches[0]


def _read(table: _Table, roles: dict[str, int], decimal: Mark | None) -> Reading:
    warnings: list[str] = []
    rows = [row for row in table.rows if not _is_remark(row, roles)]
    halves = [[Row(row.place, tuple(_split(cell)[k] for cell in row.cells)) for row in rows] for k in (0, 1)]
    sources = {role: (halves[0], j) for role, j in roles.items()}
    for role, j in roles.items():
        if role in _WORDS and any(row.at(j) for row in halves[1]):
            sources.setdefault(f"{role}_err", (halves[1], j))
    values, unit = dict[str, Array](), None
    for role, (cells, j) in sources.items():
        heading, quantity = table.headings[j], role.removesuffix("_err")
        label = f'column "{heading}"' if heading else f"column {j + 1}"
        values[role] = read_numbers(cells, j, label, decimal, warnings)
        # An error is in the unit of its value, unless it names its own.
        texts = [_plain(heading), _plain(table.headings[roles.get(quantity, j)])]
        if quantity == "temperature":
            named = next(
                (name for text in texts for name, (words, *_) in _DEGREES.items() if re.search(words, text)),
                None,
            )
            _, factor, zero = _DEGREES[named or "K"]
            values[role] = values[role] * factor + (zero if role == quantity else 0)
            unit = "K" if named and role == quantity else unit
        elif quantity == "eta" and _NOT_BY_VOLUME.search(texts[0]):
            raise InputError(f"{label} is not by volume. Turn it into a volume fraction first.")
        if quantity != "temperature":
            values[role] /= _per_cent(texts, rows, j)
        elif role != quantity and "%" in texts[0]:
            raise InputError(f"{label} is a relative error. Give it in degrees.")
    return _points(rows, values, unit, warnings)


def _is_remark(row: Row, roles: Mapping[str, int]) -> bool:
    """Whether a row is a note, or sums up the others."""
    summary = re.fullmatch(r"(?:mean|average|total|sum|std|sd|min|max)\W*", as_text(row.at(0)).lower())
    return bool(summary) or not any(is_number(_split(row.at(j))[0]) for j in roles.values())


def _per_cent(headings: Sequence[str], rows: Sequence[Row], column: int) -> Array:
    in_heading = any(re.search(r"%|per ?cent|\bpct", heading) for heading in headings)
    return np.array([100.0 if in_heading or "%" in as_text(row.at(column)) else 1.0 for row in rows])


def _points(rows: Sequence[Row], values: dict[str, Array], unit: str | None, warnings: list[str]) -> Reading:
    points, skipped = [], []
    for i, row in enumerate(rows):
        given = {role: float(column[i]) for role, column in values.items() if not math.isnan(column[i])}
        if any(role in _WORDS and role not in given for role in values):
            skipped.append(row.place)
            continue
        try:
            points.append(Datum(**given))
        except InputError as error:
            raise InputError(
                f"{row.place}: {error} A heading gives the unit, as in T (°C) or φ (%)."
            ) from None
    if not points:
        raise InputError("no row has both a temperature and a volume fraction.")
    if skipped:
        warnings.append(
            f"Left out for a missing value: {', '.join(skipped[:10])}{', …' * (len(skipped) > 10)}."
        )
    if unit is None and all(
        _LIKE_CELSIUS[0] < (point.temperature or 0) < _LIKE_CELSIUS[1] for point in points
    ):
        warnings.append(
            'The temperatures have no unit, and are taken as absolute. For Celsius, head them "T (°C)".'
        )
    return Reading(tuple(points), unit, tuple(dict.fromkeys(warnings)))
