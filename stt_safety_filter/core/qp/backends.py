"""Solvers for a problem whose rows have unit norm."""

import daqp
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem

UNBOUNDED = 1e30


def closed_form(problem: Problem, weights: Array | None = None) -> Array:
    """Return the nominal command clipped to the rows, each of which is a bound on the one input."""
    upwards = problem.rows[:, 0] > 0
    low = problem.bounds[upwards].max(initial=-np.inf)
    high = -problem.bounds[~upwards].max(initial=-np.inf)
    return np.asarray(np.minimum(np.maximum(problem.nominal, low), high))


def minimise(hessian: Array, gradient: Array, within: Problem) -> Array | None:
    """Return the u that minimises ½·uᵀ·H·u + gᵀ·u `within` a problem's rows and limits; None if none."""
    answer, _, exit_flag, _ = daqp.solve(
        hessian,
        gradient,
        np.ascontiguousarray(within.rows),
        np.concatenate([within.high, np.full(within.bounds.size, UNBOUNDED)]),
        np.concatenate([within.low, within.bounds]),
        primal_tol=TOLERANCE / 10,
    )
    return np.asarray(answer) if exit_flag > 0 and np.isfinite(answer).all() else None


def with_daqp(problem: Problem, weights: Array | None = None) -> Array | None:
    """A dual active-set method: exact, and the fastest at these sizes."""
    weights = np.ones(problem.nominal.size) if weights is None else weights
    return minimise(np.diag(weights), -weights * problem.nominal, problem)


def with_osqp(problem: Problem, weights: Array | None = None) -> Array | None:
    """ADMM, set up afresh each time so that no tick inherits another's failure."""
    import osqp  # It brings SciPy, which is slow to load.
    from scipy import sparse

    inputs = problem.nominal.size
    weights = np.ones(inputs) if weights is None else weights
    rows = np.vstack([problem.rows, np.eye(inputs)])
    lower = np.concatenate([problem.bounds, problem.low])
    upper = np.concatenate([np.full(problem.bounds.size, np.inf), problem.high])
    solver = osqp.OSQP()
    solver.setup(
        sparse.diags(weights, format="csc"),
        -weights * problem.nominal,
        sparse.csc_matrix(rows),
        lower,
        upper,
        eps_abs=1e-7,
        eps_rel=1e-7,
        verbose=False,
    )
    answer = solver.solve(raise_error=False)
    if not answer.info.status.startswith("solved"):
        return None
    # Project on the rows that it found active. OSQP's own polishing prints when there is none.
    active = np.abs(answer.y) > 1e-9
    targets = np.where(answer.y < 0, lower, upper)[active]
    scales = weights**-0.5
    shift = np.linalg.lstsq(rows[active] * scales, targets - rows[active] @ problem.nominal, rcond=None)[0]
    return np.asarray(problem.nominal + scales * shift)
