"""The data of every `DataBarrier`, and the recent states that it is encoded against."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_HISTORY = 1.0  # s; data that is older is encoded against the oldest state kept.


class SensedData:
    """`values` holds the data of all such barriers end to end, where the program reads it."""

    def __init__(self, dynamics: Dynamics, barriers: Sequence[Barrier], rate: float) -> None:
        self.barriers = {barrier.name: barrier for barrier in barriers if isinstance(barrier, DataBarrier)}
        ends = np.cumsum([0, *(barrier.data.numel() for barrier in self.barriers.values())])
        self.values = np.zeros(ends[-1])
        self._slots = dict(zip(self.barriers, np.split(self.values, ends[1:])[:-1], strict=True))
        self._states = len(dynamics.x)
        self._history: deque[tuple[float, Array, Array]] = deque(maxlen=min(int(_HISTORY * rate) + 2, 10_000))
        self._waiting: dict[str, tuple[Any, float]] = {}
        self._unused: dict[str, tuple[Any, float]] = {}
        """Data that no tick has used yet, which may turn out to follow a jump of the clock."""
        x, u, t = dynamics.x.vector, dynamics.u.vector, dynamics.t
        duration = ca.SX.sym("duration")
        self._flow = bind([x, u, t, duration], [dynamics.flow(x, u, t, duration, 0.1)])
        self.reset()

    def reset(self) -> None:
        self._waiting.clear()
        self._unused.clear()
        self._history.clear()
        for name, barrier in self.barriers.items():
            self._slots[name][:] = barrier.initial()

    def forget_states(self) -> None:
        self._history.clear()

    def restart_clock(self) -> None:
        """Clear what the barriers remember, but keep their data: an empty barrier would protect nothing."""
        for barrier in self.barriers.values():
            barrier.initial()
        self._waiting |= self._unused

    def record(self, t: float, state: Array, command: Array) -> None:
        """Note the state at `t` and the command that the robot has from then on."""
        self._unused.clear()
        self._history.append((t, state.copy(), command.copy()))

    def update(self, name: str, data: Any, t: float) -> None:
        if name not in self.barriers:
            raise InputError(
                f"no barrier named {name!r} takes data; these do: {', '.join(self.barriers) or 'none'}"
            )
        barrier = self.barriers[name]
        if self._history:
            self._slots[name][:] = barrier.encode(data, self._state_at(t), t)
            self._unused[name] = data, t
            return
        # With no state yet the data must wait, but the caller should hear now if it is bad.
        barrier.encode(data, np.zeros(self._states), t)
        barrier.initial()
        self._waiting[name] = data, t

    def release(self, state: Array) -> None:
        """Encode the data that came before the first state."""
        while self._waiting:
            name, (data, t) = self._waiting.popitem()
            self._slots[name][:] = self.barriers[name].encode(data, state.copy(), t)

    def adopt(self, other: SensedData) -> None:
        for name, slot in self._slots.items():
            if name in other._slots and other._slots[name].shape == slot.shape:
                slot[:] = other._slots[name]
                if type(self.barriers[name]) is type(other.barriers[name]):
                    self.barriers[name].adopt(other.barriers[name])
        self._waiting = {name: item for name, item in other._waiting.items() if name in self._slots}
        self._history.extend(other._history)

    def _state_at(self, t: float) -> Array:
        before = (entry for entry in reversed(self._history) if entry[0] <= t)
        then, state, command = next(before, self._history[0])
        return self._flow(state, command, then, min(max(t - then, 0.0), _HISTORY))[0]
