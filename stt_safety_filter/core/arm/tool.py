"""Differential kinematics of the link that does an arm's work."""

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.core.text import quote, suggest

SINGULAR = 0.04
"""A singular value below this, with lengths in units of the arm's reach, is a direction being lost."""

_SPEED_PER_SIGMA = 15.0  # rad/s. An elbow's σ is about 0.3 of its angle, so it straightens at 4.5 per second.
_FEW_JOINTS_TURN = (
    0.1  # The weight of turning, for an arm with too few joints to both move and turn as asked.
)
_UNMET_SHARE = 0.5  # The link comes to rest where this much of its twist is out of reach.
_AT_REST = 0.2  # No singular value reaches 1 over this, with lengths in units of the reach.
_TILT_COST = 30.0  # In a correction, a radian of tilt costs as much as this many times the reach.
_CURVED = 0.1  # From this curvature on, a way out of a singularity is taken at full speed.


class Tool:
    """One link of an arm. `joints` are the places, among the arm's axes, of the joints that move it."""

    def __init__(self, arm: Arm, link: str) -> None:
        if link not in arm.links:
            raise ConfigError(f"the description has no link {quote(link)}; {suggest(link, arm.links)}")
        x = Symbols(arm.axes)
        pose = arm.pose(link, x)
        self.joints = [place for place, axis in enumerate(arm.axes) if ca.depends_on(pose, x[axis])]
        if not self.joints:
            raise ConfigError(f"no joint in model.axes moves the link {quote(link)}")
        jacobian = arm.jacobian(link, x)[:, self.joints]
        self._jacobian = bind([x.vector], [jacobian.T])
        self._hessian = bind([x.vector], [ca.jacobian(ca.vec(jacobian.T), x.vector)[:, self.joints].T])
        # The longest lever over a spread of postures. A tool on the only joint's axis has none.
        postures = np.random.default_rng(0).uniform(-np.pi, np.pi, (32, len(arm.axes)))
        self.reach = max(float(np.linalg.norm(self.jacobian(q)[:3], axis=0).max()) for q in postures) or 1.0
        self._scale = np.repeat([1 / self.reach, 1.0 if len(self.joints) >= 6 else _FEW_JOINTS_TURN], 3)
        self._middle = (arm.lower.clip(-np.pi, None) + arm.upper.clip(None, np.pi))[self.joints] / 2

    def jacobian(self, q: Array) -> Array:
        """Return J (6 × `joints`): the velocity of the link's origin, then its turn rate, in the base."""
        return self._jacobian(q)[0].reshape(6, -1)

    def joint_velocity(self, q: Array, twist: Array) -> Array:
        """Return the velocity of every axis that gives the link `twist` (m/s, then rad/s), or a share of it.

        With J = U·Σ·Vᵀ it is s·V·Σ/max(Σ, ε)²·Uᵀ·twist: the pseudo-inverse, damped only where σ is under ε.
        The factor s ≤ 1 holds the speed along each column of V to a multiple of its σ. So the link
        keeps its line, and the arm glides into a singularity and does not shake there.
        """
        jacobian = self._scale[:, None] * self.jacobian(q)
        left, sigma, right = np.linalg.svd(jacobian)
        left, floor = left[:, : sigma.size], np.maximum(sigma, SINGULAR)
        wanted = left.T @ (self._scale * twist)
        wanted /= max(float(np.max(np.abs(wanted) / (_SPEED_PER_SIGMA * floor**2))), 1.0)
        rates = right[: sigma.size].T @ (wanted * sigma / floor**2)
        if sigma[-1] < SINGULAR:
            unmet = left @ (wanted * (1 - (sigma / floor) ** 2))
            if size := float(np.linalg.norm(unmet)):
                idle = right[np.count_nonzero(sigma >= SINGULAR) :]
                way, is_open = self._way_out(q, jacobian, unmet / size, idle)
                # With no way on, the rest of the twist would slide the link along the edge of its reach.
                rates *= max(1 - (1 - is_open) * size / (_UNMET_SHARE * np.linalg.norm(wanted)), 0.0)
                rates += way * (is_open * size / SINGULAR)
        velocity = np.zeros(q.size)
        velocity[self.joints] = rates
        return velocity

    def falls_short(self, twist: Array, velocity: Array) -> bool:
        """Say whether the axes' `velocity` is too small to give the link `twist` from any posture."""
        return bool(np.linalg.norm(velocity) < _AT_REST * np.linalg.norm(self._scale * twist))

    def metric(self, q: Array) -> Array:
        """Return H, for which δᵀ·H·δ is the cost to the task of changing the axes' velocities by δ.

        That is the square of the change in the link's twist, where tilt weighs most. A motion that leaves the
        link still, such as that of a seventh joint, is cheap but not free.
        """
        weights = np.repeat([1 / self.reach, _TILT_COST], 3)
        weighted = weights[:, None] * self.jacobian(q)
        costs, motions = np.linalg.eigh(weighted.T @ weighted)
        metric = np.eye(q.size)
        metric[np.ix_(self.joints, self.joints)] = motions * np.maximum(costs, SINGULAR**2) @ motions.T
        return metric

    def _way_out(self, q: Array, jacobian: Array, unmet: Array, idle: Array) -> tuple[Array, float]:
        """Return a motion, among the rows of `idle`, that gives the unit twist `unmet` to second order.

        No joint of a straight arm draws the hand in at once, but bending the elbow either way soon does. The
        number, from 0 to 1, says how well the motion serves.
        """
        count = len(self.joints)
        hessian = np.tensordot(self._scale * unmet, self._hessian(q)[0].reshape(6, count, count), 1)
        curvatures, ways = np.linalg.eigh(idle @ (hessian + hessian.T) @ idle.T / 2)
        way = idle.T @ ways[:, -1]
        # Go on to the side that the arm is on, and from dead centre towards the middle of the joints' ranges.
        side = unmet @ jacobian @ way + SINGULAR / 100 * way @ (self._middle - q[self.joints])
        return way * np.copysign(1.0, side), float(np.clip(curvatures[-1] / _CURVED, 0, 1))
