"""A 1.0 by 0.7 m robot that is sent through a zone in the map. benchmarks/zones.py runs these in full."""

import cmath

import numpy as np
import shapely
from mapped import FAST, RECTANGLE, Localised, grid, robot
from planar import pure_pursuit

SPEED, SLOW, REACH = 1.5, 0.3, 0.62
CORNERS = np.array([-4j, 4 - 4j, 4 + 4j, 4j])
VERTICES = np.column_stack([CORNERS.real, CORNERS.imag]).ravel().tolist()
BARRIERS = {
    "polygon": {"type": "polygon", "vertices": VERTICES, "keep": "out", "clearance": REACH, "frame": "map"},
    "mask": {"type": "occupancy_grid", "topic": "mask"},
    "slow_zone": {"type": "slow_zone", "vertices": VERTICES, "max": SLOW, "frame": "map"},
    "speed_mask": {"type": "speed_mask", "topic": "mask"},
}


def approach(kind, seed, distance, *, filtered=True):
    """A run towards a zone that begins `distance` metres ahead, askew by up to 0.7 rad."""
    correction = ("keep_direction", "nearest")[seed % 2]
    overrides = FAST | {"robot.footprint": RECTANGLE, "filter.correction": correction}
    planner = pure_pursuit([(-5, 0), (60, 0)], SPEED, 1.5)
    run = Localised(robot({"zone": BARRIERS[kind]}, overrides), planner, seed=seed)
    run.filtered, run.odometry_scale = filtered, 0.95
    run.map_pose = complex(distance), run.random.uniform(-0.7, 0.7)
    if "topic" in BARRIERS[kind]:
        cells = [(0, -4, 4, 4, 100 if kind == "mask" else 80)]
        run.send("mask", grid(cells, size=(12, 12), origin=(-2, -6, 0)))
    return run


def zone_of(run):
    corners = run.map_pose[0] + CORNERS * cmath.exp(1j * run.map_pose[1])
    return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def gaps(run):
    """The true distance from the footprint to the zone at each step; 0 on it."""
    x, y, yaw = np.array(run.poses).T
    corners = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * (np.reshape(RECTANGLE, (-1, 2)) @ [1, 1j])
    return shapely.distance(shapely.polygons(np.stack([corners.real, corners.imag], axis=2)), zone_of(run))


def keep_out(kind, seed=0, **options):
    """The least gap after 20 m on odometry that is 5 % short, and how far that has drifted."""
    run = approach(kind, seed, 20.0, **options).run(16.0)
    return gaps(run).min(), abs(run.odometry_offset)


def slow_down(kind, seed=0, **options):
    """The highest speed of the base's origin in a slow zone."""
    run = approach(kind, seed, 4.0, **options).run(6.0)
    x, y, _ = np.array(run.poses).T
    return np.array(run.speeds)[shapely.contains_xy(zone_of(run), x, y)].max()


def jump(kind, seed=0):
    """The map jumps by up to 0.6 m as the robot brakes for a zone.

    Return the seconds on the zone, those of them with h ≥ 0, and the most that the command ever reversed.
    """
    run = approach(kind, seed, 3.0)
    run.run(0.1 * run.random.integers(20, 34))
    run.map_pose = run.map_pose[0] - run.random.uniform(0.1, 0.6), run.map_pose[1]
    since = len(run.ticks)
    inside = gaps(run.run(2.0))[since:] == 0
    h = np.array([tick.result.h[0] for tick in run.ticks[since:]])
    return inside.mean() * 2.0, (inside & (h >= 0)).mean() * 2.0, max(-run.commands[:, 0].min(), 0.0)
