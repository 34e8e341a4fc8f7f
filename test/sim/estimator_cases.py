"""Robots whose noise and pushes are not as declared. Tests run a few seeds of each, the benchmark many."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stt_safety_filter import (
    Actuator,
    ExpressionBarrier,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Tuning,
    Unicycle,
)
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.settings import build_filter, load_settings, shipped_config
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.world import World

RATE = 200
WARNED_WITHIN = 5.0


class Robot(NamedTuple):
    order: int
    limit: float
    std: tuple
    rests_within: float

    def filter(self, margin=None, **noise):
        wall, actuator = ExpressionBarrier("wall", "x", margin=margin), Actuator(-self.limit, self.limit)
        return SafetyFilter(IntegratorChain(self.order), [wall], actuator, noise=Noise(self.std, **noise))


ROBOTS = {"cart": Robot(2, 2.0, (0.01, 0.05), 0.2), "triple integrator": Robot(3, 3.2, (0.1, 0.3, 0.0), 2.5)}


class Row(NamedTuple):
    """Pushes and their declared bound are shares of the actuator."""

    name: str
    world: World
    warning: str | None
    """Words that a warning must hold; None if there must be no warning."""
    rests: bool = False
    variation: float = math.inf
    """The most TV, over that of the robot as declared."""
    disturbance: float = 0.0
    periods: tuple = (None,)
    """Of the push, which the runs take in turn. None is a steady one."""


TABLE = [
    Row("As declared", World(), None),
    *(
        Row(f"Correlated over {time} s", World(correlation_time=time), "noise.correlation_time", rests=True)
        for time in (0.05, 0.5)
    ),
    Row("0.5 % spikes", World(spikes=0.005), "has spikes", variation=1.5),
    Row("Twice the noise", World(noise_scale=2), "has more noise", variation=3),
    *(
        Row(f"Steady push of {push:+.0%}", World(push=push), "noise.disturbance", rests=True, variation=2)
        for push in (-0.25, -0.1, 0.1, 0.25)
    ),
    Row(
        "Within a declared 20 %",
        World(push=-0.2),
        None,
        rests=True,
        disturbance=0.2,
        periods=(None, 0.5, 2, 8),
    ),
]


class Run(NamedTuple):
    lowest_h: float
    rest: float
    """Mean h over the last second."""
    variation: float
    warnings: dict
    """Each text, with the time at which it first stood."""

    def warned_at(self, words):
        return min((time for text, time in self.warnings.items() if words in text), default=math.inf)


def drive(safety, plant, nominal, seconds, *, every=1, error=None, push=None):
    """`error` and `push` are functions of time that add to the plant's own; `nominal` may be one too."""
    states, commands, warnings = [], [], {}
    for tick in range(round(seconds * RATE)):
        t = tick / RATE
        sample = None if tick % every else plant.measure() if error is None else plant.measure() + error(t)
        commands.append(safety.step(sample, nominal(t) if callable(nominal) else nominal).command)
        plant.advance(commands[-1] if push is None else commands[-1] + push(t))
        states.append(plant.state)
        if tick % 40 == 0:
            warnings = dict.fromkeys(safety.warnings(), t) | warnings
    h = safety.h_at(np.array(states)).min(axis=1)
    return Run(h.min(), h[-RATE:].mean(), np.abs(np.diff(commands, axis=0)).sum(), warnings)


def at_the_wall(robot, safety, world, seeds, seconds=25.0, **more):
    """Drive `robot` at the wall from rest at 10 m, once for each seed."""
    start = [10.0] + [0.0] * (robot.order - 1)
    plant = Plant(safety.model, start, rate=RATE, noise_std=robot.std, world=world)
    for seed in seeds:
        safety.reset()
        plant.restart(start, seed)
        yield drive(safety, plant, [-robot.limit], seconds, **more)


def runs_of(robot, row, seeds):
    safety, runs = robot.filter(disturbance=row.disturbance * robot.limit), []
    for turn, period in enumerate(row.periods):
        world = replace(row.world, push=row.world.push * robot.limit, push_period=period)
        runs += at_the_wall(robot, safety, world, seeds[turn :: len(row.periods)])
    return runs


