"""Whether the comma in lines such as "10,25" is a decimal mark, or parts a size from its count."""

import re

from polyframe import InputError
from polyframe.core.tabular import Mark, is_number
from polyframe.core.tabular.rows import clean
from polyframe.core.tabular.text import split
from polyframe.parents.measured.headings import Role, meaning


def commas_are_in_numbers(lines: list[str], decimal: Mark | None) -> bool:
    lines = [line.strip() for line in lines]
    data = [line for line in lines if all(is_number(cell.strip()) for cell in line.split(",") if cell)]
    if not data or not all(map(is_number, data)):
        return False
    if decimal == ",":
        return True
    above = lines[: lines.index(data[0])]
    heading = [meaning(str(clean(cell))) for cell in split(above[-1], ",")] if above else []
    if len(heading) > 2 and data[0].count(",") > 1:
        return False
    # "Size, nm" is one heading.
    two_headings = len(heading) == 2 and not (heading[1].only_unit and heading[1].role == Role.SIZE)
    if two_headings and any(said.role != Role.OTHER for said in heading):
        return False
    pairs = [line.partition(",") for line in data]
    if any(re.fullmatch(r"\d{3}\.\d+", after) for _, _, after in pairs):
        return bool(heading and heading[0].role == Role.SIZE) or any("," not in line for line in data)
    if decimal == ".":
        return False
    # No table of classes lacks a count, or writes one with a leading zero.
    if any(not after or re.match(r"0\d", after) for _, _, after in pairs):
        return True
    # Nor does it repeat a size, but two named columns of single particles may.
    repeats = len({before for before, _, _ in pairs}) < len(pairs)
    if repeats != two_headings:
        return repeats
    if not repeats and heading and heading[0].role == Role.SIZE and len(above[-1].split()) <= 2:
        return True
    raise InputError(
        f'"{data[0]}" may be one size with a decimal comma, or two columns. '
        'Set decimal = "," for the first, or decimal = "." for the second.'
    )
