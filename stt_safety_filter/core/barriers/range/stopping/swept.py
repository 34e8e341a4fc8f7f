"""When a footprint that moves along an arc first meets a point.

Under a constant velocity v and turn rate w, a standing point p of the base frame runs round a circle. With
a = −(v + iwp), its velocity at the start, and k = −w/2, that circle is

    p(τ) = p + τ·a·(1 + ikτ)/(1 + k²τ²),    reached after atan(kτ)/k seconds.

Its crossing with an edge, or with the circle round a corner, is then a quadratic in τ that stays well
conditioned as w goes to 0.
"""

from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.pose import Points

_SAMPLES_A_SIDE = 8
_INSTANT = 1e-4  # s, for a derivative by differences.


class Twist(NamedTuple):
    """The motion of the base in its own frame: `velocity` (m/s) as a complex number, and `turn` (rad/s)."""

    velocity: complex
    turn: float

    def of(self, points: Any) -> Any:
        """Return the velocity at which the base carries `points`."""
        return self.velocity + 1j * self.turn * points


class SweptFootprint:
    """The geometry of a footprint on the move. Points are in the base frame at the start."""

    def __init__(self, footprint: Footprint) -> None:
        self.footprint = footprint
        corners = self.corners = footprint.vertices
        self.lever = float(np.abs(corners).max())
        """How far a turn of one radian can move the outline outwards (m); 0 for a circle."""

        sides = np.roll(corners, -1) - corners
        self._outline = (corners + sides * np.arange(_SAMPLES_A_SIDE)[:, None] / _SAMPLES_A_SIDE).ravel()
        self._sag = float(np.abs(sides).max() / _SAMPLES_A_SIDE) ** 2 / 8

    def in_lane(self, points: Points, twist: Twist, padding: float) -> Any:
        """Say which points the footprint, grown by `padding`, could meet if it kept `twist` for ever.

        I(p) = w·|p|²/2 + Im(v·p̄) is the same all along a point's circle, so the footprint must share it.
        """
        (velocity, turn), grown = twist, self.footprint.radius + padding
        side = 1.0 if turn >= 0 else -1.0

        def invariant(places: Points) -> Array:
            return np.asarray((places.conj() * (side * velocity + 0.5j * abs(turn) * places)).imag)

        own, speed = invariant(self._outline), abs(velocity) + abs(turn) * (self.lever + grown)
        pivots_inside = abs(velocity) <= abs(turn) * self.lever
        lowest = -np.inf if pivots_inside else own.min() - grown * speed - abs(turn) * self._sag
        values = invariant(points)
        return (values >= lowest) & (values <= own.max() + grown * speed)

    def closing(self, points: Points, distances: Array, twist: Twist) -> Array:
        """Return the speed (m/s) at which the outline nears each point, given their `distances` from it."""
        return (distances - self.footprint.distance(points - _INSTANT * twist.of(points))) / _INSTANT

    @np.errstate(invalid="ignore", divide="ignore")
    def contact_times(self, points: Points, twist: Twist, padding: Array | float) -> Array:
        """Return when each point comes within `padding` of the outline; at most the time of half a turn."""
        grown, k, speeds = self.footprint.radius + padding, -twist.turn / 2, -twist.of(points)
        offsets = points - self.corners[:, None]
        gaps, approach = (offsets * offsets.conj()).real - grown**2, offsets.conj() * speeds
        squares = k * k * gaps - 2 * k * approach.imag + (speeds * speeds.conj()).real
        first = _entry(squares, 2 * approach.real, gaps).min(axis=0)
        if len(self.corners) > 1:
            shape = self.footprint
            places, rates = (points - shape.middles) * shape.to_edge, speeds * shape.to_edge
            gaps = places.real - grown
            times = _entry(k * (k * gaps - rates.imag), rates.real, gaps)
            along = places.imag + times * (rates.imag + k * times * rates.real) / (1 + (k * times) ** 2)
            first = np.minimum(first, np.where(np.abs(along) <= shape.half_sides, times, np.inf).min(axis=0))
        return np.asarray(np.arctan(k * first) / k if k else first)


def _entry(a: Array, b: Array, c: Array) -> Array:
    """Return the root τ ≥ 0 at which aτ² + bτ + c turns negative; +inf if there is none."""
    root = 2 * c / (np.sqrt(b * b - 4 * a * c) - b)
    return np.where(root >= 0, root, np.inf)
