"""Run `stt_guarded` through its scenario table, randomly drawn plants, and a check of its predicted risk.

Exits with 1 if a run crosses a barrier or a figure misses its limit.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.monte_carlo import run_many
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trace, Trial

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "sim"))
from guarded_cases import LIMIT, TABLE, draw_plant, figures, precise_axis, triple_integrator

THIN_MARGINS = (0.05, 0.065, 0.08)
SECONDS_AT_BOUNDARY = 300
PRECISE_REST = 0.02


def table(runs):
    lines, met = [], True
    for index, row in enumerate(TABLE):
        count = runs if index else 10 * runs
        [results] = run_many([partial(triple_integrator, row.scenario, row.overrides)], count, 0, figures)
        lowest, measured = np.array([run.lowest_h for run in results]), row.judge(results)
        also = "; ".join(f"{name} {value:.3g} ≤ {row.most[name]:.3g}" for name, value in measured.items())
        lines.append([row.name, str(count), str((lowest < 0).sum()), f"{lowest.min():.3f}", also])
        met &= lowest.min() >= 0 and all(value <= row.most[name] for name, value in measured.items())
    [results] = run_many([precise_axis], runs, 0, figures)
    lowest, rest = np.array([run.lowest_h for run in results]), max(run.rest for run in results)
    also = f"rest {rest:.3g} ≤ {PRECISE_REST}"
    lines.append(["A precise axis", str(runs), str((lowest < 0).sum()), f"{lowest.min():.3f}", also])
    met &= lowest.min() >= 0 and rest <= PRECISE_REST
    print(format_table(["Scenario", "Runs", "Violations", "Lowest h (m)", "Also"], lines), flush=True)
    return met


def drawn_trial(seed, planner):
    plant = draw_plant(seed)
    return Trial(plant.safety, getattr(plant, planner))


def drawn_plants(count):
    recipes = [partial(drawn_trial, seed, plan) for seed in range(count) for plan in ("pushing", "wandering")]
    lowest = np.reshape([runs[0].lowest_h for runs in run_many(recipes, 1, 0, Trace.outcome)], (count, 2))
    plants = [draw_plant(seed) for seed in range(count)]
    gaps = lowest[:, 0] / [np.nan if plant.obstacle else plant.h_at_start for plant in plants]
    lines = []
    for order in (1, 2, 3, 4):
        own, shares = lowest[order - 1 :: 4], np.nanquantile(gaps[order - 1 :: 4], [0.5, 1])
        lines.append([str(order), str(len(own)), str((own < 0).sum()), *(f"{100 * s:.1f} %" for s in shares)])
    print("\nDrawn plants. The gap is the lowest h when driven at a wall, over h at the start\n")
    print(format_table(["Order", "Plants", "Violations", "Median gap", "Widest gap"], lines), flush=True)
    return lowest.min() >= 0


def crossings(trace):
    return np.count_nonzero((trace.h[1:] < 0) & (trace.h[:-1] >= 0))


def calibration(runs):
    lines, met = [], True
    for margin in THIN_MARGINS:
        scenario = Scenario((margin, 0, 0), SECONDS_AT_BOUNDARY, (-LIMIT,))
        recipe = partial(triple_integrator, scenario, {"barriers.wall.margin": margin})
        measured = sum(run_many([recipe], runs, 0, crossings)[0])
        predicted = recipe().safety.design.barriers["wall"].crossing_rate * runs * SECONDS_AT_BOUNDARY
        lines.append([f"{margin}", str(measured), f"{predicted:.0f}", f"{measured / predicted:.2f}"])
        met &= predicted / 10 <= measured <= predicted
    print(f"\nCrossings in {runs * SECONDS_AT_BOUNDARY / 3600:.1f} h against the wall\n")
    print(format_table(["Margin (m)", "Measured", "Predicted", "Ratio"], lines))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=1000, help="a row; the paper's scenario gets ten times more"
    )
    parser.add_argument("--plants", type=int, default=400)
    args = parser.parse_args()
    met = table(args.runs) & drawn_plants(args.plants) & calibration(max(args.runs // 20, 4))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
