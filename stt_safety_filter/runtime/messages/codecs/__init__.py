"""Between command messages and a model's inputs. A new message type is one class and one line here."""

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.codecs.base import CommandCodec, type_key
from stt_safety_filter.runtime.messages.codecs.cars import DRIVE_TYPES, CarTwistCodec, DriveCodec
from stt_safety_filter.runtime.messages.codecs.drones import POSE_TYPE, PoseCodec, SetpointCodec
from stt_safety_filter.runtime.messages.codecs.joints import JointCodec
from stt_safety_filter.runtime.messages.codecs.plain import ArrayCodec, FieldCodec
from stt_safety_filter.runtime.messages.codecs.trajectories import TrajectoryCodec
from stt_safety_filter.runtime.messages.codecs.twists import ToolTwistCodec
from stt_safety_filter.runtime.messages.codecs.vectors import (
    TWIST_TYPES,
    VECTOR3_TYPE,
    VECTOR_TYPES,
    VectorCodec,
)
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE, JOINT_TYPE, TRAJECTORY_TYPE
from stt_safety_filter.runtime.px4.messages import SETPOINT_TYPE
from stt_safety_filter.settings.registry import Registry
from stt_safety_filter.settings.schema.sections import prefixed
from stt_safety_filter.settings.topics import CommandSettings

__all__ = ["CODECS", "CommandCodec", "command_codec"]

CODECS: Registry[CommandCodec] = Registry(
    "stt_safety_filter.codecs",
    CommandCodec,
    {
        ARRAY_TYPE: ArrayCodec,
        JOINT_TYPE: JointCodec,
        TRAJECTORY_TYPE: TrajectoryCodec,
        **dict.fromkeys([*VECTOR_TYPES, VECTOR3_TYPE], VectorCodec),
        **dict.fromkeys(DRIVE_TYPES, DriveCodec),
        POSE_TYPE: PoseCodec,
        SETPOINT_TYPE: SetpointCodec,
    },
)


def command_codec(message_type: str, model: Model, settings: CommandSettings) -> CommandCodec:
    """The codec for the input's or the output's type. With `command.fields`, no plug-in is consulted."""
    if isinstance(model, Ackermann) and message_type in TWIST_TYPES and not settings.fields:
        return CarTwistCodec(message_type, model, settings)
    key = type_key(message_type, settings)
    if settings.tool and message_type == settings.type:
        if message_type not in TWIST_TYPES or settings.fields:
            raise ConfigError(
                f"command.tool: needs one of {', '.join(TWIST_TYPES)} as command.type, and no fields"
            )
        return ToolTwistCodec(message_type, model, settings)
    if settings.fields and message_type == SETPOINT_TYPE:
        return FieldCodec(message_type, model, settings)
    with prefixed(f"{key}: "):
        codec = (
            CODECS.built_in.get(message_type, FieldCodec) if settings.fields else CODECS.find(message_type)
        )
    if codec is None:
        choices = ", ".join(CODECS.names())
        raise ConfigError(f"{key}: {message_type!r} needs command.fields; these types need none: {choices}")
    return codec(message_type, model, settings)
