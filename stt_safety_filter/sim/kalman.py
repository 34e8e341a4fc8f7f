"""The rival that a good engineer would build: an extended Kalman filter feeding a memoryless barrier."""

from __future__ import annotations

from collections import deque

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Result
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_LEAST_STD = 1e-9  # Keeps the innovation's covariance invertible where a state has no noise.


class KalmanBarrier:
    """Estimates the state for `barrier`, a `hocbf` filter, and predicts it over the declared delay.

    The process noise enters with the command, with a standard deviation of `doubt` times each input's range.
    """

    def __init__(self, barrier: SafetyFilter, doubt: float) -> None:
        self._barrier = barrier
        model, period = barrier.model, 1 / barrier.rate
        dynamics = Dynamics(model)
        x, u, t = dynamics.x.vector, dynamics.u.vector, dynamics.t
        following = dynamics.flow(x, u, t, period)
        self._advance = bind([x, u, t], [following])
        self._linearise = bind([x, u, t], [following, ca.jacobian(following, ca.vertcat(x, u)).T])
        low, high = barrier.actuator.limits(model.inputs)
        self._input_variance = (doubt * (high - low)) ** 2
        self._noise = np.diag(np.maximum(barrier.noise.std(model.states), _LEAST_STD) ** 2)
        self._delay_ticks = round(barrier.actuator.delay * barrier.rate)
        self.reset()

    def reset(self) -> None:
        self._barrier.reset()
        self._ticks = 0
        self._estimate = np.zeros(len(self._noise))
        self._covariance = self._noise
        idle = np.zeros(self._input_variance.size)
        self._sent = deque([idle] * (self._delay_ticks + 1), maxlen=self._delay_ticks + 1)

    def step(self, state: Array | None, nominal: Array) -> Result:
        t = self._ticks / self._barrier.rate
        if self._ticks:
            self._predict(t)
            if state is not None:
                self._correct(state)
        elif state is not None:
            self._estimate = state
        ahead = self._estimate
        for command in list(self._sent)[1:]:
            ahead = self._advance(ahead, command, t)[0]
        result = self._barrier.step(ahead, nominal)
        self._sent.append(result.command)
        self._ticks += 1
        return result

    def _predict(self, t: float) -> None:
        self._estimate, slopes = self._linearise(self._estimate, self._sent[0], t)
        states = self._estimate.size
        slopes = slopes.reshape(states, -1)
        by_state, by_input = slopes[:, :states], slopes[:, states:]
        doubt = (by_input * self._input_variance) @ by_input.T
        self._covariance = by_state @ self._covariance @ by_state.T + doubt

    def _correct(self, state: Array) -> None:
        gain = np.linalg.solve(self._covariance + self._noise, self._covariance).T
        self._estimate = self._estimate + gain @ (state - self._estimate)
        covariance = gain @ self._noise
        self._covariance = (covariance + covariance.T) / 2
