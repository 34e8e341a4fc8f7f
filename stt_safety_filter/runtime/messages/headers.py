"""The stamp and the frame in a message's header."""

import math
from typing import Any


def stamp_of(message: Any) -> float:
    """Return a message's header stamp in seconds; 0 if it is unset, and NaN if the type has none."""
    header = getattr(message, "header", None)
    stamp = getattr(header, "stamp", None)
    return math.nan if stamp is None else float(stamp.sec + 1e-9 * stamp.nanosec)


def frame_name(text: str) -> str:
    """Return a frame's name without the leading slash that ROS 1 allowed."""
    return text.lstrip("/")


def frame_of(message: Any) -> str:
    """The frame in a message's header; empty if it has none."""
    return frame_name(getattr(getattr(message, "header", None), "frame_id", ""))
