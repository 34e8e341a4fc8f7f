"""How a key is declared. Reading, checking, ROS parameters and the reference page all follow from it.

A section is a frozen dataclass, and each of its fields is made by `key`:

    timeout: float = key(0.5, "Age at which the data is stale.", unit="s", above=0)

The annotation is the key's type: float, int, bool, str, a Literal, Floats, Texts, any of those `| None`,
another section, or a Mapping from names to sections. A check across keys goes in `__post_init__` and raises
ConfigError("<key>: <problem>"); the reader puts the section's path in front.
"""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.settings.registry import Registry

Floats = tuple[float, ...]
Texts = tuple[str, ...]

REQUIRED: Any = dataclasses.MISSING


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What `key` accepts besides a default. Bounds and `form` apply to each entry of a list."""

    description: str
    unit: str = ""
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    infinite: bool = False  # whether .inf is a value
    lengths: tuple[int, ...] = ()  # the lengths that a list may have unless it is empty; by default any
    corners: bool = False  # whether [[x1, y1], [x2, y2], ...] will do for the flat list
    form: Callable[[str], str] | None = None  # checks a text and returns its usual spelling
    path: bool = False  # a file, relative to the configuration file
    kinds: Registry[Any] | None = None  # sections to choose from by their `type` key


@dataclass(frozen=True)
class Key:
    name: str
    annotation: Any  # without `| None`
    default: Any
    rules: Rules

    @property
    def is_section(self) -> bool:
        return dataclasses.is_dataclass(self.annotation)

    @property
    def is_named_sections(self) -> bool:
        return typing.get_origin(self.annotation) is Mapping

    @property
    def section(self) -> type:
        """The class of the section, or of each named section."""
        cls: type = typing.get_args(self.annotation)[1] if self.is_named_sections else self.annotation
        return cls


def key(default: Any, description: str, **rules: Any) -> Any:
    """Return the dataclass field for one key of a configuration.

    Args:
        default: A value, REQUIRED, or what makes the value: a section's class, or dict.
        description: One sentence, for the ROS parameter and the reference page.
        **rules: The fields of `Rules`, such as `unit="m"`, `above=0` or `lengths=(3,)`.
    """
    metadata = {"rules": Rules(description=description, **rules)}
    if callable(default):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def _keys_of(section: type) -> dict[str, Key]:
    annotations = typing.get_type_hints(section)
    keys = {}
    for field in dataclasses.fields(section):
        annotation = annotations[field.name]
        if typing.get_origin(annotation) in (typing.Union, types.UnionType):
            (annotation,) = set(typing.get_args(annotation)) - {types.NoneType}
        default = field.default_factory() if callable(field.default_factory) else field.default
        keys[field.name] = Key(field.name, annotation, default, field.metadata["rules"])
    return keys


keys_of: Callable[[type], dict[str, Key]] = cache(_keys_of)


def check_angles(name: str, pose: Floats) -> None:
    """Refuse degrees in x, y, yaw or in x, y, z, roll, pitch, yaw, which would turn a sensor silently."""
    for angle in pose[2:] if len(pose) == 3 else pose[3:]:
        if abs(angle) > math.tau + 0.01:
            raise ConfigError(
                f"{name}: angles are in radians; for {angle:g}° write {math.radians(angle):.4f}"
            )


def check_order(lowest: Floats, highest: Floats) -> None:
    """Refuse a section's `min` above its `max`; a single value on either side serves every entry."""
    lows = lowest * len(highest) if len(lowest) == 1 else lowest
    highs = highest * len(lowest) if len(highest) == 1 else highest
    for low, high in zip(lows, highs, strict=False):
        if low > high:
            raise ConfigError(f"min: {low:g} is above max, {high:g}")
