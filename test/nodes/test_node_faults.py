"""Old stamps, second publishers and stop buttons on the real node."""

import math

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from node_messages import Base, at
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_helpers import Graph
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from stt_safety_filter.nodes.buttons import ends_on_true

LIDAR = {"type": "laser_scan", "topic": "scan", "radius": 0.2, "timeout": 1.5, "mount": [0.0, 0.0, 0.0]}


def stamped(ros, message, lateness=0.0):
    message.header.stamp = (ros.node.get_clock().now() - Duration(seconds=lateness)).to_msg()
    return message


def scan(ros, lateness=0.0):
    return stamped(ros, LaserScan(angle_increment=0.1, range_max=5.0, ranges=[math.inf] * 9), lateness)


@pytest.fixture(scope="module")
def running():
    with Graph() as ros:
        base = Base(ros, {f"barriers.lidar.{key}": value for key, value in LIDAR.items()})
        base.laser = ros.stream("scan", LaserScan, None, rate=20.0)
        yield base
        assert "Traceback" not in base.process.log
        assert " failed: " not in base.process.log


@pytest.fixture
def base(running):
    running.laser.message = lambda: scan(running.ros)
    running.odometry.message = lambda: stamped(running.ros, at(0.0))
    return running.reaches(0.5)


def reset(ros):
    return ros.call("stt_filter_node/reset", Trigger)


def connect(ros, publisher):
    ros.wait(publisher.get_subscription_count)
    return publisher


def test_late_scans_stop_the_robot_and_their_lateness_is_shown(base):
    base.laser.message = lambda: scan(base.ros, 2.0)
    report = base.ros.diagnosed("stopped: lidar stale: scan comes so late")
    assert (report["level"], report["reason"], report["source"]) == (2, "late", "lidar")
    assert 2.0 <= float(report["lidar lateness (s)"]) < 3.5
    assert report["command lateness (s)"] == "timed by arrival"
    base.reaches(0.0)


@pytest.mark.parametrize(("stream", "topic"), [("laser", "scan"), ("odometry", "odom")])
def test_a_hung_driver_stops_the_robot(base, stream, topic):
    getattr(base, stream).message = getattr(base, stream).message()
    base.ros.diagnosed(f"the stamps on {topic} do not advance")
    base.reaches(0.0)


def test_a_held_robot_is_a_warning():
    with Graph() as ros:
        Base(ros).odometry.message = at(2.5)
        assert ros.diagnosed("held by fence")["level"] == 1


def test_a_quiet_heartbeat_stops_the_robot():
    with Graph() as ros:
        base = Base(ros, {"emergency_stop.timeout": 1.5})
        ros.diagnosed("waiting: emergency_stop missing")
        button = ros.stream("emergency_stop", Bool, Bool(data=False), qos="best_effort")
        base.reaches(0.5)
        button.message = None
        ros.diagnosed("stopped: emergency_stop stale")
        base.reaches(0.0)


def test_a_second_publisher_of_the_state_is_reported(base):
    second = base.ros.publisher("odom", Odometry)
    assert base.ros.diagnosed("odom has 2 publishers")["level"] == 1
    base.ros.node.destroy_publisher(second)


def test_a_best_effort_button_is_heard_and_another_button_cannot_release_it(base):
    ros = base.ros
    held = ros.stream("emergency_stop", Bool, Bool(data=True), rate=10.0, qos="best_effort")
    other = ros.stream("emergency_stop", Bool, Bool(data=False))
    connect(ros, other.publisher)
    base.reaches(0.0)
    answers = [reset(ros) for _ in range(5)]
    assert all(not answer.success and "release" in answer.message for answer in answers)
    held.message = Bool(data=False)
    ros.wait(lambda: reset(ros).success)
    held.message = other.message = None


@pytest.mark.parametrize("depth", [1, 10])
def test_a_latched_true_is_heard_late_and_holds_until_its_own_button_is_released(base, depth):
    ros, profile = base.ros, QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    held, other = (ros.node.create_publisher(Bool, "emergency_stop", profile) for _ in range(2))
    held.publish(Bool(data=True))
    base.reaches(0.0)
    for _ in range(2):
        connect(ros, other).publish(Bool(data=False))
    for _ in range(3):
        ros.wait(lambda: "as a latched message" in reset(ros).message)
    held.publish(Bool(data=False))
    ros.wait(lambda: reset(ros).success)
    base.reaches(0.5)
    for button in (held, other):
        ros.node.destroy_publisher(button)


@pytest.mark.parametrize(
    ("kept", "publishers", "held"),
    [
        ([], 1, False),
        ([(True, None), (False, None)], 1, False),
        ([(True, 1), (False, 2)], 2, True),
        ([(True, 1), (False, 2), (False, 1)], 2, False),
        ([(False, 1), (True, 2), (False, 1), (False, 2)], 2, True),
    ],
)
def test_kept_messages_are_told_apart_by_their_numbers(kept, publishers, held):
    assert ends_on_true(kept, publishers) == held
