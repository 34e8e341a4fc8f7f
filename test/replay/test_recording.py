import random
import shutil
import sqlite3

import numpy as np
import pytest
from bag_helpers import ARRAY, START, TYPES, array, write_ros1, write_ros2
from mcap.writer import CompressionType, Writer
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.bags.types import TypeLibrary

COUNT = 1500
PADDING = np.random.default_rng(0).random((COUNT, 200))  # does not compress, so files span several chunks
MESSAGES = [(k / 100, ("/a", "/b")[k % 2], array(k, *PADDING[k])) for k in range(COUNT)]


def write_mcap(path, messages, **options):
    """As recorders other than rosbags write it."""
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start()
        schema = writer.register_schema(ARRAY, "ros2msg", b"")
        channels = {topic: writer.register_channel(topic, "cdr", schema) for topic in ("/a", "/b")}
        for seconds, topic, message in messages:
            time = START + round(seconds * 1e9)
            writer.add_message(channels[topic], time, bytes(TYPES.named(ARRAY).encode(message)), time)
        writer.finish()
    return path


CONTAINERS = {
    "mcap loose": lambda path, messages: write_mcap(path, messages, use_chunking=False),
    "mcap lz4, no statistics": lambda path, messages: write_mcap(
        path, messages, compression=CompressionType.LZ4, use_statistics=False
    ),
    "mcap": lambda path, messages: write_ros2(path, messages),
    "mcap chunks": lambda path, messages: write_ros2(path, messages, "MCAP", "STORAGE"),
    "mcap file": lambda path, messages: write_ros2(path, messages, "MCAP", "FILE"),
    "sqlite": lambda path, messages: write_ros2(path, messages, "SQLITE3"),
    "sqlite messages": lambda path, messages: write_ros2(path, messages, "SQLITE3", "MESSAGE"),
    "sqlite file": lambda path, messages: write_ros2(path, messages, "SQLITE3", "FILE"),
    "ros1": lambda path, messages: write_ros1(path, messages),
    "ros1 bz2": lambda path, messages: write_ros1(path, messages, "BZ2"),
    "ros1 lz4": lambda path, messages: write_ros1(path, messages, "LZ4"),
}


def read(*paths, msg_paths=()):
    with Recording(paths, msg_paths) as recording:
        return [
            int(message.value.data[0]) for message in recording.read(recording.topics)
        ], recording.problems


def storage_file(path):
    return path if path.is_file() else next(file for file in path.iterdir() if file.suffix != ".yaml")


@pytest.mark.parametrize("container", CONTAINERS)
def test_messages_come_in_order_of_time_however_they_were_written(tmp_path, container):
    path = CONTAINERS[container](tmp_path / "bag", sorted(MESSAGES, key=lambda message: message[1]))
    assert read(path) == read(storage_file(path)) == (list(range(COUNT)), [])


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_truncated_file_gives_its_beginning_and_says_so(tmp_path, container):
    file = storage_file(CONTAINERS[container](tmp_path / "bag", MESSAGES))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    values, problems = read(file)
    assert values == list(range(len(values)))
    assert 0.5 * COUNT < len(values) < 0.7 * COUNT
    assert any("truncated" in problem for problem in problems)


@pytest.mark.parametrize("container", CONTAINERS)
def test_damaged_bytes_give_messages_or_an_input_error(tmp_path, container):
    file = storage_file(CONTAINERS[container](tmp_path / "bag", [(k, "/a", array(k)) for k in range(20)]))
    whole, rng, outcomes = file.read_bytes(), random.Random(1), set()
    for _ in range(40):
        data = bytearray(whole[: rng.randrange(len(whole))] if rng.random() < 0.3 else whole)
        for _ in range(4 if data else 0):
            data[rng.randrange(len(data))] = rng.randrange(256)
        file.write_bytes(data)
        try:
            with Recording([file]) as recording:
                outcomes.add(len(list(recording.read(recording.topics))) <= 21)
        except InputError:
            outcomes.add(True)
    assert outcomes == {True}


def test_rows_that_overflow_their_page_are_recovered_too(tmp_path):
    messages = [(k, "/a", array(*[k] * 137 * k)) for k in range(1, 40)]
    file = storage_file(write_ros2(tmp_path / "bag", messages, "SQLITE3"))
    file.write_bytes(file.read_bytes()[:-100_000])
    with Recording([file]) as recording:
        found = [message.value.data.tolist() for message in recording.read(["/a"])]
    assert len(found) > 33
    assert found == [message.data.tolist() for _, _, message in messages[: len(found)]]


def test_a_bad_chunk_loses_only_itself(tmp_path):
    file = storage_file(write_ros2(tmp_path / "bag", MESSAGES, "MCAP", "STORAGE"))
    data = file.read_bytes()
    second = data.index(b"\x28\xb5\x2f\xfd", 1000)
    file.write_bytes(data[:second] + b"\0\0\0\0" + data[second + 4 :])
    values, problems = read(file)
    assert (values[0], values[-1]) == (0, COUNT - 1)
    assert "unreadable chunk" in problems[0]
    assert f"of {COUNT // 2} messages were read" in problems[1]


