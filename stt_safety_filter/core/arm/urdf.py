"""What the filter needs from a URDF: the tree of joints, their limits, and the links' collision shapes."""

import math
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest

MAX_URDF_BYTES = 4 << 20
MAX_JOINTS = 500

_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_LARGEST = 1e100  # Descriptions write "no limit" as 1e16 or so; far beyond that, squares overflow.


class Mimic(NamedTuple):
    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True)
class Joint:
    """`origin` is the 4×4 pose of the child in the parent at position 0. A missing limit is infinite."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Array
    lower: float
    upper: float
    velocity: float
    mimic: Mimic | None


@dataclass(frozen=True)
class Description:
    """`collisions` keeps each link's <collision> elements unread: most filters never need them."""

    root: str
    joints: dict[str, Joint]
    collisions: dict[str, list[Element]]


def parse_urdf(text: str) -> Description:
    robot = _parse_xml(text)
    collisions = {link.get("name", ""): link.findall("collision") for link in robot.findall("link")}
    elements = robot.findall("joint")
    if len(elements) > MAX_JOINTS:
        raise ConfigError(f"the description has {len(elements):,} joints and the limit is {MAX_JOINTS}")
    joints = {joint.name: joint for joint in map(_joint, elements)}
    for joint in joints.values():
        for link in (joint.parent, joint.child):
            if link not in collisions:
                raise ConfigError(
                    f"joint {quote(joint.name)}: no link {quote(link)}; {suggest(link, collisions)}"
                )
    children = {joint.child for joint in joints.values()}
    roots = [link for link in collisions if link not in children]
    if len(roots) != 1 or len(children) != len(elements):
        raise ConfigError(
            f"the joints must have distinct names and form one tree; its roots are {quote(roots)}"
        )
    return Description(roots[0], joints, collisions)


def _parse_xml(text: str) -> Element:
    if len(text) > MAX_URDF_BYTES:
        raise ConfigError(f"the description is larger than the limit of {MAX_URDF_BYTES >> 20} MiB")
    if "<!ENTITY" in text:
        raise ConfigError("the description declares XML entities, which are refused; expand them first")
    try:
        robot = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"))
    except (ElementTree.ParseError, ValueError) as error:
        raise ConfigError(f"the description is not valid XML: {error}") from None
    if robot.tag != "robot":
        raise ConfigError(f"the description starts with {quote(robot.tag)}, and a URDF with 'robot'")
    if any("xacro" in element.tag for element in robot):
        raise ConfigError("the description is a xacro file; expand it with `xacro FILE > robot.urdf`")
    return robot


def _joint(element: Element) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "")
    try:
        if kind not in _KINDS:
            raise ConfigError(f"unknown type {quote(kind)}; {suggest(kind, _KINDS)}")
        axis = numbers(element.find("axis"), "xyz", (1, 0, 0))
        if not np.linalg.norm(axis) and kind != "fixed":
            raise ConfigError("its axis is zero")
        parent, child = (_attribute(element.find(end), "link") for end in ("parent", "child"))
        unit_axis = axis / (np.linalg.norm(axis) or 1)
        limits = _limits(element.find("limit"), kind)
        return Joint(name, kind, parent, child, origin(element), unit_axis, *limits, _mimic(element))
    except ConfigError as error:
        raise ConfigError(f"joint {quote(name)}: {error}") from None


def _limits(limit: Element | None, kind: str) -> tuple[float, float, float]:
    velocity = number(limit, "velocity", 0.0)
    lower, upper = -math.inf, math.inf
    if kind in ("revolute", "prismatic"):
        lower, upper = number(limit, "lower", 0.0), number(limit, "upper", 0.0)
    return lower, upper, velocity if velocity > 0 else math.inf  # CAD exporters write 0 for "not known"


def _mimic(joint: Element) -> Mimic | None:
    mimic = joint.find("mimic")
    if mimic is None:
        return None
    return Mimic(_attribute(mimic, "joint"), number(mimic, "multiplier", 1.0), number(mimic, "offset", 0.0))


def origin(element: Element) -> Array:
    """The 4×4 pose in an element's <origin>. Roll, pitch and yaw turn about fixed x, y and z in turn."""
    angles = numbers(element.find("origin"), "rpy", (0, 0, 0))
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    pose = np.eye(4)
    pose[:3, :3] = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    pose[:3, 3] = numbers(element.find("origin"), "xyz", (0, 0, 0))
    pose[np.abs(pose) < 1e-10] = 0.0  # Exact zeros at right angles halve the symbolic work.
    return pose


def numbers(element: Element | None, name: str, default: tuple[float, ...]) -> Array:
    """An attribute's numbers, as many as `default` has."""
    text = _attribute(element, name)
    try:
        values = np.array([float(word) for word in text.split()] or default, dtype=float)
        if len(values) == len(default) and np.all(np.abs(values) < _LARGEST):
            return values
    except ValueError:
        pass
    raise ConfigError(f"{name}={quote(text)} must be {len(default)} finite number(s)")


def number(element: Element | None, name: str, default: float) -> float:
    return float(numbers(element, name, (default,))[0])


def _attribute(element: Element | None, name: str) -> str:
    return "" if element is None else element.get(name, "")
