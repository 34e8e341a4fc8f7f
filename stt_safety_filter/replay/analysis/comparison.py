"""The three methods on the same inputs, to compare their chatter."""

from collections import Counter
from typing import Any, cast

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import SttError
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.core.tuning import METHODS
from stt_safety_filter.replay.analysis.tally import Variation
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings import SafetyFilter, Settings, build_filter, with_overrides

Call = tuple[str, tuple[Any, ...], dict[str, Any]]


class MethodRun:
    """One method's filter, with the count of each status and the variation of its commands."""

    def __init__(self, settings: Settings) -> None:
        self.method = settings.filter.method
        self.filter = build_filter(settings)
        self.statuses: Counter[Status] = Counter()
        self.variation = Variation(len(self.filter.model.inputs))

    def count(self, results: list[Result]) -> Array:
        """Take a result for each tick, and return the commands, a row each."""
        commands = np.array([result.command for result in results])
        self.variation.add(commands)
        self.statuses.update(result.status for result in results)
        return commands

    def repeat(self, calls: list[Call], ticks: list[Tick]) -> Array:
        """Make the calls that gave `ticks`. Where the runtime did without its filter, its result stands."""
        results = {}
        for name, arguments, keywords in calls:
            result = getattr(self.filter, name)(*arguments, **keywords)
            if name in ("step", "stop"):
                results[keywords["t"]] = result
        return self.count([results.get(tick.time, tick.result) for tick in ticks])


class Comparison:
    """The runtime drives `recorder`, and the `others` are then driven alike, so each message is decoded once.

    `refused` gives the reason for each method that does not accept the settings.
    """

    def __init__(self, settings: Settings, compare: bool) -> None:
        self.own = MethodRun(settings)
        self.others: list[MethodRun] = []
        self.refused: dict[str, str] = {}
        self._calls: list[Call] = []
        self.recorder = cast(SafetyFilter, _CallRecorder(self.own.filter, self._calls))
        for method in METHODS if compare else ():
            if method != self.own.method:
                try:
                    self.others.append(MethodRun(with_overrides(settings, {"filter.method": method})))
                except SttError as error:
                    self.refused[method] = str(error)

    def catch_up(self, ticks: list[Tick]) -> list[Array]:
        """Take the runtime's ticks since the last call, and return each other method's commands for them."""
        self.own.count([tick.result for tick in ticks])
        commands = [run.repeat(self._calls, ticks) for run in self.others]
        self._calls.clear()
        return commands


class _CallRecorder:
    """Stands for a filter, and notes each call that changed it."""

    def __init__(self, safety_filter: SafetyFilter, calls: list[Call]) -> None:
        self._filter, self._calls = safety_filter, calls
        self.postpone_upkeep, self.upkeep = safety_filter.postpone_upkeep, safety_filter.upkeep
        for name in ("step", "stop", "update", "forget", "reset", "report_variance", "switch_off"):
            setattr(self, name, self._recording(name))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._filter, name)

    def _recording(self, name: str) -> Any:
        method, note = getattr(self._filter, name), self._calls.append

        def call(*arguments: Any, **keywords: Any) -> Any:
            result = method(*arguments, **keywords)
            note((name, arguments, keywords))
            return result

        return call
