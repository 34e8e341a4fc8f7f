"""The launch files under the real `ros2 launch`, in a sourced workspace where this package is built."""

import os
import shutil

import pytest

pytest.importorskip("launch_ros")

from ament_index_python import get_packages_with_prefixes
from ros_helpers import Graph, Process
from std_msgs.msg import Float64MultiArray

if "stt_safety_filter" not in get_packages_with_prefixes() or not shutil.which("ros2"):
    pytest.skip("launch_ros needs this package built with colcon, and sourced", allow_module_level=True)


def launch(ros, *arguments):
    ros.processes.append(Process(["ros2", "launch", "--noninteractive", "stt_safety_filter", *arguments]))


def test_the_demo_needs_no_configuration():
    with Graph() as ros:
        commands = ros.listen("/command", Float64MultiArray)
        launch(ros, "demo.launch.py", f"domain_id:={os.environ['ROS_DOMAIN_ID']}")
        assert abs(ros.next(commands, lambda message: message.data[0] > 0).data[0]) <= 3.2


def test_the_filter_follows_its_namespace(config_dir):
    with Graph() as ros:
        commands = ros.listen("command", Float64MultiArray)
        launch(ros, "filter.launch.py", f"config:={config_dir / 'paper.yaml'}", f"namespace:={ros.namespace}")
        ros.stream("state", Float64MultiArray, Float64MultiArray(data=[50.0, 0.0, 0.0]))
        ros.stream("command_nominal", Float64MultiArray, Float64MultiArray(data=[0.25]))
        assert list(ros.next(commands, lambda message: message.data[0] == 0.25).data) == [0.25]