def test_a_chunk_that_would_unpack_beyond_the_limit_is_not_opened(tmp_path):
    file = write_mcap(tmp_path / "bag.mcap", MESSAGES)
    data = bytearray(file.read_bytes())
    size = data.index(b"\4\0\0\0zstd") - 12
    data[size : size + 8] = (2**30 + 1).to_bytes(8, "little")
    file.write_bytes(data)
    values, problems = read(file)
    assert values[0] > 0
    assert "over the limit of 1 GiB" in problems[0]


def test_messages_left_in_the_write_ahead_log_are_read_and_the_files_untouched(tmp_path):
    file = storage_file(write_ros2(tmp_path / "bag", MESSAGES[:10], "SQLITE3"))
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("INSERT INTO messages SELECT id + 10, topic_id, timestamp + 1e9, data FROM messages")
    crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    database.close()
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == 2 * list(range(10))
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


def test_bags_of_different_formats_are_merged_by_time_and_each_is_read_once(tmp_path):
    first = write_ros2(tmp_path / "first", MESSAGES[0:90:3])
    second = write_ros2(tmp_path / "second", MESSAGES[1:90:3], "SQLITE3").rename(tmp_path / "odd ?#%")
    third = write_ros1(tmp_path / "third.bag", MESSAGES[2:90:3])
    assert read(third, first, second, storage_file(first)) == (list(range(90)), [])


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (lambda path: path.unlink(), "no metadata.yaml"),
        (lambda path: path.write_text("{{"), "cannot be understood"),
        (lambda path: path.write_text(path.read_text().replace("count: 10", "count: 12")), "declares 12"),
        (lambda path: (path.parent / "bag_1.mcap").touch(), "bag_1.mcap is empty"),
    ],
)
def test_wrong_metadata_loses_nothing_and_is_reported(tmp_path, edit, expected):
    folder = write_ros2(tmp_path / "bag", MESSAGES[:10])
    edit(folder / "metadata.yaml")
    values, (problem,) = read(folder)
    assert values == list(range(10))
    assert expected in problem


def test_msg_path_supplies_a_definition_that_the_bag_lacks(tmp_path):
    definitions = tmp_path / "renamed" / "msg"
    definitions.mkdir(parents=True)
    (definitions / "Wheel.msg").write_bytes(b"\xef\xbb\xbffloat32[2] data  # m/s\r\nInner inner\r\n")
    (definitions / "Inner.msg").write_text("std_msgs/Header header\n")
    types = TypeLibrary([tmp_path])
    message = types.named("acme_msgs/msg/Wheel").blank()
    message.data[0] = 7
    file = storage_file(write_ros2(tmp_path / "bag", [(0, "/wheel", message)], "SQLITE3", types=types))
    assert read(file) == ([7], [])
    with sqlite3.connect(file) as database:
        database.execute("DROP TABLE message_definitions")
    with Recording([file]) as recording, pytest.raises(InputError, match=r"acme_msgs/msg/Wheel.*--msg-path"):
        recording.message_type("/wheel")
    assert read(file, msg_paths=[tmp_path]) == ([7], [])


def test_a_definition_may_be_embedded_as_idl():
    definition = (
        "=" * 80
        + """
IDL: acme_msgs/msg/Spot
#include "geometry_msgs/msg/Point.idl"
module acme_msgs { module msg { struct Spot { geometry_msgs::msg::Point at; double size; }; }; };
"""
    )
    spot = (
        TypeLibrary().named("acme_msgs/msg/Spot", definition).decode(b"\0\1\0\0" + np.arange(4.0).tobytes())
    )
    assert (spot.at.y, spot.size) == (1, 3)


@pytest.mark.parametrize(
    ("name", "count"),
    [("talker_mcap", 20), ("split_mcap", 6074), ("split_sqlite3", 6074), ("nav2_zstd_mcap", 693)],
)
def test_public_formats_yield_every_declared_message(bags, name, count):
    with Recording([bags / "formats" / name]) as recording:
        times = [message.time for message in recording.read(recording.topics)]
        assert (len(times), recording.problems) == (count, [])
    assert times == sorted(times)


@pytest.mark.parametrize(
    ("name", "topic"),
    [("husky_ros1/test1.bag", "/husky_velocity_controller/odom"), ("tb3_gazebo_walker", "/odom")],
)
def test_public_recordings_read_as_rosbags_reads_them(bags, name, topic):
    with AnyReader([bags / name], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        expected = [
            (time, reader.deserialize(data, connection.msgtype).pose.pose.position.x)
            for connection, time, data in reader.messages(reader.topics[topic].connections)
        ]
    with Recording([bags / name]) as recording:
        assert [(each.time, each.value.pose.pose.position.x) for each in recording.read([topic])] == expected


def test_the_span_covers_all_topics(tmp_path):
    with Recording([write_ros2(tmp_path / "bag", MESSAGES[:101])]) as recording:
        assert (recording.start, recording.end) == (START, START + 10**9)
