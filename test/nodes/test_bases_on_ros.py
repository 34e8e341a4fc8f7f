"""Mobile bases on the real node: a mount from /tf_static, and two robots that meet head-on in ir-sim."""

import itertools
import math

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from ros_helpers import Graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, LaserScan, PointCloud2, PointField

BASE = {
    "model": {"type": "unicycle"},
    "actuator": {"min": [-0.5, -1.8], "max": [0.5, 1.8], "max_rate": [2.5, 3.2], "delay": 0.02},
    "noise": {"state_std": 0.01},
    "state": {"topic": "odom", "type": "nav_msgs/msg/Odometry", "rate": 50.0},
    "command": {
        "input_topic": "cmd_vel",
        "output_topic": "cmd_vel_safe",
        "type": "geometry_msgs/msg/Twist",
        "output_type": "geometry_msgs/msg/TwistStamped",
    },
}


def odometry(x=0.0, y=0.0, yaw=0.0, speed=0.0):
    message = Odometry(child_frame_id="base_link")
    message.header.frame_id = "odom"
    pose = message.pose.pose
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.twist.twist.linear.x = speed
    return message


def forward(speed):
    message = Twist()
    message.linear.x = speed
    return message


def sensor_facing(yaw):
    link = TransformStamped(child_frame_id="sensor")
    link.header.frame_id = "base_link"
    link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return link


def near_return(kind):
    """One return 0.1 m in front of the sensor."""
    if kind == "laser_scan":
        message = LaserScan(angle_increment=0.1, range_max=5.0, ranges=[0.1])
    else:
        fields = [PointField(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate("xyz")]
        data = np.float32([0.1, 0.0, 0.2]).tobytes()
        message = PointCloud2(height=1, width=1, fields=fields, point_step=12, row_step=12, data=data)
    message.header.frame_id = "sensor"
    return message


@pytest.mark.parametrize(
    "keys", [{"type": "laser_scan"}, {"type": "point_cloud", "min_height": 0.1, "max_height": 0.5}]
)
def test_the_mount_comes_from_tf_static_and_the_latest_wins(config_dir, keys):
    tf_message = pytest.importorskip("tf2_msgs.msg", reason="run test/interfaces/build.py").TFMessage
    seen = near_return(keys["type"])
    with Graph() as ros:
        # Published once, before the node exists, as robot_state_publisher does.
        ros.publisher("tf_static", tf_message, "latched").publish(
            tf_message(transforms=[sensor_facing(math.pi)])
        )
        ros.start(config_dir / "turtlebot_lidar.yaml", {f"barriers.lidar.{key}": keys[key] for key in keys})
        commands = ros.listen("cmd_vel_safe", Twist)
        ros.stream("odom", Odometry, odometry())
        ros.stream("cmd_vel", Twist, forward(0.1))
        ros.stream("scan", type(seen), seen, rate=10.0)
        ros.next(commands, lambda command: command.linear.x == 0.1)

        ros.publisher("tf_static", tf_message, "latched").publish(tf_message(transforms=[sensor_facing(0.0)]))
        statuses = ros.listen("stt_filter_node/status", JointState)
        ros.next(statuses, is_blocked)

        seen.header.frame_id = "elsewhere"
        assert ros.diagnosed("'sensor' and then in 'elsewhere'")["reason"] == "frame"


def is_blocked(status):
    values = dict(zip(status.name, status.position, strict=True))
    return values["h_lidar"] < 0 and values["nominal_v"] == 0.1 and abs(values["command_v"]) < 1e-6


def test_two_bases_driven_head_on_do_not_touch(tmp_path):
    irsim = pytest.importorskip("irsim")
    names, step = ("east", "west"), 0.02
    robot = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": 0.2}, "acce": [2.5, 3.2]}
    robots = [robot | {"state": [1.0, 5.0, 0.0]}, robot | {"state": [4.0, 5.0, math.pi]}]
    (tmp_path / "world.yaml").write_text(yaml.safe_dump({"world": {"step_time": step}, "robot": robots}))
    world = irsim.make(str(tmp_path / "world.yaml"), headless=True, log_level="ERROR")
    with Graph() as ros:
        for name, other in (names, names[::-1]):
            barrier = {"type": "moving_obstacle", "topic": f"{ros.namespace}/{other}/odom", "distance": 0.4}
            (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(BASE | {"barriers": {other: barrier}}))
            ros.start(tmp_path / f"{name}.yaml", {"use_sim_time": True}, below=name)
        clock = ros.publisher("clock", Clock)
        poses = [ros.publisher(f"{name}/odom", Odometry) for name in names]
        plans = [ros.publisher(f"{name}/cmd_vel", Twist) for name in names]
        commands = [ros.listen(f"{name}/cmd_vel_safe", TwistStamped) for name in names]
        times = (Time(seconds=1 + step * count).to_msg() for count in itertools.count())

        def publish():
            for body, pose, plan in zip(world.robot_list, poses, plans, strict=True):
                pose.publish(odometry(*body.state[:3, 0].tolist(), float(body.velocity[0, 0])))
                plan.publish(forward(0.5))
            return Clock(clock=next(times))

        # The world stands still until both nodes are active, and then waits for both at every step.
        warm_up = ros.stream("clock", Clock, publish)
        ros.wait(lambda: all(sent and sent[-1].twist.linear.x == 0.5 for sent in commands))
        warm_up.message, gaps = None, []
        for _ in range(300):
            now = publish()
            clock.publish(now)
            ros.wait(lambda now=now: all(sent[-1].header.stamp == now.clock for sent in commands))
            world.step([[sent[-1].twist.linear.x, sent[-1].twist.angular.z] for sent in commands], [0, 1])
            gaps.append(world.robot_list[0].geometry.distance(world.robot_list[1].geometry))
    assert not any(body.collision for body in world.robot_list)
    assert 0 < min(gaps) <= gaps[-1] < 0.2
