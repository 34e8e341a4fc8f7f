"""Corrections of an arm's joint velocities that keep its task.

`keep_direction` slows all joints together. `task_space` changes the tool's twist least, so that
the tool slides along an obstacle and does not tilt. Both brake along the line of the last command. Under
those and `nearest`, a joint that is asked to stay still is moved only if no safe command leaves it so.
"""

from functools import cache

import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.tool import Tool
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.qp.backends import minimise
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.correction import Corrector
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.program import PASSED, UNUSABLE


def is_corrected_as_arm(design: Design) -> bool:
    """Say whether `ArmCorrector` serves this design. The published methods keep their plain QP by default."""
    spec, correction = design.spec, design.spec.tuning.correction
    is_arm = isinstance(spec.model, Arm) and spec.model.velocity_commanded
    if correction == "task_space" and not (is_arm and spec.tuning.tool):
        raise ConfigError(
            "filter.correction: task_space needs an arm that is commanded by velocity or position, and"
            " the link that does its work in filter.tool"
        )
    return is_arm and (spec.method.predicts or correction != "nearest")


class ArmCorrector(Corrector):
    """Finishes the ticks of a velocity-commanded arm."""

    def __init__(self, rows: BarrierRows, design: Design, engine: Engine) -> None:
        super().__init__(rows, design, engine)
        arm, tuning = design.spec.model, design.spec.tuning
        assert isinstance(arm, Arm)
        try:
            self._tool = Tool(arm, tuning.tool or "") if tuning.correction == "task_space" else None
        except ConfigError as error:
            raise ConfigError(f"filter.tool: {error}") from None

    def decide(self, verdict: float, *, stopping: bool = False) -> tuple[Status, str]:
        engine, problem = self._engine, self._engine.work.problem
        if verdict in (PASSED, UNUSABLE):
            return engine.decide(verdict)
        previous, command = engine.buffer.command, engine.buffer.other.command
        still = problem.nominal == 0
        quickest = problem.clip(problem.nominal)
        pinned = problem._replace(
            low=np.where(still, quickest, problem.low), high=np.where(still, quickest, problem.high)
        )
        brakes = still.all() and self._spec.tuning.correction != "nearest"
        if brakes or self._keeps_direction:
            outcome = self._along(problem, previous, 0.0, stopping) if brakes else super().decide(verdict)
            # A joint that was moving may brake in step with the others.
            is_left_alone = bool(np.all((command * (previous - command))[still] >= 0))
        elif self._tool is not None and self._in_task_space(self._tool, problem, pinned):
            return self._send(command)
        else:
            outcome = engine.decide(verdict)
            is_left_alone = np.array_equal(command[still], quickest[still])
        if is_left_alone or outcome[0] is not Status.MODIFIED:
            return outcome
        free = command.copy()
        status, cause = engine.solve_with_care(pinned)
        return (status, cause) if status in (Status.PASSED, Status.MODIFIED) else self._send(free)

    def _in_task_space(self, tool: Tool, problem: Problem, pinned: Problem) -> bool:
        """Head for the safe command that is nearest in the tool's metric, and say whether a step is safe.

        The step is along the straight line from the last command. If the rate limits were left to the metric,
        it would swing other joints round to help one that is still gathering speed.
        """
        spec, tick, previous = self._spec, self._engine.buffer.other, self._engine.buffer.command
        pinned, goal = pinned.only(pinned.bounds > -np.inf), self._direction.shortened(problem.nominal)
        metric = cache(lambda: tool.metric(tick.estimate + spec.lead * previous))

        def nearest(command: Array, within: Problem) -> Array | None:
            if _meets(within, command):
                return command
            answer = minimise(metric(), -metric() @ command, within)
            return None if answer is None else within.clip(answer)

        low, high = (np.where(problem.nominal == 0, 0.0, limit) for limit in (spec.low, spec.high))
        safe = nearest(goal, pinned._replace(low=low, high=high))
        attempt = nearest(_step(problem, previous, goal if safe is None else safe), pinned)
        if attempt is None or not _meets(pinned, attempt):
            return False
        tick.command[:] = attempt
        return True


def _meets(problem: Problem, command: Array) -> bool:
    slack = TOLERANCE * np.maximum(np.abs(problem.rows).sum(axis=1), 1.0)
    return bool(np.all(problem.rows @ command >= problem.bounds - slack))


def _step(window: Problem, start: Array, end: Array) -> Array:
    """Return the point nearest `end`, on the line from `start`, that the limits of `window` allow."""
    way, allowed = end - start, window.clip(end) - start
    limited = (allowed != way) & (way != 0)
    if not limited.any():
        return window.clip(end)
    return window.clip(start + max(float((allowed[limited] / way[limited]).min()), 0.0) * way)
