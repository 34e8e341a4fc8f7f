"""Speed, memory and report size of `stt-filter replay`, on a long recording and on a tenth of it.

State and command both come at 200 Hz, and all three methods run, as they do by default. Each replay is
a process of its own, timed from start to exit. Speed is judged by its CPU time, which a busy machine
distorts least.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.report.table import format_table

CONFIG = """
model: {type: unicycle}
actuator: {min: [-0.5, -1.5], max: [0.5, 1.5], delay: 0.04}
noise: {state_std: 0.005}
state: {topic: odom, type: nav_msgs/msg/Odometry}
command: {input_topic: cmd_vel, output_topic: cmd_vel_safe, type: geometry_msgs/msg/Twist}
barriers:
  room: {type: box, states: ["x", "y"], min: [-2.0, -1.4], max: [2.2, 1.4]}
  pillar: {type: expression, h: "sqrt((x - 1.42)^2 + (y + 0.1)^2) - 0.42"}
"""
LEAST_SPEED, MOST_MEMORY_MB, MOST_REPORT_MB = 20, 300, 10
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 11, 1.1


def measure(folder: Path, minutes: float) -> tuple[float, float, float, float]:
    """Return the seconds taken and those of CPU, the peak memory in MB and the size of report.html in MB."""
    bag, config, out = (folder / f"{name}_{minutes:g}" for name in ("bag", "config", "out"))
    write_example(bag, Example(duration=60 * minutes, state_rate=200, command_rate=200, scan_rate=0))
    config.write_text(CONFIG)
    command = [sys.executable, "-m", "stt_safety_filter.cli.main", "replay", bag]
    started = time.perf_counter()
    process = subprocess.Popen([*command, "--config", config, "--out", out], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit("The replay failed.")
    return (
        seconds,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / 1024,
        (out / "report.html").stat().st_size / 1e6,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0, help="of the long recording (default: 60)")
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as scratch:
        runs = {length: measure(Path(scratch), length) for length in (minutes / 10, minutes)}
    rows = [
        [
            f"{length:g}",
            f"{seconds:.1f}",
            f"{cpu:.1f}",
            f"{60 * length / cpu:.1f}",
            f"{memory:.0f}",
            f"{report:.1f}",
        ]
        for length, (seconds, cpu, memory, report) in runs.items()
    ]
    print(
        format_table(
            ["Minutes", "Time (s)", "CPU (s)", "× real time", "Memory (MB)", "report.html (MB)"], rows
        )
    )
    (_, short_seconds, short_memory, _), (_, seconds, memory, report) = runs.values()
    time_ratio, memory_ratio = seconds / short_seconds, memory / short_memory
    print(
        f"Ten times the length takes {time_ratio:.1f} times the time and {memory_ratio:.2f} times the memory."
    )
    targets = {
        f"{LEAST_SPEED} times real time": 60 * minutes / seconds >= LEAST_SPEED,
        f"under {MOST_MEMORY_MB} MB of memory": memory < MOST_MEMORY_MB,
        f"a report under {MOST_REPORT_MB} MB": report < MOST_REPORT_MB,
        "time in proportion to the length": time_ratio <= MOST_TIME_RATIO,
        "memory that does not grow": memory_ratio <= MOST_MEMORY_RATIO,
    }
    missed = [name for name, met in targets.items() if not met]
    print(f"Missed: {'; '.join(missed)}." if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
