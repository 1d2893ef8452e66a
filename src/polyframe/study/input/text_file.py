"""A study file as TOML data, however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from polyframe.core.errors import InputError

MAX_BYTES = 2**20
MAX_DEPTH = 32

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOO_DEEP = f"tables and lists are nested more than {MAX_DEPTH} deep, which is the limit. Flatten them."
# What a line that is not TOML may hold, and the way out.
_HINTS = {
    "[“”‘’]": 'Use straight quotes, as in "text".',
    "[\u00a0\u200b\u2009\u202f\u3000\ufeff]": "The line holds a special or invisible space: type it again.",
    "[−–—]": "Write a minus sign as a plain hyphen.",
    r'"[^"]*\\': "A backslash starts an escape: write a path with / or in 'single quotes'.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.4, and lists in [brackets].",
    r"\d\s*%": "Write a percentage as a fraction: 40% is 0.4.",
    r"[=\[, ]-?\.\d|\d\.(?!\d)": "A decimal point needs a digit on each side, as in 0.5 or 3.0.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": 'Put text in quotes, as in kind = "schulz".',
}


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text and its tables. The caller puts the file's name before an error."""
    text = re.sub("\r\n?", "\n", _decoded(_contents(path)))
    # The parser's cost grows with the square of a dotted key's length.
    if re.search(rf"(?:\.[\w\"' \t-]++){{{MAX_DEPTH * 8}}}", text):
        raise InputError(_TOO_DEEP)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(_not_toml(str(error), text)) from None
    _check_depth(tables)
    return text, tables


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{error.strerror}. Give the path of a study file; `polyframe example` writes one."
        ) from None
    if data.startswith(b"\x89HDF"):
        raise InputError("this is a result file, not a study file. `polyframe report` shows it.")
    if len(data) > MAX_BYTES:
        raise InputError("a study file may hold at most 1 MiB. Split it, or build the study in Python.")
    return data


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        # UTF-16 with no mark: a TOML file starts with an ASCII character.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        text = data.decode(encoding, errors="replace").lstrip("\ufeff")
    # The code page cannot be known, and does not matter in a comment.
    for number, line in enumerate(text.splitlines(), 1):
        if "\ufffd" in re.sub(r"""("(?:\\.|[^"\\])*"|'[^']*')|#.*""", r"\1", line[:10_000]) + line[10_000:]:
            raise InputError(f"line {number} is not {encoding.upper()} text. Save the file as UTF-8.")
    return text


def _not_toml(message: str, text: str) -> str:
    lines = text.split("\n")
    found = re.search(r"at line (\d+)", message)
    line = lines[int(found[1]) - 1 if found else -1].strip(" \t")[:200]
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), None)
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "Give each key and each table once."
    hint = hint or "Each line must be a [table], a key = value, or a # comment."
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    return f"not valid TOML: {message[:200]}{f': {shown}' if shown else ''}\n{hint}"


def _check_depth(tables: dict[str, Any]) -> None:
    level: list[Any] = [tables]
    for _ in range(MAX_DEPTH):
        inside = (item for each in level for item in (each.values() if isinstance(each, dict) else each))
        level = [item for item in inside if isinstance(item, dict | list)]
    if level:
        raise InputError(_TOO_DEEP)
