"""A drone flown at what it must not touch, by random commands.

fence      velocity and acceleration setpoints in MuJoCo, at a fence, a floor and a ceiling
positions  position setpoints through an autopilot's position loop, at the same
lidar      rooms with poles, which only a 3D lidar shows
cost       the speed that the lidar's barrier leaves in an empty hall, and its time for one cloud
"""

import argparse
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "robots"))
sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "drones"))

from airspace import LEGS, LIDARS, Flight, Lidar, World, drone, random_flight, room
from autopilots import PoseFlight
from mujoco_drone import fly, least_clearance

from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config

CLIMBS = (0, 10, 30, 90)  # Degrees.


def at_the_fence(config, seed):
    frame = "body" if seed % 2 else "world"
    flight = fly(with_overrides(load_settings(shipped_config(config)), {"command.frame": frame}), seed)
    return flight.clearance, flight.top_speed


def to_far_targets(config, seed):
    settings, random = load_settings(shipped_config(config)), np.random.default_rng(seed)
    flight = PoseFlight(settings, World(), None, [], start=random.uniform([-3, -3, 2], [3, 3, 5]), seed=seed)
    flight.drift = random.uniform(-1, 1, 3) * settings.noise.state_bias
    while flight.t < 30:
        flight.target = random.normal([5, 3, 3.5], [15, 15, 6])
        flight.run(random.uniform(2, 8))
    top_speed = np.linalg.norm(flight.velocities, axis=1).max()
    return least_clearance(settings.barriers, np.array(flight.places)), top_speed


def fenced(flight, configs, pool, runs):
    breaches = 0
    for config in configs:
        clearance, speed = np.transpose(list(pool.map(partial(flight, config), range(runs))))
        breaches += np.sum(clearance < 0)
        print(
            f"{config}: {np.sum(clearance < 0)} of {runs} runs left the fence; least clearance "
            f"{clearance.min():.3f} m (seed {clearance.argmin()}), median {np.median(clearance):.3f} m; "
            f"top speed {speed.max():.3f} m/s",
            flush=True,
        )
    return breaches


def in_a_room(seed):
    """The clearance, the mean and top speed, the share of infeasible ticks, and the touchdown speed."""
    flight = random_flight(seed)
    speeds, heights = np.linalg.norm(flight.velocities, axis=1), np.array(flight.places)[:, 2]
    touchdown = speeds[:-1][(heights[1:] <= LEGS) & (heights[:-1] > LEGS)].max(initial=0.0)
    infeasible = np.mean([tick.result.status == "infeasible" for tick in flight.ticks])
    return flight.clearance, speeds.mean(), speeds.max(), infeasible, touchdown


def lidar(pool, runs):
    results, seeds = np.array(list(pool.map(in_a_room, range(runs)))), np.arange(runs)
    for kind, name in enumerate(LIDARS):
        for odd, command in enumerate(("velocity", "acceleration")):
            chosen = seeds[(seeds // 2 % len(LIDARS) == kind) & (seeds % 2 == odd)]
            if len(chosen):
                clearance, mean, top, infeasible, touchdown = results[chosen].T
                print(
                    f"{name}, {command}: {np.sum(clearance <= 0)} of {len(chosen)} runs touched; "
                    f"least clearance {clearance.min():.3f} m (seed {chosen[clearance.argmin()]}); "
                    f"speed {mean.mean():.2f} m/s, at most {top.max():.2f}; "
                    f"{infeasible.mean():.1%} of ticks infeasible; "
                    f"{np.count_nonzero(touchdown)} landings, at up to {touchdown.max():.2f} m/s",
                    flush=True,
                )
    return np.sum(results[:, 0] <= 0)


def cruise(name, climb):
    """The speed ahead and upwards, when 2 m/s is asked for along a line that climbs by `climb` degrees."""
    direction = np.array([math.cos(math.radians(climb)), 0.0, math.sin(math.radians(climb))])
    world, lidars = World(room(40.0, 20.0, 12.0)), [Lidar(**LIDARS[name])]
    flight = Flight(drone(), world, lambda t, place: 2.0 * direction, lidars, start=(-8.0, 0.0, 1.5)).run(4.0)
    return np.mean(flight.velocities[100:], axis=0)[::2]


def cloud_time(rings, beams):
    """The median CPU time (ms) of a tick that takes in a cloud, and of one that does not."""
    world = World(room(12.0, 8.0, 3.0), [(x, 1.5, 0.1) for x in (-3.0, 0.0, 3.0)])
    flight = Flight(
        drone(), world, lambda t, place: (1.0, 0, 0), [Lidar("lidar", (-22.5, 22.5), rings, beams)]
    )
    tick, times = flight.runtime.tick, []

    def timed(now):
        began, result = time.process_time(), tick(now)
        times.append(1e3 * (time.process_time() - began))
        return result

    flight.runtime.tick = timed
    flight.run(3.0)
    return np.median(times[52::5]), np.median(times[54::5])


def cost(pool, runs):
    for name in LIDARS:
        speeds = pool.map(partial(cruise, name), CLIMBS)
        for climb, (ahead, up) in zip(CLIMBS, speeds, strict=True):
            print(f"{name}, climbing at {climb}°: {ahead:.2f} m/s ahead and {up:.2f} up", flush=True)
    for rings, beams in ((16, 240), (16, 1800), (64, 1024)):
        with_cloud, without = cloud_time(rings, beams)
        print(
            f"{rings * beams:,} rays: {with_cloud:.1f} ms for a tick with a cloud, {without:.2f} ms without"
        )
    return 0


STUDIES = {
    "fence": partial(fenced, at_the_fence, ("drone.yaml", "drone_acceleration.yaml")),
    "positions": partial(fenced, to_far_targets, ("drones/position.yaml",)),
    "lidar": lidar,
    "cost": cost,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--runs", type=int, default=200, help="of each study")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        return 1 if sum(STUDIES[study](pool, args.runs) for study in args.only) else 0


if __name__ == "__main__":
    sys.exit(main())
