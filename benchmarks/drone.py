"""A drone in MuJoCo, with a first-order lag and 50 ms of delay, flown at its fence, floor and ceiling."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "robots"))

from mujoco_drone import fly

from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config


def one_flight(config, seed):
    frame = "body" if seed % 2 else "world"
    flight = fly(with_overrides(load_settings(shipped_config(config)), {"command.frame": frame}), seed)
    return flight.clearance, flight.top_speed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="30 s each; odd ones in the body frame")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    breaches = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for config in ("drone.yaml", "drone_acceleration.yaml"):
            clearance, speed = np.transpose(list(pool.map(partial(one_flight, config), range(args.runs))))
            breaches += np.sum(clearance < 0)
            print(
                f"{config}: {np.sum(clearance < 0)} of {args.runs} runs left the fence; least clearance "
                f"{clearance.min():.3f} m (seed {clearance.argmin()}), median {np.median(clearance):.3f} m; "
                f"top speed {speed.max():.3f} m/s",
                flush=True,
            )
    return 1 if breaches else 0


if __name__ == "__main__":
    sys.exit(main())
