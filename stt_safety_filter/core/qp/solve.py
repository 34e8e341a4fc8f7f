"""Solving a problem so that the answer can be trusted, whatever the back end says."""

from __future__ import annotations

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.qp.backends import closed_form, with_daqp, with_osqp
from stt_safety_filter.core.qp.least_violation import least_violation
from stt_safety_filter.core.qp.problem import TOLERANCE, Backend, Problem

_NO_AUTHORITY = 1e-12  # A row with a smaller norm is one that no input can help.
_FAR = 1e6  # In spans of the limits. Beyond it a number only costs the solver its precision.


def solve(problem: Problem, solver: str = "daqp") -> tuple[Array, bool]:
    """Return the command, always within the limits, and whether it meets every row.

    Rows must be finite; a bound of −inf leaves its row out.
    """
    norms = np.sqrt(np.einsum("ij,ij->i", problem.rows, problem.rows))
    steerable = norms > _NO_AUTHORITY
    hopeless = bool((problem.bounds[~steerable] > TOLERANCE).any())
    kept = steerable & (problem.bounds > -np.inf)
    scale = max(1.0, float(max(problem.high.max(), -problem.low.min())))
    unit = Problem(
        problem.nominal.clip(-_FAR * scale, _FAR * scale),
        problem.rows[kept] / norms[kept, None],
        (problem.bounds[kept] / norms[kept]).clip(-_FAR * scale, _FAR * scale),
        problem.low,
        problem.high,
    )
    command = unit.clip(unit.nominal)
    if not unit.violations(command).any():
        return command, not hopeless
    exact: Backend = closed_form if command.size == 1 else with_daqp
    for backend in (with_osqp, exact) if solver == "osqp" else (exact,):
        attempt = backend(unit)
        if attempt is not None and _meets_rows(unit, command := unit.clip(attempt), scale):
            return command, not hopeless
    command = least_violation(unit)
    return command, _meets_rows(unit, command, scale) and not hopeless


def _meets_rows(problem: Problem, command: Array, scale: float) -> bool:
    return bool(problem.violations(command).max() <= TOLERANCE * scale)
