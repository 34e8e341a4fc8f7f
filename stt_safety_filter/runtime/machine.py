"""The state machine.

waiting --inputs good--> active --fault--> stopping <--at rest or not--> stopped
                           ^------------inputs good------'-----------------'
"""

from enum import Enum


class Phase(str, Enum):
    """What the filter is doing. Only `ACTIVE` lets a nominal command through."""

    WAITING = "waiting"
    ACTIVE = "active"
    STOPPING = "stopping"
    STOPPED = "stopped"


class StateMachine:
    """Holds the phase, the cause of it, and the time at which it began."""

    def __init__(self, settle: float) -> None:
        """`settle` is how many seconds the stopping command must stay at rest to count as stopped."""
        self.phase = Phase.WAITING
        self.cause = "no tick yet"
        self.since = 0.0
        self._settle = settle
        self._at_rest_since: float | None = None

    def run(self, now: float) -> None:
        """Record a tick in which every input was good."""
        if self.phase is not Phase.ACTIVE:
            self.phase, self.cause, self.since = Phase.ACTIVE, "", now
            self._at_rest_since = None

    def fault(self, now: float, cause: str, at_rest: bool) -> None:
        """Record a tick that gave the stopping command."""
        self.cause = cause
        if self.phase is Phase.WAITING:
            return
        if not at_rest:
            self._at_rest_since = None
        elif self._at_rest_since is None:
            self._at_rest_since = now
        settled = self._at_rest_since is not None and now - self._at_rest_since >= self._settle
        phase = Phase.STOPPED if settled else Phase.STOPPING
        if phase is not self.phase:
            self.phase, self.since = phase, now

    def adopt(self, previous: "StateMachine") -> None:
        """Carry on in the phase of another machine."""
        self.phase, self.cause, self.since = previous.phase, previous.cause, previous.since
        self._at_rest_since = previous._at_rest_since

    def rewind(self, now: float) -> None:
        """Start the timers again after the clock went back."""
        self.since = now
        if self._at_rest_since is not None:
            self._at_rest_since = now - self._settle if self.phase is Phase.STOPPED else now
