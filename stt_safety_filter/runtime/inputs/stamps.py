"""One warning for each topic whose header stamps cannot be right. Nothing else depends on stamps."""

from typing import Any

_TOLERANCE = 5.0


def stamp_warning(topic: str, message: Any, clock: float) -> str:
    """What is wrong with a message's stamp, or an empty string."""
    try:
        stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
    except (AttributeError, TypeError):
        return ""
    if stamp == 0 and clock > _TOLERANCE:
        fault = "are zero"
    elif abs(stamp - clock) > _TOLERANCE:
        fault = f"are {abs(stamp - clock):.0f} s {'ahead of' if stamp > clock else 'behind'} the clock"
    else:
        return ""
    return f"Stamps on {topic} {fault} (is use_sim_time the same everywhere?). Age is counted from arrival."
