"""Commands that keep their direction: every velocity input is scaled by one factor s."""

import math
from itertools import compress

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem


class Direction:
    """Scales the inputs of one model. An input that a stop holds, such as a steering angle, is not scaled."""

    def __init__(self, spec: Specification, brakes: Array | None = None) -> None:
        """`brakes` holds the rates that a stop can count on, which the audit may lower at any tick."""
        self._brakes = brakes
        held = spec.model.held_inputs
        self._scaled = [place for place, name in enumerate(spec.model.inputs) if name not in held]
        self._is_scaled = [name not in held for name in spec.model.inputs]
        self._low, self._high = spec.low, spec.high
        unlimited = np.ones(spec.low.size)
        self._max_rate = (unlimited if spec.max_rate is None else spec.max_rate).tolist()
        self.max_braking: list[float] = (
            math.inf * unlimited if spec.max_braking is None else spec.max_braking
        ).tolist()

    def moves(self, command: Array) -> bool:
        """Say whether any velocity input is not zero."""
        return any(compress(command.tolist(), self._is_scaled))

    def scaled(self, command: Array, share: float) -> Array:
        """Return `command` with its velocities times `share`."""
        result = command.copy()
        result[self._scaled] *= share
        return result

    def shortened(self, command: Array) -> Array:
        """Return the longest share of `command` that the actuator's limits allow."""
        clipped = np.minimum(np.maximum(command, self._low), self._high)
        values, allowed = command.tolist(), clipped.tolist()
        if values == allowed:
            return clipped
        share = min(allowed[place] / values[place] if values[place] else 1.0 for place in self._scaled)
        return np.asarray(self.scaled(command, min(max(share, 0.0), 1.0)).clip(self._low, self._high))

    def stopping_time(self, command: Array) -> float:
        """Return the seconds in which the brakes take `command` to zero."""
        values = command.tolist()
        rates = self.max_braking if self._brakes is None else self._brakes.tolist()
        return float(max(abs(values[place]) / rates[place] for place in self._scaled))

    def step(self, window: Problem, previous: Array, wanted: Array, share: float) -> tuple[Array, bool]:
        """Return the next command towards share·`wanted`, within the limits of `window`.

        The input that needs longest sets s, and the others follow it as fast as they can, so a command
        in line with `wanted` stays in line. The flag says whether this one is, with s no more than `share`.
        """
        values = wanted.tolist()
        low = window.low.tolist()
        high = window.high.tolist()
        last = previous.tolist()
        s, moving = share, [place for place in self._scaled if values[place]]
        if moving:
            slowest = _slowest(values, self._max_rate, moving)
            s = min(s, max(low[slowest] / values[slowest], high[slowest] / values[slowest]))
            slowest = _slowest(values, self.max_braking, moving)
            s = max(s, min(low[slowest] / values[slowest], high[slowest] / values[slowest]), 0.0)
        command, on_course = [], s <= share
        # With comparisons in place of min and max, this takes a third of the time.
        for value, before, least, most, scaled in zip(values, last, low, high, self._is_scaled, strict=True):
            sent = in_line = s * value if scaled else value
            if scaled and s > 1:
                # Braking from above the wanted speed must not wind another input up beyond what was asked.
                sent = min(max(sent, min(value, before, 0.0)), max(value, before, 0.0))
            sent = least if sent < least else most if sent > most else sent
            on_course = on_course and -TOLERANCE <= sent - in_line <= TOLERANCE
            command.append(sent + 0.0)
        return np.array(command), on_course


def _slowest(values: list[float], rates: list[float], places: list[int]) -> int:
    """Return the one of `places` whose value takes longest to reach at its rate."""
    times = [abs(values[place]) / rates[place] for place in places]
    return places[times.index(max(times))]


@np.errstate(all="ignore")
def furthest_feasible(problem: Problem, start: Array, end: Array) -> Array | None:
    """Return the command nearest `end`, on the segment from `start`, that meets every row, if any does."""
    slack = problem.rows @ start - problem.bounds
    loss = problem.rows @ (start - end)
    share = min(max(float(np.min(slack / loss, where=loss > 0, initial=1.0)), 0.0), 1.0)
    if not np.all(slack - share * loss >= -TOLERANCE * np.maximum(np.abs(problem.rows).sum(axis=1), 1.0)):
        return None
    return end if share == 1 else start + share * (end - start)
