"""Small recordings in every container, written by rosbags."""

import csv
import json
import math
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from stt_safety_filter.cli.main import main
from stt_safety_filter.replay.bags.types import TypeLibrary

ARRAY = "std_msgs/msg/Float64MultiArray"
START = 1_700_000_000 * 10**9
CONFIGS = Path(__file__).parents[1] / "config"
TYPES = TypeLibrary()


def array(*values):
    message = TYPES.named(ARRAY).blank()
    message.data = np.array(values, dtype=float)
    return message


def twist(forward=0.0, turn=0.0, left=0.0, up=0.0):
    message = TYPES.named("geometry_msgs/msg/Twist").blank()
    message.linear.x, message.linear.y, message.linear.z, message.angular.z = forward, left, up, turn
    return message


def odometry(x=0.0, y=0.0, yaw=0.0, z=0.0, stamp=0.0):
    message = TYPES.named("nav_msgs/msg/Odometry").blank()
    pose = message.pose.pose
    pose.position.x, pose.position.y, pose.position.z = x, y, z
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    return message


def drive(seconds=4.0, prefix="", start=0.0):
    """A base that crosses the fence of turtlebot_fence.yaml, at x = 1.5, after 3 s."""
    messages = []
    for k in range(round(seconds * 25) + 1):
        t = start + k / 25
        messages.append((t, f"{prefix}/odom", odometry(k / 50, stamp=START / 1e9 + t)))
        messages.append((t, f"{prefix}/cmd_vel", twist(0.5)))
    return messages


def replay(bag, config, out, *options):
    return main(["replay", *map(str, [bag, "--config", CONFIGS / config, "--out", out, *options])])


def read_table(out):
    """commands.csv by column."""
    with (out / "commands.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    columns = zip(header, zip(*rows, strict=True), strict=True)
    return {name: np.array(cells, str if name in ("status", "cause") else float) for name, cells in columns}


def read_report(out):
    return json.loads((out / "report.json").read_text())


def write_ros2(folder, messages, storage="MCAP", compression="NONE", types=TYPES):
    """Write (seconds, topic, message) triples, in the order given."""
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for seconds, topic, message in messages:
            kind = types.named(message.__msgtype__)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind.name, typestore=kind.store)
            writer.write(connections[topic], START + round(seconds * 1e9), kind.encode(message))
    return folder


def write_ros1(path, messages, compression=None):
    store = get_typestore(Stores.ROS1_NOETIC)
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 2**14
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    connections = {}
    with writer:
        for seconds, topic, message in messages:
            name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            writer.write(
                connections[topic], START + round(seconds * 1e9), store.serialize_ros1(message, name)
            )
    return path
