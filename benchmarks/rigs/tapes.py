"""Demanding robots, each as a tape: the messages of a closed-loop run, to be played to a node."""

import math
import sys
from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import Settings, load_settings, shipped_config
from stt_safety_filter.sim import messages

sys.path += [str(Path(__file__).parents[2] / "test" / folder) for folder in ("bases", "robots")]

PERIOD = 0.005
PEOPLE = 30


class Tape(NamedTuple):
    """`entries` are (arrival, topic, message), in order. A stamp is on the same clock as the arrivals."""

    config: str
    overrides: dict[str, Any]
    entries: list[tuple[float, str, Any]]

    @property
    def settings(self) -> Settings:
        return load_settings(shipped_config(self.config), self.overrides)


def two_pandas(seconds: float) -> Tape:
    """Face to face, a metre apart, by a table and a lamp; sent at top speed to a new posture every second."""
    from mujoco_arm import ROBOTS, facing_pandas

    keys = facing_pandas() | {"barriers.lamp.centre": [0.0, 0.6, 0.65]}
    tape, random = Tape("arm_urdf.yaml", keys, []), np.random.default_rng(0)
    runtime = Runtime(tape.settings)
    arm, state, command = runtime.filter.model, tape.settings.state, tape.settings.command
    fingers = [f"{side}_finger_joint{number}" for side in ("left", "right") for number in (1, 2)]
    home = np.resize(ROBOTS["panda"].home, 14)
    joints, speeds = home, np.zeros(14)
    sent = [speeds] * 2
    for tick in range(round(seconds / PERIOD)):
        now, heard = 10 + tick * PERIOD, len(tape.entries)
        if tick % 2 == 0:
            position = [*(joints + random.normal(0, 0.001, 14)).tolist(), *[0.02] * 4]
            message = messages.Message(header=messages.header("", now), name=[*arm.axes, *fingers])
            vars(message).update(position=position, velocity=[], effort=[])
            tape.entries.append((now, state.topic, message))
        if tick % 200 == 0:
            goal = home + random.uniform(-1.2, 1.2, 14)
        if tick % 10 == 0:
            wanted = np.clip(4 * (goal - joints), -arm.max_speed, arm.max_speed)
            tape.entries.append((now, command.input_topic, messages.Message(data=wanted.tolist())))
        for _, topic, message in tape.entries[heard:]:
            runtime.receive(topic, message, now)
        sent.append(runtime.tick(now).command)
        speeds = speeds + (sent.pop(0) - speeds) * -math.expm1(-50 * PERIOD)
        joints = joints + PERIOD * speeds
    return tape


def crowd(seconds: float) -> Tape:
    """The warehouse robot, with its two lasers, down a 7 m aisle in which people walk to and fro."""
    import depot
    from planar import World, box

    random = np.random.default_rng(0)
    starts, speeds = (
        random.uniform(0, 40, PEOPLE),
        random.uniform(0.5, 1.5, PEOPLE) * (-1) ** np.arange(PEOPLE),
    )
    lanes = random.uniform(0.9, 3.0, PEOPLE) * random.choice([-1, 1], PEOPLE)

    def people(t: float) -> np.ndarray:
        return np.column_stack([(starts + speeds * t) % 40 - 10, lanes, np.full(PEOPLE, depot.PERSON)])

    tape = Tape("bases/warehouse.yaml", {}, [])
    run = depot.robot(World([], box(-11, -3.5, 60, 3.5), people), depot.along_x())
    run.deliver = lambda topic, t, message: tape.entries.append((t, topic, message)) or [(t, message)]
    run.run(seconds)
    return tape


def cloud_fields(count: int, ahead: float = 1.0) -> dict[str, Any]:
    """Points in random order, every one inside the height band: the most work that there can be."""
    points = np.random.default_rng(0).uniform([ahead, -5.0, 0.1, 0.0], [ahead + 8, 5.0, 1.9, 1.0], (count, 4))
    fields = [messages.Message(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate("xyz")]
    layout = {"height": 1, "width": count, "is_bigendian": False, "point_step": 16, "row_step": 16 * count}
    return layout | {"fields": fields, "data": array("B", points.astype("<f4").tobytes())}


def cloud(seconds: float) -> Tape:
    """A base that drives to and fro before a cloud of 100,000 points, which comes ten times a second."""
    sensor = {
        "type": "point_cloud",
        "min_height": 0.05,
        "max_height": 2.0,
        "mount": [0.0] * 3,
        "qos": "reliable",
    }
    tape = Tape("base.yaml", {f"barriers.lidar.{key}": value for key, value in sensor.items()}, [])
    runtime, x, clouds = Runtime(tape.settings), 0.0, {}
    for tick in range(round(seconds / PERIOD)):
        now, heard = 10 + tick * PERIOD, len(tape.entries)
        if tick % 4 == 0:
            tape.entries.append((now, "odom", messages.odometry([x], 0.0, t=now)))
        if tick % 10 == 0:
            tape.entries.append((now, "cmd_vel", messages.twist([0.5 if tick % 1000 < 600 else -0.2])))
        if tick % 20 == 0:
            ahead = round(1 - x, 2)
            fields = clouds[ahead] = clouds.get(ahead) or cloud_fields(100_000, ahead)
            tape.entries.append(
                (now, "scan", messages.Message(header=messages.header("laser", now), **fields))
            )
        for _, topic, message in tape.entries[heard:]:
            runtime.receive(topic, message, now)
        x += PERIOD * runtime.tick(now).command[0]
    return tape


TAPES = {tape.__name__: tape for tape in (two_pandas, crowd, cloud)}
