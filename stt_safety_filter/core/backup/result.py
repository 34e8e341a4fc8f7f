"""What the design decides about the stop."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import casadi as ca

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.rollout import Rollout

USUAL_STEPS = 64
"""A rollout takes more steps than this only if it must."""


class Horizon(NamedTuple):
    """How long a stop is rolled: T = `shortest` + `per_size`·ρ seconds, where ρ is the size of the motion."""

    shortest: float
    per_size: float
    longest_step: float
    """Seconds; a longer step would be inaccurate."""
    steady: Array
    """The ẋ in which the stop ends; mostly 0."""
    weights: Array
    """ρ = |weights·(ẋ − steady)|. It is about 1 after the smallest push that the stop was checked with."""
    settled: float
    """A stop has ended once ρ is below this."""

    @property
    def fewest_steps(self) -> int:
        """The steps that a stop from near rest takes."""
        return math.ceil(self.shortest / self.longest_step)

    def squared_size(self, motion: ca.SX) -> ca.SX:
        """Return ρ² for ẋ = `motion`."""
        return ca.sumsqr(ca.sparsify(ca.DM(self.weights)) * (motion - ca.DM(self.steady)))


class Stop(NamedTuple):
    """One way to stop."""

    rollout: Rollout
    horizon: Horizon


@dataclass(frozen=True)
class Backup:
    """The stop that the barriers roll forward."""

    stops: tuple[Stop, ...]
    """One; or two, for a vehicle that may circle either way. Each tick takes the one with more room."""
    trim: Array
    """The mean input at rest on the boundaries."""
    source: Literal["given", "derived"]
    holds: bool
    """Whether the stop passed its check. If not, it is the least bad one, and nothing is guaranteed."""
    gentle: ca.Function | None
    """The given stop, if it is sound but far longer than the derived one. A fault still asks for it."""
    warnings: list[str]
    """What is wrong with `model.stop`, or with leaving it out."""
