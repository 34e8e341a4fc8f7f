"""The command within the limits that violates the rows least, in the sense of least squares."""

from bisect import bisect_left

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.qp.backends import closed_form, minimise, with_daqp
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem

_MOST_STEPS = 50
_DAMPING = 1e-8  # Keeps a Newton step defined along inputs that no violated row touches.


def least_violation(
    problem: Problem, weights: Array | None = None, hard: Problem | None = None, start: Array | None = None
) -> Array:
    """Minimise Σ violation² for rows of unit norm. Ties go to the command nearest the nominal.

    The rows of `hard`, which `start` meets, are not violated at all.
    """
    command = problem.clip(problem.nominal) if start is None else start
    hard = problem.only(np.zeros(problem.bounds.size, dtype=bool)) if hard is None else hard
    if command.size == 1:
        # Rows conflict or lie beyond a limit, so the minimum is unique.
        low, high = (closed_form(hard._replace(nominal=limit)) for limit in (problem.low, problem.high))
        return _best_on_segment(problem, problem.clip(low), problem.clip(high))
    for _ in range(_MOST_STEPS):
        improved = _best_on_segment(problem, command, _newton_target(problem, hard, command))
        settled = np.abs(improved - command).max() <= TOLERANCE
        command = improved
        if settled:
            break
    # Every minimiser violates each row by the same amount, so the ties form an ordinary problem.
    bounds = np.append(problem.bounds - problem.violations(command) - TOLERANCE / 2, hard.bounds)
    ties = problem._replace(rows=np.vstack([problem.rows, hard.rows]), bounds=bounds)
    nearest = with_daqp(ties, weights)
    if nearest is not None and ties.violations(problem.clip(nearest)).max() <= TOLERANCE:
        command = nearest
    snapped = _snap_to_limits(problem, command)
    return command if hard.violations(snapped).max(initial=0.0) > TOLERANCE else snapped


def _newton_target(problem: Problem, hard: Problem, command: Array) -> Array:
    """Solve the rows that `command` violates by least squares, within the limits and `hard`."""
    violations = problem.violations(command)
    violated = problem.rows[violations > 0]
    slack = np.minimum(hard.bounds - hard.rows @ command, 0.0)
    steps = hard._replace(bounds=slack, low=problem.low - command, high=problem.high - command)
    hessian = violated.T @ violated + _DAMPING * np.eye(command.size)
    step = minimise(hessian, -(violations @ problem.rows), steps)
    if step is None:
        step = violations @ problem.rows * (not hard.bounds.size)
    return problem.clip(command + step)


def _best_on_segment(problem: Problem, start: Array, end: Array) -> Array:
    """Minimise exactly from `start` to `end`: the cost's slope is piecewise linear and never falls."""
    shortfall = problem.bounds - problem.rows @ start
    relief = problem.rows @ (end - start)

    def slope(share: float) -> float:
        return float(-relief @ np.maximum(shortfall - share * relief, 0.0))

    if slope(0.0) >= 0:
        return start
    if slope(1.0) <= 0:
        return end
    changing = (shortfall > 0) != (shortfall > relief)
    kinks = [0.0, *np.sort(shortfall[changing] / relief[changing]).tolist(), 1.0]
    above = bisect_left(kinks, 0.0, 1, len(kinks) - 1, key=slope)
    left, right = kinks[above - 1 : above + 1]
    share = left + (right - left) * slope(left) / (slope(left) - slope(right))
    return start + share * (end - start)


def _snap_to_limits(problem: Problem, command: Array) -> Array:
    """Undo the tolerance that breaking ties spent, so that full effort reads as the limit itself."""
    command = np.where(command > problem.high - 10 * TOLERANCE, problem.high, command)
    return np.where(command < problem.low + 10 * TOLERANCE, problem.low, command)
