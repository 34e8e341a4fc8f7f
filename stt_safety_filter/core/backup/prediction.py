"""The barriers along one stop, and how the command that is sent now moves each value. All in symbols."""

from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.result import Stop
from stt_safety_filter.core.backup.rollout import Effort

_FIRST_STEPS = [0.4 * 1.5**index for index in range(10)]
"""Bounds on the first steps, in units of 1/α. Only a row within 2/α of the present protects the present h."""
_TERMINAL = 5.0  # The ρ, over that of a settled stop, of the shortest whole push in the stop's check.
_ROUGHEST = 0.1  # The squared second difference of a velocity that turns by 0.75 rad a step, over its square.
_WIDEST_TURN = 0.6  # rad, of a tilt or a swing in one step. Beyond it the steps misjudge a tumbling robot.
_STILL = 1e-4  # On a log scale, the share of a limit below which less says nothing more.
_ADAPTATION = 0.002
"""The step's growth in a tick, for each factor e by which ρ² is too large. More would make it hunt."""
_ENDED = 0.005  # The share of its fall that a stop beside a moving barrier may leave to its last quarter.
_CATCHING_UP = 0.1  # And its growth in a tick while the stop does not end at all.


class Setting(NamedTuple):
    """What the stops of one tick have in common."""

    h: ca.SX
    """The barriers' rows."""
    holding: ca.SX | None
    """See `Backup`."""
    effort: Effort
    present: ca.SX
    """The input that the plant has now."""
    steps: int
    pole: float
    """The largest α, in 1/s."""
    slow: float
    """A rate of h below which the stop is linear."""
    since: ca.SX
    """Seconds over which the command changes, under a rate limit."""
    remembered: ca.SX
    """The last tick's `next_step`."""


