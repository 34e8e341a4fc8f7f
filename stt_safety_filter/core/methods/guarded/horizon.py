"""How long a closed-form row must look ahead for the robot to stop within the actuator's limits."""

from functools import reduce

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.axes import takes_velocities
from stt_safety_filter.core.design.result import GroupDesign
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import Estimate
from stt_safety_filter.core.methods.guarded.braking import horizon_squared
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives

_LEAST_SHARE = 0.1  # Where pushes outweigh the actuator no horizon is right. This share keeps it finite.
_TINY = 1e-12


class Horizons:
    """The squared braking horizon, in s², of each group, after the command `previous`."""

    def __init__(self, dynamics: Dynamics, spec: Specification, known: Estimate, previous: ca.SX) -> None:
        self._dynamics, self._spec, self._previous = dynamics, spec, previous
        self._present = previous + known.push
        least = ca.DM(_LEAST_SHARE * spec.amplitude)
        # An input that pushes one way only cannot undo that way. Half its range then sets the scale.
        self._up, self._down = (
            spec.braking_share * ca.if_else(ca.DM(declared > 0), ca.fmax(limit, least), ca.DM(spec.amplitude))
            for declared, limit in ((spec.high, known.high), (-spec.low, -known.low))
        )
        self._weaker = ca.fmin(self._up, self._down)
        self._rate = known.max_braking
        if self._rate is not None:
            both_ways = self._rate if spec.model.velocity_commanded else ca.fmin(self._rate, spec.max_rate)
            self._rate = spec.braking_share * both_ways

    def of(self, design: GroupDesign) -> ca.SX:
        """Return one horizon for the group's cluster, or else one for each row."""
        if design.axes is None:
            return self._of_rows(design)
        shared = self._of_positions(design.axes.cluster)
        return ca.fmax(shared, ca.mmax(self._of_rows(design))) if design.axes.moving else shared

    def _of_positions(self, positions: Derivatives) -> ca.SX:
        """Return T² = Σₖ wₖ²·eₖ^(2/(n − k)), k = 1…n − 1, in s², for positions p of relative degree n.

        eₖ = max |p⁽ᵏ⁾|/a over the positions, where a is the most that the inputs can give p⁽ⁿ⁾, and the wₖ
        are `WEIGHTS`. Under a rate limit it is at least the T² of the chain that has the command as a state.
        """
        matrix = ca.DM(positions.decoupling).full()
        # A locked input's position is whatever it is; no horizon can stop it.
        free = np.flatnonzero(np.abs(matrix) @ (self._spec.high - self._spec.low)).tolist()
        if not free:
            return ca.SX(0.0)
        positions, matrix = positions.select(free), matrix[free]
        size = ca.sparsify(ca.fabs(ca.DM(positions.decoupling)))
        authority = ca.mtimes(size, self._weaker)
        chains = [[ca.mmax(ca.fabs(level) / authority) for level in positions.lower[1:]]]
        if positions.degree == 2 and len(free) == 1:
            # A second-order stop on a line pushes one way only, so it need not plan for the weaker side.
            velocity = positions.lower[1] * np.sign(matrix.sum())
            chains = [
                [ca.fmax(velocity / ca.mtimes(size, self._down), -velocity / ca.mtimes(size, self._up))]
            ]
        if self._rate is not None:
            rate = ca.mtimes(size, self._rate)
            chains.append([ca.mmax(ca.fabs(level) / rate) for level in self._with_command(positions)])
        return reduce(ca.fmax, map(horizon_squared, chains))

    def _of_rows(self, design: GroupDesign) -> ca.SX:
        """Return the same with each row's h in place of p, which brakes relative to a moving barrier."""
        rows, probes, spec = design.group.derivatives, design.probes, self._spec
        assert probes is not None
        strength = np.abs(probes.decoupling)
        if takes_velocities(self._dynamics):
            return self._of_ramp(rows, strength.max(axis=(0, 1)))
        # Of the actuator, the barrier's own acceleration leaves this share.
        reach = strength @ spec.amplitude
        spare = np.clip(1 + np.min(probes.drift / (reach + _TINY)), _LEAST_SHARE, 1.0)
        size = ca.fmax(
            ca.fabs(rows.decoupling),
            _LEAST_SHARE * ca.repmat(ca.DM(strength.mean(axis=(0, 1))).T, rows.drift.numel()),
        )
        authority = spare * ca.mtimes(size, self._weaker) + _TINY
        levels = [ca.fmax(-rows.lower[1], 0)] if rows.degree == 2 else map(ca.fabs, rows.lower[1:])
        horizon = horizon_squared([level / authority for level in levels])
        if self._rate is None:
            return horizon
        rate = ca.mtimes(size, self._rate) + _TINY
        return ca.fmax(horizon, horizon_squared([ca.fabs(z) / rate for z in self._with_command(rows)]))

    def _of_ramp(self, rows: Derivatives, strength: Array) -> ca.SX:
        """Return T² for velocity inputs, from the time max |u|/rate in which a ramp takes them to zero."""
        if self._rate is None:
            return ca.SX(0.0)
        model = self._spec.model
        used = np.flatnonzero(rows.inputs * np.isin(model.inputs, model.held_inputs, invert=True)).tolist()
        time = ca.mmax(ca.vertcat(0, ca.fabs(self._previous[used]) / self._rate[used]))
        if ca.depends_on(rows.lower[0], self._dynamics.t):
            # It must then gather the speed at which the barrier comes.
            time = time + ca.fmax(-rows.drift, 0) / (ca.mmax(ca.DM(strength) * self._rate) + _TINY)
        return horizon_squared([time])

    def _with_command(self, rows: Derivatives) -> list[ca.SX]:
        """Return the derivatives 1…n, the last under the previous command."""
        return [*rows.lower[1:], rows.drift + ca.mtimes(rows.decoupling, self._present)]
