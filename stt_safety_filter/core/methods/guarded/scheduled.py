"""One group's rows under the guarded method: ∏(1 + τᵢ·d/dt)·h ≥ margin, with τᵢ scheduled on braking."""

import casadi as ca

from stt_safety_filter.core.design.result import GroupDesign
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import Estimate, Rows, TickInputs
from stt_safety_filter.core.methods.guarded.braking import Schedule, lag_polynomial
from stt_safety_filter.core.methods.guarded.horizon import Horizons
from stt_safety_filter.core.methods.guarded.sliding import SlidingErrors
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives
from stt_safety_filter.core.symbolic.symbols import weighted_sum


class ScheduledRows:
    """Builds rows in the model's own symbols, for an actuator whose true gain is `gain`."""

    def __init__(
        self,
        dynamics: Dynamics,
        spec: Specification,
        design: GroupDesign,
        tick: TickInputs,
        known: Estimate,
        gain: ca.SX,
        horizons: Horizons,
    ) -> None:
        assert design.probes is not None
        self._dynamics, self._spec, self._design, self._probes = dynamics, spec, design, design.probes
        self._previous, self._gain, self._push = tick.previous, gain, known.push
        self._rows = rows = design.group.derivatives
        if design.widening is not None and rows.degree == 1:
            # A robot that never backs out must be kept from moving to where its margin is too thin.
            self._rows = Derivatives([], rows.lower[0] - design.widening, ca.SX()).differentiated(dynamics)
        self._axes = design.axes
        squared_horizon = horizons.of(design)
        self._ramped, ramp = spec.max_rate is not None, None
        if self._ramped:
            # A lag as long as a full sweep of the actuator never asks for more than its rate limit.
            inputs = (self._rows if self._axes is None else self._axes.cluster).inputs
            ramp = ca.fmin(ca.sqrt(max(design.poles) ** -2 + squared_horizon), spec.sweep_time(inputs))
            ramp = ca.fmax(ramp, 2 * spec.period)
            self._step = ca.fmin(ca.fmax(tick.since_command, 1e-3 * spec.period), ramp / 2)
        self._schedule = Schedule(design.poles, squared_horizon, ramp)

    def build(self, margin: ca.SX, sliding: SlidingErrors) -> list[Rows]:
        margin = margin + sliding.allowance()
        order, views = len(self._schedule.lags), []
        if self._axes is not None and self._probes.concave and order > 1:
            views.append(self._along_chord(self._axes.positions, self._axes.moving))
        if not views or (self._probes.convex and order > 2):
            views.append(self._extended(self._rows))
        built = []
        for view in views:
            gain, bound = view.decoupling, self._schedule.least_effort(view.lower, margin) - view.drift
            if self._rows.degree == 1 and self._spec.moves_only_if_asked:
                gain, bound = sliding.without_unasked_motion(
                    gain, bound, 1 / self._step if self._ramped else 1.0, self._push
                )
            built.append(Rows(gain, bound, self._design.group.owners))
        return built

    def _along_motion(self, expression: ca.SX) -> ca.SX:
        """Return the time derivative of `expression` while the previous command is held."""
        dynamics = self._dynamics
        return dynamics.along(
            expression,
            dynamics.drift + ca.mtimes(dynamics.input_matrix, self._gain * self._previous + self._push),
        )

    def _extended(self, rows: Derivatives) -> Derivatives:
        """With a rate limit the command is one more state, and the input is its change over a tick."""
        gain, drift = self._gain * rows.decoupling, rows.drift + ca.mtimes(rows.decoupling, self._push)
        if not self._ramped:
            return Derivatives(rows.lower, drift, gain)
        current = drift + ca.mtimes(gain, self._previous)
        coasting = self._along_motion(current)
        gain = _by_row(gain, 1 / self._step)
        if rows.degree == 1 and not self._dynamics.input_matrix.is_constant():
            # Side-on to a wall, only the turn rate has any say in how fast a wheeled base nears it.
            gain = gain + ca.jacobian(coasting, self._previous)
        return Derivatives([*rows.lower, current], coasting - ca.mtimes(gain, self._previous), gain)

    def _along_chord(self, axes: Derivatives, moving: bool) -> Derivatives:
        """Return the derivatives of h's tangent plane, tilted to meet h at the point that the row looks to.

        Where h bends down, its own derivatives see the boundary too late, and let a robot slide along it
        faster than it can turn.
        """
        axes, h = self._extended(axes), self._rows.lower[0]
        position, terms = axes.lower[0], lag_polynomial(self._schedule.lags)
        ahead = weighted_sum(terms[1:-1], axes.lower[1:])
        t, slope = self._dynamics.t, ca.jacobian(h, position)
        there, slope_there = ca.substitute([h, slope], [position, t], [position + ahead, t + terms[1]])
        rates = [ca.mtimes(slope, z) for z in axes.lower[1:]]
        rates[0] += ca.jacobian(h, t)
        # fmin also turns the NaN of an empty row into 0.
        sag = ca.fmin(there - h - weighted_sum(terms[1:-1], rates), 0)
        if moving:
            rates[0] += sag / terms[1]
            slope = (slope + slope_there) / 2
        else:
            tilt = ahead.T / (ca.sumsqr(ahead) + 1e-12)
            rates = [rate + sag * ca.mtimes(tilt, z) for rate, z in zip(rates, axes.lower[1:], strict=True)]
            slope += ca.mtimes(sag, tilt)
        lower = [h, *rates]
        return Derivatives(lower, ca.mtimes(slope, axes.drift), ca.mtimes(slope, axes.decoupling))


def _by_row(matrix: ca.SX, factors: ca.SX) -> ca.SX:
    """Scale each row of `matrix` by its factor, or all by one."""
    return matrix * ca.repmat(factors, 1, matrix.size2()) if factors.numel() > 1 else matrix * factors
