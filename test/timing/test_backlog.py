"""A cloud that is decoded between ticks acts as if it had arrived when its decoding ended."""

import copy
import time

import numpy as np
import pytest

from stt_safety_filter import Runtime
from stt_safety_filter.nodes.slack import Slack
from stt_safety_filter.settings import load_settings
from stt_safety_filter.sim import messages

PERIOD, START = 0.005, 10.0
CAMERA = {"type": "point_cloud", "min_height": 0.05, "max_height": 2.0, "mount": [0.0] * 3, "timeout": 0.3}


def cloud(wall, t, count=50_000):
    points = np.random.default_rng(0).uniform([wall, -3, 0.1], [wall + 2, 3, 1.9], (count, 3)).astype("<f4")
    return messages.Message(
        header=messages.header("camera", t),
        fields=[messages.Message(name=name, offset=4 * i, datatype=7) for i, name in enumerate("xyz")],
        data=points.tobytes(),
        height=1,
        width=count,
        point_step=12,
        row_step=12 * count,
        is_bigendian=False,
    )


class Robot:
    """Stands at the origin, with a wall 3 m off, and is asked to drive."""

    def __init__(self, config_dir, first_cloud=True):
        keys = {f"barriers.lidar.{key}": value for key, value in CAMERA.items()}
        self.runtime, self.now = Runtime(load_settings(config_dir / "base.yaml", keys)), START
        if first_cloud:
            self.runtime.receive("scan", cloud(3.0, START), START)
            assert not self.tick(3).result.cause

    def tick(self, count=1, odometry=True):
        for _ in range(count):
            self.now += PERIOD
            if odometry:
                self.runtime.receive("odom", messages.odometry([0.0], 0.0, t=self.now), self.now)
            self.runtime.receive("cmd_vel", messages.twist([0.5]), self.now)
            tick = self.runtime.tick(self.now)
        return tick

    def postpone(self, message):
        self.runtime.receive_for_later("scan", message, self.now)

    def work(self, steps=1000):
        """Return whether any is left."""
        for _ in range(steps):
            if self.runtime.inputs.backlog.next_step():
                self.runtime.inputs.work_on_backlog()
        return self.runtime.inputs.backlog.next_step() is not None


def test_it_gives_the_commands_of_a_cloud_that_came_later(config_dir):
    stepwise, plain, waited = Robot(config_dir), Robot(config_dir), 0
    for wall in (0.6, 0.4):
        message = cloud(wall, stepwise.now)
        stepwise.postpone(message)
        while stepwise.work(1):
            ours, theirs, waited = stepwise.tick(), plain.tick(), waited + 1
            assert (ours.command == theirs.command).all() and ours.result.h[0] > wall - 0.1
        plain.runtime.receive("scan", message, plain.now)
        ours, theirs = stepwise.tick(10), plain.tick(10)
        assert (ours.command == theirs.command).all() and ours.result.h[0] == theirs.result.h[0] < wall - 0.2
    assert waited >= 8


@pytest.mark.parametrize("steps", [0, 2])
def test_a_cloud_that_is_not_finished_is_not_fresh(config_dir, steps):
    robot = Robot(config_dir)
    robot.tick(50)
    robot.postpone(cloud(3.0, robot.now))
    robot.work(steps)
    assert "lidar stale" in robot.tick(10).result.cause
    robot.work()
    assert not robot.tick().result.cause


def test_a_fault_stands_until_a_good_cloud_is_finished(config_dir):
    robot = Robot(config_dir)
    robot.postpone(cloud(3.0, robot.now, count=0))
    robot.work()
    assert "unusable" in robot.tick().result.cause
    robot.postpone(cloud(3.0, robot.now))
    while robot.work(1):
        assert "unusable" in robot.tick().result.cause
    assert not robot.tick().result.cause


