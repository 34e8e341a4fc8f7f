"""The `integrator_chain` model, which becomes an arm when it has a robot description."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from stt_safety_filter.core.arm.geometry.parts import TOLERANCE, Geometry, Payload
from stt_safety_filter.core.arm.geometry.shapes import Shape
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.rotations import pose_matrix
from stt_safety_filter.core.arm.urdf import MAX_URDF_BYTES, parse_urdf
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.chain import MAX_ORDER, IntegratorChain
from stt_safety_filter.settings.io.cache import cached_spheres
from stt_safety_filter.settings.io.document import read_limited
from stt_safety_filter.settings.io.locate import resolve_file
from stt_safety_filter.settings.kinds.models import ModelSettings
from stt_safety_filter.settings.schema.forms import topic_name, variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, Texts, check_angles, key
from stt_safety_filter.settings.schema.sections import prefixed

MAX_MESH_BYTES = 32 << 20


@dataclass(frozen=True, kw_only=True)
class LinkSphereSettings:
    """A sphere on a link. A link with any of these gets none from its collision shapes, unless they `add`."""

    link: str = key(REQUIRED, "The link that carries it.", form=variable_name)
    centre: Floats = key((0.0, 0.0, 0.0), "In the link's frame.", unit="m", lengths=(3,))
    radius: float = key(REQUIRED, "Of the sphere.", unit="m", above=0)
    add: bool = key(False, "Keep the link's fitted spheres too, as for a camera on the hand.")

    def build(self) -> Shape:
        return Shape("sphere", (self.radius,), pose_matrix((*self.centre, 0, 0, 0)))


@dataclass(frozen=True, kw_only=True)
class PayloadSettings:
    """Something that a link holds at times: a box, a cylinder along its own z axis, or a sphere."""

    link: str = key(REQUIRED, "The link that holds it.", form=variable_name)
    size: Floats = key((), "Of a box.", unit="m", lengths=(3,), above=0)
    radius: float | None = key(None, "Of a cylinder or a sphere.", unit="m", above=0)
    length: float | None = key(None, "Of a cylinder.", unit="m", above=0)
    centre: Floats = key((0.0, 0.0, 0.0), "In the link's frame.", unit="m", lengths=(3,))
    rpy: Floats = key((0.0, 0.0, 0.0), "Roll, pitch and yaw in the link's frame.", unit="rad", lengths=(3,))
    attached: bool = key(False, "Whether it is held until `payload_topic` says otherwise.")

    def __post_init__(self) -> None:
        if bool(self.size) == bool(self.radius) or (self.size and self.length):
            raise ConfigError("size: give either this, or a radius and perhaps a length")
        check_angles("rpy", self.centre + self.rpy)

    def build(self) -> Payload:
        kind = "box" if self.size else "cylinder" if self.length else "sphere"
        size = self.size or tuple(value for value in (self.radius, self.length) if value)
        return Payload(self.link, Shape(kind, size, pose_matrix(self.centre + self.rpy)), self.attached)


@dataclass(frozen=True, kw_only=True)
class ChainSettings(ModelSettings):
    """Axes commanded by velocity (order 1), acceleration (2), jerk (3) or higher.

    The states are all positions (`x`), then all velocities (`x_dot`), then `x_ddot` and so on. The inputs
    are `u_x` and its like. With a robot description the axes are its joints, and its position and velocity
    limits hold: see [Arm](arm.md).
    """

    order: int = key(REQUIRED, "Which derivative of position is commanded.", at_least=1, at_most=MAX_ORDER)
    axes: Texts = key(("x",), "Names of the axes or joints, in the command's order.", form=variable_name)
    urdf: str | None = key(None, "A robot description: a file, or `package://PACKAGE/FILE`.", path=True)
    urdf_topic: str | None = key(None, "A topic that gives the description instead.", form=topic_name)
    robot_description: str | None = key(None, "The description's own text, which wins over both.")
    base_link: str | None = key(
        None, "The frame of the barriers on links; by default the description's root.", form=variable_name
    )
    tolerance: float = key(
        TOLERANCE,
        "How far the fitted spheres may stand out from a link.",
        unit="m",
        at_least=0.001,
        at_most=0.1,
    )
    payload_topic: str | None = key(
        None, "A std_msgs/String topic that names the payloads held, with spaces between.", form=topic_name
    )
    spheres: Mapping[str, LinkSphereSettings] = key(dict, "Spheres of your own on the links.")
    payloads: Mapping[str, PayloadSettings] = key(dict, "What the links may hold.")

    def __post_init__(self) -> None:
        if self.urdf and self.urdf_topic:
            raise ConfigError("urdf_topic: give either this or urdf, not both")
        if (self.spheres or self.payloads or self.base_link) and not self.has_description:
            raise ConfigError("urdf: spheres, payloads and base_link need a robot description")
        if self.payload_topic and not self.payloads:
            raise ConfigError("payloads: payload_topic has nothing to name; declare what may be held")

    @property
    def has_description(self) -> bool:
        return bool(self.urdf or self.urdf_topic or self.robot_description)

    def build(self) -> Model:
        if not self.has_description:
            return IntegratorChain(self.order, self.axes)
        folder = None
        if self.robot_description:
            with prefixed(f"{self.urdf_topic or 'model.robot_description'}: "):
                description = parse_urdf(self.robot_description)
        elif self.urdf:
            with prefixed(f"model.urdf: {self.urdf}: "):
                file = resolve_file(self.urdf).absolute()
                description = parse_urdf(read_limited(file, MAX_URDF_BYTES).decode(errors="replace"))
                folder = file.parent
        else:
            raise ConfigError(
                f"model.urdf_topic: only the node reads {self.urdf_topic}; here, give model.urdf"
            )
        replaced: dict[str, list[Shape]] = {}
        added: dict[str, list[Shape]] = {}
        for sphere in self.spheres.values():
            (added if sphere.add else replaced).setdefault(sphere.link, []).append(sphere.build())
        payloads = {name: payload.build() for name, payload in self.payloads.items()}
        geometry = Geometry(
            partial(_read_mesh, folder), cached_spheres, self.tolerance, replaced, added, payloads
        )
        return Arm(self.order, self.axes, description, geometry, base_link=self.base_link)


def load_arm(
    urdf: str | os.PathLike[str], axes: Sequence[str], *, order: int = 1, base_link: str | None = None
) -> Arm:
    """Return the arm in a URDF file, with the joints `axes` commanded. The arguments are `model`'s keys."""
    arm = ChainSettings(order=order, axes=tuple(axes), urdf=os.fspath(urdf), base_link=base_link).build()
    assert isinstance(arm, Arm)
    return arm


def _read_mesh(folder: Path | None, name: str) -> bytes:
    file = (folder or Path()) / resolve_file(name, near=folder)
    with prefixed(f"{name}: "):
        if not os.path.isfile(file):
            raise ConfigError("no such file")
        return read_limited(file, MAX_MESH_BYTES)
