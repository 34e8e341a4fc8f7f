"""The arrays in which a compiled program runs, laid out so that a tick copies almost nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array, Vector, is_finite
from stt_safety_filter.core.qp.warm import WarmSolver
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.core.tick.program import Program


class Buffer:
    """One half of a double buffer: what a tick leaves for the next. A refused tick is not swapped in."""

    other: Buffer
    compute: Callable[[], None]
    """Fills this buffer from the other one and the workspace's inputs."""

    def __init__(self, program: Program) -> None:
        self._amend: Callable[[], None] | None = None
        self.record, self.memory = (np.zeros(program.tick.nnz_out(index)) for index in (0, 1))
        fields = program.fields
        self.command, self.h = self.record[fields.command], self.record[fields.h]
        self.estimate, self.stop = self.record[fields.estimate], self.record[fields.stop]
        self.assured = self.record[fields.assured]

    def compute_with(self, run: Callable[[], None]) -> None:
        """Make `run` the compiled tick."""
        self._run = run
        self.compute = run if self._amend is None else self._run_and_amend

    def amend_with(self, amend: Callable[[], None] | None) -> None:
        """Have `amend` called after each run of the compiled tick."""
        self._amend = amend
        self.compute_with(self._run)

    def _run_and_amend(self) -> None:
        assert self._amend is not None
        self._run()
        self._amend()


class Workspace:
    """Inputs to write before a tick, the QP that it leaves, and the two buffers."""

    def __init__(self, program: Program, data: Array, weights: Array | None) -> None:
        tick = program.tick
        arguments = [np.zeros(tick.nnz_in(index)) for index in range(5)]
        self.measurement, self.nominal, clock, self.fresh, self.applied = arguments
        self.fresh[:] = 1.0
        self.allowances = np.zeros(tick.nnz_in(8))
        verdict = np.zeros(1)
        # Single numbers go through memory views, which cost a third of what NumPy's indexing does.
        self.clock: Any = clock.data
        self.verdict: Any = verdict.data
        self.solver = WarmSolver(self.nominal, program.owners.size, weights)
        problem = self.problem = self.solver.problem
        """The last tick's QP. The next tick overwrites it."""

        self._rows, self._places = problem.rows.ravel(), program.entries
        self._entries = self._rows if program.entries is None else np.zeros(program.entries.size)
        self.buffers = Buffer(program), Buffer(program)
        self.ticks = []
        """The program, tied to the arrays of each buffer in turn."""
        for buffer, other in (self.buffers, self.buffers[::-1]):
            reads = [*arguments, other.command, other.memory, data, self.allowances]
            writes = [buffer.record, buffer.memory, verdict, self._entries, *problem[2:]]
            self.ticks.append(Bound(tick, reads, writes))
            buffer.other = other
        self.compute_with([bound.run for bound in self.ticks])

    def take_applied(self, applied: Vector) -> None:
        """Write the command that the robot got, and its flag. Raise `ValueError` for an unusable one."""
        if len(applied) != len(self.nominal):
            raise ValueError
        self.applied[:-1], self.applied[-1] = applied, 1.0
        if not is_finite(self.applied):
            raise ValueError

    def compute_with(self, runs: Sequence[Callable[[], None]]) -> None:
        """Use `runs`, one for each of `ticks`, from the next tick on."""
        for buffer, run in zip(self.buffers, runs, strict=True):
            buffer.compute_with(run if self._places is None else partial(self._run_and_place, run))

    def _run_and_place(self, run: Callable[[], None]) -> None:
        run()
        self._rows[self._places] = self._entries
