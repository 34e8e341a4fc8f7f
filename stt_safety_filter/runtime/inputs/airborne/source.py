"""The source of a drone's laser or cloud."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.view import Field, Rays, lengths
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.masks import Mask, SectorMask
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.steps import Steps
from stt_safety_filter.runtime.inputs.airborne.attitude import Attitude
from stt_safety_filter.runtime.inputs.airborne.readings import Readings, cloud_readings, scan_readings
from stt_safety_filter.runtime.inputs.frames.buffer import Frames
from stt_safety_filter.runtime.inputs.range_source import MountedMemory, RangeSource
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.scans import read_scan
from stt_safety_filter.settings.kinds.range import PointCloudSettings, RangeSensorSettings

_LEVEL_SCAN = math.cos(math.radians(35.0))  # A scan that tilts further says nothing of level flight.
_MOST_MIRRORED = math.radians(15.0)  # Few lidars see less far up than this, if they see as far down.
_FAR = 1e3  # m: where a direction is tried against the masks.


@dataclass
class AirborneMemory(MountedMemory):
    slopes: tuple[float, float] = (0.0, 0.0)
    """The sines of the lowest and the highest elevation of any point so far, in the base frame."""


class AirborneSource(RangeSource):
    """Turns each ray by the attitude that the drone had when it was cast."""

    memory: AirborneMemory

    def __init__(self, name: str, settings: RangeSensorSettings, state: StateSource, frames: Frames) -> None:
        super().__init__(name, settings, state, frames)
        self._attitude = Attitude(name, state)
        self.memory = AirborneMemory()

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        self._attitude.follow()
        super().feed(safety_filter, now)

    def measure(self, message: Any, mount: Array, masks: tuple[Mask, ...], barrier: Any) -> Steps[Rays]:
        settings, field, hidden = self._settings, None, None
        if isinstance(settings, PointCloudSettings):
            readings = cloud_readings(message, mount[:3, :3], settings)
            yield None
            if settings.no_return == "open" or readings.shows_open_space:
                field = Field(settings.view, settings.elevations or self._elevations(readings))
                hidden = partial(_hidden, settings, mount, masks, barrier.radius, _FAR) if masks else None
            if masks or settings.band != (-math.inf, math.inf):
                readings = readings.select(
                    ~_hidden(settings, mount, masks, barrier.radius, 1.0, readings.ends)
                )
        else:
            readings = scan_readings(
                read_scan(message, mount, Footprint(barrier.radius), settings, masks, self.duration(message)),
                mount[:3, :3],
            )

        t, times = self.stamp_time(), readings.times
        delay, duration = (0.0, 0.0) if times is None or not len(times) else (times.min(), np.ptp(times))
        first, middle, last = (self._attitude.at(t + delay + share * duration) for share in (0.0, 0.5, 1.0))
        ends = middle @ readings.ends
        shares: Any = 0.0
        if times is not None and duration > 0:
            # A parabola through the attitudes at the start, the middle and the end of the sweep.
            shares = (times - delay) / duration
            s = 2 * shares - 1
            ends += s * (
                (last - first) / 2 @ readings.ends + s * (((last + first) / 2 - middle) @ readings.ends)
            )
        return Rays(
            ends=ends,
            mount=middle @ mount[:3, 3],
            attitude=middle,
            clears_in=readings.clears_in,
            delay=float(delay),
            duration=float(duration),
            shares=shares,
            blind=readings.blind,
            planar=not isinstance(settings, PointCloudSettings) and abs(mount[2, 2]) > _LEVEL_SCAN,
            open_field=field,
            hidden=hidden,
            silence_clears=settings.no_return == "open",
            ignored=(masks, readings.blind),
        )

    def _elevations(self, readings: Readings) -> tuple[float, ...]:
        """Return the span of all points so far. The sky gives none, so the bottom is mirrored too."""
        slopes, (lowest, highest) = readings.ends[2] / lengths(readings.ends), self.memory.slopes
        self.memory.slopes = float(slopes.min(initial=lowest)), float(slopes.max(initial=highest))
        lowest, highest = np.arcsin(np.clip(self.memory.slopes, -1.0, 1.0)).tolist()
        return lowest, max(highest, min(-lowest, _MOST_MIRRORED))


def _hidden(
    settings: PointCloudSettings,
    mount: Array,
    masks: tuple[Mask, ...],
    radius: float,
    scale: float,
    rays: Array,
) -> Any:
    """Say which rays end in a mask or outside the band. A disc or a polygon is as tall as the drone."""
    x, y, z = scale * rays
    flat, z = x + 1j * y, z + mount[2, 3]
    hidden = ((z < settings.band[0]) | (z > settings.band[1])) & (scale < _FAR)
    for mask in masks:
        inside = mask.covers(flat + complex(*mount[:2, 3]), np.angle(flat), np.abs(flat))
        hidden |= inside if isinstance(mask, SectorMask) else inside & (np.abs(z) <= radius)
    return hidden
