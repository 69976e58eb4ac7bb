"""The one error that users are meant to read."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(Exception):
    """Something the user gave cannot be used. The message names the place and the cure."""


def suggest(word: str, choices: Iterable[str], most_listed: int = 12) -> str:
    """A sentence that points from a wrong name to the right one, or lists what there is."""
    known = sorted(choices)
    if close := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{close[0]}'?"
    if not known:
        return "There are none yet."
    more = ", ..." if len(known) > most_listed else ""
    return f"Choose from: {', '.join(known[:most_listed])}{more}."


def first_few(names: Sequence[str], most: int) -> str:
    """As in "a, b and 3 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
