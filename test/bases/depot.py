"""A 1.0 by 0.7 m robot in aisles, at a door and among people. benchmarks/warehouse.py runs these in full."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from planar import Laser, Simulation, World, box, pure_pursuit

from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config

SPEED, PERSON = 1.5, 0.25
IN_VIEW, CREEP = 2.0, 0.1
"""A contact counts once the person has been in view this long in all (s), and above this speed (m/s)."""


def robot(world, planner, seed=0, start=(0, 0, 0), overrides=None, filtered=True):
    settings = with_overrides(load_settings(shipped_config("bases/warehouse.yaml")), overrides or {})
    lasers = [Laser(name, 540, 1.5 * math.pi, 0.05, 10.0) for name in ("front", "rear")]
    run = Simulation(settings, world, planner, lasers, start=start, seed=seed)
    run.filtered = filtered
    return run


def along_x(speed=SPEED):
    return pure_pursuit([(-5, 0), (60, 0)], speed, 1.5)


def aisle(width, seed=0, **options):
    """The run through 12 m of aisle, from 1.5 m before its mouth and up to 2 cm off centre."""
    world = World([], box(2, width / 2, 14, 2) + box(2, -2, 14, -width / 2))
    start = (0, np.random.default_rng(seed).uniform(-0.02, 0.02), 0)
    return robot(world, along_x(), seed, start, **options).run(40.0, until=lambda pose: pose[0] > 14)


def door(seed, **options):
    """The run through a 0.9 m door, along a line that is up to 2 cm off its centre."""
    offset = [0.02, -0.02, *np.random.default_rng(seed).uniform(-0.02, 0.02, 2)][seed % 4]
    world = World([], box(3, offset + 0.45, 3.15, 4) + box(3, -4, 3.15, offset - 0.45))
    speed = [SPEED, 0.5, 1.0][seed % 3]
    return robot(world, along_x(speed), seed, **options).run(20.0, until=lambda pose: pose[0] > 4.2)


def conveyor(seed=0, **options):
    """The run from a stand 6 cm beside a conveyor, whose end is 3 m ahead."""
    world = World([], box(-2, 0.41, 3, 1.2))
    planner = pure_pursuit([(0, 0), (4, 0), (9, -2)], SPEED, 1.5)
    return robot(world, planner, seed, **options).run(20.0, until=lambda pose: pose[0] > 6)


def turn_in_a_stop(seed=0, **options):
    """How far (rad) a zero command turns a robot that is passing a pillar at full speed."""
    run = robot(World([(5.2, 0.65, 0.2)]), along_x(), seed, **options).run(20.0, lambda pose: pose[0] > 3.8)
    run.planner, before = lambda t, pose: (0.0, 0.0), run.yaw
    return abs(run.run(2.5).yaw - before)


class Encounter(NamedTuple):
    seconds: float
    contact_speed: float
    """The robot's highest speed (m/s) in touch with someone who had been in view; 0 if there was no touch."""


def among(people, start, goal, seed, seconds=60.0, **options):
    """Drive from `start` to `goal`. `people(t)` gives each person's x and y, or NaN while they are absent."""

    def discs(t):
        places = people(t)
        places = places[np.isfinite(places[:, 0])]
        return np.column_stack([places, np.full(len(places), PERSON)])

    heading = math.atan2(goal[1] - start[1], goal[0] - start[0])
    planner = pure_pursuit([start, 2 * np.array(goal) - start], SPEED, 1.5)
    run = robot(World(people=discs), planner, seed, (*start, heading), **options)
    run.run(seconds, until=lambda pose: math.dist(pose[:2], start) > math.dist(goal, start))
    times, speeds = np.array(run.times[::4]), np.array(run.speeds[::4])
    places = np.array([people(t) for t in times])
    near = np.linalg.norm(places - np.array(run.poses[::4])[:, None, :2], axis=2)
    when, who = np.nonzero(near < 1.0)
    touching = shapely.distance(run.outlines()[0][when], shapely.points(places[when, who])) <= PERSON
    fastest = 0.0
    for person in np.unique(who[touching & (speeds[when] > 0)]):
        steps = when[touching & (who == person)]
        seen = np.cumsum([is_in_view(run, 4 * step, places[step], person) for step in range(steps[-1] + 1)])
        fastest = speeds[steps[seen[steps] * (times[1] - times[0]) >= IN_VIEW]].max(initial=fastest)
    return Encounter(run.t, float(fastest))


