"""A throttled log that a tick can write to without waiting."""

import select
import sys
import time
from collections.abc import Iterator
from typing import Any

_BURST = 20
_LINES_PER_SECOND = 0.2
_LONGEST_QUEUE = 50
_LONGEST_LINE = 1000


class Log:
    """Queues lines for `flush`, which writes a burst of 20 and after that one every 5 s.

    A line replaces a queued one on the same `subject`, so after a flood the log ends on the latest news.
    """

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._queue: dict[str, tuple[bool, str]] = {}
        self._allowance, self._refilled = float(_BURST), time.monotonic()
        self._dropped = 0

    def add(self, text: str, *, warning: bool = True, subject: str = "") -> None:
        """Queue a line."""
        subject = subject or text
        if subject in self._queue or len(self._queue) >= _LONGEST_QUEUE:
            self._dropped += 1
        if subject in self._queue or len(self._queue) < _LONGEST_QUEUE:
            self._queue[subject] = warning, text[:_LONGEST_LINE]

    def flush(self) -> Iterator[None]:
        """Write a line a slice. rclpy would block on a full pipe, so lines wait while it is full."""
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._refilled) * _LINES_PER_SECOND, _BURST)
        self._refilled = now
        while self._queue and self._allowance >= 1 and _can_write():
            warning, text = self._queue.pop(next(iter(self._queue)))
            text += f" ({self._dropped} earlier lines not shown)" if self._dropped else ""
            self._allowance, self._dropped = self._allowance - 1, 0
            if warning:  # rclpy ties one severity to each line of code that logs.
                self._logger.warning(text)
            else:
                self._logger.info(text)
            yield


def _can_write() -> bool:
    try:
        return bool(select.select([], [sys.stderr], [], 0)[1])
    except (OSError, ValueError, TypeError):
        return True
