"""Time `SafetyFilter.step`, native and interpreted, beside cbfpy, in turns on the same closed-loop states.

Exits with 1 if a target is missed.
"""

import argparse
import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
from rigs import speed_peer
from rigs.speed_cases import CASES, circles, joints
from rigs.speed_ours import build

import stt_safety_filter
from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.scenario import Scenario

PARTS = ["ticks", "start-up", "growth"]
BLOCK = 100
PERIOD = 0.005
LEAST_NATIVE, MEAN_NATIVE, LEAST_INTERPRETED = 3.0, 5.0, 1.5
"""The targets: how many times faster than cbfpy the median tick must be, back to back."""
START_UP_SHARE, MOST_MEGABYTES = 0.5, 120
# Peak memory comes from the kernel's own record: getrusage would count the parent's too.
START_UP = """
import time; began = time.perf_counter()
from rigs import speed_cases, {module}
{module}.first_command(speed_cases.CASES[{name!r}])
seconds = time.perf_counter() - began
print(seconds, *(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def closed_loop(case, safety, seconds):
    """Return each tick's measured state and nominal command, the share modified, and the worst row."""
    nominal = (-case.limit,) if case.axes == 1 else None
    plan = Scenario(case.start, seconds, nominal, hold=1.0).plan(safety, seed=0)
    plant = Plant(safety.model, case.start, rate=safety.rate, noise_std=safety.noise.state_std)
    ticks, modified, worst = [], 0, 0.0
    for command in plan:
        state = plant.measure()
        if case.axes == 2:  # A planner that keeps crossing the field of circles.
            command = np.clip(command - 0.5 * state[:2] - 0.5 * state[2:], -case.limit, case.limit)
        result = safety.step(state, command)
        plant.advance(result.command)
        ticks.append((state, command.copy()))
        modified += result.status != "passed"
        if result.status != "infeasible":
            worst = max(worst, safety._engine.work.problem.violations(result.command).max())
    return ticks, modified / len(ticks), worst


def race(runners, count, period=0.0):
    """Return the microseconds of each (function, ticks) on its first `count` ticks. They take turns."""
    clock, times = time.perf_counter_ns, [[] for _ in runners]
    for first in range(0, count, BLOCK):
        for (step, ticks), own in zip(runners, times, strict=True):
            for state, nominal in ticks[first : min(first + BLOCK, count)]:
                if period:
                    time.sleep(period - time.perf_counter() % period)
                began = clock()
                step(state, nominal)
                own.append((clock() - began) / 1000)
    return times


