"""Keep a drone clear of what a range sensor sees, and slow in the space that none has seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.airspace.lids import Lid, Rim
from stt_safety_filter.core.barriers.airspace.limiter import SpeedLimiter
from stt_safety_filter.core.barriers.airspace.obstacles import ObstacleMemory, Obstacles
from stt_safety_filter.core.barriers.airspace.planes import Plane, separating_planes
from stt_safety_filter.core.barriers.airspace.seen import RecentViews, SeenSpace
from stt_safety_filter.core.barriers.airspace.view import Rays, View
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.smoothing import GATE
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.symbols import Symbols

if TYPE_CHECKING:
    from stt_safety_filter.core.design.specification import Specification

PLANES = 18
UP, DOWN = 1, -1

_POSE_ERROR = 0.01  # m: what the attitude and the position add to the noise of a near return.
_ON_LID = 0.05  # m. A point that stands out less is a part of the lid.
_CLEAR_OF_LID = 0.16  # m. A ray that went this far beyond a lid has passed through it.
_LANDED_SLACK = 3.0  # On the ground no noise or wider margin may ask for a climb: the drone would take off.
_LEAST_REACH = 5.0  # m
_LONG = 1.0  # s for which a state of affairs must last to be worth a warning.


def is_drone(model: Model) -> bool:
    """Say whether a model is a chain on x, y and z that takes velocities or accelerations."""
    return isinstance(model, IntegratorChain) and model.order <= 2 and {"x", "y", "z"} <= set(model.axes)


@dataclass
class AirspaceMemory:
    planes: list[Plane] = field(default_factory=list)
    lids: dict[int, Lid | None] = field(default_factory=lambda: {UP: None, DOWN: None})
    slack: dict[int, float] = field(default_factory=lambda: {UP: 0.0, DOWN: math.inf})
    """How far (m) the ceiling's lid and the ground have been moved back, so as not to push the drone."""

    landed: bool = True
    """Whether the drone has yet to rise clear of the ground, since it started or landed."""

    grounded: bool = False
    """Whether the ground is within its radius."""

    intruded: float = math.inf
    """Since when a return has lain inside the drone."""


