"""The errors that densdep raises on purpose. Each message is whole: it names cause and remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_NAMES_LISTED = 24


class DensdepError(Exception):
    """The base of every deliberate error."""


class InputError(DensdepError, ValueError):
    """A file, name or value is wrong, or lies past a limit."""


class ComputationError(DensdepError):
    """The input was sound, but a solver could not finish."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one or else all of them."""
    names = list(known)
    near = [other for other in names if other.casefold() == name.casefold()]
    near = near or get_close_matches(name[:200], names, n=1)
    refusal = f"unknown {kind} {name[:200]!r}"
    if near:
        return f"{refusal}; did you mean {near[0]!r}?"
    if not names:
        return refusal
    more = ", ..." if len(names) > MOST_NAMES_LISTED else ""
    return f"{refusal}; choose from {', '.join(names[:MOST_NAMES_LISTED])}{more}"
