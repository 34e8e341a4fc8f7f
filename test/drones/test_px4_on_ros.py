"""The shipped PX4 configuration on the real node, with PX4's message layouts and QoS."""

import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("px4_msgs.msg", reason="run test/interfaces/build.py")

from px4_msgs.msg import OffboardControlMode, TrajectorySetpoint, VehicleControlMode, VehicleOdometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from ros_helpers import Graph, Stream

from stt_safety_filter.settings.io.locate import shipped_config

FROM_PX4 = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
TOPICS = (
    "out/vehicle_odometry",
    "out/vehicle_control_mode",
    "in/trajectory_setpoint",
    "in/offboard_control_mode",
)
NAN = [math.nan] * 3


def microseconds():
    return time.time_ns() // 1000


def hovering():
    """Under the ceiling, which is 6 m up."""
    return VehicleOdometry(
        timestamp_sample=microseconds(), pose_frame=1, position=[0.0, 0.0, -5.8], q=[1.0, 0.0, 0.0, 0.0]
    )


def north_and_up():
    levels = {"position": NAN, "velocity": [1.0, 0.0, -1.0], "acceleration": NAN}
    return TrajectorySetpoint(timestamp=microseconds(), yaw=3.0, yawspeed=0.2, **levels)


def test_the_node_sends_the_heartbeat_and_setpoints_only_in_offboard_mode():
    with Graph() as graph:
        remaps = [word for topic in TOPICS for word in ("-r", f"/fmu/{topic}:={graph.namespace}/fmu/{topic}")]
        timeouts = {"state.timeout": 2.0, "command.timeout": 1.0}  # A loaded machine must not cause a fault.
        process = graph.start(str(shipped_config("drones/px4.yaml")), timeouts, *remaps)
        setpoints = graph.listen("fmu/in/trajectory_setpoint", TrajectorySetpoint, "best_effort")
        heartbeats = graph.listen("fmu/in/offboard_control_mode", OffboardControlMode, "best_effort")
        mode = VehicleControlMode()
        for topic, kind, message in zip(
            TOPICS, (VehicleOdometry, VehicleControlMode), (hovering, mode), strict=False
        ):
            publisher = graph.node.create_publisher(kind, f"fmu/{topic}", FROM_PX4)
            graph.node.create_timer(0.02, Stream(publisher, message).send)
        planner = graph.stream("trajectory_setpoint", TrajectorySetpoint, north_and_up)

        graph.diagnosed("px4 is not in offboard mode")
        heartbeat = graph.next(heartbeats)
        assert (heartbeat.position, heartbeat.velocity, heartbeat.acceleration) == (False, True, False)
        assert heartbeat.timestamp == pytest.approx(microseconds(), abs=5e6)
        assert not setpoints

        mode.flag_control_offboard_enabled = True
        flying = graph.next(setpoints, lambda message: message.velocity[0] > 0.99)
        assert flying.velocity[2] > -0.3
        assert np.isnan([flying.position, flying.acceleration, flying.jerk]).all()
        assert (flying.yaw, flying.yawspeed) == pytest.approx((3.0, 0.2))

        planner.message = None
        stopped = graph.next(setpoints, lambda message: not any(message.velocity))
        assert (stopped.yaw, stopped.yawspeed) == (3.0, 0.0)
        assert np.isnan(stopped.position).all()
        assert stopped.timestamp > flying.timestamp

        planner.message = north_and_up
        graph.next(setpoints, lambda message: message.velocity[0] > 0.99)
        mode.flag_control_offboard_enabled = False
        graph.diagnosed("px4 is not in offboard mode")
        left = graph.next(heartbeats).timestamp
        graph.next(heartbeats, lambda message: message.timestamp > left + 200_000)
        process.popen.send_signal(signal.SIGINT)
        graph.wait(lambda: process.popen.poll() is not None)
        assert process.exit_code() == 0
        assert setpoints[-1].timestamp < left
