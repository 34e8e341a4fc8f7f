"""The shipped car on the real node."""

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("ackermann_msgs.msg", reason="run test/interfaces/build.py")

from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from nav_msgs.msg import Odometry
from ros_helpers import Graph
from sensor_msgs.msg import LaserScan


def test_a_drive_passes_without_its_gentle_acceleration_and_a_stop_keeps_its_steering(config_dir):
    patient = {f"{source}.timeout": 30.0 for source in ("state", "barriers.lidar")}
    asked = AckermannDriveStamped(drive=AckermannDrive(speed=0.5, steering_angle=0.25, acceleration=0.1))
    with Graph() as ros:
        ros.start(config_dir / "bases" / "car.yaml", patient)
        sent = ros.listen("drive_safe", AckermannDriveStamped)
        ros.stream("odom", Odometry, Odometry())
        ros.stream("scan", LaserScan, LaserScan(angle_increment=0.1, range_max=30.0, ranges=[25.0] * 3))
        planner = ros.publisher("drive", AckermannDriveStamped)

        def drives(message):
            planner.publish(asked)
            return message.drive == AckermannDrive(speed=0.5, steering_angle=0.25)

        ros.next(sent, drives)
        assert ros.next(sent, lambda message: message.drive.speed == 0).drive.steering_angle == 0.25
