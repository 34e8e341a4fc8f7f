"""The real node drives the simulated base, in step with it on /clock, while its laser fails."""

from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("shapely")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from planar import START, Laser, Simulation, World, base
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.time import Time
from ros_helpers import Graph, filled
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from test_unseen_is_not_free import POST, ROOM, blind_below, failing, lose_odometry, stall

KINDS = {"odom": Odometry, "scan": LaserScan, "cmd_vel": Twist}


class OverRos:
    """Gives a simulation the calls of `Runtime`, and passes them to a node in another process."""

    def __init__(self, ros, config, **lidar):
        keys = {f"barriers.lidar.{key}": value for key, value in ({"mount": [0.0] * 3} | lidar).items()}
        ros.start(
            config, keys | {"use_sim_time": True, "command.output_type": "geometry_msgs/msg/TwistStamped"}
        )
        self.ros, self.clock = ros, ros.publisher("clock", Clock)
        self.sent = ros.listen("cmd_vel_safe", TwistStamped)
        self.publishers = {topic: ros.publisher(topic, kind) for topic, kind in KINDS.items()}
        ros.wait(lambda: all(publisher.get_subscription_count() for publisher in self.publishers.values()))
        times = iter(np.arange(1.0, START, 0.005))
        warm_up = ros.stream(
            "clock", Clock, lambda: Clock(clock=Time(seconds=next(times)).to_msg()), rate=20.0
        )
        ros.wait(lambda: self.sent)
        warm_up.message = None

    def receive(self, topic, message, now):
        self.publishers[topic].publish(filled(KINDS[topic](), message))

    def tick(self, now):
        stamp = Time(nanoseconds=round(now * 1e3) * 10**6).to_msg()
        self.clock.publish(Clock(clock=stamp))
        self.ros.wait(lambda: self.sent[-1].header.stamp == stamp)
        twist = self.sent[-1].twist
        return SimpleNamespace(command=np.array([twist.linear.x, twist.angular.z]))

    def set_parameters(self, changes):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
        answer = self.ros.call("stt_filter_node/set_parameters", SetParameters, parameters=parameters)
        assert all(result.successful for result in answer.results)


def on_ros(ros, config_dir, laser, **lidar):
    run = Simulation(base(**lidar), World([POST], ROOM), lasers=[laser])
    run.runtime = OverRos(ros, config_dir / "base.yaml", **lidar)
    return run


def test_a_post_whose_beams_fail_now_and_then_is_not_touched(config_dir):
    with Graph() as ros:
        run = on_ros(ros, config_dir, Laser(spoil=failing(np.nan, lambda number: number % 20 == 19))).run(6.5)
    assert 0.03 < run.clearance < 0.12


def test_an_obstacle_in_the_blind_zone_outlives_a_gap_a_stall_and_a_new_radius(config_dir):
    with Graph() as ros:
        run = on_ros(ros, config_dir, Laser(spoil=blind_below(0.5)), min_range=0.5).run(3.0)
        lose_odometry(run)
        stall(run.run(1.0))
        run.run(1.0).change({"barriers.lidar.radius": 0.3})
        run.run(1.0).change({"barriers.lidar.radius": 0.22})
        assert 0.02 < run.run(1.5).clearance < 0.12
        run.planner = lambda t, pose: (-0.3, 0.0)
        assert run.run(1.0).pose[0] < 0.7  # It was held by the post, and not by a fault.
