"""The level and the warnings of /diagnostics. They never take part in a decision."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.barriers.base import InputLimit
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime.cause import Cause, Reason
from stt_safety_filter.runtime.inputs.source import Source
from stt_safety_filter.runtime.px4.offboard import NOT_OFFBOARD
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import Settings

_SAMPLE_PERIOD = 0.1  # Seconds between the ticks that are sampled; the others cost one comparison.
_HELD_FOR = 1.0
_HELD_SHARE = 0.1  # A robot that gets less than this share of what the planner asks for is held.
_MOST_NAMED = 3
_RATE_WINDOW, _FEWEST_SAMPLES = 2.0, 10  # A rate is counted over this many seconds and messages at least.
_SLOW_SHARE = 0.7


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Diagnostics(NamedTuple):
    """What the node would say on /diagnostics: the phase with its cause, and the standing warnings."""

    level: Level
    summary: str
    warnings: list[str]


class _Sample(NamedTuple):
    """One tick: the share of the nominal command that passed, who limited it, and which h are negative."""

    time: float
    share: float
    binding: Sequence[str]
    violated: frozenset[str]
    infeasible: str = ""
    """The cause, if no command was safe."""


@dataclass
class HealthMemory:
    """The last second's samples and, for each source, where its count of messages began and its rate."""

    samples: deque[_Sample] = field(default_factory=deque)
    last_sample: float = -math.inf
    counted_from: dict[str, tuple[float, int]] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)


