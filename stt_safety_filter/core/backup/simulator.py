"""A stop in numbers, for its check."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.rollout import Effort, Point, Rollout
from stt_safety_filter.core.symbolic.compiled import Bound

STEPS = 256
"""The length of a simulated stop. One that takes over half of that has not been seen to end."""


class Flight(NamedTuple):
    """Simulated runs. Arrays run over the runs, then the steps."""

    states: Array
    motion: Array
    limit: Array
    """The lowest h among the limits on motion."""


class Simulator:
    """Runs `rollout` in numbers, for `STEPS` steps."""

    def __init__(self, rollout: Rollout, effort: Effort, limit: ca.SX) -> None:
        x, u, t = rollout.dynamics.x.vector, rollout.dynamics.u.vector, rollout.dynamics.t
        excess = ca.SX.sym("excess", u.numel())
        length = ca.SX.sym("step")
        bounds = ca.SX.sym("b", u.numel(), 2)
        self._effort = ca.evalf(ca.vertcat(effort.low, effort.high)).full().ravel()
        effort = effort._replace(low=bounds[:, 0], high=bounds[:, 1])
        step = rollout.step(length, effort, length)
        point, motion = rollout.advance(Point(x, t, u, excess), step, effort)
        settings = ca.vertcat(length, ca.vec(bounds))
        outputs = [ca.vertcat(*point), ca.vertcat(x, motion, limit)]
        once = ca.Function("step", [ca.vertcat(x, t, u, excess), settings], [*map(ca.densify, outputs)])
        self._run = Bound(once.mapaccum("stop", STEPS, {"base": -1}))
        first = ca.vertcat(*rollout.start(x, 0, u, effort))
        self._start = Bound(ca.Function("start", [x, u, bounds], [ca.densify(first)]))

    def __call__(self, states: Array, inputs: Array, step: float, forced: bool = False) -> Flight:
        """Stop from each of `states`, where the plant has `inputs`. With `forced`, hold those instead."""
        runs = []
        for state, held in zip(states, inputs, strict=True):
            bounds = np.tile(held, 2) if forced else self._effort
            self._run.inputs[1].reshape(STEPS, -1)[:] = [step, *bounds]
            runs.append(self._run(self._start(state, held, bounds)[0])[1].reshape(STEPS, -1))
        values, count = np.array(runs), states.shape[1]
        return Flight(values[..., :count], values[..., count:-1], values[..., -1])
