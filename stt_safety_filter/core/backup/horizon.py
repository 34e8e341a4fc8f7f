"""For how long, and in how many steps, a stop is rolled forward."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.rollout import Rollout

USUAL_STEPS = 64
"""A rollout takes more steps than this only if its stop needs them."""
_FEWEST_STEPS, _MOST_STEPS = 24, 256
_OPERATIONS = 7000  # What a rollout may cost; about 25 µs in CasADi's interpreter.
_DEARER = 2.5  # It may cost this many times more, if the robot could otherwise not go as fast.
_CALM = 0.2  # Motion has died down once it is this share of its peak.
_RESERVE = 1.3  # The horizon over the time that the trials took.


class Horizon(NamedTuple):
    """A stop is rolled for `shortest` + `per_size`·ρ seconds or more, where ρ is the size of the motion."""

    steps: int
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

    def squared_size(self, motion: ca.SX) -> ca.SX:
        """Return ρ² for ẋ = `motion`."""
        return ca.sumsqr(ca.sparsify(ca.DM(self.weights)) * (motion - ca.DM(self.steady)))


def affordable_steps(rollout: Rollout, rows: int) -> int:
    """Return the number of steps that `_OPERATIONS` pays for, with their derivatives and `rows` rows each."""
    dynamics = rollout.dynamics
    step = 2 * dynamics.derivative.n_instructions() + rollout.law.n_instructions() + 4 * len(dynamics.x)
    steps = _OPERATIONS // (step * (1 + len(dynamics.u)) + 30 * rows)
    return int(min(max(steps, _FEWEST_STEPS), USUAL_STEPS))


def fit_horizon(
    motion: Array,
    step: float,
    ends: Array,
    small: NDArray[np.bool_],
    good: NDArray[np.bool_],
    longest: float,
    affordable: int,
) -> tuple[Horizon, NDArray[np.bool_]]:
    """Fit the time that a stop takes to the size of the motion with which it starts.

    Args:
        motion: ẋ in each trial, every `step` seconds.
        ends: For each trial, the steps until it goes no further towards the barriers, and away from them.
        small, good: The trials that passed after the smallest pushes, and all that passed.

    Returns:
        The horizon, and which trials fit within it.
    """
    if not small.any():
        nothing = np.zeros(motion.shape[2])
        return Horizon(affordable, min(1.0, affordable * longest), 0.0, longest, nothing, nothing, 1.0), good
    count, steady = motion.shape[1], np.median(motion[small, -1], axis=0)
    residual = np.abs(motion[good] - steady)
    peak = residual[small[good]].max(axis=(0, 1))
    # What swings for ever, as a circling aircraft's velocity does, says nothing about the stop's end.
    dies = (residual[small[good], -count // 4 :].max(axis=(0, 1)) < _CALM * peak) & (peak > 1e-6 * peak.max())
    weights = np.where(dies, 1 / peak, 0.0)
    size = np.linalg.norm(residual * weights, axis=2)
    away = ends[:, 1] * (ends[:, 1] <= count // 2)
    lively = size > _CALM * size.max(axis=1, keepdims=True)
    calm = np.maximum((count - lively[:, ::-1].argmax(axis=1)) * lively.any(axis=1), away[good])
    # The fall must be seen to its end. The rest is waited for as long as the usual steps allow.
    falling = _RESERVE * step * (ends[:, 0] + 1)
    times = np.maximum(falling[good], np.minimum(_RESERVE * step * calm, USUAL_STEPS * longest))
    shortest = float(times[small[good]].max())
    slopes = ((times - shortest) / size[:, 0])[size[:, 0] > 2]
    per_size = max(float(np.quantile(slopes, 0.9)), 0.0) if slopes.size else 0.0

    wanted = min(falling[good].max() / longest, _DEARER * affordable)
    steps = min(math.ceil(max(affordable, wanted, shortest / longest)), _MOST_STEPS)
    covered = good & (falling <= (steps + 1) * longest)
    # A swing that dies away slowly, but reaches no further than it has, is as good as rest.
    swings = covered & (_RESERVE * ends[:, 1] <= min(steps * longest / step, count / 2))
    left = size[swings[good], min(int(steps * longest / step), count - 1)]
    return Horizon(steps, shortest, per_size, longest, steady, weights, float(left.max(initial=1.0))), covered
