"""The barriers along one stop, and how the command that is sent now moves each value. All in symbols."""

from __future__ import annotations

from itertools import pairwise

import casadi as ca

from stt_safety_filter.core.backup.result import USUAL_STEPS, Stop
from stt_safety_filter.core.backup.rollout import Effort

_OPERATIONS = 7000  # What a rollout may cost; about 25 µs in CasADi's interpreter.
_FEWEST_STEPS, _MOST_STEPS = 24, 256
_FIRST_STEPS = [0.4 * 1.5**index for index in range(10)]
"""Bounds on the first steps, in units of 1/α. Only a row within 2/α of the present protects the present h."""
_TERMINAL = 5.0  # The ρ, over that of a settled stop, of the shortest whole push in the stop's check.
_STILL = 1e-4  # Of ρ² at a stop's end, the share below which less says nothing more.
_ADAPTATION = 0.002
"""The step's growth in a tick, for each factor e by which ρ² is too large. More would make it hunt."""


def step_count(stop: Stop, rows: int) -> int:
    """Return the number of steps: what `_OPERATIONS` pays for, or as many as a stop from near rest needs."""
    dynamics = stop.rollout.dynamics
    step = 2 * dynamics.derivative.n_instructions() + stop.rollout.law.n_instructions() + 4 * len(dynamics.x)
    affordable = min(_OPERATIONS // (step * (1 + len(dynamics.u)) + 30 * rows), USUAL_STEPS)
    return int(min(max(affordable, _FEWEST_STEPS, stop.horizon.fewest_steps), _MOST_STEPS))


class Prediction:
    """`count` steps of `stop` from the model's own state and time, where the plant has the input `present`.

    Args:
        h: The barriers' rows.
        pole: The largest α, in 1/s.
        since: Seconds over which the command changes, under a rate limit.
        remembered: The last tick's `next_step`.

    Attributes:
        law: The input that the stop asks for now.
        command: The one that it gets, within `effort`.
        h: The value of each row, with a column for the present and one for each step.
        spans: The length of each step, in seconds.
        rate: ḣ now, under the stop.
        spare: ln(limit²/ρ²) at the last step. It is positive if the stop has all but ended by then.
        effects: How the rate of each of `h`, column by column, and last of `spare`, depends on the input.
        next_step: A step with which the stop would end after three quarters of the horizon.
    """

    def __init__(
        self,
        stop: Stop,
        h: ca.SX,
        effort: Effort,
        present: ca.SX,
        *,
        count: int,
        pole: float,
        since: ca.SX,
        remembered: ca.SX,
    ) -> None:
        rollout, horizon, dynamics = stop.rollout, stop.horizon, stop.rollout.dynamics
        x, t = dynamics.x.vector, dynamics.t
        # These two are put in afterwards: derivatives are taken by the second, and not through the first.
        length, held = ca.SX.sym("step"), ca.SX.sym("present", present.numel())
        bounds = [share / pole for share in _FIRST_STEPS if share / pole < horizon.longest_step]
        lengths = [ca.fmin(length, bound) for bound in bounds] + [length] * 2
        steps = [rollout.step(span, effort, before) for before, span in pairwise([0.0, *lengths])]
        steps += steps[-1:] * (count - len(steps))
        points, motions = [rollout.start(x, t, held, effort)], []
        for step in steps:
            point, motion = rollout.advance(points[-1], step, effort)
            points.append(point)
            motions.append(motion)
        path = ca.horzcat(*(ca.substitute([h], [x, t], [point.state, point.t])[0] for point in points))
        earlier, spare = (
            -ca.log(horizon.squared_size(motions[index]) / (size * horizon.settled) ** 2 + _STILL)
            for index, size in ((3 * count // 4, 1.0), (-1, _TERMINAL))
        )

        command, start = points[0].input, dynamics.derivative(x, points[0].input, t)
        varied, seeds = x, ca.sparsify(dynamics.input_matrix)
        if effort.rate is not None:
            # The input is a state too: a change now lasts until the stop has taken it back.
            excess = points[0].excess
            change = dynamics.along(command - excess, start) - excess / effort.lag
            command = held + since * ca.fmin(ca.fmax(change, -effort.rate), effort.rate)
            varied, seeds = ca.vertcat(x, held), ca.vertcat(seeds, ca.SX.eye(held.numel()) / since)
        values = ca.vertcat(ca.vec(path), spare)
        effects = ca.sparsify(ca.horzcat(*(ca.jtimes(values, varied, seed) for seed in ca.horzsplit(seeds))))

        self.law = rollout.law(x, t)
        seconds = horizon.shortest + horizon.per_size * ca.sqrt(horizon.squared_size(start))
        usual = ca.fmin(ca.fmax(seconds / (count - len(bounds) / 2), remembered), horizon.longest_step)
        # fmin and fmax also pass over the NaN of a stop that has overflowed.
        growth = 1 + _ADAPTATION * ca.fmax(ca.fmin(-earlier, 25), -2)
        spans = ca.horzcat(*(step.length for step in steps))
        outputs = [command, path, spans, dynamics.along(h, start), spare, effects, length * growth]
        self.command, self.h, self.spans, self.rate, self.spare, self.effects, self.next_step = ca.substitute(
            outputs, [length, held], [ca.substitute(usual, held, present), present]
        )