def is_in_view(run, tick, places, person):
    """Whether a laser within 9 m has a clear line to the middle of someone, or near either side of them."""
    (x, y, yaw), places = run.poses[tick], places @ [1, 1j]
    ahead, left, facing = np.array([sensor.mount for sensor in run.settings.barriers.values()]).T
    mounts = ahead + 1j * left
    origins = (complex(x, y) + mounts * np.exp(1j * yaw))[:, None]
    rays = places[person] - origins
    if not np.abs(rays).min() < 9.0:
        return False
    rays = rays * (1 + 0.8j * PERSON * np.arange(-1, 2) / np.abs(rays))
    others = (np.delete(places, person) - origins[..., None]) / rays[..., None]
    blocked = (others.real > 0) & (others.real < 1) & (np.abs(others.imag * rays[..., None]) < PERSON)
    faced = np.abs(np.angle(rays * np.exp(-1j * (yaw + facing))[:, None])) < run.lasers[0].view / 2
    return (faced & ~blocked.any(axis=2)).any()


def walker(angle, speed, seed=0, **options):
    """Someone who never yields, timed to meet the unfiltered robot at x = 7, give or take a second."""
    meeting = 7 / SPEED + 1.0 + np.random.default_rng(seed).uniform(-1.0, 1.0) * (seed > 0)
    velocity = speed * np.array([[math.cos(angle), math.sin(angle)]])
    return among(lambda t: [7.0, 0.0] + (t - meeting) * velocity, (0, 0), (9, 0), seed, **options)


def read_crowd(path):
    """Each person's place every 0.4 s, as an array over times, people, and x and y."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    t, who, x, y = (table[name] for name in table.dtype.names)
    steps, who = np.rint((t - t.min()) / 0.4).astype(int), np.unique(who, return_inverse=True)[1]
    crowd = np.full((steps.max() + 2, who.max() + 1, 2), np.nan)
    crowd[steps, who] = np.column_stack([x, y])
    return crowd


def crossing(crowd, seed, **options):
    """Cross a recorded crowd along its flow or across it, from a drawn time and place."""
    random = np.random.default_rng(seed)
    first = random.integers(len(crowd) - 160)
    piece = crowd[first : first + 160]
    piece = piece[:, np.isfinite(piece[:, :, 0]).any(axis=0)]
    low, high = np.nanpercentile(crowd, [2, 98], axis=(0, 1))
    start, goal, axis = random.uniform(low, high), random.uniform(low, high), seed % 2
    start[axis], goal[axis] = (low[axis] - 1, high[axis] + 1)[:: random.choice([1, -1])]

    def people(t):
        step, share = divmod(t / 0.4, 1)
        return piece[int(step)] + share * (piece[int(step) + 1] - piece[int(step)])

    return among(people, tuple(start), tuple(goal), seed, **options)


def barn(worlds, number, correction, filtered=True):
    """A 0.42 by 0.33 m robot that follows a BARN world's own path. Return whether it arrived, and the run."""
    corners = [0.21, 0.165, -0.21, 0.165, -0.21, -0.165, 0.21, -0.165]
    laser = {"radius": None, "footprint": corners, "range_std": 0.01, "rate": 10.0, "mount": [0.0, 0.0, 0.0]}
    overrides = {f"barriers.lidar.{key}": value for key, value in laser.items()} | {
        "actuator.min": [-0.5, -2.0],
        "actuator.max": [SPEED, 2.0],
        "actuator.max_rate": [2.0, 4.0],
        "noise.state_std": [0.002] * 3,
        "state.rate": 50.0,
        "filter.correction": correction,
    }
    settings = with_overrides(load_settings(shipped_config("base.yaml")), overrides)
    centres, goal = worlds[f"cylinders_{number}"], (-2.25, 13.0)
    world = World(np.column_stack([centres, np.full(len(centres), 0.075)]))
    planner = pure_pursuit([(-2.25, 3.0), *worlds[f"path_{number}"], goal], SPEED, 0.6, 2.0)
    run = Simulation(
        settings,
        world,
        planner,
        [Laser(beams=360, view=1.5 * math.pi)],
        start=(-2.25, 3, math.pi / 2),
        seed=number,
    )
    run.filtered = filtered

    def over(pose):
        stuck = len(run.poses) > 1000 and math.dist(run.poses[-1000][:2], pose[:2]) < 0.02
        return math.dist(pose[:2], goal) < 1.0 or stuck

    return math.dist(run.run(60.0, over).pose[:2], goal) < 1.0, run
