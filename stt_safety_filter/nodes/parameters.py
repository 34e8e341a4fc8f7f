"""The schema as ROS parameters, and which of them may change while the node runs."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.live import is_live, require_live
from stt_safety_filter.settings import Settings, describe_parameters, settings_from_parameters


def given_parameters(node: Any) -> dict[str, Any]:
    """What the command line and parameter files hold for a node."""
    # rclpy has no public way to list overrides, and declaring them blindly fails on an empty list.
    return {name: plain(parameter.value) for name, parameter in node._parameter_overrides.items()}


def read_settings(node: Any, given: dict[str, Any]) -> Settings:
    """The settings for this node's name."""
    return settings_from_parameters(given, node=node.get_fully_qualified_name())


def declare_settings(node: Any, settings: Settings, config: str, *, live: bool = True) -> None:
    """Declare every key with its description. Types are left open, so that 1 serves where 1.0 is meant."""
    keys = [
        ("config", config, "The configuration file."),
        *(key[:3] for key in describe_parameters(settings)),
    ]
    for name, value, text in keys:
        read_only = not (live and is_live(name))
        descriptor = ParameterDescriptor(description=text, dynamic_typing=True, read_only=read_only)
        node.declare_parameter(name, value, descriptor, ignore_override=True)


def requested_changes(parameters: list[Any]) -> dict[str, Any]:
    """The overrides in a request to set parameters."""
    for parameter in parameters:
        require_live({parameter.name: parameter.value})
        if parameter.value is None:
            raise ConfigError(f"{parameter.name} cannot be deleted; give it a value")
    return {parameter.name: plain(parameter.value) for parameter in parameters}


def plain(value: Any) -> Any:
    """A parameter's value with rclpy's typed arrays as lists."""
    return value.tolist() if hasattr(value, "tolist") else value
