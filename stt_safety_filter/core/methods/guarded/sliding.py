"""Errors that take a robot through a boundary while it slides along it, and the allowance for each.

They are the corner that a lagging robot cuts, the sag of a command held for a tick, and errors in the input
gains or the heading. More margin ordinarily covers them. A robot that may not back out unasked cannot undo
them, so inside its margin its command must offset them as it moves, or it stands still.
"""

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.result import Design, GroupDesign
from stt_safety_filter.core.methods.base import TickInputs
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives

_HEADING_STDS = 4.0
_TINY = 1e-18


class SlidingErrors:
    """Those of one group's rows, in the model's symbols. `lag_offset` is how far the robot trails."""

    def __init__(
        self, dynamics: Dynamics, design: Design, group: GroupDesign, tick: TickInputs, lag_offset: ca.SX
    ) -> None:
        assert design.kernel is not None and group.probes is not None
        self._dynamics, self._spec, self._kernel, self._tick = dynamics, design.spec, design.kernel, tick
        self._rows, self._poles = group.group.derivatives, group.poles
        self._sensed = group.group.sensed
        self.cut = self._sag = ca.SX(0.0)
        x, h = dynamics.x.vector, self._rows.lower[0]
        if self._spec.actuator.bandwidth and group.probes.convex:
            # The robot trails the point that the rows steer, and cuts the corners that this point goes round.
            # Twice the present cut covers its growth while the robot speeds up.
            self.cut = 2 * ca.fmax(h - ca.substitute(h + ca.jtimes(h, x, lag_offset), x, x - lag_offset), 0)
        if self._rows.degree == 1 and dynamics.model.velocity_commanded and group.probes.concave:
            # A velocity that is held for a tick leaves a boundary which bends down.
            motion = ca.mtimes(dynamics.input_matrix, tick.previous)
            bend = dynamics.along(ca.mtimes(self._rows.decoupling, tick.previous), motion)
            self._sag = self._spec.period * ca.fmax(-bend, 0)

    def allowance(self) -> ca.SX:
        """Return the margin that this tick needs on top of the designed one."""
        rows, tolerance, push = self._rows, self._spec.actuator.gain_tolerance, self._sag
        if tolerance and self._several_inputs(rows):
            # Inputs that pull against each other may err in opposite directions.
            effects = rows.decoupling * _in_each_row(self._tick.previous, rows)
            push = push + tolerance * ca.densify(ca.sum2(ca.fabs(effects)) - ca.fabs(ca.sum2(effects)))
        # A steady push shifts h through each of the loop's lags, and the estimate through the kernel's.
        shift = float(np.prod(1 / np.array(self._poles) + self._kernel.lag))
        return self.cut + push * shift * (1 if self._spec.max_rate is None else 2)

    def without_unasked_motion(
        self, gain: ca.SX, bound: ca.SX, scale: ca.SX, push: ca.SX
    ) -> tuple[ca.SX, ca.SX]:
        """Lower a velocity row's demand until standing still meets it. The row is `scale` times ḣ.

        What it wanted beyond that is charged to the command instead, up to the size of the errors.
        """
        holding = -self._rows.drift * scale
        if self._sensed:
            holding = ca.fmin(holding, 0)
        holding -= ca.mtimes(self._rows.decoupling, push) * scale  # Standing still takes cancelling a push.
        if self._spec.disturbance.any():  # It may back out as fast as the declared push could carry it in.
            holding += ca.mtimes(ca.fabs(self._rows.decoupling), self._spec.disturbance) * scale
        charge = self._charge()
        if charge.nnz():
            affordable = ca.fabs(ca.mtimes(charge, self._tick.previous)) + _TINY
            share = ca.fmin(ca.fmax(bound - holding, 0) / affordable, scale)
            gain = gain - charge * ca.repmat(ca.densify(share), 1, charge.size2())
        return gain, ca.fmin(bound, holding)

    def _charge(self) -> ca.SX:
        """Return c such that the errors lower ḣ by at most c·u, for commands near those expected."""
        rows, nominal = self._rows, self._tick.nominal
        used = self._tick.previous * ca.sparsify(ca.DM(rows.inputs))
        curved = self._sag + self.cut * max(self._poles)
        charge = ca.sparsify(
            ca.mtimes(curved * np.ones(rows.decoupling.size1()) / (ca.sumsqr(used) + _TINY), used.T)
        )
        uncertainty = self._uncertainty()
        if not uncertainty.nnz():
            return charge
        # The worst case is Σ uncertainty·|u|. Take each sign from the command that this row alone would give.
        wanted = ca.project(_in_each_row(nominal, rows), uncertainty.sparsity())
        shortfall = ca.sum2(uncertainty * ca.fabs(wanted)) - ca.mtimes(rows.decoupling, nominal) - rows.drift
        multiplier = ca.fmax(
            shortfall / (ca.sum2(rows.decoupling**2) + ca.sum2(uncertainty**2) + _TINY), _TINY
        )
        projected = wanted / ca.repmat(multiplier, 1, uncertainty.size2()) + ca.project(
            rows.decoupling, uncertainty.sparsity()
        )
        return charge + ca.fmin(ca.fmax(projected, -uncertainty), uncertainty)

    def _uncertainty(self) -> ca.SX:
        """Return a bound on the error in each of the rows' input coefficients."""
        dynamics, spec, rows = self._dynamics, self._spec, self._rows
        uncertainty = ca.SX(*rows.decoupling.shape)
        if self._several_inputs(rows):
            uncertainty += spec.actuator.gain_tolerance * ca.fabs(rows.decoupling)
        errors = _HEADING_STDS * self._kernel.noise_gain(spec.sample_period) * spec.std + spec.bias
        for state, error in zip(dynamics.x.values(), errors.tolist(), strict=True):
            if error and ca.depends_on(dynamics.input_matrix, state):
                # An error in this state, such as a heading, turns the robot's motion.
                turning = ca.reshape(
                    ca.jacobian(ca.vec(dynamics.input_matrix), state), *dynamics.input_matrix.shape
                )
                uncertainty += error * ca.fabs(
                    ca.mtimes(ca.jacobian(rows.lower[0], dynamics.x.vector), turning)
                )
        return ca.sparsify(uncertainty)

    @staticmethod
    def _several_inputs(rows: Derivatives) -> bool:
        return bool(rows.decoupling.nnz() > rows.decoupling.size1())


def _in_each_row(command: ca.SX, rows: Derivatives) -> ca.SX:
    return ca.repmat(command.T, rows.decoupling.size1(), 1)
