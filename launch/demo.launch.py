"""The filter keeping a simulated triple integrator from a wall, on the default topics."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable, UnsetEnvironmentVariable
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from stt_safety_filter.nodes.isolation import WAYS_OFF_THE_MACHINE, local_discovery

PACKAGE = "stt_safety_filter"


def generate_launch_description():
    shipped = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "triple_integrator.yaml"])
    parameters = [{"config": ParameterValue(LaunchConfiguration("config"), value_type=str)}]
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value=shipped, description="The configuration file."),
            DeclareLaunchArgument(
                "domain_id", default_value="77", description="The demo's ROS_DOMAIN_ID: not a real robot's."
            ),
            # A demo must never command a real robot on the user's network.
            SetEnvironmentVariable("ROS_DOMAIN_ID", LaunchConfiguration("domain_id")),
            *(SetEnvironmentVariable(name, value) for name, value in local_discovery().items()),
            *(UnsetEnvironmentVariable(name) for name in WAYS_OFF_THE_MACHINE),
            Node(package=PACKAGE, executable="stt_filter_node", parameters=parameters, output="screen"),
            Node(package=PACKAGE, executable="stt_plant_node", parameters=parameters, output="screen"),
        ]
    )
