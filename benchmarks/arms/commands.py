"""Arms in MuJoCo: position targets through the table and the arm itself, and a tool pressed on the table."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "robots"))

from mujoco_commands import (
    SERVOS,
    ServoArm,
    follow_targets,
    in_runtime,
    position_settings,
    press,
    press_settings,
)

from stt_safety_filter.runtime import Runtime

SPEED_LIMIT = 0.25
# The correction, the limit on the tool's speed, and the speeds that are asked for, down and across (m/s).
PRESSES = [
    ("keep_direction", None, 0.25, 0.0),
    ("keep_direction", None, 1.0, 0.0),
    ("keep_direction", SPEED_LIMIT, 1.0, 0.0),
    ("task_space", None, 0.25, 0.05),
    ("nearest", None, 0.25, 0.0),
]


def positions(name, runs):
    arm, runtime = ServoArm(name), Runtime(position_settings(name))
    followed = [follow_targets(arm, in_runtime(runtime), seed) for seed in range(runs)]
    each = {key: np.array([getattr(run, key) for run in followed]) for key in vars(followed[0])}
    lines = [
        f"{name}: within 15 mm of contact in {np.sum(np.minimum(each['table'], each['itself']) < 0.015)} runs"
    ]
    for gap, unit in (("table", "m"), ("itself", "m"), ("limits", "rad")):
        touched = f"touched in {np.sum(each[gap] <= 0)} of {runs} runs"
        lines.append(
            f"  {gap}: {touched}; least gap {each[gap].min():.4f} {unit} (seed {each[gap].argmin()})"
        )
    first, speed, acceleration, creep = (
        each[key].max() for key in ("first_step", "speed", "acceleration", "creep")
    )
    lines.append(
        f"  the first setpoint is within {first:.4f} rad; at most {speed:.3f} rad/s and"
        f" {acceleration:.3f} rad/s²; creep in a pause {creep:g} rad"
    )
    return "\n".join(lines), all(run.is_clear and run.is_smooth for run in followed)


def pressing(correction, limit, down, across, runs):
    runtime = Runtime(press_settings(correction, limit))
    pressed = [press(runtime, seed, down, across) for seed in range(runs)]
    drift, tilt, gap, speed = (
        max(getattr(run, key) for run in pressed) for key in ("drift", "tilt", "gap", "speed")
    )
    least, slid = min(run.least_gap for run in pressed), min(run.slid for run in pressed)
    line = (
        f"panda, {correction}, {down:g} m/s down and {across:g} across, limit {limit}:\n"
        f"  drift {1e3 * drift:.1f} mm, slid {1e3 * slid:.0f} mm, tilt {tilt:.2f}°,"
        f" top speed {speed:.3f} m/s, gap at least {1e3 * least:.1f} mm and at rest {1e3 * gap:.1f}"
    )
    keeps_task = drift < 0.005 and tilt < 1 and gap < 0.01
    return line, least > 0 and speed <= (limit or np.inf) and (keeps_task or correction == "nearest")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of position targets, 4.5 s each, for each arm")
    parser.add_argument("--presses", type=int, default=5, help="3 s each, for each case")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    args = parser.parse_args()
    is_met = True
    studies = [partial(positions, name, args.runs) for name in SERVOS if args.runs]
    studies += [partial(pressing, *case, args.presses) for case in PRESSES if args.presses]
    with ProcessPoolExecutor(args.jobs) as pool:
        for future in [pool.submit(study) for study in studies]:
            text, met = future.result()
            is_met &= bool(met)
            print(text + ("" if met else "  MISSED"), flush=True)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
