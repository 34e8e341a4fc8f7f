"""One method's way through a recording. A replay has a lane for each, to compare their chatter."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..core.arrays import Array
from ..core.errors import SttError
from ..core.result import Status
from ..core.tuning import METHODS
from ..runtime.runtime import Runtime
from ..runtime.tick import Tick
from ..settings import Settings, with_overrides
from .tally import Variation


class Lane:
    """A runtime in open loop, with the count of each status and the variation of its commands."""

    def __init__(self, settings: Settings) -> None:
        self.method = settings.filter.method
        # With no epoch stamps are not compared with the clock, which is the recorder's and not the node's.
        self.runtime = Runtime(settings, open_loop=True, epoch=math.nan)
        self.statuses: Counter[Status] = Counter()
        self.variation = Variation(len(self.runtime.filter.model.inputs))
        self._commands: list[Array] = []
        self._statuses: list[Status] = []

    def tick(self, now: float, applied: Array | None) -> Tick:
        tick = self.runtime.tick(now, applied)
        self._commands.append(tick.result.command)
        self._statuses.append(tick.result.status)
        return tick

    def flush(self) -> Array:
        """Count the ticks since the last call, and return their commands, a row each."""
        commands = np.array(self._commands)
        self.variation.add(commands)
        self.statuses.update(self._statuses)
        self._commands, self._statuses = [], []
        return commands


def other_lanes(settings: Settings) -> tuple[list[Lane], dict[str, str]]:
    """Return a lane for each other method, and the reason for each that refuses these settings."""
    lanes, refused = [], {}
    for method in METHODS:
        if method != settings.filter.method:
            try:
                lanes.append(Lane(with_overrides(settings, {"filter.method": method})))
            except SttError as error:
                refused[method] = str(error)
    return lanes, refused
