"""Settings as ROS 2 parameters: dotted names with plain values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.settings.io.files import load_settings, without_ros_parameters
from stt_safety_filter.settings.kinds.chain import ChainSettings
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema.sections import read_section, walk
from stt_safety_filter.settings.schema.tree import merge, nest


class Parameter(NamedTuple):
    name: str
    value: Any  # None where the key is left out
    description: str


def settings_from_mapping(values: Mapping[str, Any]) -> Settings:
    """Check settings given as a dictionary, with keys that are nested, dotted or both."""
    return read_section(Settings, nest(values))


def settings_from_parameters(parameters: Mapping[str, Any], *, node: str | None = None) -> Settings:
    """A node's settings: the file that its `config` parameter names, if any, under its other parameters."""
    tree = without_ros_parameters(nest(parameters))
    config = tree.pop("config", None)
    if config:
        return load_settings(str(config), tree, node=node)
    if not tree.keys() & {"model", "barriers"}:
        raise ConfigError(
            "no model and no barrier is configured. Pass --ros-args -p config:=FILE; with --params-file, "
            f"the file's first key must be /** or this node's name{f', {node}' if node else ''}"
        )
    return read_section(Settings, tree)


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    """Checked new settings, as in {"barriers.wall.margin": 0.2}. None returns a key to its default."""
    return read_section(Settings, merge(nest(to_parameters(settings)), nest(overrides)))


def to_parameters(settings: Settings) -> dict[str, Any]:
    """Every key that has a value."""
    return {name: value for name, value, _ in describe_parameters(settings) if value is not None}


def describe_parameters(settings: Settings) -> list[Parameter]:
    """Every key that these settings have or could have, for a node to declare."""
    return [
        Parameter(
            path,
            (list(value) or None) if isinstance(value, tuple) else value,
            declared.rules.description + (f" [{declared.rules.unit}]" if declared.rules.unit else ""),
        )
        for path, declared, value in walk(settings)
    ]


def awaited_description(settings: Settings) -> str | None:
    """The topic whose robot description these settings still need before a filter can be built, if any."""
    model = settings.model
    return model.urdf_topic if isinstance(model, ChainSettings) and not model.robot_description else None


def with_description(settings: Settings, urdf: str) -> Settings:
    """The settings with the text that came on that topic."""
    return with_overrides(settings, {"model.robot_description": urdf})
