"""Runs the compiled program from tick to tick: the clock, the memory, and the QP's hard cases."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array
from .design.facts import Facts
from .design.result import Design
from .lie import BarrierRows
from .program import MODIFIED, PASSED, SATURATED, UNUSABLE, Program
from .qp.problem import TOLERANCE, Problem
from .qp.solve import solve
from .result import Status
from .sensed import SensedData
from .workspace import Workspace

_MOST_STEPS = 50  # A gap of any length is crossed in this many predictions at most.


class Engine:
    """`side` holds the last finished tick. Inputs reach it already checked for length."""

    def __init__(self, rows: BarrierRows, design: Design, facts: Facts) -> None:
        self._facts = facts
        self._names = [barrier.name for barrier in rows.barriers]
        self._program = Program(rows, design, facts)
        self.sensed = SensedData(rows.dynamics, rows.barriers, 1 / facts.period)
        self.work = Workspace(self._program, self.sensed.values)
        self.side = self.work.sides[0]
        self._direct = facts.tuning.solver == "daqp" and facts.low.size > 1
        exact = rows.dynamics.flow_is_exact and not (facts.guarded and facts.lead)
        self.longest_step = 1e6 if exact else 4 * facts.period
        self.reset()

    def reset(self) -> None:
        self.t = -math.inf
        self.tracking = False
        """Whether the memory holds a state."""
        self.side.command[:] = np.clip(0.0, self._facts.low, self._facts.high)
        self.side.report[self._facts.low.size :] = np.inf
        self.sensed.reset()

    def forget(self) -> None:
        self.tracking = False
        self.sensed.forget_states()

    def adopt(self, other: Engine, same_memory: bool) -> None:
        self.t, self.tracking = other.t, other.tracking
        self.side.command[:] = np.clip(other.side.command, self._facts.low, self._facts.high)
        self.side.estimate[:] = other.side.estimate
        self.sensed.adopt(other.sensed)
        if same_memory and self.side.memory.shape == other.side.memory.shape:
            self.side.memory[:] = other.side.memory
        else:
            self.side.memory[:] = self._program.first_memory(self.side.estimate, 0.0, self.side.command)[0]

    def elapsed(self, t: float) -> float:
        """Return the time since the last tick. A clock that went back starts everything but the ramp anew."""
        if t < self.t:
            self.forget()
            self.sensed.reset()
            self.t = -math.inf
        return t - self.t if self.t > -math.inf else self._facts.period

    def load(self, t: float, state: Array | None, fresh: Array | None, applied: Array | None) -> None:
        """Write a tick's inputs, all but the nominal command. Needs a state, or a memory of one."""
        work, elapsed = self.work, self.elapsed(t)
        work.applied[:-1], work.applied[-1] = (0.0, 0.0) if applied is None else (applied, 1.0)
        step = elapsed
        if not self.tracking:
            assert state is not None
            fresh, step = None, 0.0
            self.side.memory[:] = self._program.first_memory(state, work.applied, self.side.command)[0]
            self.sensed.release(state)
        elif elapsed > self.longest_step:
            steps = min(math.ceil(elapsed / self.longest_step), _MOST_STEPS)
            step = elapsed / steps
            for left in range(steps - 1, 0, -1):
                self._predict(t - left * step, step)
        if state is None:
            work.fresh[:], work.measurement[:] = 0.0, self.side.estimate
        elif fresh is None:
            work.fresh[:], work.measurement[:] = 1.0, state
        else:
            work.fresh[:], work.measurement[:] = fresh, np.where(fresh, state, self.side.estimate)
        work.clock[0], work.clock[1], work.clock[2] = t, step, elapsed - step

    def _predict(self, t: float, step: float) -> None:
        work, following = self.work, self.side.other
        work.fresh[:], work.measurement[:] = 0.0, self.side.estimate
        work.clock[0], work.clock[1] = t, step
        following.compute()
        following.command[:] = self.side.command
        self.side, self.t = following, t

    def unload(self) -> None:
        """Put back the inputs that the common tick does not write."""
        self.work.fresh[:], self.work.applied[:], self.work.clock[2] = 1.0, 0.0, 0.0

    def decide(self, verdict: float) -> tuple[Status, str]:
        """Finish the tick that `side.other` has just computed, leaving the command there."""
        work = self.work
        if verdict == PASSED:
            return Status.PASSED, ""
        if verdict == MODIFIED:
            return Status.MODIFIED, ""
        if verdict == SATURATED:
            return Status.INFEASIBLE, self._why_infeasible(work.problem)
        if verdict == UNUSABLE:
            return Status.FAULT, self._why_unusable()
        if self._direct and work.solve_in_place(self.side.other):
            return Status.MODIFIED, ""
        return self.solve_with_care(work.problem)

    def solve_with_care(self, problem: Problem) -> tuple[Status, str]:
        """Solve a problem that may be infeasible, badly scaled, or have rows that are not defined."""
        side, owners = self.side.other, self._program.owners
        if not math.isfinite(problem.rows.sum() + problem.bounds.max()):
            undefined = ~np.isfinite(problem.rows).all(axis=1) | ~(problem.bounds < np.inf)
            # At the very centre of a keep-in sphere h has no slope, and nothing to say.
            unsafe = undefined & ~(side.report[problem.nominal.size :][owners] > 0)
            if unsafe.any():
                return Status.FAULT, f"{self.named(unsafe)} cannot be differentiated at this state"
            problem.rows[undefined], problem.bounds[undefined] = 0.0, -np.inf
        side.command[:], feasible = solve(problem, self._facts.tuning.solver)
        if not feasible:
            return Status.INFEASIBLE, self._why_infeasible(problem)
        return (Status.PASSED if np.array_equal(side.command, problem.nominal) else Status.MODIFIED), ""

    def commit(self, t: float) -> None:
        self.side, self.t, self.tracking = self.side.other, t, True

    def ramp_blind(self, t: float, elapsed: float, target: Array) -> None:
        """Move the command towards `target` when there is no state to filter it on."""
        facts, command = self._facts, self.side.command
        if facts.max_rate is not None:
            target = np.clip(target, command - facts.max_rate * elapsed, command + facts.max_rate * elapsed)
        command[:] = np.clip(target, facts.low, facts.high)
        self.t = t

    def binding(self) -> list[str]:
        """Return the barriers with a row that the last command only just meets, or does not meet."""
        problem, command = self.work.problem, self.side.command
        if not self.tracking or np.array_equal(command, problem.clip(problem.nominal)):
            return self.owners_of(problem.violations(command) > 1e-7) if self.tracking else []
        size = np.abs(problem.rows) @ (np.abs(command) + 1)
        return self.owners_of((problem.rows @ command - problem.bounds <= 1e-7 * size) & (size > 0))

    def owners_of(self, rows: Array) -> list[str]:
        return [self._names[index] for index in sorted(set(self._program.owners[rows].tolist()))]

    def named(self, rows: Array) -> str:
        names = self.owners_of(rows)
        return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")

    def _why_infeasible(self, problem: Problem) -> str:
        unmet = problem.rows.dot(self.side.other.command) < problem.bounds - TOLERANCE
        return f"no command within the limits meets {self.named(unmet) or 'every row'}"

    def _why_unusable(self) -> str:
        h = self.side.other.report[self.work.nominal.size :]
        undefined = [name for name, value in zip(self._names, h) if not value > -np.inf]
        return f"{undefined[0] if undefined else 'the model or a barrier'} is not finite at this state"
