"""The node's time, in seconds from its start."""

import math
import time
from typing import Any

from rclpy.clock import Clock, ClockType

_BEFORE_ANY_CLOCK = -1e9  # So that what arrives before the first /clock is stale when time begins.


class WallTime:
    """Runs on the steady clock, so that setting the system's date neither ages an input nor stops ticks."""

    simulated = False

    def __init__(self) -> None:
        self.timer_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._origin = time.monotonic()

    def now(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self._origin

    def stamp(self) -> int:
        """ROS time in nanoseconds, for headers."""
        return time.time_ns()

    def epoch(self) -> float:
        """ROS time, in seconds, at which `now` was zero. Setting the system's date moves it."""
        return time.time() - self.now()


class SimulatedTime(WallTime):
    """Follows /clock, and starts with the first time heard on it."""

    simulated = True

    def __init__(self, ros_clock: Any) -> None:
        self.timer_clock = ros_clock
        self._first_stamp = 0

    def now(self) -> float:
        stamp = self.stamp()
        self._first_stamp = self._first_stamp or stamp
        return (stamp - self._first_stamp) / 1e9 if self._first_stamp else _BEFORE_ANY_CLOCK

    def stamp(self) -> int:
        return int(self.timer_clock.now().nanoseconds)

    def epoch(self) -> float:
        return self._first_stamp / 1e9 if self._first_stamp else math.nan


def time_of(node: Any) -> WallTime:
    """The time that the node's `use_sim_time` asks for."""
    return SimulatedTime(node.get_clock()) if node.get_parameter("use_sim_time").value else WallTime()
