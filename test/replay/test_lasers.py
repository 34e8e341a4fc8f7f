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


def altered(messages, change):
    """The messages, with `change(ranges)` made to each scan, whose `range_min` becomes 0."""
    messages = copy.deepcopy(messages)
    for _, topic, scan in messages:
        if topic == "/scan":
            scan.ranges, scan.range_min = scan.ranges.copy(), 0.0
            change(scan.ranges)
    return messages


@pytest.mark.parametrize("seconds", [12, 3], ids=["turning", "straight"])
def test_the_robots_posts_and_a_stuck_beam_get_masks(patrol, tmp_path, seconds):
    random = np.random.default_rng(0)

    def obstruct(ranges):
        ranges[40:45], ranges[200] = random.normal(0.12, 0.01, 5), 0.06
        ranges[random.random(360) < 0.2] = np.nan

    messages = altered(renamed(patrol, seconds), obstruct)
    bag = write_ros2(tmp_path / "bag", messages)
    laser = init(bag)["laser"]
    post, stuck = laser.masks.values()
    assert np.degrees([*post.bearings, *stuck.bearings]) == pytest.approx(
        [-141.5, -134.5, 18.5, 21.5], abs=0.1
    )
    assert 0.15 < post.max_range < 0.2
    assert laser.no_return == "unknown"
    assert replay(bag, tmp_path / "bag.yaml", tmp_path / "out", "--no-compare", "--min-h", 0) == 0


def test_replay_points_to_masks_if_the_laser_sees_the_robot(patrol, tmp_path):
    messages = altered(renamed(patrol), lambda ranges: ranges[40:45].fill(0.12))
    assert replay(write_ros2(tmp_path / "bag", messages), LIDAR, tmp_path / "out", "--no-compare") == 0
    assert "add barriers.lidar.masks" in " ".join(read_report(tmp_path / "out")["warnings"])


@pytest.mark.parametrize(("least", "nothing"), [(0.155, np.nan), (0.35, 0.0)])
def test_the_true_least_range_is_found(patrol, tmp_path, least, nothing):
    def blind(ranges):
        ranges *= 0.7  # The patrol then comes nearer than either.
        ranges[ranges < least] = nothing

    laser = init(write_ros2(tmp_path / "bag", altered(patrol, blind)))["laser"]
    assert laser.min_range == pytest.approx(least, abs=0.003)
    assert (laser.masks, laser.no_return) == ({}, "unknown")


@pytest.mark.parametrize(("beyond", "meaning"), [(np.nan, "open"), (0.0, "open"), (np.inf, "unknown")])
def test_a_driver_that_gives_no_reading_for_open_space_is_recognised(patrol, tmp_path, beyond, meaning):
    messages = altered(renamed(patrol, 3), lambda ranges: np.putmask(ranges, ranges > 2, beyond))
    for _, topic, scan in messages:
        if topic == "/scan":
            scan.range_max = 2.0
    assert init(write_ros2(tmp_path / "bag", messages))["laser"].no_return == meaning


def test_a_sector_that_a_filter_takes_out_is_not_open_space(patrol, tmp_path):
    messages = altered(renamed(patrol, 3), lambda ranges: ranges[:90].fill(np.nan))
    assert init(write_ros2(tmp_path / "bag", messages))["laser"].no_return == "unknown"


def test_late_scans_are_reported_by_init_and_replay(patrol, tmp_path, capsys):
    messages = [(t + (topic == "/scan"), topic, each) for t, topic, each in renamed(patrol, 4)]
    bag = write_ros2(tmp_path / "bag", [each for each in messages if each[0] <= 4])
    assert init(bag)["laser"].timeout == pytest.approx(1.3)
    assert "/scan came 1 s after their stamps" in capsys.readouterr().err
    assert "# ignore_stamps: true" in (tmp_path / "bag.yaml").read_text()
    assert replay(bag, tmp_path / "bag.yaml", tmp_path / "out", "--no-compare", "--max-faults", 0) == 0
    topics = read_report(tmp_path / "out")["recording"]["topics"]
    assert [topics[name]["lateness"] for name in ("/scan", "/odom", "/cmd_vel")] == [1, 0, None]


def test_a_wall_that_the_robot_mostly_stands_beside_is_not_its_body(patrol, tmp_path):
    template = next(each for _, topic, each in patrol if topic == "/scan")
    bearings = template.angle_min + template.angle_increment * np.arange(len(template.ranges))
    messages = [(0, "/tf_static", transform("base_link", "laser"))]
    for k in range(400):
        t, yaw, scan = k / 10, max(k - 380, 0) * 0.15, copy.copy(template)
        scan.ranges = (0.25 / np.maximum(np.sin(bearings + yaw), 1e-3)).astype(np.float32)
        messages += [(t, "/odom", odometry(yaw=yaw)), (t, "/cmd_vel", twist()), (t, "/scan", scan)]
    assert init(write_ros2(tmp_path / "bag", messages))["laser"].masks == {}
