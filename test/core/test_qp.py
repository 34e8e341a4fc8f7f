import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from stt_safety_filter.core.qp.backends import closed_form, with_daqp, with_osqp
from stt_safety_filter.core.qp.problem import Priorities, Problem
from stt_safety_filter.core.qp.solve import solve
from stt_safety_filter.core.qp.warm import WarmSolver


def random_problem(seed, inputs, slack):
    """Unit rows around a point inside the limits; a negative `slack` tends to leave no solution."""
    random = np.random.default_rng(seed)
    rows = random.normal(size=(random.integers(1, 20), inputs))
    if seed % 3 == 0:
        rows[:, 1:] *= random.random((len(rows), inputs - 1)) < 0.3
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    bounds = rows @ random.uniform(-1, 1, inputs) - random.uniform(slack, 1, len(rows))
    return Problem(random.normal(0, 3, inputs), rows, bounds, -np.ones(inputs), np.full(inputs, 2.0))


def assert_stationary(gradient, problem, command, rows):
    """The gradient must be a non-negative sum of the normals of `rows` and of the active limits."""
    identity = np.eye(command.size)
    limits = [identity[command < problem.low + 1e-7], -identity[command > problem.high - 1e-7]]
    assert nnls(np.vstack([rows, *limits, 0 * identity]).T, gradient, maxiter=1000)[1] < 1e-5


def assert_optimal(problem, command):
    slack = problem.rows @ command - problem.bounds
    assert slack.min() > -1e-7
    assert command == pytest.approx(problem.clip(command), abs=1e-9)
    assert_stationary(command - problem.nominal, problem, command, problem.rows[slack < 1e-6])


@pytest.mark.parametrize(
    ("backend", "inputs"),
    [(closed_form, 1), *((backend, inputs) for backend in (with_daqp, with_osqp) for inputs in (1, 2, 7))],
)
def test_each_back_end_meets_the_optimality_conditions(backend, inputs):
    for seed in range(60):
        problem = random_problem(seed, inputs, 0.01)
        assert_optimal(problem, problem.clip(backend(problem)))


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("inputs", [1, 2, 3, 7])
def test_any_problem_gets_its_optimum_or_its_least_violation(solver, inputs):
    verdicts = set()
    for seed in range(120):
        problem = random_problem(seed, inputs, -4 * (seed % 2) - 0.1)
        scales = 10 ** np.random.default_rng(seed).uniform(-6, 6, problem.bounds.size)
        scaled = problem._replace(rows=problem.rows * scales[:, None], bounds=problem.bounds * scales)
        command, feasible = solve(scaled, solver)
        verdicts.add(feasible)
        assert feasible == linprog(np.zeros(inputs), -problem.rows, -problem.bounds, bounds=(-1, 2)).success
        assert np.array_equal(command, problem.clip(command))
        violations = problem.violations(command)
        assert_stationary(-violations @ problem.rows, problem, command, problem.rows[:0])
        # Among the commands that violate no more, it is the nearest.
        assert_optimal(problem._replace(bounds=problem.bounds - violations), command)
    assert verdicts == {True, False}


@pytest.mark.parametrize("inputs", [2, 3, 7])
def test_the_warm_solver_is_never_misled_by_the_last_active_set(inputs):
    random, command, solved = np.random.default_rng(inputs), np.zeros(inputs), 0
    solver = WarmSolver(np.zeros(inputs), 12)
    problem = solver.problem
    problem.rows[:], problem.low[:], problem.high[:] = random.normal(size=(12, inputs)), -1, 2
    for tick in range(400):
        problem.nominal[:] = 3 * np.sin(0.05 * tick + np.arange(inputs))
        problem.rows[:] += 0.03 * random.normal(size=problem.rows.shape)
        problem.bounds[:] = np.sin(0.02 * tick * np.arange(12)) - 0.7
        expected, feasible = solve(problem)
        assert solver.solve(command) == feasible
        if feasible:
            solved += 1
            assert command == pytest.approx(expected, abs=1e-7)
    assert solved > 100


@pytest.mark.parametrize("solver", ["daqp", "osqp", "warm"])
def test_weights_set_what_a_change_in_each_input_costs(solver):
    weights = np.array([1.0, 0.2, 0.001])
    for seed in range(40):
        problem = random_problem(seed, 3, 0.01)
        command = np.zeros(3)
        if solver == "warm":
            warm = WarmSolver(problem.nominal, len(problem.rows), weights)
            for array, value in zip(warm.problem, problem, strict=True):
                array[:] = value
            assert warm.solve(command)
        else:
            command = solve(problem, solver, Priorities(weights))[0]
        slack = problem.rows @ command - problem.bounds
        assert slack.min() > -1e-7
        assert_stationary(weights * (command - problem.nominal), problem, command, problem.rows[slack < 1e-6])


@pytest.mark.parametrize("inputs", [1, 2, 3, 7])
def test_soft_rows_are_violated_as_little_as_the_hard_rows_allow(inputs):
    conflicts = 0
    for seed in range(100):
        hard, soft = random_problem(seed, inputs, -0.3), random_problem(seed + 500, inputs, -3)
        both = hard._replace(
            rows=np.vstack([hard.rows, soft.rows]), bounds=np.append(hard.bounds, soft.bounds)
        )
        marked = np.arange(len(both.rows)) >= len(hard.rows)
        (alone, possible), (command, feasible) = solve(hard), solve(both, "daqp", Priorities(soft=marked))
        assert feasible == possible
        if not feasible:
            assert command == pytest.approx(alone)
            continue
        slack = hard.rows @ command - hard.bounds
        assert slack.min() > -1e-8
        assert_stationary(-soft.violations(command) @ soft.rows, hard, command, hard.rows[slack < 1e-6])
        conflicts += soft.violations(command).max() > 0.01
    assert conflicts > 20
