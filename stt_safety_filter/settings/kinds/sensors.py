"""The keys of every barrier that reads a topic, and a tracked obstacle."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, check_angles, key
from stt_safety_filter.settings.topics import Qos


@dataclass(frozen=True, kw_only=True)
class TopicBarrierSettings(BarrierSettings):
    """A barrier that a topic feeds. A new kind sets `message_type`, and writes `build` and `decode`."""

    message_type: ClassVar[str] = ""

    topic: str = key(REQUIRED, "Where the data comes from.", form=topic_name)
    rate: float = key(10.0, "Of new messages.", unit="Hz", above=0)
    timeout: float = key(0.5, "Age of the data at which the robot is stopped.", unit="s", above=0)
    ignore_stamps: bool = key(False, "Count age from arrival, for a publisher whose stamps are wrong.")
    qos: Qos = key("best_effort", "The default connects to any publisher.")

    def decode(self, message: Any) -> Any:
        """Return what the barrier's `encode` takes for a message, or raise `InputError` to stop the robot."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class MovingObstacleSettings(TopicBarrierSettings):
    """Keeps a distance from something that publishes its odometry, such as another robot.

    The distance is in x, y and z if the model has a state `z`, and otherwise in x and y.
    """

    message_type = "nav_msgs/msg/Odometry"

    topic: str = key(REQUIRED, "The obstacle's nav_msgs/Odometry topic.", form=topic_name)
    distance: float = key(REQUIRED, "Between the centres: the sum of both radii.", unit="m", above=0)
    position_std: float = key(0.01, "Noise in the obstacle's position.", unit="m", at_least=0)
    velocity_std: float = key(0.02, "Noise in its velocity.", unit="m/s", at_least=0)
    origin: Floats = key(
        (),
        "The obstacle's odometry frame in the robot's: x, y, yaw, or x, y, z, roll, pitch, yaw. "
        "By default both must be the same frame.",
        unit="m, rad",
        lengths=(3, 6),
    )
    twist_frame: Literal["body", "world"] = key("body", "The frame of the message's twist.")

    def __post_init__(self) -> None:
        check_angles("origin", self.origin)

    def build(self, name: str, model: Model) -> Barrier:
        return MovingObstacle(
            name,
            self.distance,
            axes=("x", "y", "z") if "z" in model.states else ("x", "y"),
            position_std=self.position_std,
            velocity_std=self.velocity_std,
            rate=self.rate,
            **self.tuning,
        )
