"""A limit on the speed of a tool, or of any link."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.barriers.base import CommandTick, LinkBarrier
from stt_safety_filter.core.arm.geometry.shapes import UNIT_BOX
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, InputLimit
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols

_SLOTS = 8
_FASTEST = 2  # points get a row in each round.
_AIM, _ROW, _MOST = 0.975, 0.98, 0.99
"""Shares of the limit: for the nominal command, for a row, and for what is sent. The rest is for tracking."""
_UNMET = 1e-3
_TINY = 1e-12


def _fastest_points(barrier: Barrier, arm: Arm, links: Sequence[str]) -> list[tuple[str, Array]]:
    """Return points, each in a link that the state places, among which is always the fastest of `links`.

    Speed is convex over a rigid body, so it peaks at a corner of any box round it. A link's origin counts
    too, which lets a frame with no shape stand for the tool.
    """
    points = [(link, np.zeros(3)) for link in links if arm.is_placed(link)]
    for part in (part for part in arm.parts(links) if part.swept or not part.passive):
        centres, radii = part.spheres[:, :3], part.spheres[:, 3:]
        low, high = (centres - radii).min(axis=0), (centres + radii).max(axis=0)
        points += [(part.fixed_to, corner) for corner in (low + high) / 2 + UNIT_BOX * (high - low)]
    points = [(link, point) for link, point in points if arm.carrier(link) != arm.base_link]
    if not points:
        raise ConfigError(f"barriers.{barrier.name}.links: the commanded joints place no point of them")
    return points


class LinkSpeedLimit(LinkBarrier, InputLimit):
    """|J(q)·u| ≤ `limit` (m/s) at every point of the links, for joints commanded by velocity.

    A command that is too fast is scaled down, so that the tool keeps its line. Rows limit − d·J·u ≥ 0, for
    the directions d of the fastest points, hold whatever the other barriers then make of it.
    """

    def __init__(self, name: str, arm: Arm, limit: float, links: Sequence[str] = (), **tuning: Any) -> None:
        super().__init__(name, arm, links, _SLOTS, **tuning)
        self.limit = limit
        placed = [
            (*arm.kinematics.placement[link], point) for link, point in _fastest_points(self, arm, self.links)
        ]
        self._frames = np.array([frame for frame, _, _ in placed])
        self._points = np.array([pose @ [*point, 1.0] for _, pose, point in placed])

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        return self.linear_rows(self.command.vector)

    def initial(self) -> Array:
        return np.tile([self.limit, *np.zeros(len(self.arm.axes))], self.slots)

    def example(self) -> Array:
        return np.ones(self.data.numel())

    def guide(self, state: Array, nominal: Array) -> Array:
        fastest = float(np.linalg.norm(self._jacobians(state) @ nominal, axis=1).max())
        allowed = _AIM * (self.limit - self.kept_margin)
        return nominal if fastest <= allowed else nominal * (allowed / fastest)

    def limit_command(self, rows: Array, tick: CommandTick) -> bool:
        _, posture, command, spec, _, afresh = tick
        # The command acts when it has arrived, and the posture has moved on by then.
        jacobians = self._jacobians(posture + spec.lead * command) * (1 + spec.actuator.gain_tolerance)
        velocities = jacobians @ command
        speeds = np.linalg.norm(velocities, axis=1) + _TINY
        if afresh:
            rows[:] = self.initial().reshape(rows.shape)
        elif speeds.max() <= _MOST * self.limit - self.kept_margin:
            return False
        elif (rows[:, 0] + rows[:, 1:] @ command).min() < self.kept_margin - _UNMET * self.limit:
            return False  # The rows that it has cannot be met, or have given way.
        fastest = np.argsort(-speeds)[:_FASTEST]
        slackest = np.argsort(-(rows[:, 0] + rows[:, 1:] @ command))[: len(fastest)]
        directions = velocities[fastest] / speeds[fastest, None]
        rows[slackest, 0] = _ROW * self.limit
        rows[slackest, 1:] = -np.einsum("pi,pij->pj", directions, jacobians[fastest])
        return True

    def _jacobians(self, posture: Array) -> Array:
        frames = self.arm.kinematics.frames(posture[None])[:, 0]
        points = np.einsum("pij,pj->ip", frames[self._frames, :3], self._points)
        return self.arm.kinematics.jacobians(frames, points, self._frames)


class LinkStateSpeedLimit(Barrier):
    """h = (limit² − |J(q)·q̇|²)/(2·limit) at every point of the links, for joints of order 2 or more.

    Near the limit, h is the speed to spare in m/s.
    """

    def __init__(self, name: str, arm: Arm, limit: float, links: Sequence[str] = (), **tuning: Any) -> None:
        super().__init__(name, **tuning)
        arm.require_links(links, f"barriers.{name}.links")
        self.arm, self.limit, self._points = arm, limit, _fastest_points(self, arm, links or arm.links)

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        poses = {link: self.arm.pose(link, x)[:3, :] for link in dict(self._points)}
        points = ca.vertcat(*(poses[link] @ ca.DM([*point, 1.0]) for link, point in self._points))
        positions, velocities = ca.vertsplit(x.vector, len(self.arm.axes))[:2]
        squares = ca.sum1(ca.reshape(ca.jtimes(points, positions, velocities), 3, -1) ** 2).T
        return (self.limit**2 - squares[ca.sparsify(squares).row()]) / (2 * self.limit)
