"""Compare the states that the filter admits with the largest safe set, as `hj-reachability` computes it.

A state is admitted if the robot, started there and driven at the barrier, never crosses and no tick is
infeasible. Exits with 1 if less than 80 % of a set is admitted, or if a run crosses without an infeasible
tick. Needs the extra `reachability`.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import hj_reachability as hj
import jax.numpy as jnp
import numpy as np

from stt_safety_filter import Actuator, IntegratorChain, Noise, SafetyFilter
from stt_safety_filter.report.table import format_table

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "sim"))
from braking_cases import above_zero, drive, steady, written

TARGET = 0.8
GRID = 151


class Problem(NamedTuple):
    """A plant of two states, the second driven by an input within ±`limit`."""

    safety: Callable[[], SafetyFilter]
    drift: Callable
    h: Callable
    limit: float
    box: tuple
    """The corners of the states that are compared. They move towards the barrier, within the longest stop."""
    domain: tuple
    """The corners of the solver's grid."""
    push: float
    """The nominal command."""
    seconds: float


def guarded(model, barrier, limit, noise):
    return lambda: SafetyFilter(model, above_zero(barrier), Actuator(-limit, limit), noise=Noise(noise))


PROBLEMS = {
    "Double integrator": Problem(
        guarded(IntegratorChain(2), "-x", 2, [0.01, 0.05]),
        lambda x, v: (v, 0.0),
        lambda x, v: -x,
        2,
        ((-9, 0), (0, 6)),
        ((-11, -2), (2, 7)),
        2,
        4,
    ),
    "Pendulum": Problem(
        guarded(written("x v", "u", "v", "9.81*sin(x) + u"), "0.6 - abs(x)", 15, [0.01, 0.05]),
        lambda x, v: (v, 9.81 * jnp.sin(x)),
        lambda x, v: 0.6 - jnp.abs(x),
        15,
        ((-0.6, 0), (0.6, 6)),
        ((-0.9, -7), (0.9, 7)),
        15,
        1,
    ),
    "Vehicle at 15 m/s": Problem(
        guarded(written("x yaw y", "w", "15*cos(yaw)", "w", "15*sin(yaw)"), "-x", 0.5, [0.1, 0.005, 0.1]),
        lambda x, yaw: (15 * jnp.cos(yaw), 0.0),
        lambda x, yaw: -x,
        0.5,
        ((-30, -np.pi / 2), (0, np.pi / 2)),
        ((-36, -2.2), (6, 2.2)),
        0,
        4,
    ),
}


class Dynamics(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self, problem):
        inputs = hj.sets.Box(jnp.array([-problem.limit]), jnp.array([problem.limit]))
        super().__init__("max", "min", inputs, hj.sets.Box(jnp.zeros(1), jnp.zeros(1)))
        self._drift = problem.drift

    def open_loop_dynamics(self, state, time):
        return jnp.array(self._drift(*state))

    def control_jacobian(self, state, time):
        return jnp.array([[0.0], [1.0]])

    def disturbance_jacobian(self, state, time):
        return jnp.zeros((2, 1))


def best_lowest_h(problem, states):
    """Return, for each of `states`, the highest that any commands can keep the lowest h."""
    from scipy.interpolate import RegularGridInterpolator

    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(*map(jnp.array, problem.domain)), (GRID, GRID)
    )
    settings = hj.SolverSettings.with_accuracy(
        "high", hamiltonian_postprocessor=hj.solver.backwards_reachable_tube
    )
    h = problem.h(grid.states[..., 0], grid.states[..., 1])
    values = hj.step(settings, Dynamics(problem), grid, 0.0, h, -float(problem.seconds), progress_bar=False)
    return RegularGridInterpolator([*map(np.array, grid.coordinate_vectors)], np.array(values, float))(states)


def compare(problem, count):
    """Return how many states are in the set, the shares admitted and kept safe, and the silent crossings."""
    from scipy.stats.qmc import Halton, scale

    states = scale(Halton(2, seed=0).random(count), *problem.box)
    inside, safety = best_lowest_h(problem, states) >= 0, problem.safety()
    starts = np.pad(states, [(0, 0), (0, len(safety.model.states) - 2)])
    runs = [
        drive(safety, start, steady(problem.push), problem.seconds, seed) for seed, start in enumerate(starts)
    ]
    safe, quiet = np.array([(run.h.min() >= 0, not run.infeasible) for run in runs]).T
    return inside.sum(), (safe & quiet)[inside].mean(), safe[inside].mean(), (quiet & ~safe).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=300)
    count, lines, met = parser.parse_args().states, [], True
    for name, problem in PROBLEMS.items():
        inside, admitted, safe, silent = compare(problem, count)
        lines.append([name, f"{inside} of {count}", f"{admitted:.0%}", f"{safe:.0%}", str(silent)])
        met &= admitted >= TARGET and not silent
    print(format_table(["Plant", "States in the set", "Admitted", "Kept safe", "Silent crossings"], lines))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
