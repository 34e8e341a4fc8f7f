"""The safety filter, to include in a robot's launch file."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description():
    parameters = {
        "config": ParameterValue(LaunchConfiguration("config"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The configuration file."),
            DeclareLaunchArgument("namespace", default_value="", description="Of the node and its topics."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
            Node(
                package="stt_safety_filter",
                executable="stt_filter_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[parameters],
                output="screen",
            ),
        ]
    )
