"""An integrator chain whose axes are the joints of a robot description."""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.spheres import LinkSphere, cover_link
from stt_safety_filter.core.arm.surfaces import ReadFile
from stt_safety_filter.core.arm.urdf import Description, Joint
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.text import quote, suggest

_ONE_AXIS = ("revolute", "continuous", "prismatic")


class Arm(IntegratorChain):
    """Positions in space are in the frame of `base_link`, by default the description's root.

    `spheres` replace the ones fitted to their links' collision shapes; `read_file` gives a mesh's bytes.
    """

    def __init__(
        self,
        order: int,
        axes: Sequence[str],
        description: Description,
        read_file: ReadFile,
        *,
        base_link: str | None = None,
        spheres: Sequence[LinkSphere] = (),
    ) -> None:
        super().__init__(order, axes)
        self._description, self._read_file = description, read_file
        self.base_link = base_link or description.root
        _require(self.base_link, list(description.collisions), "model.base_link", "link")
        self.joint_above = _joints_below(self.base_link, description)
        self.links = (self.base_link, *self.joint_above)
        movable = [joint.name for joint in self.joint_above.values() if joint.kind in _ONE_AXIS]
        for axis in self.axes:
            _require(axis, movable, "model.axes", "movable joint")
        self.joints = [description.joints[axis] for axis in self.axes]
        self._spheres: dict[str, list[LinkSphere]] = {}
        for sphere in spheres:
            _require(sphere.link, self.links, "model.spheres", "link")
            self._spheres.setdefault(sphere.link, []).append(sphere)

    def is_commanded(self, joint: Joint) -> bool:
        follows = joint.mimic is not None and joint.mimic.joint in self.axes
        return joint.name in self.axes or (follows and joint.kind in _ONE_AXIS)

    def poses(self, positions: ca.SX, frame: str | None = None) -> dict[str, ca.SX]:
        """Forward kinematics: the 4×4 pose of each link below `frame`, by default the base, in that frame."""
        position_of = dict(zip(self.axes, ca.vertsplit(positions), strict=True))
        poses = {frame or self.base_link: ca.SX.eye(4)}
        for link, joint in self.joint_above.items():
            if joint.parent not in poses or not (joint.kind == "fixed" or self.is_commanded(joint)):
                continue
            poses[link] = poses[joint.parent] @ ca.sparsify(ca.SX(joint.origin))
            if joint.name in position_of:
                poses[link] @= _motion(joint, position_of[joint.name])
            elif joint.mimic and joint.kind != "fixed":
                leader, multiplier, offset = joint.mimic
                poses[link] @= _motion(joint, multiplier * position_of[leader] + offset)
        return poses

    def spheres(self, link: str) -> list[LinkSphere]:
        """Spheres that cover `link`, each fixed to the nearest link above it that a commanded joint moves."""
        if link not in self._spheres:
            try:
                self._spheres[link] = cover_link(link, self._description.collisions[link], self._read_file)
            except ConfigError as error:
                raise ConfigError(
                    f"link {quote(link)}: {error}; or give it spheres in model.spheres"
                ) from None
        self._require_known_pose(link)
        return [self._carried(sphere) for sphere in self._spheres[link]]

    def carrier(self, link: str) -> str:
        """The nearest link at or above `link` that hangs from a commanded joint, or else the base."""
        while link != self.base_link and not self.is_commanded(self.joint_above[link]):
            link = self.joint_above[link].parent
        return link

    def common_ancestor(self, first: str, second: str) -> str:
        lineage = [first]
        while lineage[-1] != self.base_link:
            lineage.append(self.joint_above[lineage[-1]].parent)
        while second not in lineage:
            second = self.joint_above[second].parent
        return second

    def _require_known_pose(self, link: str) -> None:
        link = self.carrier(link)
        while link != self.base_link:
            joint = self.joint_above[link]
            if joint.kind != "fixed" and not self.is_commanded(joint):
                raise ConfigError(
                    f"joint {quote(joint.name)} carries the arm but is not in model.axes; add it there, "
                    f"or set model.base_link to {quote(joint.child)}"
                )
            link = joint.parent

    def _carried(self, sphere: LinkSphere) -> LinkSphere:
        carrier = self.carrier(sphere.link)
        while sphere.link != carrier:
            sphere = _swept(sphere, self.joint_above[sphere.link])
        return sphere


def _require(name: str, names: Sequence[str], key: str, kind: str) -> None:
    if name not in names:
        raise ConfigError(f"{key}: the description has no {kind} {quote(name)}; {suggest(name, names)}")


def _joints_below(base: str, description: Description) -> dict[str, Joint]:
    """The joint above each link under `base`, with parents before their children."""
    below: dict[str, Joint] = {}
    links = [base]
    for parent in links:
        for joint in description.joints.values():
            if joint.parent == parent and joint.child != base:
                below[joint.child] = joint
                links.append(joint.child)
    return below


def _motion(joint: Joint, position: ca.SX) -> ca.SX:
    """The 4×4 slide along the joint's axis, or turn about it (Rodrigues' formula)."""
    motion = ca.SX.eye(4)
    if joint.kind == "prismatic":
        motion[:3, 3] = ca.SX(joint.axis) * position
    else:
        along = ca.DM(np.outer(joint.axis, joint.axis))
        across = ca.DM.eye(3) - along
        motion[:3, :3] = along + ca.cos(position) * across + ca.sin(position) * ca.skew(ca.DM(joint.axis))
    return motion


def _swept(sphere: LinkSphere, joint: Joint) -> LinkSphere:
    """A sphere on the parent link that holds `sphere` wherever the joint stands: a finger's, say."""
    centre, radius = sphere.centre, sphere.radius
    half_range = abs(joint.upper - joint.lower) / 2
    if joint.kind == "prismatic":
        centre, radius = centre + joint.axis * (joint.lower + joint.upper) / 2, radius + half_range
    elif joint.kind in _ONE_AXIS:
        hub = joint.axis * (joint.axis @ centre)
        spoke = centre - hub
        half_arc = min(half_range, math.pi / 2)  # From half a turn on, the whole circle is enclosed.
        middle = (joint.lower + joint.upper) / 2 if half_arc < math.pi / 2 else 0.0
        turned = spoke * math.cos(middle) + np.cross(joint.axis, spoke) * math.sin(middle)
        centre = hub + turned * math.cos(half_arc)
        radius += float(np.linalg.norm(spoke)) * math.sin(half_arc)
    elif joint.kind != "fixed":
        raise ConfigError(
            f"joint {quote(joint.name)} is {joint.kind}; set model.base_link to a link below it"
        )
    return LinkSphere(joint.parent, joint.origin[:3, :3] @ centre + joint.origin[:3, 3], radius)
