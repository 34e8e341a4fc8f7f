"""Writing a simulated state into the message types that the filter reads."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.runtime.messages.geometry import Quaternion, Vector, rotate
from stt_safety_filter.runtime.messages.joints import JointFields
from stt_safety_filter.runtime.messages.state_messages import ACCELERATION, ANGLES, POSITION, VELOCITY
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE, JOINT_TYPE
from stt_safety_filter.settings.topics import StateSettings


def write_state(
    message: Any, topic: StateSettings, names: list[str], state: Mapping[str, float], joints: JointFields
) -> None:
    """Fill a message for the topic that gives `names`. What the model has no state for is zero."""
    if topic.fields:
        for text, name in zip(topic.fields, names, strict=True):
            FieldPath(text, "state.fields", writable=True).write(message, state[name])
    elif topic.type == ARRAY_TYPE:
        message.data = array("d", [state[name] for name in names])
    elif topic.type == JOINT_TYPE:
        message.name = list(dict.fromkeys(joints[name][0] for name in names))
        values = {place: state[name] for name, place in joints.items()}
        message.position = [values.get((joint, "position"), 0.0) for joint in message.name]
        message.velocity = [values.get((joint, "velocity"), 0.0) for joint in message.name]
    else:
        _write_motion(message, topic, state)


def _write_motion(message: Any, topic: StateSettings, state: Mapping[str, float]) -> None:
    def vector(names: tuple[str, str, str]) -> Vector:
        return state.get(names[0], 0.0), state.get(names[1], 0.0), state.get(names[2], 0.0)

    w, x, y, z = orientation = _quaternion(*vector(ANGLES))
    into_body, turn_rate = (w, -x, -y, -z), state.get("yaw_dot", state.get("w", 0.0))
    if hasattr(message, "linear_acceleration"):
        holder, (forward, left, up) = message, vector(ACCELERATION)
        _set(message.linear_acceleration, rotate(into_body, (forward, left, up + topic.gravity)))
        message.angular_velocity.z = turn_rate
    else:
        holder = getattr(message.pose, "pose", message.pose)
        _set(holder.position, vector(POSITION))
    holder.orientation.w = w
    _set(holder.orientation, (x, y, z))
    if hasattr(message, "twist"):
        world = rotate(orientation, (state["v"], 0.0, 0.0)) if "v" in state else vector(VELOCITY)
        _set(message.twist.twist.linear, rotate(into_body, world) if topic.twist_frame == "body" else world)
        message.twist.twist.angular.z = turn_rate


def _set(target: Any, vector: Vector) -> None:
    target.x, target.y, target.z = vector


def _quaternion(roll: float, pitch: float, yaw: float) -> Quaternion:
    (cr, sr), (cp, sp), (cy, sy) = (
        (math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll, pitch, yaw)
    )
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
