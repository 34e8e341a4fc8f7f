"""The parts of the robot that its own laser sees: near returns that stay put while the robot turns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array

VIEWS, FEWEST_VIEWS = 40, 8
LEAST_TURN = 2.0  # rad; over less, the range to a near wall changes little more than noise does
NEAREST_WORLD = 0.5  # m; farther returns are never taken for the robot, since they would blind it
STEADY_SHARE = 0.9
LEAST_TOLERANCE = 0.01  # m


class Body(NamedTuple):
    """No own return is as far as `min_range` from the laser, or farther than `reach` from the base."""

    min_range: float
    reach: float


def view_times(times: Array, yaw: Array) -> list[float]:
    """Times at evenly spread headings, so that standing by a wall or following one counts only once."""
    yaw = np.unwrap(yaw)
    if np.ptp(yaw) < LEAST_TURN:
        return []
    headings = np.linspace(yaw.min(), yaw.max(), VIEWS)
    return sorted(times[np.abs(yaw - headings[:, None]).argmin(axis=1)].tolist())


def find_body(scans: Sequence[Any], range_std: float, mount: Array) -> Body | None:
    """`scans` are those at the `view_times`."""
    scans = [scan for scan in scans if len(scan.ranges) == len(scans[0].ranges)]
    if len(scans) < FEWEST_VIEWS:
        return None
    first = scans[0]
    ranges = np.array([scan.ranges for scan in scans], dtype=float)
    ranges[~((ranges >= first.range_min) & (ranges > 0) & (ranges < first.range_max))] = 2 * NEAREST_WORLD
    usual, tolerance = np.median(ranges, axis=0), max(3 * range_std, LEAST_TOLERANCE)
    steady = np.mean(np.abs(ranges - usual) <= tolerance, axis=0) >= STEADY_SHARE
    own = np.flatnonzero(steady & (usual < NEAREST_WORLD))
    if not len(own):
        return None
    bearings = first.angle_min + first.angle_increment * own
    points = mount[:2, :2] @ (usual[own] * [np.cos(bearings), np.sin(bearings)]) + mount[:2, 3:]
    # Twice the tolerance, since a single stray return is an obstacle.
    return Body(float(usual[own].max()) + 2 * tolerance, float(np.hypot(*points).max()))
