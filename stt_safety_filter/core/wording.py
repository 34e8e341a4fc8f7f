"""Pieces of error messages."""

import difflib
from collections.abc import Iterable

_LONGEST_QUOTE = 80
_MOST_CHOICES = 30


def quote(value: object) -> str:
    """A user's value as a message shows it: escaped, and cut short if it is long."""
    shown = repr(value)
    return shown if len(shown) <= _LONGEST_QUOTE else f"{shown[: _LONGEST_QUOTE - 3]}..."


def suggest(typed: str, choices: Iterable[str]) -> str:
    """The choice nearest to what was typed, if any is near, and then the valid choices."""
    names = list(choices)
    listed = ", ".join(names[:_MOST_CHOICES]) + (", ..." if len(names) > _MOST_CHOICES else "")
    nearest = difflib.get_close_matches(typed[:_LONGEST_QUOTE].lower(), names, n=1)
    return f"did you mean {nearest[0]!r}? (valid: {listed})" if nearest else f"valid: {listed or 'none'}"
