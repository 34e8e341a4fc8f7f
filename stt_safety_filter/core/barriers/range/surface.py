"""What a range sensor has seen, remembered in the odometry frame and smoothed from scan to scan.

A beam has no identity, but a surface has. Each new return is compared with the remembered point that now lies
on the same bearing, and moves it part of the way. A return that differs by more than noise can is a new
surface, and replaces the memory at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import cheapest_in_each, rotation, sector_of, wrap
from stt_safety_filter.core.barriers.range.footprint import Footprint

GATE = 4.5
"""Standard deviations beyond which a measurement is news and not noise."""

MEMORY_SECONDS = 0.4
MIN_WEIGHT = 0.15
"""Real range errors are not white, so a fast sensor is not trusted to average over many scans."""

SECTORS, UNSEEN_SECTORS = 2048, 360
SAME_BEARING = math.radians(2.0)
PATCH = 9
"""Neighbouring returns that are also gated together, which finds a wide surface's small, real moves."""

KEEP_UNSEEN = 1.0
"""How far from the footprint (m) points are remembered after they have left the sensor's view."""


@dataclass(frozen=True)
class Sweep:
    """One scan or cloud in the base frame, with what the sensor could have seen.

    It looked from `origin`, over `span` radians around the bearing `heading`, no nearer than `blind` metres.
    """

    points: Array
    origin: Array = field(default_factory=lambda: np.zeros(2))
    heading: float = 0.0
    span: float = math.tau
    blind: float = 0.0


def blend_weight(elapsed: float) -> float:
    """Return the weight of a measurement that comes `elapsed` seconds after the last."""
    return max(-math.expm1(-max(elapsed, 0.0) / MEMORY_SECONDS), MIN_WEIGHT)


def smoothed_std(std: float, rate: float) -> float:
    """Return what is left of white noise `std` in measurements blended at `rate` (Hz)."""
    weight = blend_weight(1.0 / rate)
    return std * math.sqrt(weight / (2.0 - weight))


class Surface:
    """The points around a robot of this `footprint`. `range_std` is the noise in one return (m)."""

    def __init__(self, footprint: Footprint, range_std: float) -> None:
        self.footprint = footprint
        self.range_std = range_std
        self._points = np.empty((0, 2))
        self._scans = np.empty(0)
        self._time = -math.inf

    def adopt(self, previous: Surface) -> None:
        """Take over what `previous` remembers."""
        self._points, self._scans, self._time = previous._points, previous._scans, previous._time

    def observe(self, sweep: Sweep, pose: Array, t: float, smooth: bool) -> Array:
        """Take in a sweep made at `pose` (x, y, yaw), and return all known points in the base frame."""
        turn = rotation(pose[2])
        rays = _nearest_in_order(sweep.points - sweep.origin)
        old = (self._points - pose[:2]) @ turn - sweep.origin
        ranges, bearings = _polar(rays)
        old_ranges, old_bearings = _polar(old)
        scans = np.ones(len(rays))

        hidden = np.abs(wrap(old_bearings - sweep.heading)) > sweep.span / 2 + SAME_BEARING
        near = np.flatnonzero(old_ranges < sweep.blind + GATE * self.range_std)
        if sweep.blind > 0 and len(near):  # What is too near to measure still blocks its beams.
            hidden[near] |= _match(old_bearings[near], bearings) < 0
        visible = np.flatnonzero(~hidden)
        if smooth and self.range_std > 0 and len(visible) and len(rays):
            match = _match(bearings, old_bearings[visible])
            partner = visible[match]
            surprise = np.where(match >= 0, ranges - old_ranges[partner], np.inf)
            shift, scans = self._blend(surprise, self._scans[partner], t)
            rays = rays * (np.maximum(ranges + shift, 0.0) / np.maximum(ranges, 1e-9))[:, None]

        if len(visible) < len(old):
            unseen = self._worth_keeping(old.compress(hidden, axis=0), sweep)
            rays, scans = np.concatenate([rays, unseen]), np.concatenate([scans, np.ones(len(unseen))])
        points: Array = rays + sweep.origin
        self._points, self._scans, self._time = points @ turn.T + pose[:2], scans, t
        return points

    def _worth_keeping(self, rays: Array, sweep: Sweep) -> Array:
        clearance = self.footprint.clearance(*(rays + sweep.origin).T)
        close = (clearance > 0) & (clearance < sweep.blind + KEEP_UNSEEN)
        return _nearest_in_order(rays.compress(close, axis=0), UNSEEN_SECTORS)

    def _blend(self, surprise: Array, scans: Array, t: float) -> tuple[Array, Array]:
        """Return how far to move each return along its beam, and how many scans it then stands for."""
        score = surprise / (self.range_std * np.sqrt(1.0 + 1.0 / scans))
        same = np.abs(score) < GATE
        patch = np.convolve(np.where(same, score, 0.0), np.ones(PATCH))[PATCH // 2 : PATCH // 2 + len(score)]
        same &= patch > -GATE * math.sqrt(PATCH)
        scans = np.where(same, scans + 1.0, 1.0)
        weight = np.maximum(1.0 / scans, blend_weight(t - self._time))  # A running mean at first.
        return (weight - 1.0) * np.where(same, surprise, 0.0), scans


def _polar(rays: Array) -> tuple[Array, Array]:
    x, y = rays.T
    return np.sqrt(x * x + y * y), np.arctan2(y, x)


def _nearest_in_order(rays: Array, sectors: int = SECTORS) -> Array:
    x, y = rays.T
    nearest = cheapest_in_each(sector_of(x, y, sectors), np.sqrt(x * x + y * y), sectors)
    return np.asarray(rays.take(nearest, axis=0))


def _match(bearings: Array, others: Array) -> Any:
    """Return, for each bearing, the index of the nearest of `others`, or −1 if none is near."""
    if not len(others):
        return np.full(len(bearings), -1)
    order = np.argsort(others, kind="stable")
    order = np.concatenate([order[-1:], order, order[:1]])
    ring = others[order]
    ring[0] -= math.tau
    ring[-1] += math.tau
    nearest = np.searchsorted((ring[1:] + ring[:-1]) / 2, bearings)
    return np.where(np.abs(ring[nearest] - bearings) < SAME_BEARING, order[nearest], -1)
