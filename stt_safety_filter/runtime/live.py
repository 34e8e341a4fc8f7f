"""Which keys may change while the filter runs."""

import re
from collections.abc import Mapping
from typing import Any

from stt_safety_filter.core.errors import ConfigError

_LIVE = re.compile(
    r"mode|(actuator|noise|filter|modes)\..+|robot\.(radius|footprint)|.+\.(timeout|ignore_stamps)"
    r"|command\.(fallback|following_error|when_stopped|hold)|barriers\.[^.]+\.(?!(type|topic|qos)$).+"
)
_SWITCH = re.compile(r"barriers\.[^.]+(\.masks\.[^.]+)?\.enabled")


def only_switches(changes: Mapping[str, Any]) -> bool:
    """Whether the changes only switch barriers and masks, which needs nothing built anew."""
    return all(_SWITCH.fullmatch(name) for name in changes)


def is_live(name: str) -> bool:
    """Whether the key with this dotted name may change at run time."""
    return _LIVE.fullmatch(name) is not None


def require_live(changes: Mapping[str, Any], prefix: str = "") -> None:
    """Raise unless every key in `changes`, dotted or nested, may change at run time."""
    for name, value in changes.items():
        if isinstance(value, Mapping):
            require_live(value, f"{prefix}{name}.")
        elif not is_live(f"{prefix}{name}"):
            raise ConfigError(f"{prefix}{name} cannot change while the node runs; restart it")
