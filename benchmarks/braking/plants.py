"""Drive robots whose stop is a manoeuvre at their barriers: four many times, a collection, and drawn ones.

Exits with 1 if a robot crosses or stays far away, unless it is a drawn one whose verdict says so.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from stt_safety_filter.report.table import format_table

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "sim"))
from braking_cases import AT_THE_FAR_WALL, CASES, COUPLINGS, bicycle_with_laser, drive_in_a_room, redrawn
from drawn_models import try_plant
from other_models import ROBOTS
from textbook_models import TEXTBOOK

DELAY = 0.03
BICYCLE_NEAR = 0.15


def _line(name, stop, lowest, gaps, near):
    """Return a line of the table, and whether it meets its targets."""
    crossed = np.count_nonzero(np.array(lowest) < 0)
    figures = [len(lowest), crossed, f"{min(lowest):.3f}", f"{np.median(gaps):.3f}", f"{max(gaps):.3f}", near]
    return [name, stop, *map(str, figures)], not crossed and np.median(gaps) <= near


def _study(name, case, runs, delay=0.0, given=True):
    safety = case.build(delay, given)
    if runs > 20:
        safety.compile()
    done = (case.run(safety, seed) for seed in range(runs))
    lowest, gaps = zip(*((run.h.min(), case.gap(run)) for run in done), strict=True)
    stop = "none given" if not (given and case.stop) else safety.design.backup.source
    return _line(name + ", delay" * bool(delay), stop, lowest, gaps, case.near)


def _bicycle(runs):
    safety = bicycle_with_laser()
    at_wall = [drive_in_a_room(safety, AT_THE_FAR_WALL, 7, seed)[0].min() for seed in range(runs)]
    at_random = [drive_in_a_room(safety, redrawn([3, 0.5], 2), 10, seed)[0].min() for seed in range(runs)]
    return _line("bicycle with a laser", "none given", at_wall + at_random, at_wall, BICYCLE_NEAR)


def named(runs):
    few, results = max(runs // 10, 1), []
    for name, case in CASES.items():
        results += [_study(name, case, runs, delay) for delay in (0.0, DELAY)]
        results += [_study(name, case, runs, DELAY, given=False)] if case.stop else []
    results += [_study(f"coupling of {value:g}", case, few) for value, case in COUPLINGS.items()]
    lines, met = zip(*results, _bicycle(max(few // 2, 1)), strict=True)
    header = ["Robot", "Stop", "Runs", "Violations", "Lowest h", "Median gap", "Widest gap", "Target"]
    print(format_table(header, lines), flush=True)
    return all(met)


def collection():
    lines = []
    for name, robot in (ROBOTS | TEXTBOOK).items():
        gap, lowest = robot.approach()
        met = lowest >= 0 and gap < robot.near
        lines.append([name, f"{lowest:.3f}", f"{gap:.3f}", str(robot.near), "" if met else "MISSED"])
    print(format_table(["Model", "Lowest h", "Gap", "Target", ""], lines), flush=True)
    return not any(line[-1] for line in lines)


def drawn(first, count):
    families = defaultdict(list)
    for seed in range(first, first + count):
        found = try_plant(seed)
        families[found.family].append([1, not found.safe, not found.near, found.reported, not found.honest])
        if not (found.safe and found.near):
            print(f"Plant {seed}: {found}", flush=True)
    lines = [[name, *map(str, np.sum(rows, axis=0))] for name, rows in families.items()]
    print(format_table(["Family", "Plants", "Crossed", "Stayed far", "Reported", "Not reported"], lines))
    return all(line[-1] == "0" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="of each named robot")
    parser.add_argument("--plants", type=int, default=100, help="to draw")
    parser.add_argument("--seed", type=int, default=0, help="of the first plant")
    parser.add_argument("--only", choices=["named", "collection", "drawn"])
    args = parser.parse_args()
    studies = {
        "named": lambda: named(args.runs),
        "collection": collection,
        "drawn": lambda: drawn(args.seed, args.plants),
    }
    met = [study() for name, study in studies.items() if args.only in (None, name)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
