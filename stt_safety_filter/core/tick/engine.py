"""Runs the compiled program from tick to tick: the clock, the memory, and the QP's hard cases."""

import math
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.audit import Audit
from stt_safety_filter.core.audit.memory import AuditMemory
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.native.swap import NativeSwap
from stt_safety_filter.core.qp.problem import TOLERANCE, Priorities, Problem
from stt_safety_filter.core.qp.solve import solve
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.text import listed
from stt_safety_filter.core.tick.history import History
from stt_safety_filter.core.tick.observation import Observation
from stt_safety_filter.core.tick.program import (
    MODIFIED,
    NEEDS_SOLVER,
    PASSED,
    SATURATED,
    UNUSABLE,
    Fields,
    Program,
)
from stt_safety_filter.core.tick.sensed import SensedData
from stt_safety_filter.core.tick.workspace import Workspace

_MOST_STEPS = 100  # A gap of any length is crossed in this many predictions at most.
_TIGHT = 1e-7


@dataclass
class EngineMemory:
    """All that an engine remembers, in a form that one with other settings can take over."""

    t: float
    ticks: int
    tracking: bool
    fields: Fields
    record: Array
    cells: dict[str, Array]
    """The program's memory, by meaning."""
    records: list[Array]
    problem: tuple[Array, ...]
    """The last QP and its active set."""
    audit: AuditMemory | None


