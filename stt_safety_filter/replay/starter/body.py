"""The parts of the robot that its own laser sees: near returns that stay put while the robot moves."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array

VIEWS, FEWEST_VIEWS = 40, 8
LEAST_TURN = 2.0  # rad; over less, the range to a near wall changes little more than noise does
LEAST_TRAVEL = 1.0  # m
NEAREST_WORLD = 0.5  # m; farther returns are never taken for the robot, since they would blind it
NEAREST_WALL = 0.2  # m; the same for a robot that does not turn, since a wall beside it stays put too
STEADY_SHARE, READ_SHARE = 0.9, 0.5
LEAST_TOLERANCE = 0.01  # m
PADDING = 1.5  # beams; the one at a part's edge meets it only now and then


class Views(NamedTuple):
    """The times of the scans to compare, and the range within which a steady return is the robot's own."""

    times: list[float]
    within: float


class Mask(NamedTuple):
    """A sector in the laser's own angles (rad), out to `max_range` (m)."""

    bearings: tuple[float, float]
    max_range: float


class Body(NamedTuple):
    """`beams` meet the robot, no farther than `reach` from the base, and `masks` cover them."""

    beams: Array = np.empty(0)
    masks: Sequence[Mask] = ()
    reach: float = 0.0


def choose_views(times: Array, x: Array, y: Array, yaw: Array) -> Views:
    """Spread them evenly over headings, or else over distance, so that standing by a wall counts once."""
    yaw, distance = np.unwrap(yaw), np.hypot(x - x[0], y - y[0])
    for progress, least, within in ((yaw, LEAST_TURN, NEAREST_WORLD), (distance, LEAST_TRAVEL, NEAREST_WALL)):
        if np.ptp(progress) >= least:
            marks = np.linspace(progress.min(), progress.max(), VIEWS)
            return Views(sorted(times[np.abs(progress - marks[:, None]).argmin(axis=1)].tolist()), within)
    return Views([], 0.0)


def find_body(scans: Sequence[Any], within: float, range_std: float, mount: Array) -> Body:
    """`scans` are those of the `Views`. A stuck beam looks like a thin part, and is masked as one."""
    scans = [scan for scan in scans if len(scan.ranges) == len(scans[0].ranges)]
    if len(scans) < FEWEST_VIEWS:
        return Body()
    first = scans[0]
    ranges = np.array([scan.ranges for scan in scans], dtype=float)
    read = (ranges >= first.range_min) & (ranges > 0)
    beams = np.flatnonzero(np.mean(read & (ranges < within), axis=0) >= READ_SHARE)
    ranges = np.where(read, ranges, np.nan)[:, beams]
    usual, tolerance = np.nanmedian(ranges, axis=0), max(3 * range_std, LEAST_TOLERANCE)
    steady = np.sum(np.abs(ranges - usual) <= tolerance, axis=0) >= STEADY_SHARE * read[:, beams].sum(axis=0)
    beams, usual = beams[steady], usual[steady]
    if not len(beams):
        return Body()
    bearings = first.angle_min + first.angle_increment * beams
    points = mount[:2, :2] @ (usual * [np.cos(bearings), np.sin(bearings)]) + mount[:2, 3:]
    padding, masks = PADDING * abs(first.angle_increment), []
    for part in np.split(np.arange(len(beams)), np.flatnonzero(np.diff(beams) > 2 * PADDING) + 1):
        low = float(bearings[part].min() - padding)
        high = min(float(bearings[part].max() + padding), low + math.tau)
        # Twice the tolerance, since a stray return would be an obstacle.
        masks.append(Mask((low, high), float(usual[part].max()) + 2 * tolerance))
    return Body(
        np.unique(np.clip(beams + np.c_[-1:2], 0, read.shape[1] - 1)), masks, float(np.hypot(*points).max())
    )
