"""Keep a mobile base clear of the points that a range sensor sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.geometry import cheapest_in_each, rotation
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.range.pose import Pose, as_pairs
from stt_safety_filter.core.barriers.range.remembered import Obstacles
from stt_safety_filter.core.barriers.range.soundness import Soundness
from stt_safety_filter.core.barriers.range.steering import free_turn, steer_differential
from stt_safety_filter.core.barriers.range.surroundings import Surroundings
from stt_safety_filter.core.barriers.range.sweeps import Sweep
from stt_safety_filter.core.barriers.smoothing import smoothed_std
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols

if TYPE_CHECKING:
    from stt_safety_filter.core.design.specification import Specification

SECTORS = 64
_EDGE = 5  # The numbers that give one edge of a footprint.
MAX_POINTS = 1_000_000
ROUND_GAP_STD, CORNER_GAP_STD = 0.01, 0.017
"""Even exact points have gaps, and a robot m from both ends of a gap g is only √(m² − g²/4) from the wall.

That adds like noise, so it counts as noise: these shares of the robot's reach give a margin above g/2.
"""

STEERING_ROOM = 0.05
"""Room beyond the margin (m) that steering aims for, so that the rows need not slow a passing robot."""


_LONG = 1.0  # s for which a state of affairs must last to be worth a warning.


@dataclass
class PointsMemory:
    obstacles: Obstacles = field(default_factory=Obstacles)
    points: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Those that have a row, in the frame of the state."""

    intruder: complex | None = None
    intruded: float = math.inf
    """Where in the base frame a return first lay inside the footprint, and when."""

    footprint: Footprint | None = None
    """The last that `update` was given."""

    binding: complex | None = None
    bound: float = -math.inf
    """The point that last slowed the robot, in the frame of the state, and when; None for the range's end."""

    drove_unseen: float = -math.inf
    """When the robot was last asked to drive where the sensor has no reading."""

    drove_doubtful: float = -math.inf
    """When it was last slowed for space that has only ever been hidden."""

    detour: int | None = None
    searched: float = -math.inf
    """The arc that is being taken round a point, and when the others were last tried."""

    leeway: float = 0.0
    """The most of a wide margin (m) that the robot has had on all sides since it was last crowded."""