class Figures(NamedTuple):
    violations: int
    lowest_h: float
    rest: float
    farthest_rest: float
    variation: float
    warned_at: float
    """In the slowest run."""
    wrong_warnings: int
    """Runs with a warning other than the row's."""

    @staticmethod
    def of(row, runs, clean):
        lowest, rests, variations, _ = zip(*runs, strict=True)
        return Figures(
            sum(h < 0 for h in lowest),
            min(lowest),
            np.mean(rests),
            max(rests),
            np.mean(variations) / np.mean([run.variation for run in clean]),
            max(run.warned_at(row.warning) for run in runs) if row.warning else 0.0,
            sum(any(not row.warning or row.warning not in text for text in run.warnings) for run in runs),
        )

    def misses(self, robot, row):
        targets = {
            "a violation": not self.violations,
            "the resting distance": not row.rests or self.farthest_rest <= robot.rests_within,
            "TV": self.variation <= row.variation,
            "the warning": self.warned_at <= WARNED_WITHIN,
            "a false warning": bool(row.warning) or not self.wrong_warnings,
        }
        return [name for name, met in targets.items() if not met]


GUST = 8.0
GUST_DISTURBANCE = [1.5, 1.5, 0.0]
"""The velocity error, in m/s, that such a gust causes before the autopilot's integrator takes it up."""


def drone(disturbance):
    return build_filter(load_settings(shipped_config("drone.yaml"), {"noise.disturbance": disturbance}))


def fly_in_gusts(safety, seed, seconds=40.0, drag=0.3):
    """Fly at the fence while a wind of `GUST` m/s comes and goes in steps. Return the least clearance.

    The velocity loop is a PID with PX4's default gains, behind an attitude that lags by 0.1 s. Drag is
    `drag` m/s² for each m/s of airspeed. The filter's model, a first-order lag, has none of that.
    """
    random, step, ratio = np.random.default_rng(seed), 1 / RATE, round(RATE / safety.rate)
    position, bias = np.array([0.0, 0.0, 3.0]), random.uniform(-0.1, 0.1, 3)
    velocity, thrust, integral, acceleration, wind = np.zeros((5, 3))
    gains = np.array([[1.8, 1.8, 4.0], [0.4, 0.4, 2.0], [0.2, 0.2, 0.0]])
    in_flight, path, sample = deque([np.zeros(3)] * round(0.05 * RATE)), [], None
    safety.reset()
    for tick in range(round(seconds * RATE)):
        if tick % (10 * RATE) == 0:
            bearing = random.uniform(0, math.tau)
            wanted = 3 * np.array([math.cos(bearing), math.sin(bearing), 0.0])
        if random.random() < step / 3:
            towards = bearing + random.normal(0, 0.5)
            wind = GUST * np.array([math.cos(towards), math.sin(towards), 0.0]) * (not wind.any())
        if tick % 7 == 0:
            sample = position + bias + random.normal(0, 0.03, 3)
        if tick % ratio == 0:
            command, sample = safety.step(sample, wanted).command, None
        in_flight.append(command)
        error = in_flight.popleft() - velocity
        integral = integral + gains[1] * error * step
        demand = np.clip(gains[0] * error + integral - gains[2] * acceleration, -9.8, 9.8)
        thrust = thrust + (demand - thrust) * step / 0.1
        acceleration = thrust + drag * (wind - velocity)
        velocity = velocity + acceleration * step
        position = position + velocity * step
        path.append(position)
    return safety.h_at(np.array(path))[:, safety.barrier_names.index("fence")].min()


SECOND_START, RADIUS = 6.0, 0.25


def stop_twice(seed, correction="nearest", true_braking=0.6):
    """A base that declares 1 m/s² stops once in the open, at 2.5 s, and is then driven at a wall.

    Its laser sees the wall, at x = 8 m. Return the run, with the body's distance from the wall for h.
    """
    model, actuator = Unicycle(), Actuator([-1, -1.8], [1, 1.8], max_rate=[1, 3], delay=0.05)
    laser = PointsBarrier("laser", model, Footprint(radius=RADIUS), range_std=0.01)
    safety = SafetyFilter(
        model, [laser], actuator, noise=Noise(0.005, rate=30), tuning=Tuning(correction=correction)
    )
    world, random = World(max_braking=[true_braking, 3]), np.random.default_rng(seed)
    plant = Plant(model, 0, rate=RATE, noise_std=0.005, delay=0.05, seed=seed, world=world)
    bearings, clearances = np.linspace(-1.2, 1.2, 120), []

    def nominal(t):
        x, _, yaw = plant.state
        clearances.append(8 - RADIUS - x)
        if round(t * RATE) % 20 == 0:
            ranges = (8 - x) / np.cos(bearings) + random.normal(0, 0.01, bearings.size)
            safety.update("laser", (ranges * [np.cos(bearings - yaw), np.sin(bearings - yaw)]).T)
        return [float(not 2.5 < t < SECOND_START), 0]

    run = drive(safety, plant, nominal, 14, every=7)
    return run._replace(lowest_h=min(clearances), rest=clearances[-1])