@pytest.mark.parametrize("second_after", [0, 1, 2])
def test_the_robot_never_starts_before_its_barrier_has_a_cloud(config_dir, second_after):
    robot = Robot(config_dir, first_cloud=False)
    robot.postpone(cloud(0.5, robot.now))
    for count in range(20):
        robot.work(1)
        result = robot.tick().result
        assert result.cause or result.h[0] < 0.5
        if count == second_after:
            robot.postpone(cloud(0.5, robot.now))
    assert not result.cause


@pytest.mark.parametrize("event", ["copy", "parameters", "flood"])
def test_a_cloud_under_way_is_not_lost(config_dir, event):
    robot = Robot(config_dir)
    robot.postpone(cloud(0.5, robot.now))
    assert robot.work(2)
    if event == "copy":
        robot.runtime = copy.deepcopy(robot.runtime)
    elif event == "parameters":
        robot.runtime.set_parameters({"actuator.delay": 0.02})
    else:
        for _ in range(8):
            robot.tick()
            robot.postpone(cloud(0.5, robot.now))
            robot.work(1)
    assert robot.tick().result.h[0] < 0.5


def test_a_cloud_from_before_a_lost_state_does_not_start_the_robot(config_dir):
    robot = Robot(config_dir)
    robot.postpone(cloud(3.0, robot.now))
    robot.work(2)
    robot.tick(round(robot.runtime.inputs.state.longest_gap / PERIOD) + 30, odometry=False)
    for _ in range(10):
        assert robot.tick().result.cause
        robot.work(1)


def test_a_step_waits_for_room_unless_its_cloud_is_overdue(config_dir):
    robot = Robot(config_dir)
    slack, backlog = Slack(lambda: robot.now), robot.runtime.inputs.backlog
    robot.postpone(cloud(0.5, robot.now))
    slack.use(robot.runtime, robot.now, at_least_one=False)
    assert backlog.next_step() == ("lidar", 0)
    slack.use(robot.runtime, robot.now, at_least_one=True)
    assert backlog.next_step() == ("lidar", 1)
    robot.tick(16)
    slack.use(robot.runtime, robot.now, at_least_one=False)
    assert backlog.next_step() is None


def test_the_command_goes_out_before_the_audit_and_a_defect_there_stops_the_robot(config_dir, monkeypatch):
    robot, order = Robot(config_dir), []
    engine = robot.runtime.filter._engine
    monkeypatch.setattr(engine.audit, "run", lambda ticks: order.append("audit") or 1 / 0)
    engine.due = 0
    robot.runtime.tick(robot.now + PERIOD / 2, send=lambda tick: order.append("sent"))
    assert order == ["sent", "audit"] and "ZeroDivisionError" in robot.tick().result.cause


@pytest.mark.parametrize("count", [20_000, 0])
def test_an_arms_cloud_gives_the_same_from_its_thread(config_dir, count):
    camera = {"type": "link_point_cloud", "topic": "points", "mount": [0.0, 0.0, 0.01, 0.0, 0.0, 0.0]}
    settings = load_settings(config_dir / "arm_urdf.yaml", {"barriers.camera": camera})
    joints = messages.Message(name=list(settings.model.axes), position=[0, 0.3, 0.8, 0.3, 0], velocity=[])
    results = []
    for postponed in (False, True):
        runtime = Runtime(settings)
        for tick in range(6):
            now = START + tick * PERIOD
            runtime.receive("joint_states", joints, now)
            runtime.receive("commands_nominal", messages.Message(data=[0.1] * 5), now)
            if tick in (3, 4):
                (runtime.receive_for_later if postponed else runtime.receive)(
                    "points", cloud(0.6, now, count), now
                )
                source = runtime.inputs.barriers[0]
                while source.is_waiting or runtime.inputs.backlog.next_step():
                    if runtime.inputs.backlog.next_step():
                        runtime.inputs.work_on_backlog()
                    time.sleep(0.001)
            result = runtime.tick(now).result
        results.append((result.cause, result.h.tolist(), result.command.tolist()))
    assert results[0] == results[1] and ("no reading" in results[0][0]) == (not count)
    assert not count or results[0][1][runtime.filter.barrier_names.index("camera")] < 0.5
