"""The way out of a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence or two that give the nearest known name, if one is near, and all of them."""
    names = list(known)
    if not names:
        return "There are none to choose from."
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(word[:200].lower(), by_lower, n=1)
    guess = f'Did you mean "{by_lower[nearest[0]]}"? ' if nearest else ""
    return f"{guess}The choices are: {', '.join(names)}."
