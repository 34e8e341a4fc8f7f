"""Telling the operator: /diagnostics and the log."""

import re
import time
from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stt_safety_filter.nodes.clock import WallTime
from stt_safety_filter.nodes.connections import input_problems, output_problems
from stt_safety_filter.nodes.control_loop import ControlLoop
from stt_safety_filter.nodes.monitoring.log import Log
from stt_safety_filter.nodes.monitoring.verdict import BackgroundVerdict
from stt_safety_filter.runtime.monitoring.health import Diagnostics, Level

_QUEUE = 10
_FIGURE = re.compile(r"(?<!\w)[-+]?[\d.]+")
_NO_CLOCK = "waiting: use_sim_time is set, but no time arrives on /clock"


class DiagnosticsPublisher:
    """Publishes at the configured rate and whenever the summary changes, and logs each change once."""

    def __init__(self, node: Any, clock: WallTime, log: Log, rate: float) -> None:
        self.loop: ControlLoop | None = None
        self.idle_summary = Level.WARN, "unconfigured"
        self.verdict = BackgroundVerdict()
        self._node, self._clock, self._log, self._period = node, clock, log, 1 / rate
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", _QUEUE)
        self._summary = Level.OK, ""
        self._graph_problems: list[str] = []
        self._warnings: dict[str, str] = {}
        self._due = 0.0

    def report(self) -> Iterator[None]:
        """A task: publish if it is time, or if there is news."""
        loop, (level, text, warnings) = self.loop, self._diagnose()
        summary = level, text
        self._note([*warnings, *self._graph_problems, *self.verdict.warnings])
        if summary != self._summary:
            self._summary, self._due = summary, 0.0
            # An active filter's warnings have lines of their own.
            self._log.add(text, warning=level is not Level.OK and text != "active", subject="summary")
        if loop is not None:
            for warning in loop.runtime.take_warnings():
                self._log.add(warning)
        yield from self._log.flush()
        if time.monotonic() < self._due or loop is not self.loop:
            return
        self._due = time.monotonic() + self._period
        if self._publisher.get_subscription_count():
            values = loop.statistics.values(loop.runtime, self._clock.now()) if loop else {}
            values |= {"tick runs": loop.runtime.filter.execution} if loop else {}
            yield
            self._publish(values | {"design verdict": self.verdict.grade})

    def inspect(self) -> Iterator[None]:
        """A task: look for topics that cannot connect."""
        loop, problems = self.loop, []
        if loop is not None:
            problems += output_problems(self._node, loop.publisher, loop.runtime)
            for found in input_problems(self._node, loop.subscriptions, loop.runtime):
                problems += found
                yield
                if loop is not self.loop:
                    return
        self._graph_problems = problems

    def _note(self, warnings: list[str]) -> None:
        """Log each new warning. One whose figures alone have changed is not new."""
        standing = {_FIGURE.sub("", warning): warning for warning in warnings}
        for subject, warning in standing.items():
            if subject not in self._warnings:
                self._log.add(warning, subject=subject)
                self._due = 0.0
        self._warnings = standing

    def _diagnose(self) -> Diagnostics:
        loop = self.loop
        if loop is None:
            return Diagnostics(*self.idle_summary, [])
        if loop.clock_has_stopped():
            return Diagnostics(Level.ERROR, _NO_CLOCK, [])
        if loop.hold and not loop.runtime.is_publishing:
            return Diagnostics(Level.WARN, loop.hold, [])
        return loop.runtime.diagnostics()

    def _publish(self, values: dict[str, str]) -> None:
        level, text = self._summary
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=bytes([max(level, Level.WARN) if self._warnings else level]),
            name=f"{name[1:]}: safety filter",
            message="; ".join([text, *self._warnings.values()]),
            hardware_id=name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
