"""The data of every `DataBarrier`, and the recent states that it is encoded against."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.range.jumps import SLIP, Jump, JumpDetector
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.steps import Steps
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.tick.history import MAX_AGE

_LONGEST_PREDICTION = 1.0  # s
_STALL = 0.15  # s
_MOST_STATES = 10_000
_JUMP_NEWS = 5.0  # s for which a jump stands among the warnings.


@dataclass
class SensedMemory:
    data: dict[str, Array] = field(default_factory=dict)
    states: deque[tuple[float, Array, Array]] = field(default_factory=lambda: deque(maxlen=_MOST_STATES))
    """Each recent tick's time and estimate, and the command that the robot had from then on."""

    waiting: dict[str, tuple[Any, float]] = field(default_factory=dict)
    """Data that came before the first state."""

    unused: dict[str, tuple[Any, float]] = field(default_factory=dict)
    """Data that no tick has used yet, which may turn out to follow a jump of the clock."""

    jumps: JumpDetector = field(default_factory=JumpDetector)
    jumped: float = -math.inf


class SensedData(Stateful):
    """`values` holds the data of all such barriers end to end, where the program reads it.

    What a barrier remembers outlives a lost state. It is told only of a jump in the pose.
    """

    def __init__(self, dynamics: Dynamics, barriers: Sequence[Barrier], spec: Specification) -> None:
        self.barriers = {barrier.name: barrier for barrier in barriers if isinstance(barrier, DataBarrier)}
        ends = np.cumsum([0, *(barrier.data.numel() for barrier in self.barriers.values())])
        self.values = np.zeros(ends[-1])
        self._slots = dict(zip(self.barriers, np.split(self.values, ends[1:])[:-1], strict=True))
        self._size = len(dynamics.x)
        self._flies = any(barrier.in_space for barrier in self.barriers.values())
        names = ("x", "y", "z" if self._flies else "yaw")
        self._pose = [dynamics.x.names.index(name) for name in names if name in dynamics.x]
        if len(self._pose) == 3:
            std = spec.std[self._pose].tolist()
            self._pose_noise = (max(std), 0.0) if self._flies else (max(std[:2]), std[2])
        for barrier in self.barriers.values():
            barrier.prepare(spec, barriers)
        self._flow = dynamics.compiled_flow(0.1)
        self.reset()

    @property
    def memory(self) -> SensedMemory:
        return self._memory

    @memory.setter
    def memory(self, memory: SensedMemory) -> None:
        for name, slot in self._slots.items():
            if name in memory.data and memory.data[name].shape == slot.shape:
                slot[:] = memory.data[name]
        memory.data = self._slots
        memory.waiting = {name: item for name, item in memory.waiting.items() if name in self._slots}
        memory.unused = {name: item for name, item in memory.unused.items() if name in self._slots}
        self._memory = memory

    def reset(self) -> None:
        self.memory = SensedMemory({name: barrier.initial() for name, barrier in self.barriers.items()})

    def restart_clock(self) -> None:
        """Clear what the barriers remember, but keep their data: an empty barrier would protect nothing."""
        for barrier in self.barriers.values():
            barrier.initial()
        self.memory = SensedMemory(waiting=self._memory.waiting | self._memory.unused)

    def record(self, t: float, state: Array, command: Array, measured: bool) -> None:
        """Note the estimate at `t`, whether a sample went into it, and the command from then on."""
        memory, states = self._memory, self._memory.states
        memory.unused.clear()
        if len(self._pose) == 3 and (
            jump := memory.jumps.follow(
                t, self._pose_of(state), lambda: self._pose_of(self.state_at(t)), measured, self._pose_noise
            )
        ):
            self._relocate(jump)
        states.append((t, state.copy(), command.copy()))
        while states[0][0] < t - MAX_AGE:
            states.popleft()

    def updating(self, name: str, data: Any, t: float) -> Steps[None]:
        if name not in self.barriers:
            raise InputError(
                f"no barrier named {name!r} takes data; these do: {', '.join(self.barriers) or 'none'}"
            )
        barrier, memory = self.barriers[name], self._memory
        if memory.states:
            if self._lies_in_a_stall(t):
                barrier.distrust(t)
            self._slots[name][:] = yield from barrier.observing(data, self.state_at, t)
            memory.unused[name] = data, t
            return
        # With no state yet the data must wait, but the caller should hear now if it is bad.
        barrier.observe(data, lambda _: np.zeros(self._size), t)
        barrier.initial()
        memory.waiting[name] = data, t

    def release(self, state: Array) -> None:
        """Encode the data that came before the first state."""
        while self._memory.waiting:
            name, (data, t) = self._memory.waiting.popitem()
            self._slots[name][:] = self.barriers[name].observe(data, lambda _: state.copy(), t)

    def state_at(self, t: float) -> Array:
        """Return the estimate at a time in the last few seconds; for +inf, the latest."""
        then, state, command = self._tick_at(t)
        ahead = 0.0 if t == math.inf else min(max(t - then, 0.0), _LONGEST_PREDICTION)
        return self._flow(state, command, then, ahead)[0]

    def command_at(self, t: float) -> Array:
        """Return the command that had last been sent at a time in the last few seconds."""
        return self._tick_at(t)[2]

    def is_grounded(self) -> bool:
        """Say whether a drone stands on the ground."""
        return self._flies and any(barrier.is_grounded() for barrier in self.barriers.values())

    def warnings(self) -> list[str]:
        """Return the news of a recent jump."""
        memory = self._memory
        if not memory.states or memory.states[-1][0] > memory.jumped + _JUMP_NEWS:
            return []
        return ["the pose jumped, so obstacles that no sensor sees at present are forgotten"]

    def _lies_in_a_stall(self, t: float) -> bool:
        """Say whether the pose at `t` is a guess: with no tick, the robot may have driven on or timed out."""
        then, state, _ = self._tick_at(t)
        if len(self._pose) < 3 or not _STALL < t - then < math.inf:
            return False
        return max(self._pose_of(state).offset(self._pose_of(self.state_at(t)))) > SLIP

    def _tick_at(self, t: float) -> tuple[float, Array, Array]:
        states = self._memory.states
        return states[max(bisect_right(states, t, key=itemgetter(0)) - 1, 0)]

    def _pose_of(self, state: Array) -> Pose:
        x, y, third = state[self._pose].tolist()
        return Pose(complex(x, y), 0.0, third) if self._flies else Pose(complex(x, y), third)

    def _relocate(self, jump: Jump) -> None:
        for name, barrier in self.barriers.items():
            data = barrier.relocate(jump)
            if data is not None:
                self._slots[name][:] = data
                self._memory.jumped = jump.t if jump.certain else self._memory.jumped
        # Data that is still on its way must be placed in the frame that holds from now on.
        for _, state, _ in self._memory.states:
            pose = self._pose_of(state)
            position = jump.after.to_world(jump.before.to_base(pose.position))
            step = jump.after.z - jump.before.z if self._flies else jump.after.yaw - jump.before.yaw
            state[self._pose] = position.real, position.imag, state[self._pose[2]] + step
