"""Steering past obstacles. It only suggests a command: the barrier's rows still decide what is safe."""

import math

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import wrap

MAX_TURN = math.radians(110.0)
"""Enough to follow a wall that was met head-on, but not to turn back."""


def free_turn(points: Array, heading: float, lookahead: float, half_width: float) -> float:
    """Return the smallest turn from `heading` that leaves the next `lookahead` metres clear of `points`.

    Clear means at least `half_width` from the straight path. It is 0 if the path is clear already, or if no
    turn of up to `MAX_TURN` clears it.
    """
    ranges = np.maximum(np.hypot(points[:, 0], points[:, 1]), 1e-9)
    near = ranges < lookahead + half_width
    ranges = ranges[near]
    bearings = wrap(np.arctan2(points[near, 1], points[near, 0]) - heading)
    # Each point blocks the headings on which the side of the path, or its round end, would touch it.
    by_side = np.arcsin(np.minimum(half_width / ranges, 1.0))
    by_end = np.arccos(np.clip((ranges**2 + lookahead**2 - half_width**2) / (2 * ranges * lookahead), -1, 1))
    blocked = np.where(ranges**2 <= lookahead**2 + half_width**2, by_side, by_end)
    if not np.any(np.abs(bearings) < blocked):
        return 0.0
    edges = np.concatenate([bearings + blocked + 1e-9, bearings - blocked - 1e-9])
    edges = edges[np.abs(edges) <= MAX_TURN]
    free = edges[np.all(np.abs(edges[:, None] - bearings) >= blocked, axis=1)]
    return float(free[np.argmin(np.abs(free))]) if len(free) else 0.0


def steer_differential(points: Array, v: float, w: float, lookahead: float, half_width: float) -> float:
    """Return the turn rate whose arc has a clear chord: pure pursuit, w = 2·|v|·sin(angle)/lookahead."""
    if abs(w) * lookahead >= 2 * abs(v):  # At rest, or turning too tightly to get anywhere.
        return w
    chord = math.asin(w * lookahead / (2 * abs(v)))
    turn = free_turn(points, chord + (math.pi if v < 0 else 0.0), lookahead, half_width)
    if turn == 0.0:
        return w
    return 2 * abs(v) * math.sin(min(max(chord + turn, -math.pi / 2), math.pi / 2)) / lookahead
