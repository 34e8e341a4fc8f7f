"""When to tick under `node.trigger: state`. The node and replay both follow this rule."""

import math

_EARLY, _LATE, _LONGEST = 0.5, 0.25, 1.5  # Periods.
_MADE_UP = 0.15  # Periods by which the watchdog may wake late without slowing the rate.


class Pacer:
    """Lets a new state bring a tick forward, while the ticks keep to `rate` on average.

    Each tick uses up one period. A state may start the next up to half a period before it is `due`. Without
    one, the watchdog starts it a quarter of a period after, or 1.5 periods after the last if that is sooner.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self.due = self.watchdog = self._last = -math.inf

    def accepts(self, now: float) -> bool:
        """Say whether a state that arrives at `now` starts a tick."""
        return now >= self.due - _EARLY * self._period or now < self._last

    def note_tick(self, now: float, by_state: bool) -> None:
        """Set `due` and `watchdog` after a tick. One that came very late is not made up for."""
        period, due = self._period, -math.inf if now < self._last else self.due
        self.due = max(due, now if by_state else now - (_LATE + _MADE_UP) * period) + period
        self.watchdog, self._last = min(self.due + _LATE * period, now + _LONGEST * period), now
