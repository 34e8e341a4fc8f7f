"""Work that can pause, so that ticks go on while it is under way."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]
"""A generator that yields wherever it may pause, and returns its result."""


def completed(steps: Steps[T]) -> T:
    """Do all of `steps` now, and return their result."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: T = end.value
        return result
