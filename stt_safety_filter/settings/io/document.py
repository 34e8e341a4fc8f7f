"""A YAML file as dictionaries, lists and text, within limits on its size.

Scalars stay text until the schema gives them a type, so `y` can name an axis and `1e-4` is a number.
"""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

MAX_FILE_BYTES = 1 << 20
MAX_NESTING = 20
MAX_VALUES = 200_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_MERGE = "<<"
_CHARACTERS_PER_VALUE = 100  # A long text counts as many values, or its aliases would cost nothing.
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING}"


def read_limited(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise ConfigError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if len(content) > limit:
        raise ConfigError(f"the file is larger than the limit of {limit >> 20} MiB")
    return content


def read_document(path: Path, *, last_wins: bool = False) -> Any:
    """A key that is given twice is refused, unless the `last_wins`, as in the files of other programs."""
    content = read_limited(path, MAX_FILE_BYTES)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in another encoding does no harm; a damaged key or value is refused by the schema.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # text copied from a web page
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER), last_wins).document()
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_error(error, text)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise ConfigError(f"not a YAML text file: {str(error).splitlines()[0]}") from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    if "nesting depth" in str(error.problem):  # Newer parsers look ahead and reach their own limit first.
        return f"line {number + 1}: {_TOO_DEEP}"
    hint = "check indentation, brackets and quotes here and in the line above"
    if error.context_mark and "expected ':'" in str(error.problem):  # It is noticed only on the next line.
        number, hint = error.context_mark.line, "write name: value, with a space after the colon"
    line = "".join(text.splitlines()[number : number + 1])
    hint = "indent with spaces, not tabs" if "\t" in line else hint
    return f"line {number + 1}: not valid YAML at {quote(line.strip())}: {error.problem}; {hint}"


class _Anchor(NamedTuple):
    value: Any
    size: int
    height: int


class _Builder:
    """Builds values from the parser's events, and stops at the first that passes a limit."""

    def __init__(self, events: Iterator[Any], last_wins: bool) -> None:
        self._events, self._last_wins = events, last_wins
        self._count = self._deepest = 0
        self._anchors: dict[str, _Anchor] = {}

    def document(self) -> Any:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        found = None
        for start in starts:
            value = self._value(next(self._events), 0)
            if value is not None and found is not None:
                raise _at(start, "a second YAML document starts here; remove the --- line")
            found = found if value is None else value
        return found

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        count, deepest, self._deepest = self._count, self._deepest, depth
        self._add(1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE, depth, event)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(entry, depth + 1) for entry in self._entries()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(value, self._count - count, self._deepest - depth)
        self._deepest = max(self._deepest, deepest)
        return value

    def _entries(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for event in self._entries():
            if not isinstance(event, yaml.ScalarEvent):
                raise _at(event, "a key must be plain text")
            name, value = event.value, self._value(next(self._events), depth)
            if name in own and not self._last_wins:
                raise _at(event, f"{quote(name)} is given twice, as {quote(own[name])} and as {quote(value)}")
            if name != _MERGE:
                own[name] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise _at(event, f"<< merges keys, not {quote(parent)}")
                inherited = parent | inherited
        return inherited | own

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise _at(event, f"the alias {quote(event.anchor)} has no finished anchor before it")
        value, size, height = self._anchors[event.anchor]
        self._add(size, depth + height, event)
        return value

    def _add(self, size: int, depth: int, event: Any) -> None:
        self._count, self._deepest = self._count + size, max(self._deepest, depth)
        if depth > MAX_NESTING:
            raise _at(event, _TOO_DEEP)
        if self._count > MAX_VALUES:
            raise _at(event, f"with aliases expanded, the file passes the limit of {MAX_VALUES:,} values")


def _at(event: Any, problem: str) -> ConfigError:
    return ConfigError(f"line {event.start_mark.line + 1}: {problem}")
