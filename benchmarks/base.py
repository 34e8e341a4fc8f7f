"""The mobile base in ir-sim: collisions in cluttered worlds, speed in a corridor, chatter against a wall."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "robots"))

import irsim_base as scenarios

VARIANTS = {
    "differential": ({}, {}),
    "steering": (scenarios.STEERING, {}),
    "polygonal": (scenarios.POLYGONAL, {}),
    "omnidirectional": (scenarios.OMNIDIRECTIONAL, {}),
    "omnidirectional-polygonal": (scenarios.OMNIDIRECTIONAL | scenarios.POLYGONAL, {}),
    "quiet": (scenarios.OMNIDIRECTIONAL | scenarios.POLYGONAL | scenarios.QUIET, {}),
    "narrow-view": ({"actuator.min": [0.0, -1.8]}, {"view": 1.5}),
    "late": ({"actuator.delay": 0.1}, {"latency": 0.1}),
}


def one_world(variant, seed):
    overrides, options = VARIANTS[variant]
    run = scenarios.cluttered_world(scenarios.base_settings(overrides), seed, **options)
    return run.collided, run.clearance, run.distance


def one_wall(method, seed):
    variation, run = scenarios.held_against_wall(scenarios.base_settings({"filter.method": method}), seed)
    return variation, run.clearance


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=200, help="for each variant, 20 s each")
    parser.add_argument("--variants", nargs="*", choices=VARIANTS, default=["differential"])
    parser.add_argument("--runs", type=int, default=10, help="of the corridor and of the wall")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    met = True
    with ProcessPoolExecutor(args.jobs) as pool:
        for variant in args.variants:
            worlds = pool.map(partial(one_world, variant), range(args.worlds))
            collided, clearance, distance = np.transpose(list(worlds))
            print(
                f"{variant}: {collided.sum():.0f} collisions in {args.worlds} worlds; least clearance "
                f"{clearance.min():.3f} m (seed {clearance.argmin()}), median {np.median(clearance):.3f} m; "
                f"median distance driven {np.median(distance):.1f} m",
                flush=True,
            )
            met &= not collided.any()
        if args.runs:
            seeds = range(args.runs)
            shares = list(pool.map(partial(scenarios.corridor_speed, scenarios.base_settings()), seeds))
            print(f"corridor: at least {min(shares):.1%} of the commanded speed in {args.runs} runs")
            variations = {}
            for method in ("hocbf", "stt_guarded"):
                variations[method], clearance = np.mean(
                    list(pool.map(partial(one_wall, method), seeds)), axis=0
                )
                print(f"wall, {method}: TV {variations[method]:.3f} in 20 s, {clearance:.3f} m from it")
            met &= min(shares) >= 0.8 and variations["stt_guarded"] <= variations["hocbf"] / 3
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
