"""What the barriers on links share: rows that are linear in the joints, and written anew in every tick."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.geometry.body import Body, Placed, Tooling
from stt_safety_filter.core.arm.geometry.search import Obstacles, Pairs, Roots, Wanted, search
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import position
from stt_safety_filter.core.barriers.near import NearBarrier, Selector
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.symbolic.lie import Indices
from stt_safety_filter.core.symbolic.symbols import Symbols


@dataclass
class LinkMemory:
    tooling: Tooling
    revision: int = 0
    """Counts the changes of `tooling`, so that a barrier added at run time can tell that it is behind."""


class Motion(NamedTuple):
    """Where the arm is in one tick, and where a command takes it."""

    posture: Array
    velocity: Array
    """Of the joints: the command, or at a higher order the velocity that the command leads to."""
    placed: Placed
    horizon: float
    """No method's row looks further ahead than this, in seconds."""


class CommandTick(NamedTuple):
    """What a row on the command is made from."""

    t: float
    posture: Array
    command: Array
    spec: Specification
    braking: Array | None
    """The rate that a stop can count on for each joint; None with no rate limit."""
    afresh: bool
    """Whether this is the tick's first round, in which the last tick's rows are dropped."""


class LinkBarrier(NearBarrier):
    """A barrier on `links`, by default all. Its data is `slots` rows, each an offset and a slope."""

    memory: LinkMemory

    def __init__(self, name: str, arm: Arm, links: Sequence[str], slots: int, **tuning: Any) -> None:
        super().__init__(name, slots * (1 + len(arm.axes)), **tuning)
        arm.require_links(links, f"barriers.{name}.links")
        self.arm, self.links, self.slots = arm, tuple(links or arm.links), slots
        self.memory = LinkMemory(arm.tooling)

    @staticmethod
    def selector(barriers: Sequence[Any], slots: Mapping[str, Array], design: Design) -> Selector:
        from stt_safety_filter.core.arm.barriers.selector import ArmSelector  # It imports this module.

        return ArmSelector(barriers, slots, design)

    def linear_rows(self, variables: ca.SX) -> ca.SX:
        """Return offset + slope·`variables` for each row."""
        return ca.reshape(self.data, -1, self.slots).T @ ca.vertcat(1, variables)

    def initial(self) -> Array:
        """Return empty rows, whose offset is +inf."""
        return np.tile([np.inf, *np.zeros(len(self.arm.axes))], self.slots)

    def encode(self, data: Any, state: Array, t: float) -> Array:
        raise InputError(f"barrier {self.name!r} takes no data")

    def forget(self) -> None:
        """Drop what it has sensed. `initial` does not, since rows are made from that in every tick."""

    def can_continue(self, previous: Any) -> bool:
        return True  # Its memory does not depend on its rows.

    def limit_command(self, rows: Array, tick: CommandTick) -> bool:
        """Write any `rows` on the command itself, and return whether they changed. Optional."""
        return False


class GapBarrier(LinkBarrier):
    """h is the least gap, in metres, between the links' spheres and some obstacles.

    Each of its first `gap_slots` rows stands for one sphere and one obstacle: h = gap + slope·(q − q₀),
    about the present posture q₀.
    """

    def __init__(self, name: str, arm: Arm, links: Sequence[str], slots: int, **tuning: Any) -> None:
        super().__init__(name, arm, links, slots, **tuning)
        bare = [link for link in links if not arm.has_shape(link)]
        if bare or not any(map(arm.has_shape, self.links)):
            raise ConfigError(
                f"barriers.{name}: {', '.join(bare) or 'the description'} has no collision shape; "
                "give spheres in model.spheres"
            )
        self.body, self.gap_slots = arm.body(self.links), slots

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        return self.linear_rows(position(x, self.arm.axes, self.name))

    def example(self) -> Array:
        return np.tile([1.0, *self.body.steepest_slope], self.slots)

    @classmethod
    @abstractmethod
    def finders(cls, barriers: Sequence[Any], body: Body) -> list[Finder]:
        """Return what searches `body`, which has all their parts, for `barriers` of this class."""

    def explain(self, state: Array) -> str:
        [finder] = self.finders([self], self.body)
        pairs = finder.nearest(self.body.place(state[: len(self.arm.axes)], self.memory.tooling))
        if not pairs.gap.size:
            return ""
        part = self.body.parts[self.body.tree.root_of[pairs.own[0]]]
        return f"{part.name} is {pairs.gap[0]:.3f} m from {finder.name_of(int(pairs.other[0]))}"

    def unguarded(self) -> list[str]:
        """Return a sentence for each kind of link or pair that has a shape and is left out."""
        links = [link for link in self.arm.links if self.arm.has_shape(link) and link not in self.links]
        return [f"{', '.join(links)}: not in its links."] if links else []

    def _nothing_moves(self) -> ConfigError:
        return ConfigError(f"barriers.{self.name}.links: no joint brings them nearer to a collision")


class Finder(ABC):
    """Searches a body for the pairs of some barriers at once. A pair's owner is an index into `barriers`."""

    def __init__(self, barriers: Sequence[GapBarrier]) -> None:
        self.barriers = barriers

    @abstractmethod
    def start(self, placed: Placed) -> tuple[Obstacles, Roots] | None:
        """Return the obstacles, and the pairs of roots that count, as `search` takes them; if any."""

    @abstractmethod
    def name_of(self, other: int) -> str:
        """Return what an obstacle is called."""

    def prepare(self) -> None:  # noqa: B027
        """Work out what makes a search in every tick quicker. Optional."""

    def frames_of(self, other: Indices) -> Indices:
        """Return the arm's frame that each obstacle is fixed to."""
        return np.zeros_like(other)

    def pairs(self, placed: Placed, wanted: Wanted) -> Pairs:
        start = self.start(placed)
        enabled = [barrier.enabled for barrier in self.barriers]
        if start is None or not any(enabled):
            return Pairs.none()
        obstacles, (owner, own, other) = start
        on = slice(None) if all(enabled) else np.array(enabled)[owner]
        return search(placed.moving, obstacles, (owner[on], own[on], other[on]), wanted)

    def nearest(self, placed: Placed) -> Pairs:
        return self.pairs(placed, Wanted(np.full(len(self.barriers), -np.inf)))
