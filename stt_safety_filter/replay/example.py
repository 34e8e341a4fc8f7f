"""A simulated recording, for a first replay and for tests: an unfiltered base on patrol in a room.

The robot has a TurtleBot's topics and limits. Its route shaves two pillars and ends close to a wall.
"""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.replay.bags.types import TypeLibrary
from stt_safety_filter.replay.bags.writer import BagWriter, write_bag
from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.room import Room

START = 1_700_000_000 * SECOND
RATE = 200  # Hz, of the simulation; each topic's rate divides it
ROOM = Room(
    corners=np.array([[-2.5, -2.0], [2.5, 2.0]]),
    posts=np.array([[-0.6, -0.7, 0.2], [1.42, -0.1, 0.2], [-0.9, 0.78, 0.2]]),
)
ROUTE = np.array([[0.3, -1.25], [2.34, -0.9], [1.2, 1.3], [-1.9, 1.2], [-1.8, -1.1]])
MOUNT = 0.05  # m, of the laser ahead of the base's centre
BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)
RANGE_STD = 0.01


@dataclass(frozen=True, kw_only=True)
class Example:
    """`noise` is in the pose (m and rad), `delay` in the actuator (s). Rates are in Hz; 0 means no laser."""

    duration: float = 30.0
    noise: float = 0.005
    delay: float = 0.04
    seed: int = 0
    state_rate: int = 50
    command_rate: int = 20
    scan_rate: int = 10


def write_example(folder: Path, example: Example) -> None:
    """Write /odom, /cmd_vel, /scan and /tf_static to a new bag."""
    plant = Plant(
        Unicycle(),
        [*ROUTE[-1], 0.0],
        rate=RATE,
        noise_std=example.noise,
        delay=example.delay,
        seed=example.seed,
    )
    random, goals = np.random.default_rng(example.seed), itertools.cycle(ROUTE)
    goal, command = next(goals), (0.0, 0.0)
    with write_bag(folder) as writer:
        robot = _Topics(writer, example.scan_rate)
        for tick in range(round(example.duration * RATE) + 1):
            time, pose = START + tick * SECOND // RATE, plant.state
            if tick % (RATE // example.state_rate) == 0:
                robot.odometry(time, plant.measure())
            if example.scan_rate and tick % (RATE // example.scan_rate) == 0:
                robot.scan(time, _ranges(pose) + random.normal(0.0, RANGE_STD, BEARINGS.size))
            if tick % (RATE // example.command_rate) == 0:
                goal = next(goals) if math.dist(goal, pose[:2]) < 0.1 else goal
                command = _steer(pose, goal)
                robot.command(time, *command)
            plant.advance(command)


def _steer(pose: Array, goal: Array) -> tuple[float, float]:
    error = math.remainder(math.atan2(goal[1] - pose[1], goal[0] - pose[0]) - pose[2], math.tau)
    return 0.5 if abs(error) < 0.3 else 0.0, max(-1.5, min(1.5, 3.0 * error))


def _ranges(pose: Array) -> Array:
    origin = pose[:2] + MOUNT * np.array([math.cos(pose[2]), math.sin(pose[2])])
    return ROOM.cast(origin, np.column_stack([np.cos(BEARINGS + pose[2]), np.sin(BEARINGS + pose[2])]))


class _Topic:
    """One message, which is changed and sent again."""

    def __init__(self, writer: BagWriter, topic: str, type_name: str) -> None:
        self._type = TypeLibrary().named(type_name)
        self._write = writer.add(topic, self._type)
        self.message: Any = self._type.blank()

    def send(self, time: int, frame: str = "") -> None:
        if frame:
            header = self.message.header
            header.frame_id, (header.stamp.sec, header.stamp.nanosec) = frame, divmod(time, SECOND)
        self._write(time, self._type.encode(self.message))


class _Topics:
    def __init__(self, writer: BagWriter, scan_rate: int) -> None:
        self._odometry = _Topic(writer, "/odom", "nav_msgs/msg/Odometry")
        self._odometry.message.child_frame_id = "base_link"
        self._command = _Topic(writer, "/cmd_vel", "geometry_msgs/msg/Twist")
        if scan_rate:
            self._scan = _Topic(writer, "/scan", "sensor_msgs/msg/LaserScan")
            scan = self._scan.message
            scan.angle_min = BEARINGS[0]
            scan.angle_max = BEARINGS[-1]
            scan.angle_increment = math.tau / BEARINGS.size
            scan.range_min, scan.range_max, scan.scan_time = 0.05, 8.0, 1 / scan_rate
            link = TypeLibrary().named("geometry_msgs/msg/TransformStamped").blank()
            link.header.frame_id, link.child_frame_id = "base_link", "laser"
            link.transform.translation.x, link.transform.rotation.w = MOUNT, 1.0
            mount = _Topic(writer, "/tf_static", "tf2_msgs/msg/TFMessage")
            mount.message.transforms = [link]
            mount.send(START)

    def odometry(self, time: int, measured: Array) -> None:
        pose = self._odometry.message.pose.pose
        pose.position.x, pose.position.y, yaw = measured.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self._odometry.send(time, "odom")

    def scan(self, time: int, ranges: Array) -> None:
        self._scan.message.ranges = ranges.astype(np.float32)
        self._scan.send(time, "laser")

    def command(self, time: int, forward: float, turn: float) -> None:
        self._command.message.linear.x, self._command.message.angular.z = forward, turn
        self._command.send(time)
