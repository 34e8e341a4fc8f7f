"""A base under the faults of real sensors and networks: whether it touches anything, and what caution costs.

Exits with 1 on a touch, or if failed beams cost over 5 % of the time, dust over 3 %, or either a fault.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "bases"))

from planar import Laser, Simulation, World, base, box, dusty, pure_pursuit
from spoilt_drives import spoilt_drive

CORRECTIONS = ("keep_direction", "nearest")
COSTS = {"20 % of the beams NaN": (0.2, np.nan, 1.05), "dust on 0.5 % of the beams": (0.005, None, 1.03)}


def slalom(correction, share, value, seed):
    """The seconds for 8 m between two rows of posts, with a person who stands in the way at first."""
    random = np.random.default_rng(seed)
    path = np.column_stack([np.arange(0.0, 12.0), np.append(0.0, random.uniform(-0.15, 0.15, 11))])
    posts = [(x, y + side * random.uniform(0.5, 0.7), 0.08) for x, y in path[1:] for side in (-1, 1)]
    world = World(posts, box(-1, -1.5, 12, 1.5), lambda t: [(*path[2], 0.2)] if t < 4 else [])
    settings, laser = base({"filter.correction": correction}), Laser(spoil=dusty(share, random, value))
    run = Simulation(settings, world, pure_pursuit(path, 0.5, 0.6), [laser], seed=seed)
    return run.run(60.0, until=lambda pose: pose[0] > 8).t, len(run.faults)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="with faults, half under each correction")
    parser.add_argument("--slaloms", type=int, default=10, help="for each cost")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    met = True
    with ProcessPoolExecutor(args.jobs) as pool:
        for first, correction in enumerate(CORRECTIONS):
            seeds = range(first, args.runs, len(CORRECTIONS))
            outcomes = list(
                pool.map(partial(spoilt_drive, overrides={"filter.correction": correction}), seeds)
            )
            gaps = np.array([outcome.clearance for outcome in outcomes])
            print(
                f"{correction}: {np.count_nonzero(gaps <= 0)} of {len(seeds)} runs touched; least clearance "
                f"{gaps.min():.3f} m (seed {seeds[gaps.argmin()]}), median {np.median(gaps):.3f} m; median "
                f"distance {np.median([outcome.distance for outcome in outcomes]):.1f} m",
                flush=True,
            )
            met &= gaps.min() > 0
            clean = np.array(list(pool.map(partial(slalom, correction, 0.0, None), range(args.slaloms))))
            for name, (share, value, target) in COSTS.items():
                runs = np.array(
                    list(pool.map(partial(slalom, correction, share, value), range(args.slaloms)))
                )
                ratio, faults = (runs[:, 0] / clean[:, 0]).max(), runs[:, 1].sum()
                print(f"  {name}: at most {ratio:.3f} times the time (target {target}), {faults:.0f} faults")
                met &= ratio <= target and not faults
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
