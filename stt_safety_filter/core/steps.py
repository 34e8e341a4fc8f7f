"""Work that can pause, so that ticks go on while it is under way."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[Callable[[], None] | None, None, T]
"""A generator that yields wherever it may pause, and returns its result. It goes on once a job that it has
yielded is done."""


def aside(job: Callable[[], T]) -> Steps[T]:
    """Return the result of a long `job`, which may run in another thread and so must change nothing."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(job())
        except Exception as error:
            outcome.set_exception(error)

    yield run
    return outcome.result()


def completed(steps: Steps[T]) -> T:
    """Do all of `steps` now, and return their result."""
    try:
        while True:
            if job := next(steps):
                job()
    except StopIteration as end:
        result: T = end.value
        return result


class Stepper:
    """Takes `steps` one at a time. Their jobs run in a thread, which NumPy lets work beside the ticks."""

    def __init__(self, steps: Steps[None]) -> None:
        self._steps = steps
        self._thread: threading.Thread | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether the next step would have to wait for a job."""
        return self._thread is not None and self._thread.is_alive()

    def step(self) -> bool:
        """Take the next step, and say whether more are left."""
        try:
            job = next(self._steps)
        except StopIteration:
            return False
        if job:
            self._thread = threading.Thread(target=job, daemon=True)
            try:
                self._thread.start()
            except RuntimeError:  # The process may have no more threads.
                job()
        return True
