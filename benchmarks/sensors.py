"""What range sensors cost: a tick with a 1,080-beam laser, and the real node's timer under large clouds.

Exits with 1 if the mean tick costs 1 ms or more, or if the node loses more ticks to the large cloud than to
a small one.
"""

import argparse
import math
import os
import sys
import time
from array import array
from pathlib import Path

import numpy as np

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages

CONFIG = shipped_config("base.yaml")
PERIOD = 0.005
RECTANGLE = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
CLOUD = {"type": "point_cloud", "min_height": 0.05, "max_height": 2.0, "mount": [0.0, 0.0, 0.0]}


def lidar(keys):
    return {f"barriers.lidar.{key}": value for key, value in keys.items()}


def tick_costs(keys, message, ticks_a_message, ticks):
    """Processor seconds for each tick with its messages, for a robot that is pressed towards a wall."""
    runtime = Runtime(with_overrides(load_settings(CONFIG), lidar({"mount": [0.0, 0.0, 0.0]} | keys)))
    costs, x = [], 0.0
    for tick in range(ticks):
        now, seen = tick * PERIOD, None if tick % ticks_a_message else message(x)
        odometry, command = messages.odometry([x], 0.0), messages.twist([0.5])
        start = time.thread_time()
        if seen is not None:
            runtime.receive("scan", seen, now)
        runtime.receive("odom", odometry, now)
        runtime.receive("cmd_vel", command, now)
        result = runtime.tick(now).result
        costs.append(time.thread_time() - start)
        assert tick < 2 * ticks_a_message or result.status != "fault", result.cause
        x += PERIOD * result.command[0]
    return np.reshape(costs, (-1, ticks_a_message))[2:]


def scan_in_room(random):
    angles = np.linspace(-0.75 * math.pi, 0.75 * math.pi, 1080)

    def scan(x):
        walls = np.minimum(
            np.where(np.cos(angles) > 0, 1 - x, -1 - x) / np.cos(angles), 1 / abs(np.sin(angles))
        )
        return messages.laser_scan(walls + random.normal(0, 0.02, 1080), angles[0], angles[1] - angles[0])

    return scan


def cloud_fields(count, field):
    """Points in random order, every one inside the height band: the most work that there can be."""
    points = np.random.default_rng(0).uniform([1.0, -5.0, 0.1, 0.0], [9.0, 5.0, 1.9, 1.0], (count, 4))
    return {
        "height": 1,
        "width": count,
        "fields": [field(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate("xyz")],
        "is_bigendian": False,
        "point_step": 16,
        "row_step": 16 * count,
        "data": array("B", points.astype("<f4").tobytes()),
    }


def report_ticks(ticks):
    scan = scan_in_room(np.random.default_rng(0))
    cloud, met = messages.Message(**cloud_fields(100_000, messages.Message)), True
    for name, keys, message, every in (
        ("1,080 beams at 40 Hz, round", {"rate": 40.0}, scan, 5),
        ("1,080 beams at 40 Hz, steering", {"rate": 40.0, "lookahead": 0.8}, scan, 5),
        ("1,080 beams at 40 Hz, rectangle", {"rate": 40.0, "radius": None, "footprint": RECTANGLE}, scan, 5),
        ("100,000 points at 10 Hz", CLOUD, lambda x: cloud, 20),
    ):
        costs = 1e3 * tick_costs(keys, message, every, ticks)
        median, high = np.percentile(costs[:, 0], [50, 99])
        print(
            f"{name}: {costs.mean():.3f} ms a tick ({costs.mean() / (1e3 * PERIOD):.1%} of the period); "
            f"a tick with new data takes {median:.2f} ms (99th percentile {high:.2f})"
        )
        met &= costs.mean() < 1
    return met


def report_node(seconds):
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(1 + os.getpid() % 100))
    os.environ.pop("ROS_STATIC_PEERS", None)
    sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
    from geometry_msgs.msg import Twist, TwistStamped
    from nav_msgs.msg import Odometry
    from ros_helpers import Graph
    from sensor_msgs.msg import PointCloud2, PointField

    with Graph() as ros:
        ros.start(
            CONFIG,
            lidar(CLOUD | {"qos": "reliable"}) | {"command.output_type": "geometry_msgs/msg/TwistStamped"},
        )
        commands, command = ros.listen("cmd_vel_safe", TwistStamped), Twist()
        command.linear.x = 0.01
        ros.stream("odom", Odometry, Odometry(), rate=30.0)
        ros.stream("cmd_vel", Twist, command, rate=20.0)
        clouds = ros.stream("scan", PointCloud2, None, rate=10.0)
        missed = []
        for count in (100, 100_000):
            clouds.message = PointCloud2(**cloud_fields(count, PointField))
            ros.next(commands, lambda sent: sent.twist.linear.x > 0)
            commands.clear()
            ros.wait(lambda: len(commands) >= seconds / PERIOD)
            stamps = np.array(
                [sent.header.stamp.sec * 10**9 + sent.header.stamp.nanosec for sent in commands]
            )
            periods = np.diff(stamps) / 1e9
            missed.append(max(round(periods.sum() / PERIOD) - len(periods), 0))
            print(
                f"node, {count:,} points at 10 Hz: {1 / periods.mean():.1f} Hz; period 99th percentile "
                f"{1e3 * np.percentile(periods, 99):.2f} ms, longest {1e3 * periods.max():.2f} ms; "
                f"{missed[-1]} ticks missed and "
                f"{sum(sent.twist.linear.x == 0 for sent in commands)} stopped, of {len(periods)}"
            )
    return missed[1] <= missed[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="for each case")
    parser.add_argument("--no-ros", action="store_true", help="leave out the real node")
    args = parser.parse_args()
    met = report_ticks(round(args.seconds / PERIOD)) & (args.no_ros or report_node(args.seconds))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
