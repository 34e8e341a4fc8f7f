"""Lasers as other robots mount, name and obstruct them."""

import copy
import math

import numpy as np
import pytest
from bag_helpers import START, TYPES, odometry, read_report, replay, twist, write_ros2

from stt_safety_filter.cli.main import main
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.settings import load_settings

LIDAR = "turtlebot_lidar.yaml"


@pytest.fixture(scope="module")
def patrol(tmp_path_factory):
    """The example's messages, up to the end of its second turn."""
    folder = tmp_path_factory.mktemp("patrol") / "bag"
    write_example(folder, Example(duration=12))
    with Recording([folder]) as recording:
        return [
            ((each.time - START) / 1e9, each.topic, each.value) for each in recording.read(recording.topics)
        ]


def renamed(messages, seconds=1.0, **names):
    return [(t, names.get(topic[1:], topic), each) for t, topic, each in messages if t <= seconds]


def transform(parent, child, x=0.0, quaternion=(0.0, 0.0, 0.0, 1.0)):
    link = TYPES.named("geometry_msgs/msg/TransformStamped").blank()
    link.header.frame_id, link.child_frame_id, link.transform.translation.x = parent, child, x
    rotation = link.transform.rotation
    rotation.x, rotation.y, rotation.z, rotation.w = quaternion
    message = TYPES.named("tf2_msgs/msg/TFMessage").blank()
    message.transforms = [link]
    return message


def init(bag):
    config = bag.with_suffix(".yaml")
    assert main(["init", str(bag), "--out", str(config)]) == 0
    return load_settings(config).barriers


@pytest.mark.parametrize("static", [[], [(0, "/tf_static", transform("base_link", "imu"))]])
def test_replay_takes_a_mount_from_tf_if_tf_static_lacks_it(patrol, tmp_path, capsys, static):
    bag = write_ros2(tmp_path / "bag", static + renamed(patrol, tf_static="/tf"))
    assert replay(bag, LIDAR, tmp_path / "out", "--no-compare") == 0
    assert "it was taken from /tf. The node will not" in capsys.readouterr().err
    assert replay(tmp_path / "out" / "bag", LIDAR, tmp_path / "again", "--baseline", tmp_path / "out") == 0


def test_init_writes_out_a_mount_that_runs_through_tf(patrol, tmp_path):
    backwards_and_upside_down = transform("/plate", "/laser", 0.1, (0.0, 1.0, 0.0, 0.0))
    chain = [
        (0, "/tf_static", backwards_and_upside_down),
        (0.5, "/tf", transform("/base_link", "plate", 0.2)),
    ]
    messages = [each for each in renamed(patrol) if each[1] != "/tf_static"]
    mount = init(write_ros2(tmp_path / "bag", chain + messages))["laser"].mount
    assert np.abs(mount) == pytest.approx([0.3, 0, 0, math.pi, 0, math.pi], abs=1e-4)


def test_a_laser_without_a_mount_is_never_dropped_in_silence(patrol, tmp_path, capsys):
    bag = write_ros2(tmp_path / "bag", [each for each in renamed(patrol) if each[1] != "/tf_static"])
    assert list(init(bag)) == ["fence"]
    assert "No transform gives the mount of /scan" in capsys.readouterr().err
    assert replay(bag, LIDAR, tmp_path / "out") == 2
    assert "barriers.lidar.mount" in capsys.readouterr().err


def test_a_robots_topics_are_found_across_its_namespaces(patrol, tmp_path):
    names = {"odom": "/b/platform/odom", "cmd_vel": "/b/cmd_vel", "tf_static": "/b/tf_static"}
    messages = renamed(patrol, scan="/b/sensors/lidar/scan", **names)
    messages += [(t, "/a/sensors/lidar/scan", each) for t, topic, each in messages if topic.endswith("scan")]
    laser = init(write_ros2(tmp_path / "bag", messages))["laser"]
    assert (laser.topic, laser.tf_topic) == ("b/sensors/lidar/scan", "/b/tf_static")
    assert "any other laser among /a/sensors/lidar/scan" in (tmp_path / "bag.yaml").read_text()


def test_a_laser_that_sees_the_robot_gets_a_min_range(patrol, tmp_path):
    random, messages = np.random.default_rng(0), copy.deepcopy(patrol)
    for _, topic, scan in messages:
        if topic == "/scan":
            scan.ranges = scan.ranges.copy()
            scan.ranges[40:45] = random.normal(0.12, 0.01, 5)
    bag = write_ros2(tmp_path / "bag", messages)
    assert 0.15 < init(bag)["laser"].min_range < 0.2
    assert replay(bag, tmp_path / "bag.yaml", tmp_path / "out", "--no-compare", "--min-h", 0) == 0
    assert replay(write_ros2(tmp_path / "short", renamed(messages)), LIDAR, tmp_path / "blocked") == 0
    assert "set barriers.lidar.min_range" in read_report(tmp_path / "blocked")["warnings"][0]


def test_a_wall_that_the_robot_mostly_stands_beside_is_not_its_body(patrol, tmp_path):
    template = next(each for _, topic, each in patrol if topic == "/scan")
    bearings = template.angle_min + template.angle_increment * np.arange(len(template.ranges))
    messages = [(0, "/tf_static", transform("base_link", "laser"))]
    for k in range(400):
        t, yaw, scan = k / 10, max(k - 380, 0) * 0.15, copy.copy(template)
        scan.ranges = (0.25 / np.maximum(np.sin(bearings + yaw), 1e-3)).astype(np.float32)
        messages += [(t, "/odom", odometry(yaw=yaw)), (t, "/cmd_vel", twist()), (t, "/scan", scan)]
    assert init(write_ros2(tmp_path / "bag", messages))["laser"].min_range == 0
