"""The launch files under the real `ros2 launch`, in a sourced workspace where this package is built."""

import os
import runpy
import shutil
from unittest.mock import patch

import pytest

pytest.importorskip("launch_ros")

from ament_index_python import get_packages_with_prefixes
from launch import LaunchContext
from launch.actions import ExecuteProcess
from ros_helpers import Graph, Process
from std_msgs.msg import Float64MultiArray

if "stt_safety_filter" not in get_packages_with_prefixes() or not shutil.which("ros2"):
    pytest.skip("launch_ros needs this package built with colcon, and sourced", allow_module_level=True)


def launch(ros, *arguments):
    # A background job inherits an ignored SIGINT. Launch would then have to be killed, and orphan its nodes.
    interruptible = ["env", "--default-signal=INT"]
    command = ["ros2", "launch", "--noninteractive", "stt_safety_filter", *arguments]
    ros.processes.append(Process(interruptible + command))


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


def test_the_filter_waits_for_simulated_time(config_dir):
    with Graph() as ros:
        launch(ros, "filter.launch.py", f"config:={config_dir / 'paper.yaml'}", "use_sim_time:=true")
        ros.wait(lambda: "no time arrives on /clock" in ros.processes[-1].log)


@pytest.mark.parametrize("name", ["demo", "replay"])
def test_a_demo_or_a_replay_stays_on_this_machine(config_dir, name):
    robots = {"ROS_DISTRO": "humble", "ROS_DOMAIN_ID": "0", "ROS_DISCOVERY_SERVER": "localhost"}
    with patch.dict(os.environ, robots):
        source = runpy.run_path(str(config_dir.parent / "launch" / f"{name}.launch.py"))
        context = LaunchContext()
        context.launch_configurations.update(bag="bag", config="config")
        for action in source["generate_launch_description"]().entities:
            if isinstance(action, ExecuteProcess):
                break
            action.visit(context)
        assert (context.environment["ROS_DOMAIN_ID"], context.environment["ROS_LOCALHOST_ONLY"]) == (
            "77",
            "1",
        )
        assert context.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_DISCOVERY_SERVER" not in context.environment
