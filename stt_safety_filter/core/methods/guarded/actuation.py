"""Where past commands are on their way through the actuator's delay and lag."""

import math
from itertools import pairwise

import casadi as ca

from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import Memory, TickInputs
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_SEGMENTS = 4  # The prediction holds the mean command over each part of the delay.


class Actuation:
    """`delivered` is what the actuator gave over the last tick, at unit gain."""

    def __init__(self, spec: Specification, tick: TickInputs, memory: Memory) -> None:
        delay, self._bandwidth = spec.actuator.delay, spec.actuator.bandwidth
        arriving, pending = tick.applied, []
        if delay > 0:
            self._history = _remember(tick, memory, delay, spec.period)
            arriving = self._mean(delay + ca.fmax(tick.elapsed, 1e-6), delay)
            parts = min(_SEGMENTS, math.ceil(delay / spec.period))
            ages = [delay * left / parts for left in range(parts, -1, -1)]
            pending = [(self._mean(older, newer), older - newer) for older, newer in pairwise(ages)]

        self.delivered = self._output = arriving
        if self._bandwidth is not None:
            lagged = memory.declare("actuator", tick.applied)
            self.delivered, self._output = lag_response(lagged, arriving, tick.elapsed, self._bandwidth)
            memory.keep(lagged, self._output)
        self._coming = []
        for command, duration in pending:
            mean, self._output = lag_response(self._output, command, duration, self._bandwidth)
            self._coming.append((mean, duration))

    def on_arrival(
        self, dynamics: Dynamics, state: ca.SX, t: ca.SX, gain: float, push: ca.SX
    ) -> tuple[ca.SX, ca.SX]:
        """Return the state and the time at which a command sent now starts to act."""
        for command, duration in self._coming:
            state, t = dynamics.flow(state, gain * command + push, t, duration), t + duration
        return state, t

    def lag_offset(self, dynamics: Dynamics, state: ca.SX, t: ca.SX, gain: float, push: ca.SX) -> ca.SX:
        """Return ẋ/ω. The point x + ẋ/ω answers the command as if the actuator had no lag."""
        return dynamics.derivative(state, gain * self._output + push, t) / (self._bandwidth or math.inf)

    def _mean(self, older: ca.SX | float, newer: float) -> ca.SX:
        return (self._sent_within(older) - self._sent_within(newer)) / (older - newer)

    def _sent_within(self, age: ca.SX | float) -> ca.SX:
        """Return the integral of the command over the last `age` seconds."""
        total, left = 0.0, age
        for command, duration in self._history[:-1]:
            share = ca.fmin(left, duration)
            total, left = total + share * command, left - share
        return total + left * self._history[-1][0]


def _remember(tick: TickInputs, memory: Memory, delay: float, period: float) -> list[tuple[ca.SX, ca.SX]]:
    """Return recent commands, newest first, each with how long it was really held."""
    history = [(tick.applied, tick.elapsed)]
    for _ in range(math.ceil(1.25 * delay / period) + 1):
        cells = memory.declare("command", tick.applied), memory.declare("held for", period)
        for cell, value in zip(cells, history[-1], strict=True):
            memory.keep(cell, value)
        history.append(cells)
    return history


def lag_response(
    output: ca.SX, command: ca.SX, duration: ca.SX | float, bandwidth: float | None
) -> tuple[ca.SX, ca.SX]:
    """Return the mean and the final output of a first-order lag that gets `command` for `duration`."""
    if bandwidth is None or math.isinf(bandwidth):
        return command, command
    spans = ca.fmax(bandwidth * duration, 1e-9)
    closed = -ca.expm1(-spans)
    return command + (output - command) * (closed / spans), output + (command - output) * closed
