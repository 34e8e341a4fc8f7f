"""Where the state and the commands come from and go to."""

from dataclasses import dataclass
from typing import Literal

from stt_safety_filter.settings.schema.forms import message_type, topic_name, variable_name
from stt_safety_filter.settings.schema.keys import Floats, Texts, key

Qos = Literal["best_effort", "reliable", "latched"]

_ARRAY = "std_msgs/msg/Float64MultiArray"


@dataclass(frozen=True, kw_only=True)
class StateSettings:
    """A topic that gives the model's states, or some of them."""

    topic: str = key("state", "The topic's name.", form=topic_name)
    type: str = key(_ARRAY, "Its message type.", form=message_type)
    rate: float | None = key(None, "Of new samples; by default the filter's rate.", unit="Hz", above=0)
    timeout: float | None = key(
        None, "Age at which the robot is stopped; by default five samples, at least 0.25.", unit="s", above=0
    )
    ignore_stamps: bool = key(False, "Count age from arrival, for a publisher whose stamps are wrong.")
    states: Texts = key((), "The states that it gives; by default all that it holds.", form=variable_name)
    fields: Texts = key((), "A field path for each state, to read a message of any type.")
    twist_frame: Literal["body", "world"] = key("body", "The frame of an Odometry message's twist.")
    gravity: float = key(9.80665, "Taken out of an Imu's acceleration.", unit="m/s²", at_least=0)
    use_covariance: bool = key(
        False, "Widen derived margins while the message's covariance exceeds the declared noise."
    )
    align: bool = key(True, "Turn an Imu's acceleration from its own heading to that of the pose's topic.")
    qos: Qos = key("best_effort", "The default connects to any publisher.")


@dataclass(frozen=True, kw_only=True)
class CommandSettings:
    """The planner's command, and the safe one."""

    input_topic: str = key("command_nominal", "The planner's command.", form=topic_name)
    output_topic: str = key("command", "The safe command.", form=topic_name)
    interface: Literal["direct", "position"] = key(
        "direct", "Whether commands are the model's inputs, or positions whose velocity `actuator` limits."
    )
    type: str = key(_ARRAY, "The input's message type.", form=message_type)
    output_type: str | None = key(None, "The output's type; by default the input's.", form=message_type)
    timeout: float = key(
        0.5, "Age of the planner's command at which the robot is stopped.", unit="s", above=0
    )
    ignore_stamps: bool = key(False, "Count age from arrival, for a publisher whose stamps are wrong.")
    fields: Texts = key((), "A field path for each input, to use a message of any type.")
    frame: Literal["world", "body"] = key(
        "world", "The frame of an integrator chain's Twist or Accel, or of a tool's twist that names none."
    )
    tool: str | None = key(
        None, "The link of an arm whose velocity a Twist or TwistStamped gives.", form=variable_name
    )
    passthrough: Texts = key((), "Fields copied unfiltered; by default angular.z if it is no input.")
    passthrough_held: Texts = key(
        (), "Those of them that keep their value in a stop; by default all named as an angle or a position."
    )
    constants: Texts = key((), "Fields set in every output, each as `path=number`.")
    following_error: Floats = key(
        (0.2,),
        "How far a robot may fall behind its position setpoint, which then waits for it.",
        unit="rad or m",
        above=0,
    )
    time_from_start: float = key(
        0.01, "Of the one point in a JointTrajectory that goes out.", unit="s", above=0, at_most=10
    )
    fallback: Floats | None = key(None, "The command during a fault, instead of the model's stop.")
    when_stopped: Literal["publish", "silent"] = key("publish", "What to do once a stop is complete.")
    hold: float = key(1.0, "How long a complete stop is published before silence.", unit="s", at_least=0)
    mode_topic: str | None = key(
        None, "PX4's VehicleControlMode; by default in fmu/out/ beside the output.", form=topic_name
    )
    heartbeat_topic: str | None = key(
        None, "For PX4's OffboardControlMode; by default beside the output.", form=topic_name
    )
    input_qos: Qos = key("best_effort", "The default connects to any publisher.")
    output_qos: Qos = key("reliable", "The default connects to reliable and best-effort subscribers.")

    @property
    def published_type(self) -> str:
        """The type of the safe command's messages."""
        return self.output_type or self.type
