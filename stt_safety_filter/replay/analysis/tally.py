"""The figures of a replay, gathered as it runs."""

from collections import Counter
from operator import sub

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Status
from stt_safety_filter.replay.analysis.episodes import Episodes
from stt_safety_filter.runtime.tick import Phase, Tick

LIMITS = "actuator limits"
"""The cause of a change that no barrier asked for. It has a space, so it is no barrier's name."""

KINDS = ("waiting", "passed", "limited", "modified", "infeasible", "fault")
"""What a tick did, from the least to the most notable."""
WAITING, PASSED, LIMITED, MODIFIED, INFEASIBLE, FAULT = range(len(KINDS))

INTERVENTION_GAP = 0.5  # A memoryless barrier lets go and grips again many times a second.


class Variation:
    """TV = Σₖ |uₖ − uₖ₋₁| of each input, leaving out ticks that have no value."""

    def __init__(self, inputs: int) -> None:
        self.per_input = np.zeros(inputs)
        self._last: Array = np.empty((0, inputs))

    def add(self, commands: Array) -> None:
        known = np.concatenate([self._last, commands[np.isfinite(commands).all(axis=1)]])
        with np.errstate(over="ignore"):
            self.per_input += np.abs(np.diff(known, axis=0)).sum(axis=0)
        self._last = known[-1:]


class Lowest:
    """Each barrier's lowest h and when it came, and whether a finite h was ever 0 or more."""

    def __init__(self, barriers: int) -> None:
        self.h = np.full(barriers, np.inf)
        self.time = np.full(barriers, np.nan)
        self.ever_met = np.zeros(barriers, dtype=bool)

    def add(self, times: Array, h: Array) -> None:
        self.ever_met |= (np.isfinite(h) & (h >= 0)).any(axis=0)
        h = np.where(np.isnan(h), np.inf, h)
        lower = h.min(axis=0) < self.h
        self.h[lower], self.time[lower] = h.min(axis=0)[lower], times[h.argmin(axis=0)][lower]


class Events:
    """Why the command was not the planner's. Waiting for the first inputs is not a fault."""

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self.interventions = Episodes(INTERVENTION_GAP)
        self.limited = Episodes(INTERVENTION_GAP)
        self.faults = Episodes(1.5 / safety_filter.rate)
        self.waiting: Counter[str] = Counter()
        self._filter = safety_filter
        self._places = {name: place for place, name in enumerate(safety_filter.barrier_names)}

    def add(self, tick: Tick) -> int:
        """Take a tick straight after the filter has made it, and return its place in `KINDS`."""
        result = tick.result
        if result.status is Status.PASSED:
            return PASSED
        if tick.phase is Phase.WAITING:
            self.waiting[result.cause if len(self.waiting) < 100 else ""] += 1
            return WAITING
        if tick.nominal is None or result.status is Status.FAULT:
            self.faults.add(result.cause, tick.time)
            return FAULT
        change = max(map(abs, map(sub, result.command.tolist(), tick.nominal.tolist())))
        names, infeasible = self._filter.binding(), result.status is Status.INFEASIBLE
        for name in names or [LIMITS]:
            episode = (self.interventions if names else self.limited).add(name, tick.time)
            episode.largest_change = max(episode.largest_change, change)
            episode.infeasible_ticks += infeasible
            if names:
                episode.lowest_h = min(episode.lowest_h, float(result.h[self._places[name]]))
        return INFEASIBLE if infeasible else MODIFIED if names else LIMITED
