"""Why the filter does not follow the planner."""

from __future__ import annotations

from enum import Enum
from typing import Any


class Reason(str, Enum):
    """The kind of a `Cause`."""

    NONE = "none"
    MISSING = "missing"
    """Nothing has been received from the source."""
    STALE = "stale"
    """The source has gone quiet for longer than its timeout."""
    LATE = "late"
    """Its messages arrive, but their stamps are older than its timeout."""
    FROZEN = "frozen"
    """Its messages arrive, but their stamps stand still or go back."""
    FRAME = "frame"
    """Its messages have changed their frame."""
    UNUSABLE = "unusable"
    """Its last message cannot be used."""
    EMERGENCY_STOP = "emergency_stop"
    STALL = "stall"
    """The filter itself did not run for too long."""
    INACTIVE = "inactive"
    """The node is not in its active lifecycle state."""
    INFEASIBLE = "infeasible"
    """No command within the limits meets every barrier."""
    INTERNAL = "internal"
    """A model, a barrier or the filter gave no finite answer, or raised an exception."""


class Cause(str):
    """A sentence for people, with the `reason` and the name of the `source` that failed for programs.

    `source` is `state`, `command`, `emergency_stop`, or the name of a barrier or an extra state; it is empty
    if no input is at fault. The sentence stays the same for as long as the fault does.
    """

    reason: Reason
    source: str

    def __new__(cls, text: str, reason: Reason, source: str = "") -> Cause:
        cause = super().__new__(cls, text)
        cause.reason, cause.source = reason, source
        return cause

    def __reduce__(self) -> tuple[Any, ...]:
        return Cause, (str(self), self.reason, self.source)


NO_CAUSE = Cause("", Reason.NONE)
STALL = Cause("the filter was held up for longer than an input's timeout", Reason.STALL)
