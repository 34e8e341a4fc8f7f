"""The figures on /diagnostics, over its last period."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings import Settings

_LONGEST_WINDOW = 1000
_OVERRUN = 2.0  # Periods between ticks: a whole tick was lost.
_MOST_LISTED = 20


class Statistics:
    """Keeps the ticks of one diagnostics period. Recording is cheap; the sums are left to `values`."""

    def __init__(self, settings: Settings) -> None:
        window = min(math.ceil(settings.rate / settings.node.diagnostics_rate), _LONGEST_WINDOW)
        self._ticks: deque[Tick] = deque(maxlen=max(window, 2))
        self._durations: deque[float] = deque(maxlen=max(window, 2))
        self._overrun_gap = _OVERRUN / settings.rate
        self._previous_time = math.inf
        self.overruns = 0

    def record(self, tick: Tick, duration: float) -> None:
        """Note a tick and the seconds that it took."""
        self._ticks.append(tick)
        self._durations.append(duration)
        if tick.time - self._previous_time >= self._overrun_gap:
            self.overruns += 1
        self._previous_time = tick.time

    def values(self, runtime: Runtime, now: float) -> dict[str, str]:
        """Named figures over the last diagnostics period."""
        values = {"state": runtime.phase.value, "cause": str(runtime.cause)}
        values |= {"reason": runtime.cause.reason.value, "source": runtime.cause.source}
        values["mode"] = runtime.settings.mode
        if self._ticks:
            values |= self._tick_values(runtime.filter.barrier_names)
        values["overruns"] = str(self.overruns)
        rates = runtime.health.memory.rates
        for source in runtime.sources:
            if math.isfinite(source.timeout):
                values[f"{source.name} age (s)"] = f"{source.age(now):.3f}"
                late = source.lateness
                values[f"{source.name} lateness (s)"] = (
                    "timed by arrival" if math.isnan(late) else f"{late:.3f}"
                )
                values[f"{source.name} rejected"] = str(source.memory.rejected)
            if source.name in rates:
                values[f"{source.name} rate (Hz)"] = f"{rates[source.name]:.1f}"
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
