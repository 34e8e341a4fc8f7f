"""Links kept clear of things that a tracker reports, and at rest before any of them can touch the arm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.barriers.base import CommandTick
from stt_safety_filter.core.arm.barriers.sensed import Mount, SensedBarrier, SensedMemory
from stt_safety_filter.core.arm.geometry.search import Spheres
from stt_safety_filter.core.arm.geometry.tree import Tree
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import InputLimit
from stt_safety_filter.core.barriers.geometry import position
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.symbolic.symbols import Symbols

MAX_TRACKED = 256

_SLOTS = 8
_SETTLING = 5.0  # Time constants after which an actuator's lag has left under 1 % of a speed.
_AT_ONCE = 1e3  # rad/s², for joints with no rate limit.
_TINY = 1e-12


@dataclass
class TrackedMemory(SensedMemory):
    seen_at: float = 0.0
    speeds: Array | None = None
    """How fast each joint may move in the next tick."""


class LinksClearOfTracked(SensedBarrier):
    """h = |centre − point| − both radii − clearance, the least over the links' spheres and the points.

    `SafetyFilter.update` takes the points, or None if there are none. The arm never moves to evade one.
    """

    memory: TrackedMemory

    def __init__(
        self,
        name: str,
        arm: Arm,
        radius: float,
        links: Sequence[str] = (),
        *,
        mount: Mount | None = None,
        clearance: float = 0.0,
        further_slots: int = 0,
        **tuning: Any,
    ) -> None:
        super().__init__(name, arm, links, _SLOTS + further_slots, mount, clearance, **tuning)
        self.memory, self.radius, self.gap_slots = TrackedMemory(arm.tooling), radius, _SLOTS

    def forget(self) -> None:
        self.memory.tree, self.memory.speeds = None, None

    def encode(self, data: Any, state: Array, t: float) -> Array:
        points, pose = self._sighted(data, state, MAX_TRACKED)
        if not np.all(np.isfinite(points)):
            raise InputError(f"barrier {self.name!r} got a position that is not finite")
        spheres = np.insert(points.T @ pose[:3, :3].T + pose[:3, 3], 3, self.radius, axis=1)
        each = np.arange(len(spheres))
        self.memory.tree, self.memory.seen_at = Tree(spheres, each, each) if each.size else None, t
        return self.initial()


class LinksClearOfApproaching(LinksClearOfTracked, InputLimit):
    """Also slows the joints, so that they are at rest before a point that comes at `approach_speed` arrives.

    Let every joint be able to stop within T, at its braking rate a: |u| ≤ a·T. A sphere that closes on the
    point at κ·T then covers κ·T·(lead + T/2) until it rests, while the point covers v·(age + wait + T). T is
    the most for which the two together stay within the gap, for every sphere and point.
    """

    def __init__(
        self, name: str, arm: Arm, radius: float, approach_speed: float, *others: Any, **options: Any
    ) -> None:
        if not arm.velocity_commanded:
            raise ConfigError(
                f"barriers.{name}.approach_speed: needs joints commanded by velocity (model.order: 1)"
            )
        super().__init__(name, arm, radius, *others, further_slots=2 * len(arm.axes), **options)
        self.approach_speed = approach_speed
        if self.poles or self.horizon:
            raise ConfigError(
                f"barriers.{name}: with approach_speed, poles and horizon are derived; leave them out"
            )

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        gaps = self.linear_rows(position(x, self.arm.axes, self.name))[: self.gap_slots]
        speeds = self.linear_rows(ca.SX.zeros(len(self.arm.axes)))[self.gap_slots :]
        return ca.vertcat(gaps, speeds + ca.vertcat(self.command.vector, -self.command.vector))

    def guide(self, state: Array, nominal: Array) -> Array:
        """Slow all joints together, so that the tool keeps its path."""
        if self.memory.speeds is None:
            return nominal
        share = float((self.memory.speeds / (np.abs(nominal) + _TINY))[nominal != 0].min(initial=1.0))
        return nominal if share == 1 else share * nominal

    def limit_command(self, rows: Array, tick: CommandTick) -> bool:
        if not tick.afresh:
            return False
        rates = np.full(tick.command.size, _AT_ONCE) if tick.braking is None else tick.braking
        time = self._time_to_stop(tick, rates)
        rows[self.gap_slots :, 0] = np.tile(rates * time, 2) + (self.margin or 0.0)
        self.memory.speeds = rates * max(time - tick.spec.period, 0.0) if time < np.inf else None
        return True

    def _time_to_stop(self, tick: CommandTick, rates: Array) -> float:
        t, posture, command, spec, *_ = tick
        points, tree, speed = self.memory.tree, self.body.tree, self.approach_speed
        if points is None:
            return np.inf
        now = float((np.abs(command) / rates).max())
        placed = self.body.place(
            posture, self.memory.tooling, command, [spec.lead + spec.period + now / 2] * 2
        )
        groups = np.arange(tree.roots, tree.first_leaf)
        own = groups[placed.present[tree.root_of[groups]]].repeat(points.roots)
        other = np.arange(len(own)) % points.roots
        distance, _, closing = Spheres(points, None, self.clearance).measure(
            placed.moving.paths[..., own], other, 0.0
        )
        lag = spec.lead - spec.actuator.delay
        wait = max(t - self.memory.seen_at, 0.0) + spec.actuator.delay + 2 * spec.period + _SETTLING * lag
        room = np.maximum(distance - tree.radii[own] - self.kept_margin - speed * wait, 0.0)
        kappa = np.maximum(closing, 0.0) / (now + _TINY)
        linear = speed + kappa * (spec.lead + spec.period)
        return float((2 * room / (linear + np.sqrt(linear**2 + 2 * kappa * room))).min(initial=np.inf))
