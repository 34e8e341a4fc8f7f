"""Collision shapes as triangles: arrays of shape (count, 3 corners, xyz), in metres."""

import math
import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from stt_safety_filter.core.arm.elements import number, numbers
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

ReadFile = Callable[[str], bytes]

_CYLINDER_SIDES = 16
_STL_HEADER = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def surface(shape: Element, read_file: ReadFile) -> Array:
    """Triangles that enclose a <box>, <cylinder> or <mesh>, in the shape's own frame."""
    if shape.tag == "box":
        return _prism(4) * numbers(shape, "size", (math.nan,) * 3) / 2
    if shape.tag == "cylinder":
        radius = number(shape, "radius", math.nan)
        return _prism(_CYLINDER_SIDES) * [radius, radius, number(shape, "length", math.nan) / 2]
    if shape.tag == "mesh":
        return _mesh(shape.get("filename", ""), read_file) * numbers(shape, "scale", (1, 1, 1))
    raise ConfigError(f"unknown shape {quote(shape.tag)}")


def _prism(sides: int) -> Array:
    """The regular prism that just encloses the cylinder of radius 1 from z = −1 to 1."""
    angles = (2 * np.arange(sides) + 1) * np.pi / sides
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides)]) / np.cos(np.pi / sides)
    following, up = np.roll(ring, 1, axis=0), np.tile([0.0, 0.0, 1.0], (sides, 1))
    faces = [
        (ring - up, following - up, ring + up),
        (ring + up, following + up, following - up),
        (ring + up, following + up, up),
        (ring - up, following - up, -up),
    ]
    return np.concatenate([np.stack(corners, axis=1) for corners in faces])


def _mesh(name: str, read_file: ReadFile) -> Array:
    reader = {"stl": _stl, "obj": _obj}.get(name.rpartition(".")[2].lower())
    if reader is None:
        raise ConfigError(f"{quote(name)} is neither an STL nor an OBJ mesh")
    content = read_file(name)
    try:
        triangles = reader(content)
    except (ValueError, IndexError, OverflowError):
        triangles = np.empty(0)
    if not triangles.size or not np.all(np.abs(triangles) < 1e9):
        raise ConfigError(f"the mesh {quote(name)} is empty or damaged")
    return triangles


def _stl(content: bytes) -> Array:
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    if count and len(content) >= _STL_HEADER + count * _STL_TRIANGLE.itemsize:
        return np.frombuffer(content, _STL_TRIANGLE, count, _STL_HEADER)["corners"].astype(float)
    if b"endsolid" not in content:
        raise ValueError("cut short")
    return np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), dtype=float).reshape(-1, 3, 3)


def _obj(content: bytes) -> Array:
    vertices: list[list[float]] = []
    triangles = []
    for kind, *words in filter(None, map(bytes.split, content.splitlines())):
        if kind == b"v":
            vertices.append([float(word) for word in words[:3]])
        elif kind == b"f":
            indices = (int(word.partition(b"/")[0]) for word in words)
            first, *rest = (vertices[index - 1 if index > 0 else index] for index in indices)
            triangles += [[first, *rest[i : i + 2]] for i in range(len(rest) - 1)]
    return np.array(triangles, dtype=float).reshape(-1, 3, 3)
