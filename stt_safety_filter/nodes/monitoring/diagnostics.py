"""Telling the operator: /diagnostics and the log."""

import time
from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stt_safety_filter.nodes.clock import WallTime
from stt_safety_filter.nodes.connections import input_problems, output_problems
from stt_safety_filter.nodes.control_loop import ControlLoop
from stt_safety_filter.nodes.monitoring.log import Log
from stt_safety_filter.runtime.monitoring.health import Level

_QUEUE = 10
_NO_CLOCK = "waiting: use_sim_time is set, but no time arrives on /clock"


class Diagnostics:
    """Publishes at the configured rate and whenever the summary changes, and logs each change once."""

    def __init__(self, node: Any, clock: WallTime, log: Log, rate: float) -> None:
        self.loop: ControlLoop | None = None
        self.idle_summary = Level.WARN, "unconfigured"
        self._node, self._clock, self._log, self._period = node, clock, log, 1 / rate
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", _QUEUE)
        self._summary = Level.OK, ""
        self._problems: list[str] = []
        self._due = 0.0

    def report(self) -> Iterator[None]:
        """A chore: publish if it is time, or if there is news."""
        loop, summary = self.loop, self._summarise()
        if summary != self._summary:
            self._summary, self._due = summary, 0.0
            self._log.add(summary[1], warning=summary[0] is not Level.OK, subject="summary")
        if loop is not None:
            for warning in loop.runtime.take_warnings():
                self._log.add(warning)
        yield from self._log.flush()
        if time.monotonic() < self._due or loop is not self.loop:
            return
        self._due = time.monotonic() + self._period
        if self._publisher.get_subscription_count():
            values = loop.health.values(loop.runtime, self._clock.now()) if loop else {}
            yield
            self._publish(values)

    def inspect(self) -> Iterator[None]:
        """A chore: look for topics that cannot connect and inputs that are slow."""
        loop, problems = self.loop, []
        if loop is not None:
            problems += loop.runtime.filter.warnings()
            problems += loop.health.slow_sources(loop.runtime, self._clock.now())
            problems += output_problems(self._node, loop.publisher, loop.runtime)
            for found in input_problems(self._node, loop.subscriptions):
                problems += found
                yield
                if loop is not self.loop:
                    return
        problems = list(dict.fromkeys(problems))
        for problem in problems:
            if problem not in self._problems:
                self._log.add(problem)
                self._due = 0.0
        self._problems = problems

    def _summarise(self) -> tuple[Level, str]:
        loop = self.loop
        if loop is None:
            return self.idle_summary
        if loop.clock_has_stopped():
            return Level.ERROR, _NO_CLOCK
        if loop.hold and not loop.runtime.is_publishing:
            return Level.WARN, loop.hold
        return loop.health.summary(loop.runtime)

    def _publish(self, values: dict[str, str]) -> None:
        level, text = self._summary
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=bytes([max(level, Level.WARN) if self._problems else level]),
            name=f"{name[1:]}: safety filter",
            message="; ".join([text, *self._problems]),
            hardware_id=name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
