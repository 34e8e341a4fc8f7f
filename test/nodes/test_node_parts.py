"""The parts of the nodes that need no running node."""

import importlib.util
import math
import struct
from types import SimpleNamespace

import numpy as np
import pytest

from stt_safety_filter.cli.main import main
from stt_safety_filter.nodes import filter_main
from stt_safety_filter.nodes.isolation import isolated_environment
from stt_safety_filter.nodes.monitoring import log
from stt_safety_filter.nodes.monitoring.scheduler import Scheduler
from stt_safety_filter.nodes.plant.messages import write_state
from stt_safety_filter.runtime.messages.state_messages import known_states, state_reader
from stt_safety_filter.runtime.monitoring.outline import zero_contour
from stt_safety_filter.settings.topics import StateSettings


def test_without_ros_the_demo_and_the_node_say_what_to_install(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert (main(["demo", "--out", str(tmp_path / "out")]), filter_main.main([])) == (2, 2)
    assert capsys.readouterr().err.count("in a clone of this project: pip install '.[ros]'") == 2
    assert not (tmp_path / "out").exists()


def test_a_demo_stays_on_this_machine_and_out_of_the_users_domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    environments = [isolated_environment() for _ in range(1000)]
    assert not {environment["ROS_DOMAIN_ID"] for environment in environments} & {"0", "7"}
    assert environments[0]["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in environments[0]


def test_a_flood_of_log_lines_is_counted_and_not_written(monkeypatch):
    lines, clock = [], SimpleNamespace(now=0.0)
    monkeypatch.setattr(log, "time", SimpleNamespace(monotonic=lambda: clock.now))
    throttled = log.Log(SimpleNamespace(warning=lines.append))
    for number in range(6000):
        clock.now += 0.01
        throttled.add(f"problem {number}", subject="summary")
        list(throttled.flush())
    assert 20 < len(lines) <= 32
    throttled.add("said once")
    clock.now += 10
    list(throttled.flush())
    assert any(line.startswith("problem 5999 (") for line in lines[-2:])
    assert lines[-1] == "said once"


def test_background_tasks_take_turns_and_survive_a_failure():
    done = []

    def long_job():
        for step in range(3):
            done.append(step)
            yield

    def broken_job():
        raise ValueError("no")

    scheduler = Scheduler(done.append)
    scheduler.add(long_job, math.inf)
    scheduler.add(broken_job, math.inf)
    while scheduler.run_slice():
        pass
    assert done == [0, "broken_job failed: ValueError: no", 1, 2]


def test_the_outline_of_a_disc_is_its_circle():
    xs = ys = np.linspace(-2, 2, 41)
    ends = zero_contour(xs, ys, np.hypot(*np.meshgrid(xs - 0.33, ys, indexing="ij")) - 1)
    assert np.hypot(ends[:, 0] - 0.33, ends[:, 1]) == pytest.approx(1, abs=0.005)
    assert np.hypot(*(ends[::2] - ends[1::2]).T).sum() == pytest.approx(2 * math.pi, rel=0.01)


@pytest.mark.parametrize(
    "kind", ["nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "sensor_msgs/msg/Imu"]
)
def test_the_filter_reads_back_what_the_plant_writes(kind):
    pytest.importorskip("rclpy")
    from stt_safety_filter.nodes.ros_types import message_class

    topic, message = StateSettings(type=kind), message_class(kind)()
    names = [name for name in known_states(kind) if name not in ("v", "w")]
    values = np.random.default_rng(0).uniform(-1, 1, len(names)).tolist()
    write_state(message, topic, names, dict(zip(names, values, strict=True)), {})
    assert state_reader(topic, names)(message) == pytest.approx(values)


@pytest.mark.parametrize("labels", [[], ["rows"]])
@pytest.mark.parametrize("numbers", [[], [1.5], [0.1, -math.inf, 3e300]])
def test_an_array_read_from_its_bytes_is_the_one_sent(labels, numbers):
    pytest.importorskip("rclpy")
    from rclpy.serialization import serialize_message
    from std_msgs.msg import Float64MultiArray, MultiArrayDimension

    from stt_safety_filter.nodes.array_bytes import read_array

    message = Float64MultiArray(data=numbers)
    message.layout.dim = [MultiArrayDimension(label=label) for label in labels]
    assert list(read_array(serialize_message(message)).data) == numbers


def test_humble_is_kept_on_this_machine_in_its_own_way(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert isolated_environment()["ROS_LOCALHOST_ONLY"] == "1"


def test_an_array_in_big_endian_bytes_is_read_and_a_cut_one_refused():
    pytest.importorskip("rclpy")
    from stt_safety_filter.nodes.array_bytes import read_array

    assert list(read_array(bytes(4) + struct.pack(">3I4x2d", 0, 0, 2, 1.5, -2.0)).data) == [1.5, -2.0]
    whole = b"\x00\x01\x00\x00" + struct.pack("<3I4x2d", 0, 0, 2, 1.5, -2.0)
    assert list(read_array(whole).data) == [1.5, -2.0]
    for size in range(4, len(whole)):
        with pytest.raises(RuntimeError):
            read_array(whole[:size])
