"""Rows from rolling the stop forward: a backup barrier.

Let k be the stop, and Hᵢ the value of h after i steps of it. With Gᵢ = ∂Hᵢ/∂x·g(x), each row is

    Gᵢ·(u − k(x)) ≥ −α·(Hᵢ − margin)

While the stop is safe, u = k(x) meets them all. docs/method.md has the theorem.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.prediction import Prediction, Setting
from stt_safety_filter.core.backup.result import Stop
from stt_safety_filter.core.backup.rollout import Effort
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Estimate, Memory, Rows, TickInputs

_FULL_SAY = 1.5
"""A row has its full say once the actuator can move its H by this many margins in 1/α seconds."""
_PEAK_SHARES = (0.7, 0.9)
"""That is held between these shares of the input's effect on the row that binds at rest."""
_ERROR = 0.03
"""The share of a predicted fall that is added for the error of the steps."""
_SENSITIVE, _LATENESS = 5.0, 0.02
"""Beyond this many times its effect at rest, a row keeps what full input costs it in this many seconds."""
_LEAST_ROOM = 0.25  # A stop that keeps less than this share of the margin no longer counts as safe.
_CONFLICT = 1e-6  # Of an input's range; two rows this far apart pin it, and are reported as infeasible.

Placement = Callable[[list[ca.SX]], list[list[ca.SX]]]
"""Turns expressions in the model's own symbols into their values, once for each guess at the gain."""


class _Braking(NamedTuple):
    """The rows that keep one stop safe."""

    matrix: ca.SX
    bound: ca.SX
    command: ca.SX
    """What a fault asks for."""
    room: ca.SX
    """The least Hᵢ along the stop, in margins."""


