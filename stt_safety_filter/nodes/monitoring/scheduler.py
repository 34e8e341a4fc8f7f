"""Work that is not the decision. It runs in short slices, each just after a command has gone out."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

Job = Callable[[], Iterator[None] | None]
_CATCH_UP = 0.002


@dataclass
class Task:
    """A job that is repeated every `period` seconds. A long one is a generator that yields between slices."""

    job: Job
    period: float
    due: float = 0.0
    unfinished: Iterator[None] | None = None


class Scheduler:
    """Runs one slice at a time, of the task that has waited longest."""

    def __init__(self, on_error: Callable[[str], None]) -> None:
        self._tasks: list[Task] = []
        self._on_error = on_error
        self.due = math.inf

    def add(self, job: Job, period: float) -> None:
        """Repeat a job, starting now."""
        self._tasks.append(Task(job, period))
        self.due = 0.0

    def run_slice(self) -> bool:
        """Do one slice if any is due, and say whether one was."""
        now = time.monotonic()
        if now < self.due:
            return False
        task = min(self._tasks, key=lambda candidate: candidate.due)
        try:
            if task.unfinished is None:
                task.unfinished = task.job()
            if task.unfinished is not None and next(task.unfinished, True):
                task.unfinished = None
        except Exception as error:  # A broken display must not take the filter down with it.
            task.unfinished = None
            self._on_error(f"{task.job.__name__} failed: {type(error).__name__}: {error}")
        task.due = now + (task.period if task.unfinished is None else 0.0)
        self.due = min(other.due for other in self._tasks)
        return True

    def catch_up(self) -> None:
        """Do what is due for up to 2 ms, for when ticks are too few to get through it."""
        deadline = time.monotonic() + _CATCH_UP
        while self.run_slice() and time.monotonic() < deadline:
            pass
