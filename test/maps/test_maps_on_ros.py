"""Transforms, a grid, the footprint topic, a mode and the markers on the real node."""

import pytest
import yaml

pytest.importorskip("rclpy")
pytest.importorskip("tf2_msgs.msg", reason="run test/interfaces/build.py")

from geometry_msgs.msg import Point32, PolygonStamped, TransformStamped, Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_helpers import Graph
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

CONFIG = {
    "model": {"type": "unicycle"},
    "actuator": {"min": [-0.5, -1.8], "max": [0.5, 1.8], "max_rate": [2.5, 3.2]},
    "filter": {"correction": "keep_direction"},
    "state": {"topic": "odom", "type": "nav_msgs/msg/Odometry", "rate": 50.0},
    "command": {"input_topic": "cmd_vel", "output_topic": "cmd_vel_safe", "type": "geometry_msgs/msg/Twist"},
    "robot": {"radius": 0.3, "footprint_topic": "footprint"},
    "barriers": {"keepout": {"type": "occupancy_grid", "topic": "mask"}},
    "modes": {"docking": {"duration": 2.0, "disable": ["keepout"]}},
}


def wall_at_two_metres():
    mask = OccupancyGrid(data=[0, 0, 0, 0, 100] * 8)
    mask.header.frame_id, mask.info.resolution, mask.info.width, mask.info.height = "map", 0.5, 5, 8
    mask.info.origin.position.y = -2.0
    return mask


def footprint(nose):
    message = PolygonStamped()
    message.header.frame_id = "base_link"
    message.polygon.points = [
        Point32(x=x, y=y) for x, y in [(nose, 0.2), (-0.2, 0.2), (-0.2, -0.2), (nose, -0.2)]
    ]
    return message


def test_a_mask_in_the_map_holds_the_robot_until_a_mode_or_a_key_lifts_it(tmp_path):
    (tmp_path / "base.yaml").write_text(yaml.safe_dump(CONFIG))
    odometry, forward = Odometry(child_frame_id="base_link"), Twist()
    odometry.header.frame_id, forward.linear.x = "odom", 0.2
    link = TransformStamped(child_frame_id="odom")
    link.header.frame_id = "map"

    with Graph() as ros:

        def localised():
            link.header.stamp = ros.node.get_clock().now().to_msg()
            return TFMessage(transforms=[link])

        def await_speed(speed):
            ros.next(commands, lambda command: command.linear.x == speed)

        def marker(name):
            return ros.next(
                markers, lambda array: array.markers[0].ns == name and array.markers[0].points
            ).markers[0]

        ros.publisher("mask", OccupancyGrid, "latched").publish(
            wall_at_two_metres()
        )  # Before the node exists.
        ros.start(tmp_path / "base.yaml")
        commands, markers = (
            ros.listen("cmd_vel_safe", Twist),
            ros.listen("stt_filter_node/markers", MarkerArray),
        )
        ros.stream("odom", Odometry, odometry)
        ros.stream("cmd_vel", Twist, forward)
        outline = ros.stream("footprint", PolygonStamped, footprint(0.2), rate=5.0)
        assert ros.diagnosed("no transform from 'map' to 'odom'")["source"] == "keepout"
        transforms = ros.stream("tf", TFMessage, localised, rate=10.0)
        await_speed(0.2)

        link.transform.translation.x, outline.message = 1.0, footprint(0.99)
        ros.diagnosed("held by keepout: an occupied cell at x = 1.00 m")
        assert max(point.x for point in marker("footprint").points) == pytest.approx(0.99)
        assert marker("binding").points[0].x == pytest.approx(1.0)

        assert ros.call("stt_filter_node/modes/docking", SetBool, data=True).message == "on for 2 s"
        await_speed(0.2)
        ros.diagnosed("held by keepout")

        transforms.message = None
        assert ros.diagnosed("from 'map' to 'odom' is over 1 s old")["reason"] == "stale"
        switch = Parameter("barriers.keepout.enabled", value=False).to_parameter_msg()
        assert (
            ros.call("stt_filter_node/set_parameters", SetParameters, parameters=[switch])
            .results[0]
            .successful
        )
        await_speed(0.2)
        ros.diagnosed("keepout: is switched off")
