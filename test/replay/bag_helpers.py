"""Small recordings in every container, written by rosbags."""

import os
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from stt_safety_filter.replay.bags.types import TypeLibrary

ARRAY = "std_msgs/msg/Float64MultiArray"
START = 1_700_000_000 * 10**9
CONFIGS = Path(__file__).parents[2] / "config"
TYPES = TypeLibrary()


def public_bag(name):
    if "STT_TEST_BAGS" not in os.environ:
        pytest.skip("STT_TEST_BAGS does not name the folder of public recordings")
    return Path(os.environ["STT_TEST_BAGS"]) / name


def array(*values):
    message = TYPES.named(ARRAY).blank()
    message.data = np.array(values, dtype=float)
    return message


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
