"""An integrator chain whose axes are the joints of a robot description."""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.spheres import LinkSphere, cover_link
from stt_safety_filter.core.arm.surfaces import ReadFile
from stt_safety_filter.core.arm.urdf import ONE_AXIS, Description, Joint
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.core.text import quote, suggest


class Arm(IntegratorChain):
    """Joints of a robot description, commanded by velocity (order 1) or a higher derivative.

    Positions in space are in metres, in the frame of `base_link`: by default the description's root.
    `lower`, `upper` and `max_speed` hold each joint's limits, in the order of `axes`.

    `spheres` replace the ones fitted to their links' collision shapes, and `payloads` add to them.
    `read_file` gives a mesh's bytes.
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
        payloads: Sequence[LinkSphere] = (),
    ) -> None:
        super().__init__(order, axes)
        self.description, self._read_file = description, read_file
        self.base_link = base_link or description.root
        _require(self.base_link, list(description.links), "model.base_link", "link")
        self.joint_above = _joints_below(self.base_link, description)
        self.links = (self.base_link, *self.joint_above)
        movable = [joint.name for joint in self.joint_above.values() if joint.kind in ONE_AXIS]
        for axis in self.axes:
            _require(axis, movable, "model.axes", "movable joint")
        self.lower, self.upper, self.max_speed = np.array([description.limits(axis) for axis in self.axes]).T
        self._spheres: dict[str, list[LinkSphere]] = {}
        self._payloads = payloads
        for sphere in (*spheres, *payloads):
            _require(sphere.link, self.links, "model.spheres", "link")
        for sphere in spheres:
            self._spheres.setdefault(sphere.link, []).append(sphere)

    def pose(self, link: str, x: Symbols) -> ca.SX:
        """Return the 4×4 pose of `link` at the state `x`: rotation in [:3, :3], and position in [:3, 3]."""
        _require(link, self.links, "pose", "link")
        poses = self.poses(ca.vertcat(*(x[axis] for axis in self.axes)))
        if link not in poses:
            raise ConfigError(f"link {quote(link)} hangs from a joint that is not in model.axes")
        return ca.densify(poses[link])

    def jacobian(self, link: str, x: Symbols) -> ca.SX:
        """Return J (6 × joints): J·q̇ is the velocity of the link's origin, then its angular velocity."""
        pose, columns = self.pose(link, x), []
        for axis in self.axes:
            change = ca.reshape(ca.jacobian(pose, x[axis]), 4, 4)
            columns.append(ca.vertcat(change[:3, 3], ca.inv_skew(change[:3, :3] @ pose[:3, :3].T)))
        return ca.horzcat(*columns)

    def is_commanded(self, joint: Joint) -> bool:
        follows = joint.mimic is not None and joint.mimic.joint in self.axes
        return joint.name in self.axes or (follows and joint.kind in ONE_AXIS)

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

    def spheres(self, *links: str) -> dict[str, list[LinkSphere]]:
        """Spheres that cover each link, fixed to the nearest link above it that a commanded joint moves."""
        own = [(link, sphere) for link in links for sphere in self._own_spheres(link)]
        for link in {self.carrier(link) for link, _ in own}:
            self._require_known_pose(link)
        centres = np.array([sphere.centre for _, sphere in own], dtype=float).reshape(-1, 3)
        radii = np.array([sphere.radius for _, sphere in own])
        frames = np.array([link for link, _ in own], dtype=object)
        for link, joint in reversed(self.joint_above.items()):
            if not self.is_commanded(joint) and (on := frames == link).any():
                centres[on], radii[on] = _swept(centres[on], radii[on], joint)
                frames[on] = joint.parent
        spheres: dict[str, list[LinkSphere]] = {link: [] for link in links}
        for (link, _), frame, centre, radius in zip(own, frames, centres, radii.tolist(), strict=True):
            spheres[link].append(LinkSphere(frame, centre, radius))
        return spheres

    def has_shape(self, link: str) -> bool:
        given = self._spheres.get(link) or any(sphere.link == link for sphere in self._payloads)
        return bool(given) or self.description.links[link].find("collision") is not None

    def _own_spheres(self, link: str) -> list[LinkSphere]:
        if link not in self._spheres:
            try:
                collisions = self.description.links[link].findall("collision")
                self._spheres[link] = cover_link(link, collisions, self._read_file)
            except ConfigError as error:
                raise ConfigError(
                    f"link {quote(link)}: {error}; or give it spheres in model.spheres"
                ) from None
        return self._spheres[link] + [sphere for sphere in self._payloads if sphere.link == link]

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
        while link != self.base_link:
            joint = self.joint_above[link]
            if joint.kind != "fixed" and not self.is_commanded(joint):
                raise ConfigError(
                    f"joint {quote(joint.name)} carries the arm but is not in model.axes; add it there, "
                    f"or set model.base_link to {quote(joint.child)}"
                )
            link = joint.parent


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


def _swept(centres: Array, radii: Array, joint: Joint) -> tuple[Array, Array]:
    """Spheres on the parent link that hold the given ones wherever the joint stands: a finger's, say."""
    lower, upper, _ = joint.hard
    half_range = (upper - lower) / 2
    if joint.kind == "prismatic":
        centres, radii = centres + joint.axis * (lower + upper) / 2, radii + half_range
    elif joint.kind in ONE_AXIS:
        hubs = np.outer(centres @ joint.axis, joint.axis)
        spokes = centres - hubs
        half_arc = min(half_range, math.pi / 2)  # From half a turn on, the whole circle is enclosed.
        middle = (lower + upper) / 2 if half_arc < math.pi / 2 else 0.0
        turned = spokes * math.cos(middle) + np.cross(joint.axis, spokes) * math.sin(middle)
        centres = hubs + turned * math.cos(half_arc)
        radii = radii + np.linalg.norm(spokes, axis=1) * math.sin(half_arc)
    elif joint.kind != "fixed":
        raise ConfigError(
            f"joint {quote(joint.name)} is {joint.kind}; set model.base_link to a link below it"
        )
    return centres @ joint.origin[:3, :3].T + joint.origin[:3, 3], radii
