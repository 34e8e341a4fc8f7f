"""A model in symbols: its drift and input fields, and its flow over a time step."""

import math

import casadi as ca
import numpy as np

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.symbols import Symbols, column

_STABLE_STEP = 1.5  # A mode's rate times the step. Runge-Kutta diverges from 2.8.
_MOST_STEPS = 100


class Dynamics:
    """ẋ = drift(x, t) + input_matrix(x, t)·u, checked to be affine in u.

    A car's steering is the exception, since its corrector follows arcs. `drift` and `input_matrix` take it to
    be zero, while `rate_of_change` and `flow` have its true effect.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.x, self.u, self.t = Symbols(model.states), Symbols(model.inputs), ca.SX.sym("t")
        x, u = self.x.vector, self.u.vector
        self.rate_of_change = column(model.dynamics(self.x, self.u, self.t))
        if self.rate_of_change.numel() != x.numel():
            raise ConfigError(
                f"model.dynamics: got {self.rate_of_change.numel()} derivatives for the "
                f"{x.numel()} states {', '.join(model.states)}"
            )
        free = ca.vertcat(*(0.0 if name in model.held_inputs else self.u[name] for name in model.inputs))
        affine = (
            ca.substitute(self.rate_of_change, u, free)
            if isinstance(model, Ackermann)
            else self.rate_of_change
        )
        self.input_matrix = ca.jacobian(affine, u)
        for index, state in enumerate(model.states):
            row = self.input_matrix[index, :]
            if ca.depends_on(row, u):
                names = ", ".join(name for name in self.u if ca.depends_on(row, self.u[name]))
                raise ConfigError(f"model.dynamics: the derivative of {state} is not affine in {names}")
        self.drift = ca.substitute(self.rate_of_change, u, ca.SX.zeros(u.numel()))
        rows = sorted(set(ca.sparsify(self.input_matrix).row()))
        self.driven, self.driven_matrix = x[rows, 0], ca.sparsify(self.input_matrix)[rows, :]
        """The states that an input moves directly, and their rows of `input_matrix`."""
        self.derivative = ca.Function("derivative", [x, u, self.t], [self.rate_of_change])
        self.stop = column(model.stop(self.x, self.t))
        """The model's own stopping command."""
        if self.stop.numel() != u.numel():
            raise ConfigError(f"model.stop: give one expression for each of {', '.join(model.inputs)}")
        self._series = self._finite_series()
        self.longest_step = math.inf if self._series else _STABLE_STEP / max(self._fastest_mode(), 1e-9)
        """The longest Runge-Kutta step, in seconds, that the model's fastest mode allows."""

    def integrals(self) -> dict[int, int]:
        """Return, for each state whose derivative is another state, the index of that one."""
        rates = enumerate(ca.vertsplit(self.rate_of_change))
        states = {state.element_hash(): index for index, state in enumerate(self.x.values())}
        return {index: states[rate.element_hash()] for index, rate in rates if rate.element_hash() in states}

    def longest_tick(self, period: float) -> float:
        """Return the longest time that one tick predicts over. A longer gap takes several."""
        return max(1.5 * period, min(4 * period, self.longest_step))

    def along(self, expression: ca.SX, motion: ca.SX) -> ca.SX:
        """Return the time derivative of `expression` while ẋ = `motion`."""
        return ca.densify(ca.jtimes(expression, ca.vertcat(self.x.vector, self.t), ca.vertcat(motion, 1)))

    def flow(self, x: ca.SX, u: ca.SX, t: ca.SX, duration: ca.SX | float, at_most: float = 0.0) -> ca.SX:
        """Return the state after holding `u` for `duration`: exact if possible, else by Runge-Kutta.

        A symbolic `duration` must come with the bound `at_most`.
        """
        if self._series is not None:
            terms = self._series.call([x, u, t])
            change = terms[-1]
            for term in reversed(terms[:-1]):
                change = term + duration * change
            return x + duration * change
        span = at_most or float(duration)
        steps = max(1, math.ceil(span / self.longest_step - 1e-9))
        if steps > _MOST_STEPS:
            raise ConfigError(
                f"model.dynamics: a mode of {_STABLE_STEP / self.longest_step:.3g} rad/s is too fast "
                f"to predict over {span:.3g} s; leave it out of the model"
            )
        for step in range(steps):
            x = self._runge_kutta(x, u, t + step * duration / steps, duration / steps)
        return x

    def compiled_flow(self, at_most: float) -> Bound:
        """Return `flow` as a function of the numbers x, u, t and duration."""
        x, u, duration = self.x.vector, self.u.vector, ca.SX.sym("duration")
        return bind([x, u, self.t, duration], [self.flow(x, u, self.t, duration, at_most)])

    def _runge_kutta(self, x: ca.SX, u: ca.SX, t: ca.SX, duration: ca.SX | float) -> ca.SX:
        half = duration / 2
        first = self.derivative(x, u, t)
        second = self.derivative(x + half * first, u, t + half)
        third = self.derivative(x + half * second, u, t + half)
        fourth = self.derivative(x + duration * third, u, t + duration)
        return x + duration / 6 * (first + 2 * (second + third) + fourth)

    def _fastest_mode(self) -> float:
        """Return the model's typical spectral radius, in rad/s, at a few states near the origin."""
        states = len(self.x)
        slope = bind(
            [self.x.vector, self.u.vector, self.t], [ca.jacobian(self.rate_of_change, self.x.vector)]
        )
        matrices = [slope(point, 1.0, 1.0)[0] for point in np.random.default_rng(0).random((9, states))]
        finite = np.nan_to_num(matrices, posinf=0.0, neginf=0.0).reshape(-1, states, states)
        return float(np.median(np.abs(np.linalg.eigvals(finite)).max(axis=1)))

    def _finite_series(self) -> ca.Function | None:
        """Return the Taylor coefficients of the flow, if they come to an end."""
        x = self.x.vector
        if ca.depends_on(ca.jacobian(self.rate_of_change, x), x) or ca.depends_on(self.drift, self.t):
            return None
        terms, derivative = [], self.rate_of_change
        for order in range(1, min(x.numel(), 12) + 1):
            terms.append(derivative / math.factorial(order))
            derivative = ca.jtimes(derivative, x, self.rate_of_change)
            if derivative.is_zero() and not ca.depends_on(self.input_matrix, self.t):
                return ca.Function("series", [x, self.u.vector, self.t], terms)
        return None
