"""Each state's variance, as the covariance in a message reports it."""

from collections.abc import Sequence
from typing import Any

from stt_safety_filter.core.audit.allowances import UNREPORTED
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.messages.geometry import rotate, unit_quaternion
from stt_safety_filter.runtime.messages.state_messages import ANGLES, POSITION, TURN_RATE, VELOCITY
from stt_safety_filter.settings.topics import StateSettings

_TYPES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped")
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def require_covariance(key: str, settings: StateSettings) -> None:
    """Refuse `use_covariance` on a topic whose covariance cannot be matched to its states."""
    if settings.type not in _TYPES or settings.fields:
        raise ConfigError(
            f"{key}.use_covariance: takes {' or '.join(_TYPES)}, without {key}.fields; got {settings.type}"
        )


def variances(message: Any, settings: StateSettings, names: Sequence[str]) -> list[float]:
    """Return a variance for each of the states `names`, or 0 where the message reports none."""
    found = dict(zip((*POSITION, *ANGLES), _diagonal(message.pose), strict=True))
    if not found.keys() >= set(names):
        *linear, _, _, turning = _diagonal(message.twist)
        found |= dict.fromkeys(TURN_RATE, turning)
        if settings.twist_frame == "world":
            found |= dict(zip(VELOCITY, linear, strict=True)) | {"v": max(linear[:2])}
        else:
            axes = [rotate(unit_quaternion(message.pose.pose.orientation), axis) for axis in _AXES]
            for place, name in enumerate(VELOCITY):
                found[name] = sum(axis[place] ** 2 * part for axis, part in zip(axes, linear, strict=True))
            found["v"] = linear[0]
    return [found[name] for name in names]


def _diagonal(part: Any) -> list[float]:
    """Return the six variances of a pose or a twist, with 0 for those that are not reported.

    An ellipse that lies aslant is longer than its variances say. Each is therefore raised by its covariances
    with the other linear axes, which bounds the variance in every direction.
    """
    matrix = [float(entry) for entry in getattr(part, "covariance", ())]
    if len(matrix) != 36:
        return [0.0] * 6
    own = [entry if 0 < entry < UNREPORTED else 0.0 for entry in matrix[::7]]
    raised = list(own)
    for first, second in ((0, 1), (0, 2), (1, 2)):
        shared = min((own[first] * own[second]) ** 0.5, abs(matrix[6 * first + second]))
        raised[first] += shared
        raised[second] += shared
    return raised
