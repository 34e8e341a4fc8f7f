"""The spheres of each link and payload, fitted when they are first needed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arm.geometry.fit import Cache, bound, fit, swept
from stt_safety_filter.core.arm.geometry.shapes import Shape, read_shape
from stt_safety_filter.core.arm.geometry.tree import enclose, grouped
from stt_safety_filter.core.arm.urdf import ONE_AXIS, Description, Joint
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

TOLERANCE = 0.006  # m. Two of these and a margin fit into 25 mm, and one into 15 mm.

_MOST_PASSIVE = 8
"""No hand has a link behind more passive joints than this. Such a link gets one sphere, and no fit."""


class Payload(NamedTuple):
    """Something that a link may hold."""

    link: str
    shape: Shape
    attached: bool
    """Whether it is held from the start."""


@dataclass(frozen=True)
class Geometry:
    """Where an arm's shapes come from."""

    read_file: Callable[[str], bytes]
    """Gives a mesh's bytes."""
    cache: Cache
    tolerance: float = TOLERANCE
    replaced: Mapping[str, Sequence[Shape]] = field(default_factory=dict)
    """Shapes of links, in place of those in the description."""
    added: Mapping[str, Sequence[Shape]] = field(default_factory=dict)
    payloads: Mapping[str, Payload] = field(default_factory=dict)

    def has_shape(self, link: str, description: Description) -> bool:
        given = (
            link in self.replaced or link in self.added or any(p.link == link for p in self.payloads.values())
        )
        return given or description.links[link].find("collision") is not None


@dataclass(frozen=True, eq=False)
class Part:
    """Rows (x, y, z, radius) in the link `fixed_to`, which stand for `link`, or for a `payload` on it.

    A link behind `passive` joints has two parts: one for when they are all measured, and a `swept` one that
    holds it wherever they stand.
    """

    link: str
    payload: str
    fixed_to: str
    spheres: Array
    tolerance: float
    passive: frozenset[str]
    swept: bool

    @property
    def name(self) -> str:
        return self.payload or self.link


def parts_of(
    chains: Mapping[str, Sequence[Joint]], description: Description, geometry: Geometry
) -> dict[str, list[Part]]:
    """Return each link's parts. Its chain is the joints, fixed or passive, from it up to a driven link."""
    parts: dict[str, list[Part]] = {link: [] for link in chains}
    loose: list[Part] = []
    for link, chain in chains.items():
        try:
            for payload, shapes in _shapes(link, description, geometry).items():
                fitted, unswept = _fitted(link, payload, shapes, chain, geometry)
                parts[link] += fitted
                loose += unswept
        except ConfigError as error:
            raise ConfigError(f"link {quote(link)}: {error}; or give it spheres in model.spheres") from None
    for part in _grown(loose, chains):
        parts[part.link].append(part)
    return parts


def _shapes(link: str, description: Description, geometry: Geometry) -> dict[str, list[Shape]]:
    """Return the link's own shapes under "", and those of each payload under its name."""
    collisions = description.links[link].findall("collision")
    own = geometry.replaced.get(link) or [read_shape(each, geometry.read_file) for each in collisions]
    shapes = {"": [*own, *geometry.added.get(link, ())]}
    shapes |= {name: [payload.shape] for name, payload in geometry.payloads.items() if payload.link == link}
    return {name: some for name, some in shapes.items() if some}


def _fitted(
    link: str, payload: str, shapes: list[Shape], chain: Sequence[Joint], geometry: Geometry
) -> tuple[list[Part], list[Part]]:
    """Return the parts that are ready, and the one, if any, that `_grown` must still sweep."""
    passive = [joint for joint in chain if joint.kind != "fixed"]
    names = frozenset(joint.name for joint in passive)
    if len(passive) > _MOST_PASSIVE:
        own = Part(link, payload, link, sphere := bound(shapes), float(sphere[0, 3]), names, False)
    else:
        own = Part(link, payload, link, *fit(shapes, geometry.tolerance, geometry.cache), names, False)
    if not passive:
        return [own], []
    if len(passive) > 1 or passive[0].kind not in ONE_AXIS:
        return [own], [own]
    for joint in chain[: [joint.name for joint in chain].index(passive[0].name)]:
        shapes = [shape._replace(pose=joint.origin @ shape.pose) for shape in shapes]
    spheres, tolerance = fit(shapes, geometry.tolerance, geometry.cache, passive[0])
    return [own, Part(link, payload, passive[0].parent, spheres, tolerance, names, True)], []


def _grown(parts: Sequence[Part], chains: Mapping[str, Sequence[Joint]]) -> list[Part]:
    """Return swept parts, by growing each group of spheres joint by joint. All climb the tree together."""
    if not parts:
        return []
    groups = [[enclose(group, np.array([0]))[0] for group in grouped(part.spheres)] for part in parts]
    spheres = np.concatenate([sphere for some in groups for sphere in some])
    counts = [len(some) for some in groups]
    frames = np.repeat([part.link for part in parts], counts).astype(object)
    joints = {
        joint.child: (len(chain) - level, joint)
        for chain in (chains[part.link] for part in parts)
        for level, joint in enumerate(chain)
    }
    for _, joint in sorted(joints.values(), key=lambda entry: -entry[0]):
        on = frames == joint.child
        spheres[on], frames[on] = swept(spheres[on], joint), joint.parent
    return [
        Part(part.link, part.payload, chains[part.link][-1].parent, grown, part.tolerance, part.passive, True)
        for part, grown in zip(parts, np.split(spheres, np.cumsum(counts)[:-1]), strict=True)
    ]