class Engine(Stateful):
    """Runs the ticks. `buffer` holds the last finished one, at time `t`."""

    def __init__(self, rows: BarrierRows, design: Design) -> None:
        spec = self._spec = design.spec
        self._names = [barrier.name for barrier in rows.barriers]
        self._program = Program(rows, design)
        self.owners = self._program.owners
        self.sensed = SensedData(rows.dynamics, rows.barriers, spec)
        self.history = History(rows.dynamics, self._program.fields, spec.period)
        self.work = Workspace(self._program, self.sensed.values, spec.weights)
        self.native = NativeSwap(self.work.ticks, self.work.compute_with, 1 / spec.period)
        soft = np.array([barrier.soft for barrier in rows.barriers])[self._program.owners]
        self._priorities = Priorities(spec.weights, soft if soft.any() else None)
        self.buffer = self.work.buffers[0]
        allowances = self.work.allowances
        self.audit = Audit(rows, design, self.history, allowances) if allowances.size else None
        self._last_problem = (*self.work.problem, self.work.solver.guess)
        if spec.tuning.solver == "osqp":
            import_module("osqp")  # Or the first tick at a barrier would stall while it loads.
        self._direct = spec.tuning.solver == "daqp" and spec.low.size > 1
        exact = math.isinf(rows.dynamics.longest_step) and not (spec.method.predicts and spec.lead)
        self.longest_step = 1e6 if exact else rows.dynamics.longest_tick(spec.period)
        self.postpones = False
        """Whether the caller will call `upkeep` after the tick."""
        self.reset()

    def reset(self) -> None:
        self.t, self.ticks = -math.inf, 0
        self.tracking = False
        """Whether the memory holds a state."""
        self.buffer.command[:] = np.clip(0.0, self._spec.low, self._spec.high)
        self.buffer.h[:] = np.inf
        self.history.records.clear()
        self.due: float = 0
        """The number of ticks after which the audit or the native build wants attention."""
        if self.audit:
            self.audit.reset()
        self.sensed.reset()
        self.work.solver.reset()

    def forget(self) -> None:
        self.tracking = False
        self.history.records.clear()
        if self.audit:
            self.audit.interrupt(self.t)

    @property
    def memory(self) -> EngineMemory:
        """A copy of what the compiled program keeps in its own arrays."""
        buffer, program = self.buffer, self._program
        cells = {meaning: buffer.memory[places] for meaning, places in program.layout.items()}
        return EngineMemory(
            self.t,
            self.ticks,
            self.tracking,
            program.fields,
            buffer.record.copy(),
            cells,
            list(self.history.records),
            tuple(array.copy() for array in self._last_problem),
            self.audit.memory if self.audit else None,
        )

    @memory.setter
    def memory(self, memory: EngineMemory) -> None:
        buffer, program = self.buffer, self._program
        self.t, self.ticks, self.tracking = memory.t, memory.ticks, memory.tracking
        buffer.estimate[:] = memory.record[memory.fields.estimate]
        self.continue_from(memory.record[memory.fields.command])
        buffer.memory[:] = program.first_memory(buffer.estimate, 0.0, buffer.command)[0]
        for meaning, places in program.layout.items():
            if len(memory.cells.get(meaning, ())) == len(places):
                buffer.memory[places] = memory.cells[meaning]
        if self.audit and memory.audit:
            self.audit.resume(memory.audit)
        self.history.replace(memory.records, memory.fields)
        if memory.fields == program.fields and memory.problem[1].shape == self.work.problem.rows.shape:
            buffer.h[:] = memory.record[memory.fields.h]
            for array, value in zip(self._last_problem, memory.problem, strict=True):
                array[:] = value

    def count_tick(self) -> None:
        self.ticks += 1
        if not self.postpones:
            self.upkeep()

    def upkeep(self) -> None:
        """Attend to what is due between two ticks."""
        if (ticks := self.ticks) >= self.due:
            self.due = min(self.audit.run(ticks) if self.audit else math.inf, ticks + self.native.attend())

    def continue_from(self, command: Array) -> None:
        """Make `command` the last one. With a rate limit it may lie outside the limits, and ramps back."""
        spec = self._spec
        self.buffer.command[:] = np.clip(command, spec.low, spec.high) if spec.max_rate is None else command

    def elapsed(self, t: float) -> float:
        """Return the time since the last tick. A clock that went back starts everything but the ramp anew."""
        if t < self.t:
            self.t = -math.inf
            self.forget()
            self.sensed.restart_clock()
        return t - self.t if self.t > -math.inf else self._spec.period

    def load(self, observation: Observation) -> None:
        """Write a tick's inputs, all but the nominal command. Needs a state, or a memory of one."""
        t, state, fresh, applied, age = observation
        work, elapsed = self.work, self.elapsed(t)
        work.applied[:-1], work.applied[-1] = (0.0, 0.0) if applied is None else (applied, 1.0)
        step = elapsed
        if not self.tracking:
            assert state is not None
            fresh, step = None, 0.0
            if age is not None:
                sent = self.buffer.command if applied is None else applied
                state = self.history.carry_forward(state, age, t, sent)
            self.buffer.memory[:] = self._program.first_memory(state, work.applied, self.buffer.command)[0]
            self.sensed.release(state)
        elif elapsed > self.longest_step:
            steps = min(math.ceil(elapsed / self.longest_step), _MOST_STEPS)
            step = elapsed / steps
            for left in range(steps - 1, 0, -1):
                self._predict(t - left * step, step)
        work.clock[0], work.clock[1], work.clock[2] = t, step, elapsed - step
        if state is not None and age is not None and self.tracking:
            last = self.buffer
            sent = self._program.delivered(
                work.clock, work.applied, last.command, last.memory, work.allowances
            )[0]
            state = self.history.carry_forward(
                state, age if fresh is None else np.where(fresh, age, np.nan), t, sent
            )
        if state is None:
            work.fresh[:], work.measurement[:] = 0.0, self.buffer.estimate
        elif fresh is None:
            work.fresh[:], work.measurement[:] = 1.0, state
        else:
            work.fresh[:], work.measurement[:] = fresh, np.where(fresh, state, self.buffer.estimate)

    def _predict(self, t: float, step: float) -> None:
        work, following = self.work, self.buffer.other
        work.fresh[:], work.measurement[:] = 0.0, self.buffer.estimate
        work.clock[0], work.clock[1] = t, step
        following.compute()
        following.command[:] = self.buffer.command
        self.buffer, self.t = following, t
        self.history.records.append(following.record.copy())

    def finish(self, observation: Observation, status: Status) -> bool:
        """Keep the tick that `load` began, unless it ended in a fault. Return whether it was kept."""
        # The usual tick does not write these inputs, so put them back.
        self.work.fresh[:], self.work.applied[:], self.work.clock[2] = 1.0, 0.0, 0.0
        if status is Status.FAULT:
            return False
        buffer = self.buffer = self.buffer.other
        self.t, self.tracking = observation.t, True
        self.history.records.append(buffer.record.copy())
        if self.sensed.barriers:
            sent = buffer.command if observation.applied is None else observation.applied
            self.sensed.record(self.t, buffer.estimate, sent, observation.state is not None)
            if self.audit and self.sensed.is_grounded():
                self.audit.interrupt(self.t)  # A push learned there would drive the drone along the ground.
        return True

    def decide(self, verdict: float) -> tuple[Status, str]:
        """Finish the tick that `buffer.other` has just computed, leaving the command there."""
        work = self.work
        if verdict == PASSED:
            return Status.PASSED, ""
        if verdict == MODIFIED:
            return Status.MODIFIED, ""
        if verdict == SATURATED and self._priorities.soft is None:
            return self._unmet(work.problem)
        if verdict == UNUSABLE:
            return Status.FAULT, self._why_unusable()
        if self._direct and work.solver.solve(self.buffer.other.command):
            return Status.MODIFIED, ""
        return self.solve_with_care(work.problem)

    @np.errstate(all="ignore")
    def solve_with_care(self, problem: Problem) -> tuple[Status, str]:
        """Solve a problem that may be infeasible, badly scaled, or have rows that are not defined."""
        buffer, owners = self.buffer.other, self._program.owners
        if not math.isfinite(problem.rows.sum() + problem.bounds.max()):
            undefined = ~np.isfinite(problem.rows).all(axis=1) | ~(problem.bounds < np.inf)
            # At the very centre of a keep-in sphere h has no slope, and nothing to say.
            unsafe = undefined & ~(buffer.h[owners] > 0)
            if unsafe.any():
                return Status.FAULT, f"{listed(self._owners(unsafe))} cannot be differentiated at this state"
            problem.rows[undefined], problem.bounds[undefined] = 0.0, -np.inf
        buffer.command[:], feasible = solve(problem, self._spec.tuning.solver, self._priorities)
        if not feasible:
            self.relax_soft_rows()
            return self._unmet(problem)
        return (Status.PASSED if np.array_equal(buffer.command, problem.nominal) else Status.MODIFIED), ""

    def relax_soft_rows(self, command: Array | None = None) -> None:
        """Loosen this tick's soft rows until `command` meets them; by default, leave them out."""
        work, soft = self.work, self._priorities.soft
        if soft is not None:
            met = -np.inf if command is None else work.problem.rows[soft] @ command
            work.problem.bounds[soft] = np.minimum(work.problem.bounds[soft], met)
            if work.verdict[0] != UNUSABLE:
                work.verdict[0] = NEEDS_SOLVER

    def binding(self) -> list[str]:
        """Return the barriers with a row that the last command does not meet, or was moved to meet."""
        problem, command = self.work.problem, self.buffer.command
        if not self.tracking:
            return []
        slack = problem.rows.dot(command) - problem.bounds
        if np.array_equal(command, problem.clip(problem.nominal)):
            return self._owners(slack < -_TIGHT)
        return self._owners(slack < _TIGHT * np.abs(problem.rows).dot(np.abs(command) + 1))

    def _owners(self, rows: NDArray[np.bool_]) -> list[str]:
        return [self._names[index] for index in sorted(set(self._program.owners[rows].tolist()))]

    def _unmet(self, problem: Problem) -> tuple[Status, str]:
        """Return the status of a tick whose rows cannot all be met, and its cause."""
        if self.buffer.other.assured.any():
            return Status.MODIFIED, ""
        unmet = problem.rows.dot(self.buffer.other.command) < problem.bounds - TOLERANCE
        return (
            Status.INFEASIBLE,
            f"no command within the limits meets {listed(self._owners(unmet)) or 'every row'}",
        )

    def _why_unusable(self) -> str:
        h = self.buffer.other.h
        undefined = [name for name, value in zip(self._names, h, strict=True) if not value > -np.inf]
        return f"{undefined[0] if undefined else 'the model or a barrier'} is not finite at this state"
