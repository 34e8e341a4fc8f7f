"""An integrator chain whose axes are the joints of a robot description."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.geometry.body import Body, Tooling
from stt_safety_filter.core.arm.geometry.parts import Geometry, Part, parts_of
from stt_safety_filter.core.arm.kinematics import Kinematics
from stt_safety_filter.core.arm.urdf import ONE_AXIS, Description, Joint
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.core.text import quote, suggest


class Arm(IntegratorChain):
    """Joints of a robot description, commanded by velocity (order 1) or a higher derivative.

    Positions in space are in metres, in the frame of `base_link`: by default the description's root.
    `lower`, `upper` and `max_speed` hold each joint's limits, in the order of `axes`.
    """

    def __init__(
        self,
        order: int,
        axes: Sequence[str],
        description: Description,
        geometry: Geometry,
        *,
        base_link: str | None = None,
    ) -> None:
        super().__init__(order, axes)
        self.description, self.geometry = description, geometry
        self.base_link = base_link or description.root
        _require(self.base_link, list(description.links), "model.base_link", "link")
        self.joint_above = _joints_below(self.base_link, description)
        self.links = (self.base_link, *self.joint_above)
        movable = [joint.name for joint in self.joint_above.values() if joint.kind in ONE_AXIS]
        for axis in self.axes:
            _require(axis, movable, "model.axes", "movable joint")
        self.lower, self.upper, self.max_speed = np.array([description.limits(axis) for axis in self.axes]).T
        self.require_links([*geometry.replaced, *geometry.added], "model.spheres")
        self.require_links([payload.link for payload in geometry.payloads.values()], "model.payloads")
        self.kinematics = Kinematics(self.base_link, self.joint_above, self.axes)
        self.tooling = Tooling(
            {}, frozenset(name for name, held in geometry.payloads.items() if held.attached)
        )
        """As at the start, when no passive joint is measured."""
        self._parts: dict[str, list[Part]] = {}
        self._bodies: dict[tuple[str, ...], Body] = {}

    def pose(self, link: str, x: Symbols) -> ca.SX:
        """Return the 4×4 pose of `link` at the state `x`: rotation in [:3, :3], and position in [:3, 3]."""
        _require(link, self.links, "pose", "link")
        if not self.is_placed(link):
            raise ConfigError(f"link {quote(link)} hangs from a joint that is not in model.axes")
        pose = ca.SX.eye(4)
        for joint in reversed(self._joints_above(link)):
            pose @= ca.sparsify(ca.SX(joint.origin))
            if joint.name in self.axes:
                pose @= _motion(joint, x[joint.name])
            elif joint.mimic:
                pose @= _motion(joint, joint.mimic.multiplier * x[joint.mimic.joint] + joint.mimic.offset)
        return ca.densify(pose)

    def jacobian(self, link: str, x: Symbols) -> ca.SX:
        """Return J (6 × joints): J·q̇ is the velocity of the link's origin, then its angular velocity."""
        pose, columns = self.pose(link, x), []
        for axis in self.axes:
            change = ca.reshape(ca.jacobian(pose, x[axis]), 4, 4)
            columns.append(ca.vertcat(change[:3, 3], ca.inv_skew(change[:3, :3] @ pose[:3, :3].T)))
        return ca.horzcat(*columns)

    def is_commanded(self, joint: Joint) -> bool:
        return joint.name in self.axes or (joint.mimic is not None and joint.mimic.joint in self.axes)

    def parts(self, links: Sequence[str]) -> list[Part]:
        """Return the spheres of `links` and of their payloads."""
        new = {link: self._chain(link) for link in links if link not in self._parts and self.has_shape(link)}
        self._parts |= parts_of(new, self.description, self.geometry)
        return [part for link in dict.fromkeys(links) for part in self._parts.get(link, ())]

    def body(self, links: Sequence[str]) -> Body:
        """Return those spheres as a tree."""
        if tuple(links) not in self._bodies:
            self._bodies[tuple(links)] = Body(self.parts(links), self.kinematics, (self.lower, self.upper))
        return self._bodies[tuple(links)]

    def spheres(self, posture: Array, links: Sequence[str] = ()) -> Array:
        """Return rows (x, y, z, radius) of the spheres on `links`, by default all, in a posture."""
        placed = self.body(links or self.links).place(np.asarray(posture, dtype=float), self.tooling)
        tree, leaves = placed.moving.tree, slice(placed.moving.tree.first_leaf, None)
        spheres = np.column_stack([placed.moving.paths[0].T, tree.radii])
        return np.asarray(spheres[leaves][placed.present[tree.root_of[leaves]]])

    def has_shape(self, link: str) -> bool:
        return self.geometry.has_shape(link, self.description)

    def is_placed(self, link: str) -> bool:
        """Return whether the state alone gives the link's pose."""
        return all(joint.kind == "fixed" or self.is_commanded(joint) for joint in self._joints_above(link))

    def carrier(self, link: str) -> str:
        """Return the nearest link at or above `link` that hangs from a commanded joint, or else the base."""
        while link != self.base_link and not self.is_commanded(self.joint_above[link]):
            link = self.joint_above[link].parent
        return link

    def require_links(self, links: Sequence[str], key: str, payloads: bool = False) -> None:
        for link in links:
            _require(link, (*self.links, *(self.geometry.payloads if payloads else ())), key, "link")

    def checked_positions(self, positions: Any) -> dict[str, float]:
        """Return the finite ones of joints' positions by name; None stands for none."""
        given, joints = {} if positions is None else positions, self.description.joints
        if not isinstance(given, Mapping) or not all(isinstance(value, Real) for value in given.values()):
            raise InputError(f"model.joints takes positions by the joints' names, got {quote(positions)}")
        for name in given.keys() - joints.keys():
            raise InputError(f"the arm has no joint {quote(name)}; {suggest(str(name), joints)}")
        return {name: float(value) for name, value in given.items() if math.isfinite(value)}

    def checked_payloads(self, names: Any) -> frozenset[str]:
        """Return one payload's name, or several, as a set; None stands for none."""
        held = (
            list(names)
            if isinstance(names, list | tuple | set | frozenset)
            else [names] * (names is not None)
        )
        for name in held:
            if not isinstance(name, str) or name not in self.geometry.payloads:
                raise InputError(
                    f"model.payloads has no {quote(name)}; {suggest(str(name), self.geometry.payloads)}"
                )
        return frozenset(held)

    def _chain(self, link: str) -> list[Joint]:
        """Return the joints from `link` up to its carrier, whose own pose must follow from the state."""
        above = self._joints_above(self.carrier(link))
        for joint in above:
            if joint.kind != "fixed" and not self.is_commanded(joint):
                raise ConfigError(
                    f"joint {quote(joint.name)} carries the arm but is not in model.axes; add it there, "
                    f"or set model.base_link to {quote(joint.child)}"
                )
        chain = self._joints_above(link)
        return chain[: len(chain) - len(above)]

    def _joints_above(self, link: str) -> list[Joint]:
        joints = []
        while link != self.base_link:
            joints.append(self.joint_above[link])
            link = joints[-1].parent
        return joints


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
