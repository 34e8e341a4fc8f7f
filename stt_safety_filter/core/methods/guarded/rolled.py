"""Rows from rolling the stop forward: a backup barrier.

Let k be the stop, and Hᵢ the value of h after i steps of it. With Gᵢ = ∂Hᵢ/∂x·g(x), each row is

    Gᵢ·(u − k(x)) ≥ −α·(Hᵢ − margin)

While the stop is safe, u = k(x) meets them all. docs/method.md has the theorem.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.prediction import Prediction, step_count
from stt_safety_filter.core.backup.rollout import Effort
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Estimate, Memory, Rows, TickInputs

_FULL_SAY = 1.5
"""A row has its full say once the actuator can move its H by this many margins in 1/α seconds."""
_PEAK_SHARE = 0.7
"""It must also have this share of the effect that the input has on the row that binds at rest."""
_ERROR = 0.03
"""The share of a predicted fall that is added for the error of the steps."""

Placement = Callable[[list[ca.SX]], list[list[ca.SX]]]
"""Turns expressions in the model's own symbols into their values, once for each guess at the gain."""


class _Braking(NamedTuple):
    """The rows that keep one stop safe."""

    matrix: ca.SX
    bound: ca.SX
    command: ca.SX
    """The command that carries out the stop, with all of the actuator."""
    room: ca.SX
    """The least Hᵢ along the stop, in margins."""


