"""Collision shapes, each as the points whose convex hull holds it. Metres."""

import io
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stt_safety_filter.core.arm.elements import attribute, number, numbers, origin
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest

MESH_FORMATS = ("stl", "obj", "dae", "ply", "off", "glb")

_SIDES = 48  # A prism of this many sides stands out from its cylinder by 0.2 % of the radius.
_CAPSULE_STEP = 0.25  # of the radius. Spheres this far apart need 0.8 % more radius to hold the capsule.
_LARGEST_SHAPE = 1e4
UNIT_BOX = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


class Shape(NamedTuple):
    """A `box` (size x, y, z), `sphere` (radius), `cylinder` or `capsule` (radius, length along z), or
    `mesh` (scale x, y, z, with its file's name and content), at a 4×4 `pose` in its link."""

    kind: str
    size: tuple[float, ...]
    pose: Array
    file: str = ""
    content: bytes = b""

    @property
    def is_round(self) -> bool:
        """Whether it is made of spheres already."""
        return self.kind in ("sphere", "capsule")


def read_shape(collision: Element, read_file: Callable[[str], bytes]) -> Shape:
    """Return the shape of a <collision>. `read_file` gives a mesh's bytes."""
    shape = collision.find("geometry/*")
    if shape is None:
        raise ConfigError("a <collision> has no geometry")
    if shape.tag == "mesh":
        file = attribute(shape, "filename")
        if _format(file) not in MESH_FORMATS:
            raise ConfigError(f"the mesh {quote(file)} is in none of the formats {', '.join(MESH_FORMATS)}")
        return Shape(
            "mesh", tuple(numbers(shape, "scale", (1, 1, 1))), origin(collision), file, read_file(file)
        )
    names = {"sphere": ["radius"], "cylinder": ["radius", "length"], "capsule": ["radius", "length"]}
    if shape.tag == "box":
        size = numbers(shape, "size", (math.nan,) * 3).tolist()
    elif shape.tag in names:
        size = [number(shape, name, math.nan) for name in names[shape.tag]]
    else:
        raise ConfigError(f"unknown shape {quote(shape.tag)}; {suggest(shape.tag, ['box', 'mesh', *names])}")
    return Shape(shape.tag, tuple(map(abs, size)), origin(collision))


def round_spheres(shapes: Sequence[Shape]) -> Array:
    """Return rows (x, y, z, radius), in the link's frame, for those of `shapes` that are round."""
    spheres = [np.empty((0, 4))]
    for shape in (shape for shape in shapes if shape.is_round):
        radius, length = (*shape.size, 0.0)[:2]
        steps = min(math.ceil(length / max(_CAPSULE_STEP * radius, 1e-9)), 200)
        heights = np.linspace(-length / 2, length / 2, steps + 1)[:, None]
        radii = np.full_like(heights, math.hypot(radius, length / max(steps, 1) / 2))
        spheres.append(np.hstack([shape.pose[:3, 3] + heights * shape.pose[:3, 2], radii]))
    return np.concatenate(spheres)


def corners(shape: Shape) -> Array:
    """Return points, in the link's frame, whose hull holds a box, a cylinder or a mesh."""
    if shape.kind == "box":
        points = UNIT_BOX * shape.size
    elif shape.kind == "mesh":
        points = _vertices(shape) * shape.size
    else:
        (radius, length), angles = shape.size, np.arange(_SIDES) * math.tau / _SIDES
        ring = radius / math.cos(math.pi / _SIDES) * np.column_stack([np.cos(angles), np.sin(angles)])
        points = np.concatenate([np.insert(ring, 2, end * length / 2, axis=1) for end in (-1, 1)])
    if not np.all(np.abs(points) < _LARGEST_SHAPE):
        raise ConfigError(f"a {shape.kind} is over {_LARGEST_SHAPE:g} m long; the unit is metres")
    return np.asarray(points @ shape.pose[:3, :3].T + shape.pose[:3, 3])


def _format(file: str) -> str:
    return file.rpartition(".")[2].lower()


def _vertices(mesh: Shape) -> Array:
    """As in RViz and MoveIt, a COLLADA file's unit counts and its up axis does not."""
    import trimesh  # Slow to load, and a cached fit needs none of it.

    content = mesh.content
    try:
        # An OBJ that is cut short among its faces still has all its vertices, if they are kept.
        options = {"force": "scene", "skip_materials": True, "process": False, "maintain_order": True}
        scene: Any = trimesh.load(io.BytesIO(content), _format(mesh.file), **options)  # type: ignore[arg-type]
        placed = [
            (scene.geometry[name], pose) for pose, name in map(scene.graph.get, scene.graph.nodes_geometry)
        ]
        surfaces = [(part, pose) for part, pose in placed if len(getattr(part, "faces", ()))]
        points = np.concatenate(
            [_unit(part.units) * trimesh.transform_points(part.vertices, pose) for part, pose in surfaces]
        )
    except Exception:  # Each format's reader has errors of its own.
        points = np.empty((0, 3))
    cut_short = content.lstrip().startswith(b"solid") and content.isascii() and b"endsolid" not in content
    if cut_short or not points.size or not np.all(np.isfinite(points)):
        raise ConfigError(f"the mesh {quote(mesh.file)} is empty or damaged")
    return np.asarray(points)


def _unit(units: str | None) -> float:
    import trimesh

    return float(trimesh.units.unit_conversion(units, "meters")) if units else 1.0
