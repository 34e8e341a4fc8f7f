"""A base that is sent through zones in the map frame, beside the unfiltered robot. Exits with 1 on a miss."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "maps"))

import drift

NOISE = 0.1  # s on a zone for which h may be 0 or more: the robot is then on its very edge.
LURCH = 0.01  # m/s backwards.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="of each study; odd ones correct by nearest")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    met = True
    with ProcessPoolExecutor(args.jobs) as pool:

        def each(study, kind, **options):
            return np.array(list(pool.map(partial(study, kind, **options), range(args.runs))))

        entered = np.sum(each(drift.keep_out, "polygon", filtered=False)[:, 0] == 0)
        print(f"unfiltered: {entered} of {args.runs} entered the zone")
        for kind in ("polygon", "mask"):
            gaps, drifts = each(drift.keep_out, kind).T
            print(f"{kind}: gaps of {gaps.min():.3f} to {gaps.max():.3f} m; drift {drifts.min():.2f} m")
            inside, unreported, reversed_by = each(drift.jump, kind).T
            print(
                f"{kind}, after a jump: {np.sum(inside > 0)} on the zone, with h ≥ 0 for "
                f"{unreported.max():.3f} s at most; reversed at {reversed_by.max():.3f} m/s"
            )
            met &= gaps.min() > 0 and unreported.max() <= NOISE and reversed_by.max() < LURCH
        print(
            f"unfiltered: {each(drift.slow_down, 'slow_zone', filtered=False).max():.3f} m/s in the slow zone"
        )
        for kind in ("slow_zone", "speed_mask"):
            fastest = each(drift.slow_down, kind).max()
            print(f"{kind}: at most {fastest:.3f} m/s inside (limit {drift.SLOW})")
            met &= fastest <= 1.02 * drift.SLOW
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
