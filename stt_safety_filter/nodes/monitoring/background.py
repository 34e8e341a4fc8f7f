"""Everything that the filter node does besides deciding: log, diagnostics, markers and garbage."""

import gc
import time
from collections.abc import Iterator
from typing import Any

from stt_safety_filter.nodes.buttons import ButtonTopic
from stt_safety_filter.nodes.clock import WallTime
from stt_safety_filter.nodes.monitoring.diagnostics import DiagnosticsPublisher
from stt_safety_filter.nodes.monitoring.log import Log
from stt_safety_filter.nodes.monitoring.markers import Markers
from stt_safety_filter.nodes.monitoring.scheduler import Scheduler
from stt_safety_filter.runtime import Phase

_WATCH_PERIOD = 0.25
_NEWS_PERIOD = 0.1


class Background:
    """Owns the tasks. The control loop runs them between ticks; a slow timer does when there are none."""

    def __init__(self, node: Any, clock: WallTime, buttons: ButtonTopic) -> None:
        self.log = Log(node.get_logger())
        self.diagnostics = DiagnosticsPublisher(node, clock, self.log, node.settings.node.diagnostics_rate)
        self.markers = Markers(node)
        self.scheduler = Scheduler(self.log.add)
        self.scheduler.add(self.diagnostics.report, _NEWS_PERIOD)
        self.scheduler.add(self.diagnostics.inspect, 1.0)
        self.scheduler.add(self.draw, 1 / node.settings.node.marker_rate)
        self.scheduler.add(self.collect_garbage, 1.0)
        self.scheduler.add(buttons.follow_publishers, _WATCH_PERIOD)
        gc.disable()  # As a task it can never fall between a sample and its command.
        node.create_timer(_WATCH_PERIOD, self._watch, clock=WallTime().timer_clock)

    def draw(self) -> Iterator[None] | None:
        """A task: the markers."""
        loop = self.diagnostics.loop
        return self.markers.draw(loop.runtime) if loop else None

    def collect_garbage(self) -> None:
        """A task. A full pass can outlast a tick, so it waits until the robot is at rest."""
        loop = self.diagnostics.loop
        gc.collect(1 if loop and loop.runtime.phase in (Phase.ACTIVE, Phase.STOPPING) else 2)

    def _watch(self) -> None:
        loop = self.diagnostics.loop
        if loop is not None:
            loop.keep_up()
        if loop is None or time.monotonic() - self.scheduler.due > _WATCH_PERIOD:
            self.scheduler.catch_up()
