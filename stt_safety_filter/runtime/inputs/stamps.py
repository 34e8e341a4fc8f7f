"""When a message's data was true: by its stamp where that can be believed, and otherwise by its arrival."""

import math
from dataclasses import dataclass

OTHER_CLOCK = 5.0  # Seconds by which a stamp must be off to come from another clock, not from a delay.
_CLOCK_STEP = 1.0  # A lateness that grows by less than this a message is a backlog, however long it gets.
_SLIGHTLY_AHEAD = 0.25  # A simulator's /clock, commonly at 10 Hz, trails honest stamps by up to a period.
_LONGEST_RESTART = 0.5  # Seconds for which earlier stamps must advance to be taken for a restarted clock.


@dataclass
class Timing:
    """The times of one publisher's messages. All but stamps are on the filter's clock, in seconds."""

    time: float = -math.inf
    """When the newest data was true."""
    lateness: float = math.nan
    """Arrival minus stamp, of the newest data; NaN if it was timed by its arrival."""
    stamp: float = -math.inf
    """The newest stamp."""
    arrival: float = -math.inf
    """When that stamp first came."""
    heard: float = -math.inf
    """When any message last came."""
    earlier_stamp: float = math.inf
    earlier_since: float = math.inf
    """The last of a run of stamps that are behind the newest but advance, and when that run began."""
    repeated: bool = False
    """Whether the last message had the same stamp as the one before."""
    remark: tuple[str, float] | None = None
    """What is odd about the last stamp: a template that follows "Stamps on the topic", and its number."""

    def observe(self, stamp: float, now: float, epoch: float, duration: float, timeout: float) -> bool:
        """Time a message, and return False if it is older than one that came before it.

        The data was gathered from `stamp` until `duration` later, and `epoch + now` is the present on the
        stamps' clock. A repeated stamp leaves every time as it is, so a hung driver goes stale while a coarse
        clock, on which several messages share a stamp, does no harm.
        """
        self.heard, self.remark, self.repeated = now, None, stamp == self.stamp
        if stamp == 0.0 or not math.isfinite(stamp):
            if stamp == 0.0 and epoch + now > OTHER_CLOCK:
                self.remark = "are zero, so age is counted from arrival", 0.0
            self.time, self.arrival, self.lateness = now, now, math.nan
            return True
        if self.repeated:
            return True
        if stamp < self.stamp and not self._has_restarted(stamp, now, timeout):
            self.remark = "went back by {:.3g} s, so a message was dropped", self.stamp - stamp
            return False
        lateness = now - (stamp - epoch)
        backlog = lateness > 0 and abs(lateness - self.lateness) < _CLOCK_STEP
        if abs(lateness) <= OTHER_CLOCK or backlog:
            self.time, self.lateness = min(now - lateness + duration, now), lateness
        else:
            self.time, self.lateness = now, math.nan
        if lateness < -_SLIGHTLY_AHEAD:
            self.remark = "are {:.1f} s ahead of the clock, so age is counted from arrival", -lateness
        elif lateness > 0 and math.isnan(self.lateness):
            self.remark = "are {:.0f} s behind the clock, so age is counted from arrival", lateness
        self.stamp, self.arrival, self.earlier_stamp = stamp, now, math.inf
        return True

    def sample_time(self) -> float:
        """When the last message's values were true; inf if it was timed by its arrival.

        New values under a repeated stamp come from a coarse clock, and are as late as the first with it.
        """
        return math.inf if math.isnan(self.lateness) else self.time + self.heard - self.arrival

    def _has_restarted(self, stamp: float, now: float, timeout: float) -> bool:
        """Return whether older stamps have kept advancing, as from a restarted clock and not duplicates."""
        if stamp < self.earlier_stamp:
            self.earlier_since = now
        advances, self.earlier_stamp = stamp > self.earlier_stamp, stamp
        return advances and now - self.earlier_since >= min(timeout, _LONGEST_RESTART)
