"""The fast way through the QP: the rows that were active a tick ago nearly always still are."""

import casadi as ca
import daqp
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.qp.backends import UNBOUNDED
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem
from stt_safety_filter.core.symbolic.compiled import Bound

_MOST_ACTIVE = 16  # The projection's length grows with the square of this. More are left to `solve.py`.


class WarmSolver:
    """Owns the arrays of a `problem` that is rewritten each tick.

    It projects the nominal command on the last active set and checks the optimality conditions. Only if
    they fail does DAQP find a new set, and its answer is then checked in the same way.
    """

    def __init__(self, nominal: Array, count: int, weights: Array | None = None) -> None:
        inputs = nominal.size
        weights = np.ones(inputs) if weights is None else weights
        self._hessian, self._slope = np.diag(weights), -weights
        # The limits are rows too, and come first, as DAQP numbers them.
        self._all_rows = np.eye(inputs + count, inputs)
        self._sides = np.full((2, inputs + count), UNBOUNDED)
        low, bounds = np.split(self._sides[0], [inputs])
        self.problem = Problem(nominal, self._all_rows[inputs:], bounds, low, self._sides[1, :inputs])
        self.guess, optimal = np.zeros((2, min(inputs, _MOST_ACTIVE))), np.zeros(1)
        """The rows that were active last, and the side on which each was."""
        self._active, self._signs = self.guess
        self._answer = np.zeros(inputs)
        arguments = [nominal, self._all_rows.ravel(), self._sides.ravel(), self._active, self._signs]
        self._project = Bound(
            _projection(weights, count, self._active.size), arguments, [self._answer, optimal]
        )
        self._optimal = optimal.data

    def reset(self) -> None:
        self._active[:] = self._signs[:] = 0.0

    def solve(self, command: Array) -> bool:
        """Write the answer to `command` and return True, or return False if it found none."""
        self._project.run()
        if not self._optimal[0]:
            _, _, exit_flag, details = daqp.solve(
                self._hessian,
                self._slope * self.problem.nominal,
                self.problem.rows,
                self._sides[1],
                self._sides[0],
                primal_tol=TOLERANCE / 100,
            )
            active = details["lam"].nonzero()[0][: self._active.size]
            self.reset()
            if exit_flag <= 0:
                return False
            self._active[: active.size], self._signs[: active.size] = active, -np.sign(details["lam"][active])
            self._project.run()
        command[...] = self._answer
        return bool(self._optimal[0])


def _projection(weights: Array, count: int, slots: int) -> ca.Function:
    """Return the command for a guessed active set, and whether it is the QP's answer.

    A sign is 1 for a row held at its lower side, −1 at its upper side, and 0 for an unused slot.
    """
    inputs = weights.size
    nominal = ca.MX.sym("nominal", inputs)
    active = ca.MX.sym("active", slots)
    signs = ca.MX.sym("signs", slots)
    rows, sides = ca.MX.sym("rows", inputs, inputs + count), ca.MX.sym("sides", inputs + count, 2)
    entries = ca.repmat(active.T * inputs, inputs, 1) + ca.repmat(ca.DM(range(inputs)), 1, slots)
    targets = sides.nz[active + (inputs + count) * (signs < 0)]
    command, optimal = _onto_rows(weights, slots)(
        nominal, rows.nz[ca.vec(entries)], targets, signs, sides[:inputs, 0], sides[:inputs, 1]
    )
    rounding = TOLERANCE * ca.mtimes(ca.fabs(command).T, ca.fabs(rows))
    met = ca.mtimes(command.T, rows) + rounding >= sides[:, 0].T
    return ca.Function("projection", [nominal, rows, sides, active, signs], [command, optimal * ca.mmin(met)])


def _onto_rows(weights: Array, slots: int) -> ca.Function:
    inputs = weights.size
    nominal, low, high = (ca.SX.sym(name, inputs) for name in "nlh")
    targets, signs = ca.SX.sym("targets", slots), ca.SX.sym("signs", slots)
    entries = ca.SX.sym("rows", inputs * slots)
    rows = ca.mtimes(ca.diag(signs), ca.reshape(entries, inputs, slots).T)
    ways = ca.mtimes(ca.diag(ca.DM(1 / weights)), rows.T)
    gram = ca.mtimes(rows, ways) + ca.diag(1 - signs**2)
    multipliers = ca.ldl_solve(signs * targets - ca.mtimes(rows, nominal), *ca.ldl(gram, False))
    exact = nominal + ca.mtimes(ways, multipliers)
    command = ca.fmin(ca.fmax(exact, low), high)
    inside = ca.fabs(exact - command) <= TOLERANCE * (ca.fabs(low) + ca.fabs(high))
    optimal = ca.mmin(ca.vertcat(inside, multipliers >= 0))
    return ca.Function("onto_rows", [nominal, entries, targets, signs, low, high], [command, optimal])