class Health(Stateful):
    """Watches for what no single tick shows: a robot that is held, and an input that is slow."""

    memory: HealthMemory

    def __init__(self, settings: Settings, safety_filter: SafetyFilter, sources: Sequence[Source]) -> None:
        self._settings, self._filter, self._sources = settings, safety_filter, sources
        self._low, self._high = safety_filter.actuator.limits(safety_filter.model.inputs)
        self._weights = 1 / np.where(self._high > self._low, self._high - self._low, np.inf) ** 2
        # Their h is that of the planner's command, which the robot does not get.
        self._on_inputs = {
            barrier.name for barrier in safety_filter.barriers if isinstance(barrier, InputLimit)
        }
        self._soft = frozenset(barrier.name for barrier in safety_filter.barriers if barrier.soft)
        self.memory = HealthMemory()

    def can_continue(self, previous: Any) -> bool:
        return bool(previous._filter.barrier_names == self._filter.barrier_names)

    def record(self, tick: Tick) -> None:
        """Take a tick straight after the filter has made it."""
        memory, now = self.memory, tick.time
        if 0 <= now - memory.last_sample < _SAMPLE_PERIOD:
            return
        samples = memory.samples
        if now < memory.last_sample or (tick.phase is not Phase.ACTIVE and not _is_idle(tick.cause)):
            samples.clear()
        memory.last_sample = now
        samples.append(self._sample(tick))
        while len(samples) > 1 and now - samples[1].time >= _HELD_FOR:
            samples.popleft()
        self._count_rates(now)

    def diagnostics(self, phase: Phase, cause: Cause, others: Sequence[str] = ()) -> Diagnostics:
        """The level, which is at least WARN while any warning stands, its own or one of `others`."""
        monitor = " (monitor only: commands pass unfiltered)" if self._settings.mode == "monitor" else ""
        warnings = [*self._infeasible(), *self._slow(), *others]
        try:
            warnings += self._held()
            warnings += self._filter.warnings()
        except Exception as error:  # A defect in a barrier's report must not silence the diagnostics.
            warnings.append(f"a barrier failed to report: {type(error).__name__}: {error}")
        level = Level.WARN if monitor or warnings else Level.OK
        if phase is Phase.ACTIVE:
            return Diagnostics(level, f"active{monitor}", warnings)
        level = Level.WARN if _is_idle(cause) or phase is Phase.WAITING else Level.ERROR
        return Diagnostics(level, f"{phase.value}: {cause}{monitor}", warnings)

    def _sample(self, tick: Tick) -> _Sample:
        result, names = tick.result, self._filter.barrier_names
        violated = frozenset(name for name, h in zip(names, result.h.tolist(), strict=True) if h < 0)
        yielded, violated = violated & self._soft, violated - self._soft
        violated -= self._on_inputs
        infeasible = str(result.cause) if result.status is Status.INFEASIBLE else ""
        if tick.nominal is None or result.status in (Status.PASSED, Status.FAULT):
            return _Sample(tick.time, 1.0, (), violated, infeasible)
        # The command's projection on the nominal one, with each input as a share of its range.
        wanted = np.minimum(np.maximum(tick.nominal, self._low), self._high)
        size = float(self._weights @ (wanted * wanted))
        share = float(self._weights @ (wanted * result.command)) / size if size else 1.0
        binding = [name for name in self._filter.binding() if name not in yielded]
        return _Sample(tick.time, share, binding, violated, infeasible)

    def _infeasible(self) -> list[str]:
        """Return a warning if two samples of the last second had no safe command. One may be noise."""
        causes = [sample.infeasible for sample in self.memory.samples if sample.infeasible]
        return [f"infeasible: {causes[-1]}"] if len(causes) > 1 else []

    def _held(self) -> list[str]:
        samples = self.memory.samples
        if not samples or samples[-1].time - samples[0].time < _HELD_FOR:
            return []
        violated = self._violated()
        found = {name: f"{name} is violated (h < 0)" for name in violated[:_MOST_NAMED]}
        if sum(sample.share for sample in samples) < _HELD_SHARE * len(samples):
            counts = Counter(name for sample in samples for name in sample.binding)
            for name, _ in sorted(counts.most_common(_MOST_NAMED)):
                found[name] = f"held by {name}" + (", which is violated (h < 0)" if name in violated else "")
        return [text + self._explanation(name) for name, text in found.items()]

    def _violated(self) -> list[str]:
        """Return the barriers with h < 0 in every sample, or in most and at the estimate too.

        Noise lifts some samples of a shallow crossing above 0.
        """
        samples, state = self.memory.samples, self._filter.estimate
        counts = Counter(name for sample in samples for name in sample.violated)
        doubtful = {name for name, count in counts.items() if len(samples) / 2 < count < len(samples)}
        if doubtful and state is not None:
            h = dict(zip(self._filter.barrier_names, self._filter.h_at(state, samples[-1].time), strict=True))
            doubtful = {name for name in doubtful if h[name] < 0}
        return sorted(doubtful | {name for name, count in counts.items() if count == len(samples)})

    def _explanation(self, name: str) -> str:
        state = self._filter.estimate
        barrier = self._filter.barriers[self._filter.barrier_names.index(name)]
        nearest = "" if state is None else barrier.explain(state)
        return f": {nearest}" if nearest else ""

    def _count_rates(self, now: float) -> None:
        counted_from, rates = self.memory.counted_from, self.memory.rates
        for source in self._sources:
            if source.rate is None:
                continue
            name, accepted = source.name, source.memory.accepted
            since, count = counted_from.get(name, (math.inf, 0))
            if source.problem(now):
                counted_from.pop(name, None)  # An outage is a fault, not a low rate.
                rates.pop(name, None)
            elif since > now:
                counted_from[name] = now, accepted
            elif now - since >= max(_RATE_WINDOW, _FEWEST_SAMPLES / source.rate):
                rates[name], counted_from[name] = (accepted - count) / (now - since), (now, accepted)

    def _slow(self) -> list[str]:
        """Return a warning for each source that is well below its declared rate, or the filter's if less."""
        return [
            f"{source.name} arrives well below its declared {source.rate:g} Hz, on which the margin rests;"
            " set its rate key to the real rate"
            for source in self._sources
            if source.rate is not None
            and self.memory.rates.get(source.name, math.inf)
            < _SLOW_SHARE * min(source.rate, self._settings.rate)
        ]


def _is_idle(cause: Cause) -> bool:
    """Return whether a stop is routine: the planner is quiet, or the autopilot is in another mode."""
    quiet = cause.source == "command" and cause.reason in (Reason.MISSING, Reason.STALE)
    return quiet or cause == NOT_OFFBOARD
