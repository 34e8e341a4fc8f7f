"""The real node when the state triggers its tick, and while it decodes large clouds between ticks."""

import itertools
from array import array

import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from node_messages import Base, at
from ros_helpers import Graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, PointCloud2, PointField


@pytest.mark.parametrize("executor", ["auto", "single_threaded"])
def test_a_state_starts_a_tick_and_the_watchdog_stops_the_robot_without_one(executor):
    with Graph() as ros:
        base = Base(ros, {"node.trigger": "state", "node.executor": executor}).reaches(0.5)
        base.odometry.message = None
        base.reaches(0.0)
        ros.diagnosed("state stale")
        base.odometry.message = at(0.0)
        base.reaches(0.5)


def test_the_tick_comes_with_the_state_and_not_with_the_timer():
    keys = {
        "use_sim_time": True,
        "node.trigger": "state",
        "rate": 1.0,
        "state.rate": 1.0,
        "state.timeout": 9.0,
    }
    with Graph() as ros:
        Base(ros, keys)
        statuses, seconds = ros.listen("stt_filter_node/status", JointState), itertools.count(100, 2)
        clock = ros.stream("clock", Clock, lambda: Clock(clock=Time(sec=next(seconds))), rate=10.0)
        ros.next(statuses, lambda status: status.position[0] == 1)
        # The watchdog waits a period at least, so only a state can start the second of these ticks.
        whole = next(seconds) + 2
        for stamp in (Time(sec=whole), Time(sec=whole, nanosec=600_000_000)):
            clock.message = Clock(clock=stamp)
            ros.next(statuses, lambda status, stamp=stamp: status.header.stamp == stamp)


def test_a_large_cloud_still_stops_the_robot_and_so_does_its_silence():
    def wall(x):
        points = np.random.default_rng(0).uniform([x, -2, 0.1], [x + 1, 2, 1.0], (40_000, 3)).astype("<f4")
        fields = [PointField(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate("xyz")]
        data = array("B", points.tobytes())
        return PointCloud2(height=1, width=len(points), fields=fields, point_step=12, data=data)

    camera = {"type": "point_cloud", "topic": "points", "mount": [0.0] * 3, "radius": 0.2, "qos": "reliable"}
    camera |= {"min_height": 0.05, "max_height": 2.0, "rate": 5.0, "timeout": 1.5}
    with Graph() as ros:
        base = Base(ros, {f"barriers.camera.{key}": value for key, value in camera.items()})
        clouds = ros.stream("points", PointCloud2, wall(5.0), rate=5.0)
        base.reaches(0.5)
        clouds.message = wall(0.21)
        base.reaches(0.0)
        ros.diagnosed("held by camera")
        clouds.message = None
        ros.diagnosed("camera stale")
