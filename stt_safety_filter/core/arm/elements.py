"""The XML of a robot description, read as leniently as ROS reads it, and the numbers in its attributes."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from stt_safety_filter.core.arm.rotations import from_quaternion, from_rpy, transform
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

MAX_XML_BYTES = 4 << 20

_LARGEST = 1e100  # Descriptions write "no limit" as 1e16 or so; far beyond that, squares overflow.
# ROS parses with TinyXML-2, which takes "--" in a comment and a bare "&". An unclosed part runs to the end.
_LENIENT = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)",
    re.DOTALL,
)


def parse_robot(text: str) -> Element:
    """Return the <robot> of a URDF or SRDF. A prefix stays part of its name, declared or not."""
    if len(text) > MAX_XML_BYTES:
        raise ConfigError(f"the description is larger than the limit of {MAX_XML_BYTES >> 20} MiB")
    if "<!ENTITY" in text:
        raise ConfigError("the description declares XML entities, which are refused; expand them first")
    strict = _LENIENT.sub(lambda found: "&amp;" if found[0] == "&" else "\n" * found[0].count("\n"), text)
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
    try:
        parser.Parse(strict.lstrip("\ufeff \t\r\n"), True)
    except (expat.ExpatError, ValueError) as error:
        raise ConfigError(f"the description is not valid XML: {error}") from None
    robot = tree.close()
    if robot.tag != "robot":
        raise ConfigError(f"the description starts with {quote(robot.tag)}, and must start with 'robot'")
    _refuse_xacro(robot)
    return robot


def _refuse_xacro(robot: Element) -> None:
    """A macro may stand for a shape or a limit. In an unread part, such as <gazebo>, it may stay."""
    declared = (name.removeprefix("xmlns:") for name, value in robot.items() if "xacro" in value)
    prefixes = tuple(f"{prefix}:" for prefix in ("xacro", *declared))
    for part in robot:
        read = part.tag in ("link", "joint")
        for element in part.iter() if read else [part]:
            if element.tag.startswith(prefixes):
                place = f"{part.tag} {quote(attribute(part, 'name'))}" if read else "the description"
                raise ConfigError(
                    f"{place} holds {quote(element.tag)}; expand it with `xacro FILE > robot.urdf`"
                )


def origin(element: Element) -> Array:
    """Return the 4×4 pose in an element's <origin>: `xyz`, and `rpy` or `quat_xyzw`."""
    given = element.find("origin")
    if not attribute(given, "quat_xyzw"):
        rotation = from_rpy(numbers(given, "rpy", (0, 0, 0)))
    elif attribute(given, "rpy"):
        raise ConfigError("its origin has both rpy and quat_xyzw; keep one")
    else:
        rotation = from_quaternion(numbers(given, "quat_xyzw", (0, 0, 0, 1)), "quat_xyzw")
    return transform(rotation, numbers(given, "xyz", (0, 0, 0)))


def numbers(element: Element | None, name: str, default: tuple[float, ...]) -> Array:
    """Return an attribute's numbers, as many as `default` has. A default of NaN makes it required."""
    text = attribute(element, name)
    try:
        values = np.array([float(word) for word in text.split()] or default, dtype=float)
        if len(values) == len(default) and np.all(np.abs(values) < _LARGEST):
            return values
    except ValueError:
        pass
    raise ConfigError(f"{name}={quote(text)} must be {len(default)} finite number(s)")


def number(element: Element | None, name: str, default: float) -> float:
    return float(numbers(element, name, (default,))[0])


def attribute(element: Element | None, name: str) -> str:
    return "" if element is None else element.get(name, "")
