"""The sources that read a sensor_msgs/Range: a sonar or infrared ranger, and a cliff sensor."""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from stt_safety_filter.core.barriers.maps.cliff import FloorReading
from stt_safety_filter.core.barriers.range.stopping.zones import stopping_reach
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.inputs.range_source import MountedSource, RangeSource

_BEAM = math.radians(1.0)
_NARROWEST = math.radians(2.0)  # Three beams at least, so that a touch is not taken for a speck of dust.
_DOWNWARDS = 0.1  # The sine of the least angle below the horizon at which a beam is meant for the floor.


class SonarSource(RangeSource):
    """Decodes a Range as a scan across its cone, since the echo may have come from any bearing in it."""

    is_large = False

    def read(self, topic: str, message: Any, now: float) -> bool:
        if (message.range == 0 or math.isnan(message.range)) and self._can_wait(now):
            return False
        return super().read(topic, message, now)

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        if not 0 <= message.field_of_view <= math.pi:
            raise InputError(f"its field_of_view is {message.field_of_view:g}, not 0 to π radians")
        view, reading = max(message.field_of_view, _NARROWEST), float(message.range)
        if message.min_range == message.max_range:  # REP 117: a switch, which is −inf or +inf.
            blind, reading = 0.0, -math.inf if 0 < reading <= message.max_range else reading
        else:
            blind, reading = message.min_range, -math.inf if 0 < reading < message.min_range else reading
        gaps = math.ceil(view / _BEAM)
        scan = SimpleNamespace(
            header=message.header,
            ranges=np.full(gaps + 1, reading),
            angle_min=-view / 2,
            angle_increment=view / gaps,
            range_min=blind,
            range_max=message.max_range,
        )
        return replace(super().decode(scan, safety_filter), is_echo=math.isfinite(reading))

    def _can_wait(self, now: float) -> bool:
        """Return whether a lost echo may be skipped. After the timeout it is decoded, and is the fault."""
        return (
            self._settings.no_return == "unknown" and self.age(now) <= self.timeout and not self.memory.error
        )


class CliffSource(MountedSource):
    """A ranger that looks at the floor. No echo may be a drop too deep to hear, and counts as one."""

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        mount, settings = self.mount(message), self._settings
        if mount[2, 0] > -_DOWNWARDS:
            raise InputError(
                "its x axis does not point at the floor; give its mount a pitch, which is 1.57 straight down"
            )
        spot = complex(*(mount[:2, 3] + settings.floor_range * mount[:2, 0]))
        self.memory.warnings = self._too_fast(max(abs(spot.real), abs(spot.imag)), safety_filter)
        reading = float(message.range)
        sees_floor = reading == -math.inf or 0 < reading <= settings.floor_range + settings.tolerance
        return FloorReading(spot, not sees_floor)

    def _too_fast(self, ahead: float, safety_filter: SafetyFilter) -> list[str]:
        """Return a warning if a stop from top speed is longer than the `ahead` metres that it looks."""
        speed, _ = stopping_reach(safety_filter.design)
        spec = safety_filter.design.spec
        braking = 0.0 if spec.max_braking is None else speed / float(spec.max_braking[0]) / 2
        needed = speed * (self._period + spec.lead + braking)
        if needed <= ahead:
            return []
        return [
            f"{self.name}: a stop from {speed:g} m/s takes {needed:.2f} m, and it looks {ahead:.2f} m "
            "from the base's origin; lower actuator.max"
        ]