class PointsBarrier(DataBarrier):
    """h = distance from the footprint to a point, with a row for the nearest point in each of 64 sectors.

    `update` takes an (N, 2) array of points in the base frame, or a `Sweep`. They are held in the frame of
    the state, so odometry carries them until the next scan. With a `lookahead` (m) the command is also
    steered towards a heading that is clear for that far. With an `approach_speed` (m/s), the robot is at
    rest before anything that moves can come within `stand_off` (m) of it. Where its beams have no reading,
    it goes at `unseen_speed` (m/s) at most. One that `reshapes` has a polygon for a footprint, and
    `update` takes another `Footprint` of the same radius too.
    """

    relative = True

    memory: PointsMemory
    new_memory: ClassVar[type[PointsMemory]] = PointsMemory
    has_range: ClassVar[bool] = True
    """Whether its points come from beams, and so end where those do."""

    def __init__(
        self,
        name: str,
        model: Model,
        footprint: Footprint,
        *,
        range_std: float = 0.0,
        rate: float = 10.0,
        lookahead: float | None = None,
        forget_after: float | None = None,
        approach_speed: float = 0.0,
        stand_off: float = 0.0,
        unseen_speed: float = 0.3,
        reshapes: bool = False,
        **tuning: Any,
    ) -> None:
        super().__init__(name, (3 + _EDGE * reshapes) * SECTORS, **tuning)
        require_positive(range_std, f"barriers.{name}.range_std", or_zero=True)
        require_positive(rate, f"barriers.{name}.rate")
        require_positive(lookahead, f"barriers.{name}.lookahead")
        if not {"x", "y", "yaw"} <= set(model.states):
            raise ConfigError(
                f"barriers.{name}: needs the states x, y and yaw, as the models unicycle and omnidirectional "
                f"have; this model has {', '.join(model.states)}"
            )
        if lookahead is not None and model.inputs not in (("v", "w"), ("vx", "vy", "w")):
            raise ConfigError(f"barriers.{name}.lookahead: steers only a unicycle or omnidirectional model")
        if approach_speed and not model.velocity_commanded:
            raise ConfigError(f"barriers.{name}.approach_speed: needs a velocity-commanded model")
        self._footprint, self.reshapes = footprint, reshapes
        self.range_std = range_std
        self.rate = rate
        self.lookahead = lookahead
        self._pose = [model.states.index(state) for state in ("x", "y", "yaw")]
        self.approach_speed, self.stand_off, self.unseen_speed = approach_speed, stand_off, unseen_speed
        self.surroundings = Surroundings(
            footprint, range_std, rate, forget_after=forget_after or math.inf, find_motion=approach_speed > 0
        )
        self.soundness = Soundness(rate)
        self.memory = self.new_memory()

    @property
    def footprint(self) -> Footprint:
        """The robot's present outline."""
        return self.memory.footprint or self._footprint

    @property
    def points(self) -> Array:
        """The nearest point in each sector, in the frame of the state, as an (N, 2) array."""
        return self.memory.points

    @property
    def noise_std(self) -> float:  # type: ignore[override]
        ranging = smoothed_std(self.range_std, self.rate) if self.smoothing else self.range_std
        share = ROUND_GAP_STD if self._footprint.corners is None else CORNER_GAP_STD
        return math.hypot(ranging, share * self._footprint.reach)

    def prepare(self, spec: Specification, barriers: Sequence[Barrier]) -> None:
        sensors = [other for other in barriers if isinstance(other, PointsBarrier) and other.has_range]
        self.surroundings.is_alone = len(sensors) == 1

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        px, py, empty, *edges = ca.vertsplit(self.data, SECTORS)
        dx, dy = px - x["x"], py - x["y"]
        if self.footprint.corners is not None:  # A circle's rows leave out yaw, so it may always turn.
            cos, sin = ca.cos(x["yaw"]), ca.sin(x["yaw"])
            dx, dy = cos * dx + sin * dy, cos * dy - sin * dx
        return self.footprint.clearance(dx, dy, edges) + empty

    def initial(self) -> Array:
        self.surroundings.clear()
        self.soundness = Soundness(self.rate)
        self.memory = self.new_memory()
        return self._rows(Pose(0j, 0.0))

    def example(self) -> Array:
        bearings = np.linspace(0.0, math.tau, SECTORS, endpoint=False)
        points = 1.5 * self._footprint.reach * np.exp(1j * bearings)
        edges = self._footprint.edges_facing(points) if self.reshapes else ()
        return np.concatenate([points.real, points.imag, np.zeros(SECTORS), *edges])

    def observe(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        if isinstance(data, Footprint) and self.reshapes:
            self.memory.footprint = data
            return self._rows(self.pose_of(state_at(math.inf)))
        self.surroundings.footprint = self.footprint
        sweep = data if isinstance(data, Sweep) else Sweep.snapshot(self._checked(data) @ [1, 1j])
        start = self.pose_of(state_at(t))
        end = self.pose_of(state_at(t + sweep.duration)) if sweep.duration else start
        sweep = replace(sweep, start=start, end=end if max(start.offset(end)) > 1e-3 else None)
        if sweep.complete or self.soundness.is_new(sweep, t):
            self.surroundings.observe(sweep, t, self.smoothing)
            self._note_intruder(end, t)
        return self._rows(self.pose_of(state_at(math.inf)))

    def distrust(self, t: float) -> None:
        memory = self.surroundings.memory
        memory.doubted = max(memory.doubted, math.nextafter(t, math.inf))

    def relocate(self, jump: Jump) -> Array | None:
        self.surroundings.relocate(jump)
        return self._rows(jump.after)

    def pose_of(self, state: Array) -> Pose:
        """Return the pose of the base in a state of the model."""
        x, y, yaw = state[self._pose].tolist()
        return Pose(complex(x, y), yaw)

    def explain(self, state: Array) -> str:
        remembered, memory, pose = self.surroundings.memory, self.memory, self.pose_of(state)
        binds = memory.bound >= remembered.time - _LONG
        if binds and memory.binding is None:
            return f"the end of its range, at {memory.obstacles.max_range:g} m"
        kinds = {
            "something that moves": memory.obstacles.moving,
            "something that has moved and may again, or hides someone": memory.obstacles.paused,
            "the unseen side of something in the blind zone": remembered.shadows.presumed,
            "space that was hidden behind something": memory.obstacles.doubtful,
            "something that touched the robot and may still be there": np.array([remembered.contact.place]),
        }
        for kind, places in kinds.items():
            if binds and np.any(np.abs(places - memory.binding) < 1e-9):
                return f"{kind}, at {describe_place(pose.to_base(memory.binding))}"
        points = remembered.points[remembered.points["believed"]]
        if not len(points):
            return ""
        local = pose.to_base(points["at"])
        nearest = np.argmin(
            np.abs(points["at"] - memory.binding) if binds else self.footprint.distance(local)
        )
        text = f"a point at {describe_place(local[nearest])}"
        if remembered.time - points["seen"][nearest] > _LONG:
            keys = f"barriers.{self.name}.no_return and forget_after"
            text += f", which is remembered because no beam has passed through it (see {keys})"
        return text

    def warnings(self) -> list[str]:
        memory, now, keys, found = self.memory, self.surroundings.memory.time, f"barriers.{self.name}", []
        if memory.intruder is not None and now - memory.intruded >= _LONG:
            found.append(
                f"a return lies inside the footprint, at {describe_place(memory.intruder)}; if it is a part "
                f"of the robot, hide it with {keys}.masks"
            )
        if memory.drove_unseen > now - _LONG:
            found.append(
                "no beam has a reading where the robot is heading, so nothing there is guarded and it goes "
                f"at most {self.unseen_speed:g} m/s; if that is how the sensor shows open space, set "
                f"{keys}.no_return: open"
            )
        if memory.drove_doubtful > now - _LONG:
            found.append(
                "the robot sweeps space that was hidden behind something and is now out of view, so it "
                "creeps; that space is not guarded"
            )
        return found

    def guide(self, state: Array, nominal: Array) -> Array:
        if self.lookahead is None or not nominal[:-1].any():
            return nominal
        pose = state[self._pose]
        points = (self.points - pose[:2]) @ rotation(pose[2])
        room = self.kept_margin + STEERING_ROOM
        if len(nominal) == 2:
            v, w = nominal
            half_width = self.footprint.half_width + room
            return np.array([v, steer_differential(points, v, w, self.lookahead, half_width)])
        turn = free_turn(
            points, math.atan2(nominal[1], nominal[0]), self.lookahead, self.footprint.reach + room
        )
        return np.append(rotation(turn) @ nominal[:2], nominal[2]) if turn else nominal

    def _obstacles(self) -> Obstacles:
        return self.surroundings.memory.obstacles()

    def _rows(self, pose: Pose) -> Array:
        """Return the data for the nearest believed point in each sector around `pose`."""
        self.memory.obstacles = self._obstacles()
        points = self.memory.obstacles.points
        local = pose.to_base(points)
        sectors = self.footprint.sector_of(local.real, local.imag, SECTORS)
        nearest = cheapest_in_each(sectors, self.footprint.distance(local), SECTORS)
        self.memory.points = as_pairs(points[nearest])
        data = np.zeros((3 + _EDGE * self.reshapes, SECTORS))
        data[2] = np.inf
        data[:2, sectors[nearest]], data[2, sectors[nearest]] = self.points.T, 0.0
        if self.reshapes:
            data[3:, sectors[nearest]] = self.footprint.edges_facing(local[nearest])
        return data.ravel()

    def _note_intruder(self, pose: Pose, t: float) -> None:
        remembered, memory = self.surroundings.memory.points, self.memory
        inside = remembered["at"][remembered["believed"] & remembered["inside"]]
        if not len(inside):
            memory.intruder = None
        elif memory.intruder is None:
            memory.intruder, memory.intruded = complex(pose.to_base(inside[0])), t

    def _checked(self, data: Any) -> Array:
        wanted = f"barrier {self.name!r} takes up to {MAX_POINTS:,} finite points as an (N, 2) array"
        try:
            points = np.asarray(data, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{wanted}, got {type(data).__name__}") from None
        if points.shape in ((0,), (0, 2)):
            return np.empty((0, 2))
        if points.ndim != 2 or points.shape[1] != 2 or len(points) > MAX_POINTS:
            raise InputError(f"{wanted}, got shape {points.shape}")
        if not np.all(np.isfinite(points)):
            raise InputError(f"{wanted}; leave out the beams that have no return")
        return points


def describe_place(point: complex) -> str:
    """Return a point of the base frame in words."""
    x, y = (round(float(value), 2) + 0.0 for value in (point.real, point.imag))
    return f"x = {x:.2f} m, y = {y:.2f} m in the base frame"
