"""Whether a sensor that still sends is still looking: frozen ranges, and bearings with no reading."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.sweeps import Sweep
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.memory import Stateful

FROZEN_FOR, MOVED = 3.0, 0.05
"""Ranges are frozen if they repeat for this many periods while the base moves this far (m or rad)."""

BLIND_FOR, BLIND_ANGLE = 0.3, math.radians(25.0)
"""A direction is unseen if every beam within this angle of it has failed for this many seconds."""

_JAGGED = 0.3  # Under noise, at least this share of the ranges' second differences change their sign.
_FEWEST = 20  # returns


@dataclass
class SoundnessMemory:
    sweep: Sweep | None = None
    """The last that differed from the one before it."""

    time: float = -math.inf
    varies: bool = False
    """Whether two sweeps have ever differed. Those of a plain simulator may never."""

    read: Array = field(default_factory=lambda: np.zeros(0))
    """When each beam last did not fail."""

    failing: Any = None
    """Which beams have failed for `BLIND_FOR`; None if none has."""


class Soundness(Stateful):
    """Watches the sweeps of a sensor whose declared `rate` is in Hz."""

    memory: SoundnessMemory

    def __init__(self, rate: float) -> None:
        self._rate, self.memory = rate, SoundnessMemory()

    def is_new(self, sweep: Sweep, t: float) -> bool:
        """Say whether a sweep is a measurement, and not a copy of one that was taken somewhere else.

        Raises:
            InputError: The ranges are frozen.
        """
        memory, last = self.memory, self.memory.sweep
        if last is not None and np.array_equal(last.ranges, sweep.ranges, equal_nan=True):
            if memory.varies and _has_moved(last.start, sweep.start) and _is_noisy(sweep.ranges):
                if t - memory.time >= FROZEN_FOR / self._rate:
                    raise InputError("its ranges repeat bit for bit though the robot has moved: it has hung")
                return False
        else:
            memory.sweep, memory.time, memory.varies = sweep, t, last is not None
        if len(memory.read) != len(sweep.ranges):
            memory.read = np.full(len(sweep.ranges), t)
        memory.read = np.where(sweep.failed, memory.read, t)
        failing = memory.read <= t - BLIND_FOR
        memory.failing = failing if np.count_nonzero(failing) * abs(sweep.step) >= BLIND_ANGLE else None
        return True

    def is_unseen(self, direction: complex) -> bool:
        """Say whether the sensor faces `direction`, in the base frame, and has no reading round it."""
        failing, sweep = self.memory.failing, self.memory.sweep
        if sweep is None or failing is None or not direction:
            return False
        bearing = sweep.measure(np.array([sweep.origin + direction]))[0]
        offsets = np.abs(
            (sweep.first + sweep.step * np.arange(len(failing)) - bearing + math.pi) % math.tau - math.pi
        )
        return bool(offsets.min() <= abs(sweep.step) and failing[offsets <= BLIND_ANGLE].all())


def _has_moved(before: Pose, after: Pose) -> bool:
    return max(before.offset(after)) > MOVED


def _is_noisy(ranges: Array) -> bool:
    bends = np.diff(ranges[np.isfinite(ranges)], 2)
    return len(bends) >= _FEWEST and bool(np.mean(bends[1:] * bends[:-1] < -1e-10) >= _JAGGED)
