"""A base in aisles, at a door, among people and in the BARN worlds, each beside the unfiltered robot.

The crowds and BARN need STT_TEST_WORLDS. Exits with 1 if a target is missed.
"""

import argparse
import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "bases"))

import depot

AISLES = {1.5: 1.05, 1.1: 1.15, 0.9: 1.5}
WALKS = {"head-on": math.pi, "crossing": math.pi / 2, "at 45°": 0.75 * math.pi, "at 135°": math.pi / 4}


def public(name):
    return Path(os.environ["STT_TEST_WORLDS"], name)


@cache
def crowd(number):
    return depot.read_crowd(public(f"ucy_zara0{number}.csv"))


def both(scenario, *arguments):
    """The seconds and the clearance of a run, and then of the same run unfiltered."""
    runs = [scenario(*arguments, filtered=filtered) for filtered in (True, False)]
    return [figure for run in runs for figure in (run.t, run.clearance)]


def walk(arguments):
    return [figure for filtered in (True, False) for figure in depot.walker(*arguments, filtered=filtered)]


def cross(seed):
    runs = (depot.crossing(crowd(1 + seed // 2 % 2), seed, filtered=filtered) for filtered in (True, False))
    return [figure for run in runs for figure in run]


def barn(correction, number):
    arrived, run = depot.barn(np.load(public("barn.npz")), number, correction or "nearest", bool(correction))
    return arrived, run.clearance, run.t


def aisles(each, share):
    met = True
    for width, target in AISLES.items():
        runs = each(partial(both, depot.aisle, width), range(math.ceil(5 * share)))
        ratio = (runs[:, 0] / runs[:, 2]).max()
        print(f"aisle of {width} m: {ratio:.3f} times {runs[:, 2].mean():.2f} s (target {target})")
        met &= ratio <= target and runs[:, 1].min() > 0
    runs = each(partial(both, depot.door), range(math.ceil(100 * share)))
    passed = (runs[:, 0] < 19) & (runs[:, 1] > 0)
    ratio = (runs[:, 0] / runs[:, 2]).max()
    print(f"door: {passed.sum()} of {len(runs)} passed, in at most {ratio:.3f} times the time")
    seconds, gap, *free = both(depot.conveyor)
    print(f"conveyor: left in {seconds:.2f} s, {gap:.3f} m off (unfiltered {free[0]:.2f} s, {free[1]:.3f} m)")
    turn, free_turn = (depot.turn_in_a_stop(filtered=filtered) for filtered in (True, False))
    print(f"a stop beside a pillar turns it by {turn:.4f} rad (unfiltered {free_turn:.4f})")
    return met and passed.all() and seconds < 19 and gap > 0 and turn < 0.01


def report_contacts(name, runs):
    contacts = np.count_nonzero(runs[:, [1, 3]] > depot.CREEP, axis=0)
    seconds, free = runs[:, 0], runs[:, 2]
    print(
        f"{name}: contacts in {contacts[0]} of {len(runs)} runs (unfiltered {contacts[1]}); "
        f"fastest {runs[:, 1].max():.3f} m/s; median {np.median(seconds):.1f} s beside "
        f"{np.median(free):.1f} s, ratio {np.median(seconds / free):.2f}; "
        f"{np.sum(seconds >= 60)} took over 60 s",
        np.flatnonzero(runs[:, 1] > depot.CREEP).tolist() or "",
    )
    return not contacts[0]


def walkers(each, share):
    seeds = range(math.ceil(4 * share))
    met = True
    for name, angle in WALKS.items():
        met &= report_contacts(name, each(walk, product([angle], (0.5, 1.0, 1.5), seeds)))
    return met


def crowds(each, share):
    return report_contacts("real crowds", each(cross, range(math.ceil(200 * share))))


def worlds(each, share):
    met, numbers = True, np.linspace(0, 299, math.ceil(300 * share)).round().astype(int)
    for correction in ("nearest", "keep_direction", None):
        arrived, gaps, seconds = each(partial(barn, correction), numbers).T
        print(
            f"BARN, {correction or 'unfiltered'}: {np.sum(gaps <= 0)} of {len(gaps)} collided; "
            f"{np.mean(arrived * (gaps > 0)):.1%} arrived untouched, in a median "
            f"{np.median(seconds[arrived > 0]):.1f} s; least clearance {gaps.min():.3f} m"
        )
        met &= not correction or (gaps.min() > 0 and (correction != "nearest" or arrived.mean() >= 0.95))
    return met


STUDIES = {"aisles": aisles, "walkers": walkers, "crowds": crowds, "barn": worlds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--share", type=float, default=1.0, help="of each study's runs")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with ProcessPoolExecutor(args.jobs) as pool:
        met = [
            STUDIES[name](lambda run, cases: np.array(list(pool.map(run, cases))), args.share)
            for name in args.only
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
