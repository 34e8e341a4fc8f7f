"""A Panda, a UR5 and an SO-101 in MuJoCo under random joint velocities, beside a table and a lamp."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "robots"))

from mujoco_arm import ROBOTS, drive

from stt_safety_filter.runtime import Runtime

GAPS = {"limits": "rad", "table": "m", "lamp": "m", "itself": "m"}


def measure(name, seeds, mode, correction):
    runtime = Runtime(ROBOTS[name].settings(mode=mode, **{"filter.correction": correction}))
    return [drive(ROBOTS[name], runtime, seed) for seed in seeds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="20 s each, for each arm")
    parser.add_argument("--correction", default="nearest", choices=["nearest", "keep_direction"])
    parser.add_argument("--jobs", type=int, default=2, help="processes, one for each arm")
    parser.add_argument("--unfiltered", action="store_true", help="pass every command, for comparison")
    args = parser.parse_args()
    mode, contacts = "monitor" if args.unfiltered else "filter", 0
    with ProcessPoolExecutor(args.jobs) as pool:
        results = pool.map(
            partial(measure, seeds=range(args.runs), mode=mode, correction=args.correction), ROBOTS
        )
        for name, runs in zip(ROBOTS, results, strict=True):
            travelled = np.mean([run.travelled for run in runs])
            print(f"{name}: the joints travel {travelled:.0%} of the commanded path")
            for gap, unit in GAPS.items():
                least = np.array([getattr(run, gap) for run in runs])
                contacts += np.sum(least <= 0)
                print(
                    f"  {gap}: touched in {np.sum(least <= 0)} of {args.runs} runs; "
                    f"least gap {least.min():.4f} {unit} (seed {least.argmin()})",
                    flush=True,
                )
    return 1 if contacts else 0


if __name__ == "__main__":
    sys.exit(main())
