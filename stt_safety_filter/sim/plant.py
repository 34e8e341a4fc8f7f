"""A simulated robot: any model, with sensor noise and an imperfect actuator."""

from collections import deque

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, Values, require_positive, spread
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.methods.guarded.actuation import lag_response
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.sim.world import SensorNoise, World


class Plant:
    """Advances `model` by 1/`rate` s a command, held constant.

    A command takes effect `delay` s late, times `gain`, through a first-order lag of `bandwidth` rad/s.
    `world` adds pushes, weak brakes, and samples that are worse than white noise of `noise_std`.
    """

    def __init__(
        self,
        model: Model,
        start: Values,
        *,
        rate: float,
        noise_std: Values = 0.0,
        delay: float = 0.0,
        gain: float = 1.0,
        bandwidth: float | None = None,
        seed: int = 0,
        world: World = World(),
    ) -> None:
        require_positive(rate, "rate")
        require_positive(delay, "plant.delay", or_zero=True)
        require_positive(bandwidth, "plant.bandwidth")
        self.model = model
        self._period = 1 / rate
        self._world = world
        self._std = world.noise_scale * spread(noise_std, model.states, "noise.state_std")
        self._correlation_time = spread(world.correlation_time, model.states, "plant.correlation_time")
        self._push = spread(world.push, model.inputs, "plant.push")
        self._slowing = None
        if world.max_braking is not None:
            self._slowing = spread(world.max_braking, model.inputs, "plant.max_braking") / rate
        self._late_ticks = round(world.state_delay * rate)
        self.age = self._late_ticks / rate
        """Seconds by which each sample is late."""
        self._whole_ticks = int(delay * rate + 1e-9)
        older_share = max(delay * rate - self._whole_ticks, 0.0)

        dynamics = Dynamics(model)
        inputs = len(model.inputs)
        older, newer, lagged, push = (
            ca.SX.sym(name, inputs) for name in ("older", "newer", "lagged", "push")
        )
        x, delivered, t = dynamics.x.vector, lagged, dynamics.t
        for command, share in ((older, older_share), (newer, 1 - older_share)):
            duration = share * self._period
            if duration > 1e-12:
                mean, delivered = lag_response(delivered, gain * command, duration, bandwidth)
                x, t = dynamics.flow(x, mean + push, t, duration), t + duration
        self._step = bind(
            [ca.vertcat(dynamics.x.vector, lagged, dynamics.t), older, newer, push],
            [ca.vertcat(x, delivered, t)],
        )
        self._now = self._step.inputs[0]
        self.restart(start, seed)

    @staticmethod
    def as_declared(safety: SafetyFilter, start: Values) -> "Plant":
        """Return a plant with the model, noise, delay and lag that a filter was given."""
        delay, bandwidth, std = safety.actuator.delay, safety.actuator.bandwidth, safety.noise.state_std
        return Plant(safety.model, start, rate=safety.rate, noise_std=std, delay=delay, bandwidth=bandwidth)

    def restart(self, start: Values, seed: int) -> None:
        """Go back to time 0 at `start`, with the actuator idle."""
        self._now[:] = 0.0
        self._state[:] = spread(start, self.model.states, "start")
        idle = np.zeros(len(self.model.inputs))
        self._in_flight = deque([idle] * (self._whole_ticks + 2), maxlen=self._whole_ticks + 2)
        self._noise = SensorNoise(self._std, self._correlation_time, self._world.spikes, seed)
        self._past: deque[Array] = deque(maxlen=self._late_ticks)
        self._step.inputs[3][:], self._t = self._push, 0.0

    def prime(self, command: Array) -> None:
        """Put the actuator, at unit gain, where holding `command` for a long time leaves it."""
        self._in_flight.extend([command] * (self._whole_ticks + 2))
        self._now[len(self.model.states) :][: command.size] = command

    @property
    def _state(self) -> Array:
        return self._now[: len(self.model.states)]

    @property
    def state(self) -> Array:
        """A copy of the true state."""
        return self._state.copy()

    def measure(self) -> Array:
        """Return the state of `age` seconds ago, with a fresh draw of noise."""
        return (self._past[0] if self._past else self._state) + self._noise.sample(self._t)

    def advance(self, command: Values) -> None:
        """Send `command` and let one period pass."""
        sent, before = np.array(command, dtype=float), self._in_flight[-1]
        if self._slowing is not None:
            floor = np.where(before > self._slowing, before - self._slowing, -np.inf)
            sent = np.clip(sent, floor, np.where(before < -self._slowing, before + self._slowing, np.inf))
        self._in_flight.append(sent)
        if self._late_ticks:
            self._past.append(self.state)
        _, older, newer, push = self._step.inputs
        if self._world.push_period:
            push[:] = self._world.push_sign(self._t) * self._push
        self._t += self._period
        older[:] = self._in_flight[0]
        newer[:] = self._in_flight[1]
        self._step.run()
        self._now[:] = self._step.outputs[0]
