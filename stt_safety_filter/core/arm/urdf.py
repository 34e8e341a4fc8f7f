"""What the filter needs from a URDF: the tree of joints, their limits, and the links' collision shapes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stt_safety_filter.core.arm.elements import MAX_XML_BYTES, attribute, number, numbers, origin, parse_robot
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest

MAX_URDF_BYTES = MAX_XML_BYTES
MAX_JOINTS = 500
ONE_AXIS = ("revolute", "continuous", "prismatic")

_KINDS = (*ONE_AXIS, "fixed", "floating", "planar")


class Mimic(NamedTuple):
    """The follower's position is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float
    offset: float


class Limits(NamedTuple):
    """Positions in rad or m, and a speed in rad/s or m/s. A missing limit is infinite."""

    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf

    def narrowed(self, other: "Limits") -> "Limits":
        return Limits(
            max(self.lower, other.lower), min(self.upper, other.upper), min(self.velocity, other.velocity)
        )


@dataclass(frozen=True)
class Joint:
    """`origin` is the 4×4 pose of the child in the parent at position 0, and `axis` a unit vector.

    The joint can move within `hard`, and may be driven within `soft`, which <safety_controller> narrows.
    """

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Array
    hard: Limits
    soft: Limits
    mimic: Mimic | None


@dataclass(frozen=True)
class Description:
    """`links` keeps each <link> unread: most filters never need the shapes."""

    root: str
    joints: dict[str, Joint]
    links: dict[str, Element]

    def limits(self, name: str) -> Limits:
        """Return the limits of a joint within which it, and each joint that mimics it, keeps to its own."""
        limits = self.joints[name].soft
        for follower in self.joints.values():
            if not follower.mimic or follower.mimic.joint != name or not follower.mimic.multiplier:
                continue
            (_, multiplier, offset), (lower, upper, velocity) = follower.mimic, follower.soft
            ends = sorted((end - offset) / multiplier for end in (lower, upper))
            limits = limits.narrowed(Limits(ends[0], ends[1], velocity / abs(multiplier)))
            if limits.lower >= limits.upper:
                raise ConfigError(
                    f"joint {quote(follower.name)} mimics {quote(name)}, and its limits {lower:g} and "
                    f"{upper:g} leave that no range; correct them, or make it continuous"
                )
        return limits


def parse_urdf(text: str) -> Description:
    robot = parse_robot(text)
    links, elements = _by_name(robot, "link"), _by_name(robot, "joint")
    if len(elements) > MAX_JOINTS:
        raise ConfigError(f"the description has {len(elements):,} joints and the limit is {MAX_JOINTS}")
    joints = {name: _joint(name, element) for name, element in elements.items()}
    above: dict[str, str] = {}
    for name, joint in joints.items():
        for link in (joint.parent, joint.child):
            if link not in links:
                raise ConfigError(f"joint {quote(name)}: no link {quote(link)}; {suggest(link, links)}")
        if above.setdefault(joint.child, name) != name:
            raise ConfigError(
                f"link {quote(joint.child)} hangs from {quote(above[joint.child])} and from {quote(name)}; "
                "the joints must form one tree"
            )
    roots = [link for link in links if link not in above]
    if len(roots) != 1:
        raise ConfigError(f"the joints must form one tree; its roots are {quote(roots)}")
    return Description(roots[0], {name: _led(joint, joints) for name, joint in joints.items()}, links)


def parse_srdf(text: str) -> list[tuple[str, str]]:
    """Return the pairs of links whose collisions an SRDF disables, and does not enable again."""
    robot = parse_robot(text)
    disabled, enabled = (
        [(attribute(pair, "link1"), attribute(pair, "link2")) for pair in robot.findall(tag)]
        for tag in ("disable_collisions", "enable_collisions")
    )
    guarded = {frozenset(pair) for pair in enabled}
    return [pair for pair in disabled if frozenset(pair) not in guarded]


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in robot.findall(tag):
        name = attribute(element, "name")
        if elements.setdefault(name, element) is not element:
            raise ConfigError(f"{tag} {quote(name)} is given twice; rename or remove one")
    return elements


def _joint(name: str, element: Element) -> Joint:
    kind = attribute(element, "type")
    try:
        if kind not in _KINDS:
            raise ConfigError(f"unknown type {quote(kind)}; {suggest(kind, _KINDS)}")
        axis = numbers(element.find("axis"), "xyz", (1, 0, 0))
        if not np.linalg.norm(axis) and kind != "fixed":
            raise ConfigError("its axis is zero")
        parent, child = (attribute(element.find(end), "link") for end in ("parent", "child"))
        unit_axis = axis / (np.linalg.norm(axis) or 1)
        mimic = _mimic(element.find("mimic")) if kind in ONE_AXIS else None
        return Joint(name, kind, parent, child, origin(element), unit_axis, *_limits(element, kind), mimic)
    except ConfigError as error:
        raise ConfigError(f"joint {quote(name)}: {error}") from None


def _limits(joint: Element, kind: str) -> tuple[Limits, Limits]:
    """Return the hard and the soft limits. CAD exporters write 0 for a speed or soft range not known."""
    limit, safety = joint.find("limit"), joint.find("safety_controller")
    velocity = number(limit, "velocity", 0.0)
    hard = Limits(velocity=velocity if velocity > 0 else math.inf)
    if kind not in ("revolute", "prismatic"):
        return hard, hard
    hard = hard._replace(lower=number(limit, "lower", 0.0), upper=number(limit, "upper", 0.0))
    if hard.lower > hard.upper:
        raise ConfigError(f"lower={hard.lower:g} is above upper={hard.upper:g}; swap them")
    lower = number(safety, "soft_lower_limit", hard.lower)
    upper = number(safety, "soft_upper_limit", hard.upper)
    soft = hard.narrowed(Limits(lower, upper)) if lower or upper else hard
    if soft.lower > soft.upper:
        raise ConfigError(
            f"its soft limits {lower:g} and {upper:g} leave no range from {hard.lower:g} to {hard.upper:g}"
        )
    return hard, soft


def _mimic(mimic: Element | None) -> Mimic | None:
    if mimic is None:
        return None
    return Mimic(attribute(mimic, "joint"), number(mimic, "multiplier", 1.0), number(mimic, "offset", 0.0))


def _led(joint: Joint, joints: dict[str, Joint]) -> Joint:
    """Return the joint with a chain of mimics followed to the one joint that leads them all."""
    mimic = joint.mimic
    for _ in joints:
        if mimic is None or mimic.joint not in joints or not (further := joints[mimic.joint].mimic):
            return replace(joint, mimic=mimic, hard=_as_far_as_led(joint.hard, mimic, joints))
        offset = mimic.multiplier * further.offset + mimic.offset
        mimic = Mimic(further.joint, mimic.multiplier * further.multiplier, offset)
    raise ConfigError(f"joint {quote(joint.name)} mimics a ring of joints that mimic each other")


def _as_far_as_led(hard: Limits, mimic: Mimic | None, joints: dict[str, Joint]) -> Limits:
    """A follower goes where its leader takes it, even if its own limits have the wrong sign."""
    if mimic is None or mimic.joint not in joints or math.isinf(joints[mimic.joint].hard.lower):
        return hard
    ends = [mimic.multiplier * end + mimic.offset for end in joints[mimic.joint].hard[:2]]
    return hard._replace(lower=min(hard.lower, *ends), upper=max(hard.upper, *ends))
