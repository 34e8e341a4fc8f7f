"""Robots whose noise and pushes are not as declared. Tests run a few seeds of each, the benchmark many."""

import math
from typing import NamedTuple

import numpy as np

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, Noise, SafetyFilter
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
    *(
        Row(f"Declared 20 %: {name}", World(push=-0.2, push_period=period), None, rests=True, disturbance=0.2)
        for name, period in (("steady", None), *((f"square, {time} s", time) for time in (0.5, 2, 8)))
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
        if tick % 20 == 0:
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
    world = World(**{**vars(row.world), "push": row.world.push * robot.limit})
    return list(at_the_wall(robot, robot.filter(disturbance=row.disturbance * robot.limit), world, seeds))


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
            "the resting distance": not row.rests or self.rest <= robot.rests_within,
            "TV": self.variation <= row.variation,
            "the warning": self.warned_at <= WARNED_WITHIN,
            "a false warning": bool(row.warning) or not self.wrong_warnings,
        }
        return [name for name, met in targets.items() if not met]
