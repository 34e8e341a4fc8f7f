"""A car on a straight track and under random steering, each beside the unfiltered car.

Its steering is late and out of trim, and its wheelbase is not as declared. Exits with 1 on a missed target.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "bases"))

import cars

TOP_SPEED, LAST_GAP = 4.7, 0.3
NOSE = 0.45
RUNS = {"keep_direction": 200, "nearest": 50}


def straight(correction, seed):
    run = cars.straight(seed, correction or "nearest", filtered=bool(correction))
    return max(run.speeds), cars.TRACK - NOSE - run.pose[0], run.speeds[-1], run.clearance


def steered(correction, in_regions, seed):
    regions = (["fence"], ["polygon", "post"])[seed % 2] if in_regions else ()
    run = cars.steered_at_random(seed, correction or "nearest", filtered=bool(correction), regions=regions)
    infeasible = any(tick.result.status == "infeasible" for tick in run.ticks)
    return run.lowest_h if regions else run.clearance, run.distance, infeasible


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of each study's runs")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args, met = parser.parse_args(), True
    sys.stdout.reconfigure(line_buffering=True)
    with ProcessPoolExecutor(args.jobs) as pool:

        def each(run, count):
            return np.array(list(pool.map(run, range(math.ceil(count * args.share))))).T

        for correction in (*RUNS, None):
            name = correction or "unfiltered"
            tops, gaps, speeds, clearances = each(partial(straight, correction), 5)
            print(
                f"track, {name}: at least {tops.min():.2f} m/s; ends {gaps.min():.3f} to {gaps.max():.3f} m "
                f"short, at up to {speeds.max():.2f} m/s"
            )
            met &= not correction or (
                tops.min() >= TOP_SPEED and gaps.max() <= LAST_GAP and clearances.min() > 0
            )
            for in_regions, count in ((False, RUNS.get(correction, 200)), (True, 40)):
                least, distances, infeasible = each(partial(steered, correction, in_regions), count)
                print(
                    f"random steering {'in regions' if in_regions else 'by laser'}, {name}: "
                    f"{np.sum(least <= 0)} of {len(least)} touched; least gap {least.min():.3f} m; "
                    f"median drive {np.median(distances):.1f} m; {infeasible.sum():.0f} reported infeasible",
                    np.flatnonzero(least <= 0).tolist() if correction and least.min() <= 0 else "",
                )
                met &= not correction or least.min() > 0
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
