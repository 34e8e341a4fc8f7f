"""How the node is operated."""

from dataclasses import dataclass
from typing import Literal

from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import key
from stt_safety_filter.settings.topics import Qos


@dataclass(frozen=True, kw_only=True)
class EmergencyStopSettings:
    """A stop that holds until it is reset."""

    topic: str = key("emergency_stop", "A std_msgs/msg/Bool topic; true sets the stop.", form=topic_name)
    qos: Qos = key("reliable", "Of that subscription. The node hears publishers of any other QoS too.")
    timeout: float | None = key(
        None, "A heartbeat: the robot stops while the topic has been quiet for this long.", unit="s", above=0
    )


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """The filter node's start-up and displays."""

    autostart: bool = key(True, "Activate at once, instead of waiting for a lifecycle manager.")
    executor: Literal["auto", "events", "single_threaded"] = key("auto", "Which of rclpy's executors to use.")
    trigger: Literal["timer", "state"] = key(
        "timer", "What starts a tick: the timer, or each new state, with the timer as the watchdog."
    )
    verdict: bool = key(
        True, "Judge the design in simulation, in idle time, and warn on /diagnostics unless it is good."
    )
    diagnostics_rate: float = key(1.0, "Of messages on /diagnostics.", unit="Hz", above=0)
    marker_rate: float = key(2.0, "Of markers for RViz.", unit="Hz", above=0)
    marker_range: float = key(3.0, "How far from the robot boundaries are drawn.", unit="m", above=0)
    frame: str = key("odom", "The markers' frame when the state message has none.")
