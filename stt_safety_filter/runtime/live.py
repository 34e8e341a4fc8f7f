"""Which keys may change while the filter runs."""

import re
from collections.abc import Mapping
from typing import Any

from stt_safety_filter.core.errors import ConfigError

_LIVE = re.compile(
    r"mode|(actuator|noise|filter)\..+|robot\.(radius|footprint)|.+\.(timeout|ignore_stamps)|command\.(fallback|following_error|when_stopped|hold)"
    r"|barriers\.[^.]+\.(?!(type|topic|qos)$).+"
)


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
