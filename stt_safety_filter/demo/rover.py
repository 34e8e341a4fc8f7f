"""A wheeled robot in a room, with a noisy laser and a planner that sees nothing, closed through `runtime`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.demo.room import Drive, Room
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.range import LaserScanSettings
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.plant import Plant

_BEARINGS = np.radians(np.arange(360.0))
_PICTURES = 80  # In an animation.
_OUTLINE_POINTS = 64


def drive(settings: Settings, room: Room, planner: Callable[[Array], Any], seconds: float) -> Drive:
    """`planner` gives the command's message for a pose, with every scan of the barrier `lidar`."""
    lidar = settings.barriers["lidar"]
    assert isinstance(lidar, LaserScanSettings) and settings.state.rate
    runtime, random = Runtime(settings), np.random.default_rng(0)
    noise, delay = settings.noise.state_std, settings.actuator.delay
    plant = Plant(runtime.filter.model, 0.0, rate=settings.rate, noise_std=noise, delay=delay)
    times = np.arange(round(seconds * settings.rate)) / settings.rate
    poses, commands, scans = [], [], []
    for tick, t in enumerate(times.tolist()):
        pose = plant.state
        if tick % round(settings.rate / settings.state.rate) == 0:
            measured = plant.measure()
            runtime.receive(settings.state.topic, messages.odometry(measured[:2], measured[2]), t)
        if tick % round(settings.rate / lidar.rate) == 0:
            beams = np.column_stack([np.cos(_BEARINGS + pose[2]), np.sin(_BEARINGS + pose[2])])
            origin = pose[:2] + lidar.mount[0] * beams[0]
            ranges = room.cast(origin, beams) + random.normal(0.0, lidar.range_std, len(beams))
            scans.append(origin + ranges[:, None] * beams)
            runtime.receive(lidar.topic, messages.laser_scan(ranges, 0.0, _BEARINGS[1]), t)
            runtime.receive(settings.command.input_topic, planner(pose), t)
        commands.append(runtime.tick(t).command)
        poses.append(pose)
        plant.advance(commands[-1])
    shown = scans[:: max(len(scans) // _PICTURES, 1)]
    return Drive(room, _outline(lidar), times, np.array(poses), np.array(commands), shown)


def _outline(lidar: LaserScanSettings) -> Any:
    shares = np.arange(_OUTLINE_POINTS) / _OUTLINE_POINTS
    if not lidar.footprint:
        return (lidar.radius or 0.0) * np.exp(2j * np.pi * shares)
    corners = np.reshape(lidar.footprint, (-1, 2)) @ [1, 1j]
    return np.interp(shares, np.arange(len(corners)) / len(corners), corners, period=1.0)
