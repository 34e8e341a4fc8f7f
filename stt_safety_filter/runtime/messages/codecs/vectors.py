"""Twists and accelerations, in which an input's name gives its place."""

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.codecs.plain import FieldCodec
from stt_safety_filter.settings.topics import CommandSettings

# Each of these types holds a linear and an angular vector below the given prefix.
TWIST_TYPES = {"geometry_msgs/msg/Twist": "", "geometry_msgs/msg/TwistStamped": "twist."}
VECTOR_TYPES = TWIST_TYPES | {"geometry_msgs/msg/Accel": "", "geometry_msgs/msg/AccelStamped": "accel."}
# MAVROS takes accelerations as a bare vector, which stands for the linear part.
VECTOR3_TYPE = "geometry_msgs/msg/Vector3Stamped"
_COMPONENTS = {
    "linear.x": ("v", "vx", "ax", "u_x"),
    "linear.y": ("vy", "ay", "u_y"),
    "linear.z": ("vz", "az", "u_z"),
    "angular.x": ("u_roll",),
    "angular.y": ("u_pitch",),
    "angular.z": ("w", "u_yaw"),
}
_COMPONENT_OF = {name: component for component, names in _COMPONENTS.items() for name in names}


class VectorCodec(FieldCodec):
    """A Twist or Accel, stamped or not, or a Vector3Stamped."""

    nan_means_unused = False
    can_hold_positions = False

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        turns = any(_COMPONENT_OF.get(name) == "angular.z" for name in model.inputs)
        if message_type in VECTOR_TYPES and not (settings.fields or turns):
            # A drone's fence does not depend on its heading, and it must still be able to turn.
            self.passthrough = ["angular.z"]

    def default_fields(self, key: str) -> list[str]:
        if unknown := [name for name in self.model.inputs if name not in _COMPONENT_OF]:
            raise ConfigError(
                f"{key}: {self.type} has no place for the input {unknown[0]!r}; it knows"
                f" {', '.join(_COMPONENT_OF)}. Name each input's field in command.fields, or an arm's"
                " tool link in command.tool."
            )
        components = [_COMPONENT_OF[name] for name in self.model.inputs]
        if self.type == VECTOR3_TYPE:
            return [component.replace("linear", "vector") for component in components]
        return [self.full_path(component) for component in components]

    def full_path(self, text: str) -> str:
        """Let `linear.x` and `twist.linear.x` mean the same, so one list serves input and output type."""
        sign, path = ("-", text[1:]) if text.startswith("-") else ("", text)
        bare = path.removeprefix("twist.").removeprefix("accel.")
        known = self.type in VECTOR_TYPES and bare in _COMPONENTS
        return sign + VECTOR_TYPES[self.type] + bare if known else text
