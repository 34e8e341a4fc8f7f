"""What range sensors cost: the processor time of a tick with a 1,080-beam laser, and with a large cloud.

Exits with 1 if the mean tick costs 1 ms or more. benchmarks/node_under_load.py has the real node.
"""

import argparse
import math
import sys
import time

import numpy as np
from rigs.tapes import cloud_fields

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


def report_ticks(ticks):
    scan = scan_in_room(np.random.default_rng(0))
    cloud, met = messages.Message(**cloud_fields(100_000)), True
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="for each case")
    args = parser.parse_args()
    return 0 if report_ticks(round(args.seconds / PERIOD)) else 1


if __name__ == "__main__":
    sys.exit(main())
