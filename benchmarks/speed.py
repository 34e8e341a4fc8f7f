"""Time `SafetyFilter.step` beside cbfpy, in interleaved blocks on the same closed-loop states.

Exits with 1 if a target is missed.
"""

import argparse
import compileall
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from rigs import speed_peer
from rigs.speed_cases import CASES, circles
from rigs.speed_ours import build

import stt_safety_filter
from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.scenario import Scenario

BLOCK = 100
PERIOD = 0.005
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


def compare(names, seconds, paced_ticks):
    timing, resources, ratios, met = [], [], {}, True
    for name in names:
        case, safety = CASES[name], build(CASES[name])
        ticks, modified, worst = closed_loop(case, safety, seconds)
        peer = speed_peer.build(case)
        runners = [(safety.step, ticks), (peer, speed_peer.prepare(ticks))]
        peer(*runners[1][1][0])
        row = [name, f"{100 * modified:.0f} %"]
        for count, period in ((len(ticks), 0.0), (paced_ticks, PERIOD)):
            safety.reset()
            ours, theirs = (np.percentile(t, [50, 99]) for t in race(runners, count, period))
            ratios.setdefault(name, []).append(theirs[0] / ours[0])
            row += [*(f"{a:.1f} / {b:.0f}" for a, b in (ours, theirs)), f"{theirs[0] / ours[0]:.2f}"]
        timing.append(row)
        ours, theirs = start_up("speed_ours", name), start_up("speed_peer", name)
        resources.append([name, *(f"{s:.2f} s, {mb:.0f} MB" for s, mb in (ours, theirs)), f"{worst:.0e}"])
        met &= min(ratios[name]) >= 1.5 and worst <= 1e-6 and ours[0] < 1 and ours[1] < 120
    distinct = [pair for name, pair in ratios.items() if not CASES[name].separate] or [[1, 1]]
    means = np.exp(np.log(distinct).mean(axis=0))
    print("Median / 99th percentile in µs, back to back and then paced at 200 Hz\n")
    print(format_table(["Case", "Modified", *["ours", "cbfpy", "ratio"] * 2], timing))
    print(f"\nGeometric mean of the ratios: {means[0]:.2f} back to back, {means[1]:.2f} paced")
    print("\nImport to first command\n")
    print(format_table(["Case", "ours", "cbfpy", "worst row"], resources))
    return met and means.min() >= 2.5


def set_up_time(case):
    began = time.perf_counter()
    build(case)
    return time.perf_counter() - began


def growth(seconds):
    """Report how the time of a tick and of the set-up grow from 100 circles to 1,000. The two take turns."""
    rows, met = [], True
    for separate in (False, True):
        cases, runners = [circles(count, separate) for count in (100, 1000)], []
        for case in cases:
            safety = build(case)
            runners.append((safety.step, closed_loop(case, safety, seconds)[0]))
            safety.reset()
        tick = np.median(race(runners, len(runners[0][1])), axis=1)
        set_up = np.median([[set_up_time(case) for case in cases] for _ in range(5)], axis=0)
        ratios = np.array([tick[1] / tick[0], set_up[1] / set_up[0]])
        rows.append(["separate" if separate else "one barrier", *(f"{ratio:.1f}" for ratio in ratios)])
        met &= bool(ratios.max() <= 10)
    print("\nFrom 100 circles to 1,000\n")
    print(format_table(["Written as", "tick grows by", "set-up grows by"], rows))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seconds", type=float, default=30.0, help="of closed loop for each case")
    parser.add_argument("--paced-ticks", type=int, default=1000)
    args = parser.parse_args()
    # pip compiled cbfpy's bytecode when it installed it, but does not do so for an editable install.
    compileall.compile_dir(stt_safety_filter.__path__[0], quiet=1)
    met = compare(args.cases, args.seconds, args.paced_ticks) & growth(args.seconds / 3)
    print("\nEvery target is met." if met else "\nA target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
