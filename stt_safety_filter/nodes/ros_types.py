"""From names in the configuration to rclpy's message classes and QoS profiles."""

import importlib
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from stt_safety_filter.core.errors import ConfigError


def message_class(name: str, key: str = "", hint: str = "") -> Any:
    """The class of a type such as nav_msgs/msg/Odometry, which the configuration's `key` asked for."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError:
        problem = f"{name} is not installed; install and source the ROS package {package} {hint}".rstrip()
    except AttributeError:
        problem = f"the ROS package {package} has no message {kind}"
    raise ConfigError(f"{key}: {problem}" if key else problem)


def qos_profile(name: str, depth: int = 1) -> Any:
    """The profile for `best_effort`, `reliable` or `latched`."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.BEST_EFFORT if name == "best_effort" else ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if name == "latched" else DurabilityPolicy.VOLATILE,
    )
