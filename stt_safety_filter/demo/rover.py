"""The base demo's world: a room with posts, a noisy laser, and a planner that sees neither."""

import math
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.plant import Plant

ROOM = np.array([[-0.6, -1.6], [6.0, 1.6]])
POSTS = np.array([[1.4, 0.1, 0.2], [2.8, -0.5, 0.25], [3.0, 1.0, 0.15], [4.3, 0.3, 0.2], [1.9, -1.2, 0.1]])
"""Each is x, y and radius."""

RADIUS = 0.22
RANGE_STD = 0.03
SPEED = 0.5
_BEARINGS = np.radians(np.arange(360.0))


@dataclass(frozen=True)
class Drive:
    """A row a tick, and a set of laser returns in the room's frame for each tenth of a second."""

    times: Array
    poses: Array
    commands: Array
    scans: list[Array]

    @property
    def clearance(self) -> Array:
        """From the robot's edge to the nearest post or wall (m)."""
        places = self.poses[:, :2]
        posts = np.linalg.norm(places[:, None] - POSTS[:, :2], axis=2) - POSTS[:, 2]
        gaps: Array = np.hstack([posts, places - ROOM[0], ROOM[1] - places]).min(axis=1)
        return gaps - RADIUS


def drive(method: str, seconds: float = 24.0) -> Drive:
    """Drive config/base.yaml's robot along the room and into its far wall, through `runtime`."""
    lidar = {"radius": RADIUS, "range_std": RANGE_STD, "lookahead": 0.7, "mount": [0.0, 0.0, 0.0]}
    overrides = {"filter.method": method, **{f"barriers.lidar.{key}": lidar[key] for key in lidar}}
    settings = with_overrides(load_settings(shipped_config("base.yaml")), overrides)
    runtime, random = Runtime(settings), np.random.default_rng(0)
    noise, delay = settings.noise.state_std, settings.actuator.delay
    plant = Plant(runtime.filter.model, 0.0, rate=settings.rate, noise_std=noise, delay=delay)
    times = np.arange(round(seconds * settings.rate)) / settings.rate
    poses, commands, scans = [], [], []
    for tick, t in enumerate(times.tolist()):
        pose = plant.state
        if tick % 7 == 0:
            measured = plant.measure()
            runtime.receive("odom", messages.odometry(measured[:2], measured[2]), t)
        if tick % 20 == 0:
            beams = np.column_stack([np.cos(_BEARINGS + pose[2]), np.sin(_BEARINGS + pose[2])])
            ranges = _cast(pose[:2], beams) + random.normal(0.0, RANGE_STD, len(beams))
            scans.append(pose[:2] + ranges[:, None] * beams)
            runtime.receive("scan", messages.laser_scan(ranges, 0.0, _BEARINGS[1]), t)
            to_centre_line = math.atan2(-pose[1], 1.5) - pose[2]
            runtime.receive("cmd_vel", messages.twist([SPEED], 1.5 * to_centre_line), t)
        commands.append(runtime.tick(t).command)
        poses.append(pose)
        plant.advance(commands[-1])
    return Drive(times, np.array(poses), np.array(commands), scans)


def _cast(origin: Array, beams: Array) -> Array:
    """The distance along each unit vector to the first post or wall."""
    with np.errstate(divide="ignore", invalid="ignore"):
        walls = np.abs(np.where(beams > 0, ROOM[1] - origin, ROOM[0] - origin) / beams)
        centres = POSTS[:, :2] - origin
        along = beams @ centres.T
        posts = along - np.sqrt(along**2 - np.sum(centres**2, axis=1) + POSTS[:, 2] ** 2)
    ranges: Array = np.hstack([walls, np.where(posts > 0, posts, np.inf)]).min(axis=1)
    return ranges
