"""Which values of h say something about the recorded robot."""

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime.cause import Reason
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Tick

_MOST_HELD = 10_000  # ticks


class Evidence:
    """An h counts if the state and the barrier's own input were usable, whatever the planner did.

    The filter predicts from each sample of the state until the next. If none comes in time, that prediction
    was a guess from its start, so ticks are held back until the next sample or a fault decides.
    """

    def __init__(self, runtime: Runtime) -> None:
        self._states, names = runtime.inputs.state.sources, runtime.filter.barrier_names
        sources = {source.name: source for source in runtime.inputs.barriers}
        self._barriers = [(name, sources.get(name)) for name in names]
        self._all, self._none = (True,) * len(names), (False,) * len(names)
        self._usable: list[tuple[bool, ...]] = []
        self._sample_time, self._settled = -np.inf, 0
        self._held: Array | None = None
        self.has_state = False
        """Whether the state was usable in the last tick."""

    def note(self, tick: Tick) -> tuple[bool, ...]:
        """Take a tick straight after the filter has made it, and say for each barrier if its h is usable."""
        usable, self.has_state = self._all, True
        if tick.result.status is Status.FAULT:
            cause, now = tick.cause, tick.time
            broken = cause.reason in (Reason.INTERNAL, Reason.STALL)
            self.has_state = not (broken or any(source.problem(now) for source in self._states))
            usable = tuple(
                self.has_state and cause.source != name and not (source and source.problem(now))
                for name, source in self._barriers
            )
        self._usable.append(usable)
        sample_time = min([source.time for source in self._states])
        unsettled = len(self._usable) - self._settled
        if not self.has_state:
            self._usable[self._settled :] = [self._none] * unsettled
        if not self.has_state or sample_time != self._sample_time or unsettled > _MOST_HELD:
            self._sample_time, self._settled = sample_time, len(self._usable)
        return usable

    def settle(self, rows: Array | None) -> tuple[Array, NDArray[np.bool_]]:
        """Take a row for each tick noted since the last call, or None at the end of the recording.

        Returns the rows that are now decided, and for each of them which barriers' h counts.
        """
        held = np.concatenate([each for each in (self._held, rows) if each is not None])
        count = len(held) if rows is None else self._settled
        usable = np.array(self._usable[:count], dtype=bool).reshape(count, len(self._barriers))
        self._held, self._usable, self._settled = held[count:], self._usable[count:], 0
        return held[:count], usable
