"""A wheeled robot in a room, with noisy lasers and a planner that sees nothing, closed through `runtime`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Pose, as_pairs
from stt_safety_filter.demo.drives import Drive
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.range import LaserScanSettings
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.room import Room

_STEP = math.radians(1.0)  # Between two beams.
_OUTLINE_POINTS = 64


def drive(
    settings: Settings,
    room: Room,
    planner: Callable[[Array], Any],
    seconds: float,
    view: float = math.tau,
) -> Drive:
    """Run for `seconds`, or until a sweep finds the robot touching something.

    `planner` gives the command's message for a pose, with every sweep. The lasers sweep together, each over
    the angle `view`.
    """
    lasers = [each for each in settings.barriers.values() if isinstance(each, LaserScanSettings)]
    assert settings.state.rate
    runtime, random, outline = Runtime(settings), np.random.default_rng(0), _outline(lasers[0])
    noise, delay = settings.noise.state_std, settings.actuator.delay
    plant = Plant(runtime.filter.model, 0.0, rate=settings.rate, noise_std=noise, delay=delay)
    bearings = _STEP * np.arange(round(view / _STEP)) - view / 2 % math.pi
    ticks, poses, scans, touches = [], [], [], False
    for number in range(round(seconds * settings.rate)):
        t, (x, y, yaw) = number / settings.rate, plant.state
        if number % round(settings.rate / settings.state.rate) == 0:
            measured = plant.measure()
            runtime.receive(settings.state.topic, messages.odometry(measured[:2], measured[2]), t)
        if number % round(settings.rate / lasers[0].rate) == 0:
            pose, now, returns = Pose(complex(x, y), yaw), room.at(t), []
            for laser in lasers:
                origin = pose.to_world(complex(*laser.mount[:2]))
                beams = np.exp(1j * (bearings + yaw + laser.mount[2]))
                ranges = now.cast(as_pairs(origin)[0], as_pairs(beams))
                ranges += random.normal(0.0, laser.range_std, len(beams))
                scan = messages.laser_scan(ranges, bearings[0], _STEP)
                returns.append((origin + ranges * beams)[ranges < scan.range_max])
                runtime.receive(laser.topic, scan, t)
            scans.append(as_pairs(np.concatenate(returns)))
            runtime.receive(settings.command.input_topic, planner(plant.state), t)
            touches = now.gaps(as_pairs(pose.to_world(outline))).min() < 0
        ticks.append(runtime.tick(t))
        poses.append(plant.state)
        if touches:
            break
        plant.advance(ticks[-1].command)
    times, commands = np.array([tick.time for tick in ticks]), np.array([tick.command for tick in ticks])
    asked = np.array([np.nan if tick.nominal is None else tick.nominal[0] for tick in ticks])
    return Drive(room, outline, times, np.array(poses), asked, commands, scans)


def _outline(lidar: LaserScanSettings) -> Any:
    shares = np.arange(_OUTLINE_POINTS) / _OUTLINE_POINTS
    if not lidar.footprint:
        return (lidar.radius or 0.0) * np.exp(2j * np.pi * shares)
    corners = np.reshape(lidar.footprint, (-1, 2)) @ [1, 1j]
    return np.interp(shares, np.arange(len(corners)) / len(corners), corners, period=1.0)
