"""Decoding scans and clouds in the time that is left before the next tick."""

import time
from collections.abc import Callable

from stt_safety_filter.runtime import Runtime

_SPARE = 0.0003  # s that are left for the executor before a tick.
_MEMORY = 0.8  # A step is expected to take this share of what was expected before, or what it last took.


class Slack:
    """Knows how long each step of each source takes, and starts one only if it will end in time."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._seconds: dict[tuple[str, int], float] = {}

    def use(self, runtime: Runtime, until: float, *, at_least_one: bool) -> None:
        """Work on the backlog until the time `until`, or to its end if a message is overdue."""
        while (step := runtime.inputs.backlog.next_step()) is not None:
            now, expected = self._now(), self._seconds.get(step, 0.0)
            fits = now + expected + _SPARE <= until
            if not (fits or at_least_one or runtime.inputs.backlog.is_overdue(now)):
                return
            began, at_least_one = time.thread_time(), False
            runtime.inputs.work_on_backlog()
            self._seconds[step] = max(time.thread_time() - began, _MEMORY * expected)