class RolledRows:
    """Builds the rows of all groups of degree 1 or more, for an actuator whose true gain is `gain`."""

    def __init__(self, design: Design, tick: TickInputs, known: Estimate, gain: ca.SX) -> None:
        assert design.backup is not None
        spec = self._spec = design.spec
        self._stops, self._previous, self._push, self._gain = (
            design.backup.stops,
            tick.previous,
            known.push,
            gain,
        )
        groups = [group for group in design.groups if group.poles]
        self._h = ca.vertcat(*(group.group.derivatives.lower[0] for group in groups))
        self._owners = np.concatenate([group.group.owners for group in groups])
        self._poles = np.concatenate([np.full(group.margins.size, group.poles[0]) for group in groups])
        peaks = [
            np.median((np.abs(g.probes.decoupling) @ spec.amplitude).max(axis=1)) for g in groups if g.probes
        ]
        self._peaks = np.repeat(peaks, [group.margins.size for group in groups])
        self._gentle = design.backup.gentle
        self._pole = float(self._poles.max())
        rate = None if known.max_braking is None else ca.fmin(known.max_braking, ca.DM(spec.max_rate))
        self._effort = Effort.within(spec, design.backup.trim, known.low, known.high, rate, 1 / self._pole)
        self._since = ca.fmin(ca.fmax(tick.since_command, 1e-3 * spec.period), self._effort.lag / 2)

    def build(self, margins: ca.SX, place: Placement, memory: Memory) -> tuple[Rows, ca.SX]:
        """Return the rows of the stop with most room, and the command that carries it out."""
        count = max(step_count(stop, self._h.numel()) for stop in self._stops)
        step = memory.declare(f"one of {count} steps", 0.0)
        present = self._gain * self._previous + self._push
        predictions = [
            Prediction(
                stop,
                self._h,
                self._effort,
                present,
                count=count,
                pole=self._pole,
                since=self._since,
                remembered=step,
            )
            for stop in self._stops
        ]
        best, *others = (self._braking(prediction, margins) for prediction in predictions)
        for other in others:
            best = _Braking(
                *(ca.if_else(other.room > best.room, *pair) for pair in zip(other, best, strict=True))
            )
        # A row that no input can move, as the present h mostly is, says nothing.
        kept = sorted(set(best.matrix.row()))
        owners = np.append(np.tile(self._owners, count + 1), self._owners[0])[kept]
        next_step = reduce(ca.fmax, (prediction.next_step for prediction in predictions))
        template = ca.cse([best.matrix[kept, :], ca.densify(best.bound)[kept], best.command, next_step])
        matrices, bounds, commands, steps = zip(*place(template), strict=True)
        memory.keep(step, reduce(ca.fmax, steps))
        rows = Rows(ca.vertcat(*matrices), ca.vertcat(*bounds), np.tile(owners, len(matrices)))
        return rows, sum(commands) / len(commands)

    def _braking(self, prediction: Prediction, margins: ca.SX) -> _Braking:
        h, effects = prediction.h, prediction.effects
        spans = ca.repmat(prediction.spans, h.size1())
        rates = ca.diff(h, 1, 1) / spans
        lowest = ca.vec(
            _between_steps(h, rates, spans) - _ERROR * ca.fmax(ca.repmat(h[:, 0], 1, h.size2()) - h, 0)
        )
        poles, margins = (ca.repmat(value, h.size2()) for value in (ca.DM(self._poles), margins))
        say = self._say(
            effects[:-1, :],
            ca.fmax(_FULL_SAY * poles * margins, ca.repmat(ca.DM(_PEAK_SHARE * self._peaks), h.size2())),
        )
        demand = poles * (margins * (1 + say) / 2 - lowest)
        demand = ca.fmin(demand, say * ca.fmax(demand, 0)) - ca.vec(_credit(prediction.rate, rates))
        demand = ca.vertcat(demand, -self._pole * prediction.spare) + self._doubt(effects)
        wanted = prediction.command - self._push
        room = ca.mmin(lowest / (margins + 1e-9))
        dynamics = self._stops[0].rollout.dynamics
        law = prediction.law if self._gentle is None else self._gentle(dynamics.x.vector, dynamics.t)
        command = (law - self._push) / self._gain
        return _Braking(self._gain * effects, ca.mtimes(effects, wanted) + demand, command, room)

    def _say(self, effects: ca.SX, restoring: ca.SX) -> ca.SX:
        """Return, from 0 to 1, how far the input can be asked to restore each row's margin.

        Early in a stop it has little effect, and a row there would pass on noise many times over.
        """
        reach, effort = ca.DM(self._spec.amplitude), self._effort
        if effort.rate is not None:
            reach = ca.fmin(reach / effort.lag, effort.rate) * self._since
        return ca.fmin(ca.densify(ca.mtimes(ca.fabs(effects), reach)) / (restoring + 1e-12), 1)

    def _doubt(self, effects: ca.SX) -> ca.SX:
        """Return what the inputs' gains, if they err in opposite directions, may take from each row."""
        tolerance, previous = self._spec.actuator.gain_tolerance, self._previous
        if not tolerance or effects.size2() == 1 or self._effort.rate is not None:
            return ca.SX(effects.size1(), 1)
        apart = ca.mtimes(ca.fabs(effects), ca.fabs(previous))
        return tolerance * (apart - ca.fabs(ca.mtimes(effects, previous)))


def _between_steps(h: ca.SX, rates: ca.SX, spans: ca.SX) -> ca.SX:
    """Lower each column of `h` by the dip that a parabola through it and its neighbours can hide."""
    # fmax also turns an empty row's NaN into 0.
    dips = ca.fmax(ca.diff(rates, 1, 1), 0) * (spans[:, 1:] / 8)
    return ca.horzcat(h[:, 0], h[:, 1:-1] - dips, h[:, -1])


def _credit(rate: ca.SX, rates: ca.SX) -> ca.SX:
    """Return the part of ∂H/∂τ that each row counts, from ḣ now and over each step.

    While h has only risen, the stop's gain may be spent. At the last step, a fall must be made up for.
    """
    columns = [ca.fmax(rate, 0)]
    for change in ca.horzsplit(rates)[1:]:
        columns.append(ca.fmin(columns[-1], ca.fmax(change, 0)))
    return ca.horzcat(*columns, ca.fmin(rates[:, -1], columns[-1]))
