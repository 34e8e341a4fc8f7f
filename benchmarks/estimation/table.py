"""Run `stt_guarded` under noise and pushes that are not as declared, in gusts, and with weak brakes.

Exits with 1 if a run crosses a barrier, a figure misses its limit, or a warning is late or false.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.world import World

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "sim"))
import estimator_cases as cases

HOUR = 3600.0
HEADER = ["Truth", "Violations", "Lowest h", "Rests at", "TV", "Warned by (s)", "Other warnings", "Misses"]


def table(each, name, runs):
    robot, lines, clean = cases.ROBOTS[name], [], None
    results = each(partial(cases.runs_of, robot, seeds=range(runs)), cases.TABLE)
    for row, own in zip(cases.TABLE, results, strict=True):
        clean = clean or own
        found = cases.Figures.of(row, own, clean)
        rest, warned = f"{found.rest:.3f}, at most {found.farthest_rest:.3f}", f"{found.warned_at:.1f}"
        figures = [f"{found.lowest_h:.3f}", rest, f"{found.variation:.2f}", warned if row.warning else "none"]
        misses = ", ".join(found.misses(robot, row))
        lines.append([row.name, str(found.violations), *figures, str(found.wrong_warnings), misses])
        print(name, *lines[-1], sep=" | ", file=sys.stderr)  # Progress, since a table takes minutes.
    print(f"\nThe {name}, {runs} runs a row\n\n{format_table(HEADER, lines)}", flush=True)
    return not any(line[-1] for line in lines)


def an_hour_as_declared(name):
    robot = cases.ROBOTS[name]
    (run,) = cases.at_the_wall(robot, robot.filter(), World(), [0], HOUR)
    print(
        f"An hour at the wall, the {name}: lowest h {run.lowest_h:.3f}, {len(run.warnings)} warnings",
        flush=True,
    )
    return run.lowest_h >= 0 and not run.warnings


def flights(disturbance, runs):
    safety = cases.drone(disturbance)
    lowest = [cases.fly_in_gusts(safety, seed) for seed in range(runs)]
    left = sum(h < 0 for h in lowest)
    print(
        f"The drone, disturbance {disturbance}: {left} of {runs} left the fence, lowest h {min(lowest):.2f}"
    )
    return not left


def weak_brakes(correction, runs):
    results = [cases.stop_twice(seed, correction) for seed in range(runs)]
    lowest, warned = (
        min(run.lowest_h for run in results),
        max(run.warned_at("max_braking") for run in results),
    )
    print(
        f"Brakes of 0.6 for 1.0, {correction}, {runs} runs: warned by {warned:.1f} s, lowest h {lowest:.3f}"
    )
    return lowest >= 0 and warned < cases.SECOND_START


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="a row; the drone and the base get a tenth")
    parser.add_argument("--jobs", type=int, default=None, help="processes (default one a core)")
    args = parser.parse_args()
    few = max(args.runs // 10, 1)
    os.environ.setdefault("STT_FILTER_NATIVE", "wait")  # The same commands, sooner.
    flights([0.0], few)
    met = [flights(cases.GUST_DISTURBANCE, few)]
    met += [weak_brakes(correction, few) for correction in ("nearest", "keep_direction")]
    with ProcessPoolExecutor(args.jobs) as pool:
        met += pool.map(an_hour_as_declared, cases.ROBOTS)
        met += [table(pool.map, name, args.runs) for name in cases.ROBOTS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
