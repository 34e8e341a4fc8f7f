"""Corrections of an arm's joint velocities that keep its task.

`keep_direction` slows all joints together. `task_space` changes the tool's twist least, so that
the tool slides along an obstacle and does not tilt. Both brake along the line of the last command. Under
those and `nearest`, a joint that is asked to stay still is moved only if no safe command leaves it so.
"""

import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.tool import Tool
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
        elif self._tool is not None and self._in_task_space(self._tool, pinned):
            return self._send(command)
        else:
            outcome = engine.decide(verdict)
            is_left_alone = np.array_equal(command[still], quickest[still])
        if is_left_alone or outcome[0] is not Status.MODIFIED:
            return outcome
        free = command.copy()
        status, cause = engine.solve_with_care(pinned)
        return (status, cause) if status in (Status.PASSED, Status.MODIFIED) else self._send(free)

    def _in_task_space(self, tool: Tool, problem: Problem) -> bool:
        """Minimise (u − wanted)ᵀ·H·(u − wanted) in the tool's metric, and say whether that is safe."""
        tick, problem = self._engine.buffer.other, problem.only(problem.bounds > -np.inf)
        metric = tool.metric(tick.estimate + self._spec.lead * self._engine.buffer.command)
        answer = minimise(metric, -metric @ self._direction.shortened(problem.nominal), problem)
        if answer is None:
            return False
        attempt, slack = problem.clip(answer), TOLERANCE * np.maximum(np.abs(problem.rows).sum(axis=1), 1.0)
        if not np.all(problem.rows @ attempt >= problem.bounds - slack):
            return False
        tick.command[:] = attempt
        return True