class AirspaceBarrier(DataBarrier):
    """h = offset − normal·p − radius, for each plane of a convex room that holds none of the points seen.

    `update` takes `Rays`. Towards space that no sensor has seen, the command is slowed to `unseen_speed`
    (m/s). With a `landing_speed` (m/s), a drone that is sent straight down may touch level ground.
    """

    memory: AirspaceMemory
    relative = in_space = True

    def __init__(
        self,
        name: str,
        model: Model,
        radius: float,
        *,
        range_std: float = 0.0,
        rate: float = 10.0,
        forget_after: float | None = None,
        unseen_speed: float = 0.5,
        landing_speed: float = 0.0,
        **tuning: Any,
    ) -> None:
        super().__init__(name, 4 * PLANES, **tuning)
        require_positive(radius, f"barriers.{name}.radius")
        self.radius, self.noise_std = radius, math.hypot(range_std, _POSE_ERROR)
        self.rate = rate
        self._position = [model.states.index(axis) for axis in "xyz"]
        self.obstacles, self.seen = Obstacles(radius, rate, forget_after or math.inf), SeenSpace()
        self.limiter = SpeedLimiter(model, radius, rate, unseen_speed, landing_speed)
        self.memory = AirspaceMemory()

    def prepare(self, spec: Specification, barriers: Sequence[Barrier]) -> None:
        self.limiter.prepare(spec, [other.seen for other in barriers if isinstance(other, AirspaceBarrier)])

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        nx, ny, nz, offset = ca.vertsplit(self.data, PLANES)
        return offset - nx * x["x"] - ny * x["y"] - nz * x["z"] - self.radius

    def initial(self) -> Array:
        self.memory = AirspaceMemory()
        self.obstacles.memory = ObstacleMemory()
        self.seen.memory = RecentViews()
        self.limiter.reset()
        return self._data()

    def example(self) -> Array:
        normals = np.resize(np.vstack([np.eye(3), -np.eye(3)]), (PLANES, 3)).T
        return np.append(normals, np.full(PLANES, 1.5 * self.radius))

    def observe(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        if not isinstance(data, Rays):
            raise InputError(f"barrier {self.name!r} takes a sensor's rays, got {type(data).__name__}")
        t += data.delay
        start, state = state_at(t)[self._position], state_at(math.inf)
        travel = state_at(t + data.duration)[self._position] - start if data.duration else np.zeros(3)
        view, place = View(data, start, travel, GATE * self.noise_std), state[self._position]
        self.obstacles.observe(view, place, t, max(self.limiter.reach, _LEAST_REACH))
        self.seen.add(t, start + travel / 2, view.free, data.planar)

        points = self.obstacles.around(place)
        planes: list[Plane] = []
        for side in () if data.planar else (UP, DOWN):
            points = self._close(Rim(view, side, self.noise_std), side, place, points, planes, t)
        if data.planar:  # A scan's return stands for an upright thing as tall as the drone.
            points[2] -= points[2].clip(-self.radius, self.radius)
        touching, left_over = separating_planes(points, PLANES - len(planes), self.noise_std)
        inside = any(plane.offset < self.radius and not plane.ground for plane in touching)
        self.memory.intruded = min(self.memory.intruded, t) if inside else math.inf
        planes, headroom = self._let_down(planes + touching)
        self.limiter.look(state, t, left_over - self._rest, headroom)
        self.memory.planes = [plane.moved(place) for plane in planes]
        return self._data()

    def relocate(self, jump: Jump) -> Array:
        flat = jump.after.position - jump.before.position
        step, memory = np.array([flat.real, flat.imag, jump.after.z - jump.before.z]), self.memory
        self.obstacles.shift(step, jump.certain)
        # Of a plane's two possible places, the nearer holds until the next sweep.
        memory.planes = [
            plane.moved(step) if jump.certain or plane.normal @ step < 0 else plane for plane in memory.planes
        ]
        if jump.certain:
            memory.lids, self.seen.memory = AirspaceMemory().lids, RecentViews()
        return self._data()

    def is_grounded(self) -> bool:
        return self.memory.grounded

    def guide(self, state: Array, nominal: Array) -> Array:
        return self.limiter.limit(state, nominal)

    def explain(self, state: Array) -> str:
        place, planes = state[self._position], self.memory.planes
        plane = min(planes, key=lambda plane: plane.gap(place), default=None)
        if plane is None or plane.gap(place) > 2 * self._rest:
            return f"no sensor has seen the way (see barriers.{self.name}.unseen_speed)"
        text = f"a surface at {_offset(plane.normal * plane.gap(place))}"
        unseen = self.obstacles.unseen_for(place + plane.normal * plane.gap(place), self.radius)
        if unseen == math.inf:
            text += ", which is out of view and is inferred from the view's rim"
        elif unseen > _LONG:
            key = f"barriers.{self.name}.forget_after"
            text += f", which is remembered until a ray passes through it (back away, or see {key})"
        return text + (f"; to land, see barriers.{self.name}.landing_speed" if plane.ground else "")

    def warnings(self) -> list[str]:
        found, now = [], self.obstacles.memory.time
        if now - self.memory.intruded >= _LONG:
            found.append(
                f"a return lies inside the radius; if it is a part of the drone, hide it with "
                f"barriers.{self.name}.masks or min_range"
            )
        if now - self.limiter.memory.blind_since >= _LONG:
            found.append(
                "slowed to unseen_speed, since no sensor has a reading ahead; if that is how this one shows "
                f"open space, set barriers.{self.name}.no_return: open"
            )
        return found

    @property
    def _rest(self) -> float:
        """The distance from its centre at which the drone rests before a plane."""
        return self.radius + self.kept_margin

    def _close(
        self, rim: Rim, side: int, place: Array, points: Array, planes: list[Plane], t: float
    ) -> Array:
        """Add one side's lid to `planes`, and return the points that it leaves. All are from `place`."""
        memory, old = self.memory, self.memory.lids[side]
        lid = rim.follow(old)
        if lid is not None:
            beyond = place + lid.plane.normal * (lid.plane.gap(place) + _CLEAR_OF_LID)
            passed = self.limiter.visibility.sees(beyond[:, None], t, underground=side == DOWN)[0]
            lid = None if passed else lid
        memory.lids[side] = lid
        if lid is None:
            headroom = rim.headroom() - place[2] if side == UP else math.inf
            overhead = place + np.array([0.0, 0.0, min(headroom, self.limiter.reach) + _CLEAR_OF_LID])
            if headroom < math.inf and not self.limiter.visibility.sees(overhead[:, None], t)[0]:
                planes.append(Plane(np.array([0.0, 0.0, 1.0]), max(headroom, self._rest)))
            return points
        plane = lid.plane.moved(-place)
        if old is None or plane.offset < old.plane.gap(place) - _CLEAR_OF_LID:
            memory.slack[side] = math.inf  # What is only inferred may stop the drone, but not push it.
        if not plane.ground:
            memory.slack[side] = min(memory.slack[side], max(self._rest - plane.offset, 0.0))
            plane = plane._replace(offset=plane.offset + memory.slack[side])
        planes.append(plane)
        return points.compress(plane.exposes(points, _ON_LID), axis=1)

    def _let_down(self, planes: list[Plane]) -> tuple[list[Plane], float]:
        """Return the planes for a drone that lands or has landed, and how far it may sink before it lands.

        That height is negative on the ground, and +inf in flight.
        """
        slack = self.memory.slack
        height = min((plane.offset for plane in planes if plane.ground), default=math.inf) - self._rest
        self.memory.grounded = height < -self.kept_margin
        if self.limiter.is_landing:
            slack[DOWN], self.memory.landed = math.inf, True
            return [plane for plane in planes if not plane.ground], height
        if height < math.inf:
            self.memory.landed &= height < 0
            slack[DOWN] = min(slack[DOWN], max(-height, 0.0) * (_LANDED_SLACK if self.memory.landed else 1.0))
        eased = [
            plane._replace(offset=plane.offset + slack[DOWN]) if plane.ground else plane for plane in planes
        ]
        return eased, height if self.memory.landed else math.inf

    def _data(self) -> Array:
        data = np.zeros((4, PLANES))
        data[3] = np.inf
        for row, plane in enumerate(self.memory.planes):
            data[:3, row], data[3, row] = plane.normal, plane.offset
        return data.ravel()


def _offset(vector: Array) -> str:
    x, y, z = (round(value, 2) + 0.0 for value in vector.tolist())
    return f"x = {x:.2f} m, y = {y:.2f} m, z = {z:.2f} m from the drone"
