"""Search for the weights of the closed-form braking horizon, and compare that form with a rollout.

The chain has unit poles and plans on unit authority. The search wants the quickest approach to a wall that,
under random commands between two walls, crosses neither and asks for no more than `SAMPLED` of the authority.
Exits with 1 if the weights in use overdraw or cross, are 5 % slower than those found, or are no smoother than
a rollout.
"""

import argparse
import sys
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.optimize import differential_evolution

from stt_safety_filter import Actuator, ExpressionModel, IntegratorChain, Noise, SafetyFilter
from stt_safety_filter.core.design.specification import BRAKING_SHARE
from stt_safety_filter.core.methods.guarded.braking import WEIGHTS, Schedule, horizon_squared
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.report.table import format_table

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "sim"))
from braking_cases import RATE, above_zero, drive, steady

SAMPLED = 0.93
"""The runs only sample the states, so they must leave some of the planned authority unused."""
TICKS, PERIOD, LIMIT = 750, 0.04, 1 / BRAKING_SHARE
NO_WALL = 1e9


class Chain:
    """A noise-free chain between walls at 0 and at `width`, under the closed-form rows."""

    def __init__(self, order):
        state, weights = ca.SX.sym("state", order), ca.SX.sym("weights", order - 1)
        nominal, width = ca.SX.sym("nominal"), ca.SX.sym("width")
        position, *rates = ca.vertsplit(state)
        schedule = Schedule([1.0] * order, horizon_squared([*map(ca.fabs, rates)], ca.vertsplit(weights)))
        floor = schedule.least_effort([position, *rates], ca.SX(0))
        ceiling = -schedule.least_effort([width - position, *(-rate for rate in rates)], ca.SX(0))
        command = ca.if_else(
            floor > ceiling, (floor + ceiling) / 2, ca.fmin(ca.fmax(nominal, floor), ceiling)
        )
        change = term = ca.vertcat(state[1:], ca.fmin(ca.fmax(command, -LIMIT), LIMIT)) * PERIOD
        for power in range(2, order + 1):
            term = ca.vertcat(term[1:], 0) * PERIOD / power
            change = change + term
        watched = ca.vertcat(ca.fmax(floor, -ceiling), ca.fmin(position, width - position))
        tick = ca.Function("tick", [state, nominal, ca.vertcat(weights, width)], [state + change, watched])
        self._order, self._run = order, Bound(tick.mapaccum("run", TICKS))
        random = np.random.default_rng(0)
        self._runs = [(distance, NO_WALL, np.full(TICKS, -LIMIT)) for distance in (20, 80)]
        for size in (8, 40, 300):
            for hold in (0.7, 1.5, 3, 5):
                plan = np.repeat(random.choice([-LIMIT, 0, LIMIT], TICKS), round(hold / PERIOD))
                self._runs.append((size / 2, size, plan[:TICKS]))

    def measure(self, weights):
        """Return the seconds that the approaches take, the largest demand, and the deepest crossing."""
        seconds = demand = crossing = 0.0
        for start, width, plan in self._runs:
            state = np.pad([start], (0, self._order - 1))
            demands, h = self._run(state, plan, np.tile([*weights, width], TICKS))[1].reshape(-1, 2).T
            demand, crossing = max(demand, demands.max()), max(crossing, -h.min() / start)
            seconds += PERIOD * np.count_nonzero(h > 1) * (width == NO_WALL)
        return seconds, demand, crossing

    def cost(self, weights):
        seconds, demand, crossing = self.measure(weights)
        return seconds + 100 * max(demand - SAMPLED, 0) + 1e4 * crossing


def search(generations):
    lines, met = [], True
    for order in (3, 4):
        chain = Chain(order)
        bounds = [(0.2, 2.0)] * (order - 1)
        found = differential_evolution(
            chain.cost, bounds, popsize=8, maxiter=generations, seed=0, polish=False
        ).x
        figures = [chain.measure(weights) for weights in (WEIGHTS[order], found)]
        for name, weights, (seconds, demand, crossing) in zip(
            ("in use", "found"), (WEIGHTS[order], found), figures, strict=True
        ):
            shown = ", ".join(f"{weight:.3f}" for weight in weights)
            lines.append([str(order), name, shown, f"{seconds:.1f}", f"{demand:.2f}", f"{crossing:.0e}"])
        met &= figures[0][0] <= 1.05 * figures[1][0] and figures[0][1] <= 1 and figures[0][2] < 1e-6
    print(
        format_table(["Order", "Weights", "", "Approaches (s)", "Largest demand", "Crossing"], lines),
        flush=True,
    )
    return met


def beside_a_rollout(runs):
    """A chain that is written as expressions is rolled, like any other model."""
    lines, met = [], True
    for order, noise in ((2, (0.1, 0.3)), (3, (0.1, 0.3, 0)), (4, (0.1, 0.3, 0, 0))):
        chain = IntegratorChain(order)
        written = ExpressionModel(chain.states, chain.inputs, [*chain.states[1:], *chain.inputs])
        figures = []
        for model in (chain, written):
            safety = SafetyFilter(model, above_zero("x"), Actuator(-3.2, 3.2), noise=Noise(noise))
            done = [
                drive(safety, np.pad([100.0], (0, order - 1)), steady(-3.2), 25, seed) for seed in range(runs)
            ]
            met &= min(run.h.min() for run in done) >= 0
            figures.append(np.mean([np.abs(np.diff(run.commands[:, 0])).sum() for run in done]))
            figures.append(max(np.count_nonzero(run.h > 1) for run in done) / RATE)
        lines.append([str(order), *(f"{figure:.1f}" for figure in figures)])
        met &= order == 2 or figures[0] < figures[2]  # Order 2 is proved.
    print("\nFull command from rest at 100 m, for 25 s\n")
    print(format_table(["Order", "Closed form: TV", "Within 1 m (s)", "Rolled: TV", "Within 1 m (s)"], lines))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=20)
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()
    return 0 if search(args.generations) & beside_a_rollout(args.runs) else 1


if __name__ == "__main__":
    sys.exit(main())
