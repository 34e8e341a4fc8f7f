"""The forms that names must have. Each function returns the usual spelling or raises ConfigError."""

import re

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

MAX_NAME_LENGTH = 200
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"


def _matched(pattern: str, text: str, wanted: str) -> re.Match[str]:
    if len(text) > MAX_NAME_LENGTH:
        raise ConfigError(f"{quote(text)} is longer than the limit of {MAX_NAME_LENGTH} characters")
    match = re.fullmatch(pattern, text)
    if not match:
        raise ConfigError(f"{quote(text)} is not {wanted}")
    return match


def section_name(text: str) -> str:
    return _matched(r"\w[\w-]*", text, "a name: use letters, digits, _ and -")[0]


def variable_name(text: str) -> str:
    """A state, input, axis or link. Robot descriptions have names such as `left/wrist` and `Revolute 2`."""
    return _matched(
        r"\w[\w./:()#+ -]*(?<! )", text, "a name: use letters, digits, spaces and _ . / : ( ) # + -"
    )[0]


def topic_name(text: str) -> str:
    wanted = "a ROS topic name: use letters, digits and _, with / between the parts"
    return _matched(rf"(~?/)?{_WORD}(/{_WORD})*", text, wanted)[0]


def message_type(text: str) -> str:
    match = _matched(rf"({_WORD})(?:/msg)?/({_WORD})", text, "a message type such as nav_msgs/msg/Odometry")
    return f"{match[1]}/msg/{match[2]}"
