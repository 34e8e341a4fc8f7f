"""A recording played through the live filter node, on the recording's clock."""

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stt_safety_filter.nodes.isolation import WAYS_OFF_THE_MACHINE, local_discovery


def generate_launch_description():
    parameters = {
        "config": ParameterValue(LaunchConfiguration("config"), value_type=str),
        "use_sim_time": True,
    }
    # The node ticks no more often than its clock does. The delay lets it connect before the first message.
    play = ["ros2", "bag", "play", LaunchConfiguration("bag"), "--clock", "1000", "--delay", "3"]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording."),
            DeclareLaunchArgument("config", description="The configuration file."),
            DeclareLaunchArgument("namespace", default_value="", description="Of the node and its topics."),
            DeclareLaunchArgument("rate", default_value="1.0", description="The speed of playback."),
            DeclareLaunchArgument(
                "domain_id", default_value="77", description="The replay's ROS_DOMAIN_ID: not a real robot's."
            ),
            # Recorded commands must never reach a real robot on the user's network.
            SetEnvironmentVariable("ROS_DOMAIN_ID", LaunchConfiguration("domain_id")),
            *(SetEnvironmentVariable(name, value) for name, value in local_discovery().items()),
            *(UnsetEnvironmentVariable(name) for name in WAYS_OFF_THE_MACHINE),
            Node(
                package="stt_safety_filter",
                executable="stt_filter_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[parameters],
                output="screen",
                on_exit=Shutdown(reason="the filter has ended"),
            ),
            ExecuteProcess(
                cmd=[*play, "--rate", LaunchConfiguration("rate"), "--disable-keyboard-controls"],
                output="screen",
                on_exit=Shutdown(reason="the recording has ended"),
            ),
        ]
    )
