"""What the rows around a table say of it."""

import re
from collections.abc import Iterator, Sequence

import attrs

from polyframe.core.tabular import Cell, Row
from polyframe.core.tabular.rows import as_text
from polyframe.parents.measured.headings import meaning, words
from polyframe.parents.measured.options import Values, Weighting
from polyframe.parents.measured.vocabulary import in_english, is_known

# No export has more lines of settings, and each is searched word by word.
_MOST_ROWS = 2000
_KINDS = "number|count|surface(?: area)?|area|volume|mass|weight|intensity"
_BASIS_KEY = re.compile(
    r"\W*(?:(?:size|diameter|particle|distribution|result|transform|data|de|du|der|di|of|la)\W+)*"
    r"(?:basis|weight|weighting|weighted by|distribution|type)(?:\W+(?:distribution|type|basis|size|de|di|of|la))*\W*"
)
_BASIS_VALUE = re.compile(rf"(?:by )?({_KINDS})(?:\W+(?:basis|based|weighted|weighting|distribution))?\W*")
_PHRASE = re.compile(
    rf"(?:(?:distribution|size|psd|result|amount|share|histogram|weighted)\b[^%]*|^\W*)\b(?:by|en|nach) ({_KINDS})\b"
    rf"|(?:weighting|(?:distribution|result) type)\W+({_KINDS})\b"
    rf"|\b({_KINDS})\W+(?:weighting|weighted|distribution|based|basis|size distribution)"
)
# A label and its value in one cell. Only a number can follow a mere space or comma, which labels hold too.
_INLINE = re.compile(r"([^=]*[^=\s]) ?(?:[:=] ?|(?<=[^\W\d]|[)\]0])[ ,](?=[\d.,]+ ?[^\W\d]*$))([^:=%]+)")


@attrs.frozen
class Setting:
    """A label, and the cells that follow it, by column."""

    place: str
    column: int
    key: str
    values: dict[int, Cell]


def settings_in(rows: Sequence[Row]) -> Iterator[Setting]:
    """Each label with its values, whether a row has "Mean", "5" or "Mean: 5" or several such pairs."""
    for row in rows[-_MOST_ROWS:]:
        setting = None
        # Above a single column of numbers, nothing showed that the semicolon is a separator.
        cells = row.cells if len(row.cells) > 1 else [part.strip() for part in row.text.split(";")]
        for j, cell in enumerate(cells):
            if cell in ("", ":", "="):
                continue
            if setting and (not setting.values or not _is_label(cell)):
                setting.values[j] = cell
            if _is_label(cell):
                if setting:
                    yield setting
                inline = _INLINE.fullmatch(str(cell))
                key, values = (inline[1], {j: inline[2]}) if inline else (str(cell), {})
                setting = Setting(row.place, j, key.rstrip(" :="), values)
        if setting:
            yield setting


def _is_label(cell: Cell) -> bool:
    return isinstance(cell, str) and re.match(r"[-+<>]?[\d.,]", cell) is None


def weightings(rows: Sequence[Row]) -> dict[Weighting, str]:
    """The weightings that these rows give the table under them, each with the words that give it.

    A setting, as in "Distribution base: Volume", counts before a title, as in "Distribution by volume".
    """
    found: dict[Weighting, str] = {}
    for setting in settings_in(rows):
        value = as_text(next(iter(setting.values.values()), ""))
        if _BASIS_KEY.fullmatch(in_english(setting.key)) and (
            match := _BASIS_VALUE.fullmatch(in_english(value))
        ):
            found[_weighting(match[1])] = f"{setting.key}: {value}"
    if found:
        return found
    for row in reversed(rows[-_MOST_ROWS:]):
        text = in_english(row.text[:200])
        if not re.search(words("mean|median|average"), text) and (match := _PHRASE.search(text)):
            found.setdefault(_weighting(match[1] or match[2] or match[3]), row.text[:60])
            if row is rows[-1]:
                break
    return found


def by_length(rows: Sequence[Row]) -> str | None:
    """The setting, such as "Weight: Diameter", that weights the amounts by the first power of the size."""
    for setting in settings_in(rows):
        value = as_text(next(iter(setting.values.values()), ""))
        key = in_english(setting.key)
        # "Size basis: Diameter" only says which size is measured.
        weights = _BASIS_KEY.fullmatch(key) and re.search("weight|distribution|transform", key)
        if weights and in_english(value) in ("length", "diameter") and not key.startswith("size"):
            return f"{setting.key}: {value}"
    return None


def _weighting(word: str) -> Weighting:
    return "area" if "area" in word else meaning(word).weighting or "volume"


def values_in(rows: Sequence[Row]) -> Values | None:
    """What the amounts are, where a setting such as "Units: dw/dlogDp" says so."""
    for setting in settings_in(rows):
        value = as_text(next(iter(setting.values.values()), ""))
        if in_english(setting.key) in ("unit", "units") and is_known(in_english(value)):
            return meaning(value).values
    return None
