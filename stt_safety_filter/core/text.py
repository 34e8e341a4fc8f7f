"""Pieces of error messages."""

import difflib
from collections.abc import Iterable, Sequence

_LONGEST_QUOTE = 80
_MOST_CHOICES = 30
_MOST_NAMES = 6


def quote(value: object) -> str:
    """A user's value as a message shows it: escaped, and cut short if it is long."""
    shown = repr(value)
    return shown if len(shown) <= _LONGEST_QUOTE else f"{shown[: _LONGEST_QUOTE - 3]}..."


def suggest(typed: str, choices: Iterable[str]) -> str:
    """The choice nearest to what was typed, if any is near, and then the valid choices."""
    names = list(choices)
    valid = ", ".join(names[:_MOST_CHOICES]) + (", ..." if len(names) > _MOST_CHOICES else "")
    nearest = difflib.get_close_matches(typed[:_LONGEST_QUOTE].lower(), names, n=1)
    return f"did you mean {nearest[0]!r}? (valid: {valid})" if nearest else f"valid: {valid or 'none'}"


def listed(names: Sequence[str]) -> str:
    """The first few of `names`, and how many more there are."""
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
