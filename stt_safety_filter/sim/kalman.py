"""The rival that a good engineer would build: an extended Kalman filter, with the guarded method's rows."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.methods.base import (
    Estimate,
    Estimator,
    Memory,
    Method,
    TickInputs,
    on_nearest_turn,
)
from stt_safety_filter.core.methods.guarded.method import Guarded
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_LEAST_STD = 1e-9  # Keeps the innovation's variance positive where a state has no noise.


class KalmanEstimator(Estimator):
    """Process noise enters with the command, with a standard deviation of `process_noise` times its range."""

    def __init__(self, process_noise: float) -> None:
        self._process_noise = process_noise

    def build(
        self, dynamics: Dynamics, design: Design, delivered: Sequence[ca.SX], tick: TickInputs, memory: Memory
    ) -> Estimate:
        spec, x, u = design.spec, dynamics.x.vector, dynamics.u.vector
        variances = np.maximum(spec.std, _LEAST_STD) ** 2
        cells = [memory.declare("state", tick.measurement) for _ in delivered]
        kept = memory.declare("covariance", ca.SX(np.diag(variances).ravel()))
        following = dynamics.flow(x, u, tick.t - tick.elapsed, tick.elapsed, tick.longest)
        by_state, by_input = ca.substitute(
            [ca.jacobian(following, x), ca.jacobian(following, u)], [x, u], [cells[0], delivered[0]]
        )
        shaken = by_input @ ca.diag(ca.DM(self._process_noise * (spec.high - spec.low)))
        covariance = by_state @ ca.reshape(kept, x.numel(), -1) @ by_state.T + shaken @ shaken.T
        states = [
            on_nearest_turn(
                dynamics, ca.substitute([following], [x, u], [cell, command])[0], tick.measurement
            )
            for cell, command in zip(cells, delivered, strict=True)
        ]
        # The samples' errors are independent, so they can be taken in one at a time.
        for index, variance in enumerate(variances.tolist()):
            gain = tick.fresh[index] * covariance[:, index] / (covariance[index, index] + variance)
            states = [state + gain * (tick.measurement[index] - state[index]) for state in states]
            covariance = covariance - gain @ covariance[index, :]
        for cell, state in zip(cells, states, strict=True):
            memory.keep(cell, state)
        memory.keep(kept, ca.vec(covariance + covariance.T) / 2)
        return Estimate.as_declared(design, states)


class KalmanRival(SafetyFilter):
    """The filter `guarded` with the same poles, margins and braking, but a Kalman filter and no audit."""

    def __init__(self, guarded: SafetyFilter, process_noise: float) -> None:
        self._process_noise = process_noise
        arguments = guarded.model, guarded.barriers, guarded.actuator
        super().__init__(*arguments, rate=guarded.rate, noise=guarded.noise, tuning=guarded.tuning)

    def _method(self) -> Method:
        return Guarded(KalmanEstimator(self._process_noise))
