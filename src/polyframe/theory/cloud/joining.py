"""Which boundaries on neighbouring lines of the phase diagram lie on one curve."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple


class Crossing(NamedTuple):
    """The point with this `number`, at which a region `opens` or closes along a line."""

    place: float
    opens: bool
    number: int


def curves(lines: Sequence[Sequence[Crossing]], *, closing: bool) -> tuple[tuple[int, ...], ...]:
    """The numbers along each curve. With `closing`, two that end together between two lines are joined there."""
    links: defaultdict[int, list[int]] = defaultdict(list)
    for before, after in pairwise(map(sorted, lines)):
        for first, second in _links(before, after, closing):
            links[first.number].append(second.number)
            links[second.number].append(first.number)
    left = {crossing.number: None for line in lines for crossing in sorted(line)}
    found = []
    for start in sorted(left, key=lambda number: len(links[number]) > 1):
        if start in left:
            path, ahead = [], [start]
            while ahead:
                path.append(ahead[0])
                del left[ahead[0]]
                ahead = [number for number in links[path[-1]] if number in left]
            found.append((*path, start) if len(links[start]) > 1 else tuple(path))
    return tuple(found)


def _links(
    before: list[Crossing], after: list[Crossing], closing: bool
) -> Iterator[tuple[Crossing, Crossing]]:
    """Each crossing of the line with fewer goes to one that faces the same way, in order and as near as can be."""
    fewer, more = sorted((before, after), key=len)
    pattern = [each.opens for each in fewer]
    choices = [each for each in combinations(more, len(fewer)) if [one.opens for one in each] == pattern]
    if not choices:
        return
    chosen = min(
        choices,
        key=lambda each: sum(math.sqrt(abs(a.place - b.place)) for a, b in zip(each, fewer, strict=True)),
    )
    yield from zip(chosen, fewer, strict=True)
    free = set(more) - set(chosen) if closing else set()
    for pair in pairwise(more):
        if free.issuperset(pair):
            free -= set(pair)
            yield pair
