"""What one tick of the filter returns."""

from enum import Enum
from typing import NamedTuple

from stt_safety_filter.core.arrays import Array


class Status(str, Enum):
    """How the command came about."""

    PASSED = "passed"
    """The nominal command, bit for bit."""
    MODIFIED = "modified"
    """The closest command that meets every row and limit."""
    INFEASIBLE = "infeasible"
    """No such command exists: the one within the limits that violates the rows least."""
    FAULT = "fault"
    """An input is missing or unusable: the model's stopping command."""

    def __str__(self) -> str:
        return self.value


class Result(NamedTuple):
    """One tick's decision. Its arrays belong to the caller and are never overwritten."""

    command: Array
    """Finite, and inside the actuator limits."""
    status: Status
    cause: str
    """Why, for `infeasible` and `fault`; otherwise empty."""
    h: Array
    """Each barrier's smallest row before its margin, in the order of `barrier_names`; +inf if it is empty."""
