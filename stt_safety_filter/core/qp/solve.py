"""Solving a problem so that the answer can be trusted, whatever the back end says."""

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.qp.backends import closed_form, with_daqp, with_osqp
from stt_safety_filter.core.qp.least_violation import least_violation
from stt_safety_filter.core.qp.problem import TOLERANCE, Backend, Priorities, Problem

_NO_AUTHORITY = 1e-12  # A row with a smaller norm is one that no input can help.
_FAR = 1e6  # In spans of the limits. Beyond it a number only costs the solver its precision.
_EQUAL = Priorities()


def solve(problem: Problem, solver: str = "daqp", priorities: Priorities = _EQUAL) -> tuple[Array, bool]:
    """Return the command, always within the limits, and whether it meets every row that is not soft.

    The order of priority is strict: the hard rows, then the least violation of the soft rows, then the least
    change of the nominal command. Rows must be finite; a bound of −inf leaves its row out.
    """
    weights, soft = priorities
    norms = np.sqrt(np.einsum("ij,ij->i", problem.rows, problem.rows))
    steerable = norms > _NO_AUTHORITY
    hopeless = bool((problem.bounds[~steerable if soft is None else ~steerable & ~soft] > TOLERANCE).any())
    kept = steerable & (problem.bounds > -np.inf)
    scale = max(1.0, float(max(problem.high.max(), -problem.low.min())))
    unit = Problem(
        problem.nominal.clip(-_FAR * scale, _FAR * scale),
        problem.rows[kept] / norms[kept, None],
        (problem.bounds[kept] / norms[kept]).clip(-_FAR * scale, _FAR * scale),
        problem.low,
        problem.high,
    )
    command = _optimum(unit, solver, weights, scale)
    if command is not None:
        return command, not hopeless
    hard = unit
    if soft is not None:
        hard = unit.only(~soft[kept])
        command = _optimum(hard, solver, weights, scale)
        if command is not None:
            better = least_violation(unit.only(soft[kept]), weights, hard, command)
            return better if _meets_rows(hard, better, scale) else command, not hopeless
    command = least_violation(hard, weights)
    return command, _meets_rows(hard, command, scale) and not hopeless


def _optimum(problem: Problem, solver: str, weights: Array | None, scale: float) -> Array | None:
    """Return the answer to a problem with rows of unit norm; None if no command was found to meet them."""
    command = problem.clip(problem.nominal)
    if not problem.violations(command).any():
        return command
    exact: Backend = closed_form if command.size == 1 else with_daqp
    for backend in (with_osqp, exact) if solver == "osqp" else (exact,):
        attempt = backend(problem, weights)
        if attempt is not None and _meets_rows(problem, command := problem.clip(attempt), scale):
            return command
    return None


def _meets_rows(problem: Problem, command: Array, scale: float) -> bool:
    return bool(problem.violations(command).max(initial=0.0) <= TOLERANCE * scale)
