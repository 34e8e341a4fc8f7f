"""The arrays in which a compiled program runs, laid out so that a tick copies almost nothing."""

from __future__ import annotations

import casadi as ca
import daqp
import numpy as np

from .arrays import Array
from .compiled import Bound
from .program import Program
from .qp.backends import UNBOUNDED
from .qp.problem import TOLERANCE, Problem


class Side:
    """What one tick leaves for the next. Two sides take turns, so a refused tick is undone by not turning."""

    other: Side

    def __init__(self, tick: ca.Function, inputs: int) -> None:
        self.report, self.memory, self.estimate = (np.zeros(tick.nnz_out(index)) for index in (0, 2, 3))
        """`report` is the command, then each barrier's h."""
        self.command = self.report[:inputs]

    def connect(self, other: Side, tick: Bound, accept: Bound) -> None:
        self.other = other
        self._bound = tick, accept
        self.compute = tick.run
        """Fill this side from the other one and the workspace's inputs."""
        self.accept = accept.run
        """Take the solver's answer as the command, and give a verdict on it."""


class Workspace:
    """Inputs to write before a tick, the QP that it leaves, and the two sides."""

    def __init__(self, program: Program, data: Array) -> None:
        tick = program.tick
        arguments = [np.zeros(tick.nnz_in(index)) for index in range(5)]
        self.measurement, self.nominal, clock, self.fresh, self.applied = arguments
        self.fresh[:] = 1.0
        inputs, count = self.nominal.size, program.owners.size
        verdict, self._cost, self._answer = np.zeros(1), np.zeros(inputs), np.zeros(inputs)
        self._rows, self._lower = np.zeros((count, inputs)), np.zeros(inputs + count)
        self._upper, self._identity = np.full(inputs + count, UNBOUNDED), np.eye(inputs)
        # Single numbers go through memory views, which cost a third of what NumPy's indexing does.
        self.clock, self.verdict = clock.data, verdict.data

        low, bounds = np.split(self._lower, [inputs])
        self.problem = Problem(self.nominal, self._rows, bounds, low, self._upper[:inputs])
        """The last tick's QP. The next tick overwrites it."""

        qp = [self._rows.ravel(), self._lower, self._upper[:inputs]]
        accept = _acceptance(program)
        self.sides = Side(tick, inputs), Side(tick, inputs)
        for side, other in (self.sides, self.sides[::-1]):
            reads = [*arguments, other.command, other.memory, data]
            writes = [side.report, verdict, side.memory, side.estimate, self._cost, *qp]
            accepting = Bound(accept, [self._answer, *qp], [side.command, verdict])
            side.connect(other, Bound(tick, reads, writes), accepting)

    def solve_in_place(self, side: Side) -> bool:
        """Give the QP to DAQP as it lies. Return whether its answer, now the command, meets every row."""
        answer, _, exit_flag, _ = daqp.solve(
            self._identity, self._cost, self._rows, self._upper, self._lower, primal_tol=TOLERANCE
        )
        self._answer[...] = answer
        side.accept()
        return bool(exit_flag > 0 and self.verdict[0])


def _acceptance(program: Program) -> ca.Function:
    count, inputs = program.sparsity.shape
    answer, high = ca.SX.sym("answer", inputs), ca.SX.sym("high", inputs)
    rows, lower = ca.SX.sym("rows", inputs, count), ca.SX.sym("lower", inputs + count)
    command = ca.fmin(ca.fmax(answer, lower[:inputs]), high)
    met = ca.mtimes(ca.project(rows.T, program.sparsity), command) + 100 * TOLERANCE >= lower[inputs:]
    return ca.Function("accept", [answer, rows, lower, high], [command, ca.mmin(ca.densify(met))])