class Prediction:
    """`stop`, rolled forward from the model's own state and time.

    Attributes:
        command: The input that the stop has now.
        h: The value of each row, with a column for the present and one for each step.
        spans: The length of each step, in seconds.
        rate: ḣ now, under the stop.
        conditions: Values that are positive while the prediction can be trusted.
        effects: How the rate of each entry of `h`, column by column, and then of each condition, depends on
            the input.
        lost: Whether the stop fails to end even within the longest horizon.
        next_step: A step with which the stop would end after three quarters of the horizon.
    """

    def __init__(self, stop: Stop, setting: Setting) -> None:
        rollout, horizon, dynamics = stop.rollout, stop.horizon, stop.rollout.dynamics
        x, t, h, effort, count = dynamics.x.vector, dynamics.t, setting.h, setting.effort, setting.steps
        # These two are put in afterwards: derivatives are taken by the second, and not through the first.
        length, held = ca.SX.sym("step"), ca.SX.sym("present", len(dynamics.u))
        bounds = [
            share / setting.pole for share in _FIRST_STEPS if share / setting.pole < horizon.longest_step
        ]
        lengths = [ca.fmin(length, bound) for bound in bounds] + [length] * 2
        steps = [rollout.step(span, effort, before) for before, span in pairwise([0.0, *lengths])]
        steps += steps[-1:] * (count - len(steps))
        points, motions = [rollout.start(x, t, held, effort)], []
        for step in steps:
            point, motion = rollout.advance(points[-1], step, effort)
            points.append(point)
            motions.append(motion)
        path = ca.horzcat(*(ca.substitute([h], [x, t], [point.state, point.t])[0] for point in points))

        command, start = points[0].input, dynamics.derivative(x, points[0].input, t)
        early, late = (horizon.squared_size(motions[i]) / horizon.settled**2 for i in (3 * count // 4, -1))
        if stop.frame is not None:
            # Beside a barrier that moves the robot never rests, but h stops falling.
            moving = np.flatnonzero(ca.which_depends(h, t, 1, True)).tolist()
            early = late = _late_fall(path[moving, :], setting.slow / setting.pole) ** 2
        positions = ca.which_depends(h, x, 1, False)
        positions = [i for i, read in enumerate(positions) if read and i not in dynamics.input_matrix.row()]
        velocities = [motion[positions, 0] for motion in (start, *motions[len(bounds) : len(bounds) + 3])]
        # While the horizon can still grow it does, and the robot need not be held back.
        longest = length >= horizon.longest_step
        conditions = [
            ca.if_else(longest, _spare(late / _TERMINAL**2), -np.log(_STILL)),
            *_resolved(velocities, setting.slow),
        ]
        if stop.tilts:
            turns = ca.horzcat(*(motion[stop.tilts, 0] for motion in (start, *motions))) * length
            conditions.append(1 - ca.mmax(turns**2) / _WIDEST_TURN**2)
        if setting.holding is not None:
            needed = ca.substitute([setting.holding], [x, t], [points[-1].state, points[-1].t])[0]
            span = effort.high - effort.low + 1e-12
            conditions += [(needed - effort.low) / span, (effort.high - needed) / span]

        varied, seeds = x, ca.sparsify(dynamics.input_matrix)
        if effort.rate is not None:
            # The input is a state too: a change now lasts until the stop has taken it back.
            change = dynamics.along(command - points[0].excess, start) - points[0].excess / effort.lag
            command = held + setting.since * ca.fmin(ca.fmax(change, -effort.rate), effort.rate)
            varied, seeds = ca.vertcat(x, held), ca.vertcat(seeds, ca.SX.eye(held.numel()) / setting.since)
        values = ca.vertcat(ca.vec(path), *conditions)
        effects = ca.sparsify(ca.horzcat(*(ca.jtimes(values, varied, seed) for seed in ca.horzsplit(seeds))))

        relative = start if stop.frame is None else dynamics.derivative(x - stop.frame, points[0].input, t)
        seconds = horizon.shortest + horizon.per_size * ca.sqrt(horizon.squared_size(relative))
        usual = ca.fmin(
            ca.fmax(seconds / (count - len(bounds) / 2), setting.remembered), horizon.longest_step
        )
        # fmin and fmax also pass over the NaN of a stop that has overflowed.
        growth = (
            1 + _ADAPTATION * ca.fmax(ca.fmin(-_spare(early), 25), -2) + _CATCHING_UP * (late > _TERMINAL**2)
        )
        lost = ca.logic_not(conditions[0] > -1)
        spans = ca.horzcat(*(step.length for step in steps))
        outputs = [command, path, spans, dynamics.along(h, start), ca.vertcat(*conditions), effects, lost]
        placed = ca.substitute(
            [*outputs, length * growth],
            [length, held],
            [ca.substitute(usual, held, setting.present), setting.present],
        )
        self.command, self.h, self.spans, self.rate, self.conditions, self.effects, self.lost = placed[:-1]
        self.next_step = placed[-1]


def _spare(share: ca.SX) -> ca.SX:
    """Return −ln(`share`). For what decays exponentially, that is in proportion to the time to spare."""
    return -ca.log(share + _STILL)


def _late_fall(path: ca.SX, small: float) -> ca.SX:
    """Return how far the lowest h falls in the last quarter of `path`, over what an ended stop may."""
    lowest, before = ca.mmin(path), ca.mmin(path[:, : 3 * path.size2() // 4])
    # fmax also turns the NaN of rows that are all empty into 0.
    return ca.fmax((before - lowest) / (_ENDED * (ca.mmin(path[:, 0]) - lowest) + small + 1e-12), 0)


def _resolved(velocities: list[ca.SX], slow: float) -> list[ca.SX]:
    """Return the condition that steps follow the path's turns, from velocities now and in three steps."""
    _, first, second, third = velocities
    if not first.numel():
        return []
    size = ca.sumsqr(ca.vertcat(*velocities)) + slow**2 + 1e-12
    return [1 - ca.sumsqr(first - 2 * second + third) / (_ROUGHEST * size)]
