"""What the recent ticks say about the filter, for diagnostics. It never takes part in a decision."""

import math
from collections import deque
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import Settings

_LONGEST_WINDOW = 1000
_OVERRUN = 2.0  # Periods between ticks: a whole tick was lost.
_RATE_WINDOW = 2.0
_FEWEST_SAMPLES = 10
_SLOW = 0.7
_MOST_LISTED = 20


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Health:
    """Keeps the ticks of one diagnostics period. Recording is cheap; the sums are left to `values`."""

    def __init__(self, settings: Settings) -> None:
        window = min(math.ceil(settings.rate / settings.node.diagnostics_rate), _LONGEST_WINDOW)
        self._ticks: deque[Tick] = deque(maxlen=max(window, 2))
        self._durations: deque[float] = deque(maxlen=max(window, 2))
        self._overrun_gap = _OVERRUN / settings.rate
        self._previous_time = math.inf
        self._counted_from: dict[str, tuple[float, int]] = {}
        self._rates: dict[str, float] = {}
        self.overruns = 0

    def record(self, tick: Tick, duration: float) -> None:
        """Note a tick and the seconds that it took."""
        self._ticks.append(tick)
        self._durations.append(duration)
        if tick.time - self._previous_time >= self._overrun_gap:
            self.overruns += 1
        self._previous_time = tick.time

    def summary(self, runtime: Runtime) -> tuple[Level, str]:
        """The level, and the phase with its cause."""
        monitor = " (monitor only: commands pass unfiltered)" if runtime.settings.mode == "monitor" else ""
        if runtime.phase is not Phase.ACTIVE:
            # A planner that has nothing to say is routine, and so is starting up.
            idle = runtime.cause.startswith(("command stale", "command missing"))
            level = Level.WARN if idle or runtime.phase is Phase.WAITING else Level.ERROR
            return level, f"{runtime.phase.value}: {runtime.cause}{monitor}"
        return Level.WARN if monitor else Level.OK, f"active{monitor}"

    def slow_sources(self, runtime: Runtime, now: float) -> list[str]:
        """Sources that run well below their declared rate, on which the margins rest.

        A tick uses one sample, so no source needs to be faster than the filter.
        """
        slow = []
        for source in runtime.sources:
            since, count = self._counted_from.get(source.name, (math.inf, 0))
            if source.rate is None or source.problem(now):
                self._counted_from.pop(source.name, None)  # An outage is a fault, not a low rate.
                self._rates.pop(source.name, None)
                continue
            if since > now:
                self._counted_from[source.name] = now, source.memory.accepted
            if now - since >= max(_RATE_WINDOW, _FEWEST_SAMPLES / source.rate):
                self._rates[source.name] = (source.memory.accepted - count) / (now - since)
                self._counted_from[source.name] = now, source.memory.accepted
            if self._rates.get(source.name, math.inf) < _SLOW * min(source.rate, runtime.settings.rate):
                slow.append(
                    f"{source.name} arrives well below its declared {source.rate:g} Hz, on which the margin"
                    " rests; set its rate key to the real rate"
                )
        return slow

    def values(self, runtime: Runtime, now: float) -> dict[str, str]:
        """Named figures over the last diagnostics period."""
        values = {"state": runtime.phase.value, "cause": runtime.cause}
        values["mode"] = runtime.settings.mode
        if self._ticks:
            values |= self._tick_values(runtime.filter.barrier_names)
        values["overruns"] = str(self.overruns)
        for source in runtime.sources:
            if math.isfinite(source.timeout):
                values[f"{source.name} age (s)"] = f"{source.age(now):.3f}"
                values[f"{source.name} rejected"] = str(source.memory.rejected)
            if source.name in self._rates:
                values[f"{source.name} rate (Hz)"] = f"{self._rates[source.name]:.1f}"
        return values

    def _tick_values(self, barrier_names: Sequence[str]) -> dict[str, str]:
        ticks, durations = self._ticks, self._durations
        statuses = [tick.result.status for tick in ticks]
        lowest = np.fmin.reduce(np.concatenate([tick.result.h for tick in ticks]).reshape(len(ticks), -1))
        span = ticks[-1].time - ticks[0].time
        return {
            "lowest h": f"{np.fmin.reduce(lowest, initial=np.inf):.4g}",
            **{f"lowest h {barrier_names[i]}": f"{lowest[i]:.4g}" for i in np.argsort(lowest)[:_MOST_LISTED]},
            "modified (%)": f"{100 * statuses.count(Status.MODIFIED) / len(ticks):.1f}",
            "infeasible (%)": f"{100 * statuses.count(Status.INFEASIBLE) / len(ticks):.1f}",
            "tick rate (Hz)": f"{(len(ticks) - 1) / span if span > 0 else 0:.1f}",
            "tick time mean (ms)": f"{1e3 * sum(durations) / len(durations):.3f}",
            "tick time max (ms)": f"{1e3 * max(durations):.3f}",
        }
