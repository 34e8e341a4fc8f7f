"""One key's value, from text in a file or from a typed ROS parameter."""

import math
import numbers
import operator
import re
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.settings.schema.keys import Key, Rules

MAX_LIST_LENGTH = 10_000

_PAIR = re.compile(r"\[([^\[\]]+)\]")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)


def read_value(key: Key, raw: object) -> Any:
    """Return `raw` as the key's type, or raise `ConfigError` if it breaks one of the key's rules."""
    if typing.get_origin(key.annotation) is not tuple:
        return _scalar(key.annotation, raw, key.rules)
    entries = _corners(raw) if key.rules.corners else _entries(raw)
    if len(entries) > MAX_LIST_LENGTH:
        raise ConfigError(f"has {len(entries):,} values and the limit is {MAX_LIST_LENGTH:,}")
    if not entries:
        if key.default not in ((), None):
            raise ConfigError("is empty; give at least one value")
        return key.default
    if key.rules.lengths and len(entries) not in key.rules.lengths:
        raise ConfigError(f"needs {' or '.join(map(str, key.rules.lengths))} values, not {quote(entries)}")
    entry_type = typing.get_args(key.annotation)[0]
    return tuple(_scalar(entry_type, entry, key.rules) for entry in entries)


def _entries(raw: object) -> list[object]:
    is_list = isinstance(raw, Iterable) and not isinstance(raw, str | Mapping)
    return list(typing.cast(Iterable[object], raw)) if is_list else [raw]


def _corners(raw: object) -> list[object]:
    """Flatten pairs, which Nav2 writes inside quotes since a ROS parameter cannot nest lists."""
    if isinstance(raw, str) and not _PAIR.sub("", raw).strip("[], \n") and "[" in raw:
        raw = [pair.split(",") for pair in _PAIR.findall(raw)]
    corners = [_entries(entry) for entry in _entries(raw)]
    if len(corners) > 1 and {len(corner) for corner in corners} not in ({1}, {2}):
        raise ConfigError(
            f"each corner needs x and y, as in [[0.3, 0.2], [-0.3, 0.2], ...], not {quote(raw)}"
        )
    return [value for corner in corners for value in corner]


def _scalar(annotation: Any, raw: object, rules: Rules) -> object:
    if annotation is bool:
        return _truth(raw)
    if annotation is float:
        return _number(raw, rules)
    if annotation is int:
        if not _number(raw, rules).is_integer():
            raise ConfigError(f"expected a whole number, not {quote(raw)}")
        return int(_number(raw, rules))
    text = _text(raw)
    if typing.get_origin(annotation) is Literal:
        return choose(text, typing.get_args(annotation))
    return rules.form(text) if rules.form else text


def choose(text: str, choices: Iterable[str]) -> str:
    """The choice that `text` names, whatever its case."""
    for choice in choices:
        if choice.lower() == text.strip().lower():
            return choice
    raise ConfigError(f"{quote(text)} is not a choice; {suggest(text, choices)}")


def _truth(raw: object) -> bool:
    if isinstance(raw, bool | str) and str(raw).lower() in _TRUTHS:
        return _TRUTHS[str(raw).lower()]
    raise ConfigError(f"expected true or false, not {quote(raw)}")


def _text(raw: object) -> str:
    if isinstance(raw, bool):
        raise ConfigError(
            f"expected text, not {str(raw).lower()}: ROS reads a bare y, n, yes, no, on or off as true or "
            'false, so quote it, as in "y"'
        )
    if not isinstance(raw, str | numbers.Real):
        raise ConfigError(f"expected text, not {quote(raw)}")
    return str(raw).strip()


def _number(raw: object, rules: Rules) -> float:
    value = _float(raw)
    if math.isnan(value) or (math.isinf(value) and not rules.infinite):
        raise ConfigError(f"must be a finite number, not {value}")
    for bound, holds, relation in (
        (rules.above, operator.gt, "above"),
        (rules.at_least, operator.ge, "at least"),
        (rules.below, operator.lt, "below"),
        (rules.at_most, operator.le, "at most"),
    ):
        if bound is not None and not holds(value, bound):
            raise ConfigError(f"must be {relation} {bound:g}, not {value:g}")
    return value


def _float(raw: object) -> float:
    if isinstance(raw, bool) or not isinstance(raw, str | numbers.Real):
        raise ConfigError(f"expected a number, not {quote(raw)}")
    try:
        if isinstance(raw, str):
            return float(re.sub(r"\.(?=inf|nan)", "", raw.lower().replace("−", "-")))
        return float(raw)
    except (ValueError, OverflowError):
        raise ConfigError(
            f"expected a number, not {quote(raw)}; write it with a decimal point and no unit, as in 0.25, "
            "and a list in brackets, as in [0.25, 1.0]"
        ) from None
