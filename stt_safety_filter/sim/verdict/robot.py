"""The configured robot with no filter in the way: where it can rest, and where a command takes it."""

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

CANDIDATES = 16
"""Commands that `Robot.paths` compares at once."""
SAMPLES = 10
"""States along each path."""


class Robot:
    """The model and the actuator's limits, in numbers."""

    def __init__(self, spec: Specification) -> None:
        dynamics = Dynamics(spec.model)
        x, u, t, step = dynamics.x.vector, dynamics.u.vector, dynamics.t, ca.SX.sym("step")
        self.low, self.high, self.idle = spec.low, spec.high, np.clip(0.0, spec.low, spec.high)
        self.angles = np.isin(spec.model.states, spec.model.angles)
        motion = dynamics.rate_of_change
        self._linearised = bind([x, u, t], [motion, ca.jacobian(motion, ca.vertcat(x, u)).T])
        self._longest_step = dynamics.longest_step
        following = ca.vertcat(dynamics.flow(x, u, t, step, min(dynamics.longest_step, 1.0)), t + step)
        once = ca.Function("step", [ca.vertcat(x, t), ca.vertcat(u, step)], [ca.densify(following)])
        self._paths = Bound(once.mapaccum(SAMPLES).map(CANDIDATES))

    def linearised(self, state: Array, command: Array) -> tuple[Array, Array]:
        """Return ẋ and ∂ẋ/∂(x, u) at time 0."""
        motion, slopes = self._linearised(state, command, 0.0)
        return motion, slopes.reshape(state.size, -1)

    def paths(self, states: Array, t: float, commands: Array, seconds: float) -> tuple[Array, Array]:
        """Hold each of `commands` from `states`, for `seconds` or as long as a stiff model can be stepped.

        Returns:
            The states, by command and then by sample, and the time of each sample.
        """
        first = self._paths.inputs[0].reshape(CANDIDATES, -1)
        first[:, :-1], first[:, -1] = states, t
        held = self._paths.inputs[1].reshape(CANDIDATES, SAMPLES, -1)
        held[..., :-1], held[..., -1] = commands[:, None], min(seconds / SAMPLES, self._longest_step)
        paths = self._paths()[0].reshape(CANDIDATES, SAMPLES, -1)
        return paths[..., :-1], paths[0, :, -1]

    def extremes(self, random: np.random.Generator, trim: Array) -> Array:
        """Draw `CANDIDATES` commands, with each input at a limit or at `trim`."""
        choices = random.integers(3, size=(CANDIDATES, trim.size))
        return np.asarray(np.choose(choices, [self.low, trim, self.high]))