class RolledRows:
    """Builds the rows of all groups of degree 1 or more, for an actuator whose true gain is `gain`."""

    def __init__(self, design: Design, tick: TickInputs, known: Estimate, gain: ca.SX) -> None:
        assert design.backup is not None
        spec, self._backup = design.spec, design.backup
        self._spec, self._previous, self._push, self._gain = spec, tick.previous, known.push, gain
        groups = [group for group in design.groups if group.poles]
        self._h = ca.vertcat(*(group.group.derivatives.lower[0] for group in groups))
        self._barriers = len(design.barriers)
        self._owners = np.concatenate([group.group.owners for group in groups])
        sizes = [group.margins.size for group in groups]
        soft = np.repeat([group.group.soft for group in groups], sizes)
        self._foremost = np.flatnonzero(soft == soft.min()).tolist()
        """The rows that are not soft, if there are any. The stop is chosen for them, and must end."""
        self._poles = np.repeat([group.poles[0] for group in groups], sizes)
        self._pole = float(self._poles.max())
        rate = None if known.max_braking is None else ca.fmin(known.max_braking, ca.DM(spec.max_rate))
        self._effort = Effort.within(spec, design.backup.trim, known.low, known.high, rate, 1 / self._pole)
        lag = self._effort.lag
        self._since = ca.fmin(ca.fmax(tick.since_command, 1e-3 * spec.period), lag / 2)
        # Under a rate limit a row's coefficients are per change over a tick, and last for about `lag`.
        reach = (
            spec.amplitude
            if spec.stopping_rate is None
            else np.minimum(spec.amplitude, lag * spec.stopping_rate)
        )
        self._reach = ca.DM(reach) * (1 if rate is None else self._since / lag)
        self._disturbed = float(np.max(spec.disturbance / (reach + 1e-300) * (reach > 0)))
        effects = [np.abs(group.probes.decoupling) @ reach for group in groups if group.probes]
        self._peaks = np.repeat([np.median(effect.max(axis=1)) for effect in effects], sizes)

    def build(self, margins: ca.SX, place: Placement, memory: Memory) -> tuple[Rows, ca.SX, ca.SX]:
        """Return the rows of the stop with most room, a fault's command, and whether that stop is safe."""
        stops = self._backup.stops
        count = stops[0].horizon.steps
        step = memory.declare(f"one of {count} steps", 0.0)
        present = self._gain * self._previous + self._push
        setting = Setting(
            self._h,
            self._backup.holding,
            self._effort,
            present,
            count,
            self._pole,
            self._peaks.max(),
            self._since,
            step,
        )
        predictions = [Prediction(stop, setting) for stop in stops]
        best, *others = (self._braking(*pair, margins) for pair in zip(stops, predictions, strict=True))
        for other in others:
            better = other.room > best.room
            best = _Braking(*(ca.if_else(better, *pair) for pair in zip(other, best, strict=True)))
        # A second stop is the first in another frame or direction, and can be trusted as far as that.
        matrix, bound = self._with_conditions(best, predictions[0])
        owners = np.tile(self._owners, count + 1)
        # The stop must end for every barrier. Counted from the back, its owner's switch does not reach it.
        ending = owners[self._foremost[0]] - self._barriers
        owners = np.append(owners, np.full(bound.numel() - owners.size, ending))
        # A row that no input can move, as the present h mostly is, says nothing.
        kept = sorted(set(matrix.row()))
        safe = (best.room >= _LEAST_ROOM) * (1 - predictions[0].lost) * self._backup.holds
        next_step = reduce(ca.fmax, (prediction.next_step for prediction in predictions))
        template = [matrix[kept, :], ca.densify(bound)[kept], best.command, next_step, safe]
        matrices, bounds, commands, steps, safes = zip(*place(ca.cse(template)), strict=True)
        memory.keep(step, reduce(ca.fmax, steps))
        rows = Rows(ca.vertcat(*matrices), ca.vertcat(*bounds), np.tile(owners[kept], len(matrices)))
        return rows, sum(commands) / len(commands), reduce(ca.fmin, safes)

    def _braking(self, stop: Stop, prediction: Prediction, margins: ca.SX) -> _Braking:
        h, dynamics = prediction.h, stop.rollout.dynamics
        effects, spans = prediction.effects[: h.numel(), :], ca.repmat(prediction.spans, h.size1())
        rates = ca.diff(h, 1, 1) / spans
        fall = ca.fmax(ca.repmat(h[:, 0], 1, h.size2()) - h, 0)
        lowest = ca.vec(_between_steps(h, rates, spans) - _ERROR * fall)
        poles, peaks, margins = (
            ca.repmat(ca.SX(value), h.size2()) for value in (self._poles, self._peaks, margins)
        )
        # Early in a stop the input has little effect, and a row there would pass on noise many times over.
        effect = self._effect(effects)
        least, most = (share * peaks for share in _PEAK_SHARES)
        say = ca.fmin(effect / (ca.fmin(ca.fmax(_FULL_SAY * poles * margins, least), most) + 1e-12), 1)
        demand = poles * (
            margins / 2 * (1 + say) + _LATENESS * ca.fmax(effect - _SENSITIVE * peaks, 0) - lowest
        )
        demand = ca.fmin(demand, say * ca.fmax(demand, 0)) - ca.vec(_credit(prediction.rate, rates))
        # The margin covers what a disturbance does to the row that binds at rest, and no more.
        demand += self._disturbed * ca.fmax(effect - peaks, 0)
        command = (stop.fault(dynamics.x.vector, dynamics.t) - self._push) / self._gain
        room = ca.reshape(lowest / (margins + 1e-9), h.shape)[self._foremost, :]
        return _Braking(*self._rows(effects, prediction, demand), command, ca.mmin(room))

    def _with_conditions(self, braking: _Braking, prediction: Prediction) -> tuple[ca.SX, ca.SX]:
        """Add the rows that keep the prediction true. Once it is lost, its slopes mislead: just stop."""
        effects, spec = prediction.effects[prediction.h.numel() :, :], self._spec
        demand = self._pole * (_LATENESS * self._effect(effects) - prediction.conditions)
        matrix, bound = self._rows(effects, prediction, demand)
        stop = ca.fmin(ca.fmax(braking.command, ca.DM(spec.low)), ca.DM(spec.high))
        pinned = ca.vertcat(stop, -stop) + _CONFLICT * ca.DM(np.tile(spec.high - spec.low, 2))
        usual, pins = (ca.if_else(prediction.lost, *values) for values in ((-np.inf, 0), (0, -np.inf)))
        eye = ca.SX.eye(stop.numel())
        bounds = ca.vertcat(ca.vertcat(braking.bound, bound) + usual, pinned + pins)
        return ca.vertcat(braking.matrix, matrix, eye, -eye), bounds

    def _effect(self, effects: ca.SX) -> ca.SX:
        """Return how fast the actuator can move each row's value."""
        return ca.densify(ca.mtimes(ca.fabs(effects), self._reach))

    def _rows(self, effects: ca.SX, prediction: Prediction, demand: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Return effects·(gain·u + push − stop) ≥ demand as a matrix and a bound."""
        tolerance, previous = self._spec.actuator.gain_tolerance, self._previous
        bound = ca.mtimes(effects, prediction.command - self._push) + demand
        if tolerance and effects.size2() > 1 and self._effort.rate is None:
            # Inputs that pull against each other may err in opposite directions.
            apart = ca.mtimes(ca.fabs(effects), ca.fabs(previous))
            bound += tolerance * (apart - ca.fabs(ca.mtimes(effects, previous)))
        return self._gain * effects, bound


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