def start_up(module, name):
    """Return the seconds from import to the first command in a new process, and its peak megabytes."""
    program = [sys.executable, "-c", START_UP.format(module=module, name=name)]
    output = subprocess.run(program, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
    seconds, kilobytes = map(float, output.stdout.split()[-2:])
    return seconds, kilobytes / 1024


def both_ways(case):
    """Return the case's filter with a native tick, and with an interpreted one."""
    native = build(case)
    if not native.compile():
        sys.exit(f"{case.name} is {native.execution}")
    with mock.patch.dict(os.environ, STT_FILTER_NATIVE="off"):
        return native, build(case)


def compare(names, seconds, paced_ticks):
    """Report the ticks of each case, back to back and then paced. Return whether the targets are met."""
    tables, ratios, worst = ([], []), ({}, {}), 0.0
    for name in names:
        case, filters = CASES[name], both_ways(CASES[name])
        ticks, modified, violation = closed_loop(case, filters[0], seconds)
        worst, peer = max(worst, violation), speed_peer.build(case)
        runners = [*((safety.step, ticks) for safety in filters), (peer, speed_peer.prepare(ticks))]
        peer(*runners[-1][1][0])
        for table, found, pace in zip(
            tables, ratios, [(len(ticks), 0.0), (paced_ticks, PERIOD)], strict=True
        ):
            for safety in filters:
                safety.reset()
            times = np.percentile(race(runners, *pace), [50, 99], axis=1)
            found[name] = times[0, -1] / times[0, :-1]
            cells = [*(f"{a:.1f}, {b:.0f}" for a, b in times.T), *(f"{ratio:.2f}" for ratio in found[name])]
            table.append([name, f"{100 * modified:.0f} %", *cells])
    header, means = ["Case", "Modified", "native", "interpreted", "cbfpy", "native ×", "interpreted ×"], []
    for title, table, found in zip(("back to back", "paced at 200 Hz"), tables, ratios, strict=True):
        distinct = [pair for name, pair in found.items() if not CASES[name].separate] or [*found.values()]
        means.append(np.exp(np.log(distinct).mean(axis=0)))
        table.append(["Geometric mean", *[""] * 4, *(f"{mean:.2f}" for mean in means[-1])])
        print(f"Median and 99th percentile in µs, {title}\n\n{format_table(header, table)}\n", flush=True)
    print(f"No row of a feasible tick is violated by more than {worst:.0e}.")
    native, interpreted = np.min([*ratios[0].values()], axis=0)
    fast = native >= LEAST_NATIVE and means[0][0] >= MEAN_NATIVE and interpreted >= LEAST_INTERPRETED
    return fast and worst <= 1e-6


def compare_start_up(names):
    """Report the start of a new process, before its tick has been built and with it in the cache."""
    rows, met = [], True
    for name in (name for name in names if not CASES[name].separate):
        with TemporaryDirectory() as empty, mock.patch.dict(os.environ, XDG_CACHE_HOME=empty):
            first = start_up("speed_ours", name)
        again, peer = start_up("speed_ours", name), start_up("speed_peer", name)
        rows.append([name, *(f"{seconds:.2f} s, {size:.0f} MB" for seconds, size in (first, again, peer))])
        seconds, size = np.maximum(first, again)
        met &= seconds < START_UP_SHARE * peer[0] and size < MOST_MEGABYTES
    print(f"\nImport to first command\n\n{format_table(['Case', 'empty cache', 'cached', 'cbfpy'], rows)}")
    return met


def set_up_time(case):
    began = time.process_time()
    build(case)
    return time.process_time() - began


def growth(seconds):
    """Report how an interpreted tick and the set-up grow with ten times the rows. The sizes take turns."""
    rows, met = [], True
    for title, cases in (
        ("100 to 1,000 circles in one barrier", [circles(100), circles(1000)]),
        ("100 to 1,000 separate circles", [circles(100, True), circles(1000, True)]),
        ("20 to 200 joints with limits", [joints(20), joints(200)]),
    ):
        runners = []
        for case in cases:
            with mock.patch.dict(os.environ, STT_FILTER_NATIVE="off"):
                safety = build(case)
            runners.append((safety.step, closed_loop(case, safety, seconds)[0]))
            safety.reset()
        tick = np.median(race(runners, len(runners[0][1])), axis=1)
        set_up = np.min([[set_up_time(case) for case in cases] for _ in range(2)], axis=0)
        ratios = tick[1] / tick[0], set_up[1] / set_up[0]
        rows.append([title, *(f"{ratio:.1f}" for ratio in ratios), f"{set_up[0]:.2f}, {set_up[1]:.2f}"])
        met &= ratios[1] <= 10
    print("\n" + format_table(["From", "tick grows by", "set-up grows by", "set-up (s)"], rows))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seconds", type=float, default=20.0, help="of closed loop for each case")
    parser.add_argument("--paced-ticks", type=int, default=300)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    # pip compiled cbfpy's bytecode when it installed it, but does not do so for an editable install.
    compileall.compile_dir(stt_safety_filter.__path__[0], quiet=1)
    met = "ticks" not in args.parts or compare(args.cases, args.seconds, args.paced_ticks)
    met &= "start-up" not in args.parts or compare_start_up(args.cases)
    met &= "growth" not in args.parts or growth(args.seconds / 10)
    print("\nEvery target is met." if met else "\nA target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
