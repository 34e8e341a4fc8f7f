"""The demo's planner: it sends the reckless command, and records what the filter and the plant do."""

import sys
import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from stt_safety_filter.nodes.plant.scenario import TRUE_STATE_TOPIC, ScenarioNode
from stt_safety_filter.nodes.process import run_node

_QUEUE = 1000


class DemoPlanner(ScenarioNode):
    """Records for `duration` seconds from the plant's first move, writes the `record` file, and finishes."""

    def __init__(self, overrides: list[str]) -> None:
        super().__init__("stt_demo_planner", overrides, ("duration", "record"))
        self._began: float | None = None
        self._hears_filter = False
        self._states: list[list[float]] = []
        self._commands: list[list[float]] = []
        self.create_subscription(Float64MultiArray, TRUE_STATE_TOPIC, self._take_state, _QUEUE)
        self.listen_to_filter(self._take_command, _QUEUE)
        self.start_planner()

    def _take_state(self, message: Any) -> None:
        # Discovery can join the plant to the filter seconds before it joins this node.
        if self._began is None and self._hears_filter and list(message.data) != self.start:
            self._began = time.monotonic()
        if self._began is None or self.finished:
            return
        self._states.append([time.monotonic() - self._began, *message.data])
        if self._states[-1][0] >= self.own["duration"]:
            np.savez(self.own["record"], states=self._states, commands=self._commands, nominal=self.nominal)
            self.finished = True

    def _take_command(self, message: Any) -> None:
        self._hears_filter = True
        if self._began is not None:
            self._commands.append([time.monotonic() - self._began, *self.output_codec.read(message)])


if __name__ == "__main__":
    sys.exit(run_node("stt_demo_planner", DemoPlanner))
