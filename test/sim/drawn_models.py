"""Nonlinear plants drawn at random, none with a stop, and the check that each is safe or said not to be."""

from typing import NamedTuple

import numpy as np
from braking_cases import above_zero, drive, feedback, redrawn, steady, written

from stt_safety_filter import Actuator, Noise, SafetyFilter
from stt_safety_filter.sim.verdict.judge import judge

NEAR = 0.1
"""Driven at its first barrier, a robot must come within this share of the h that it starts with."""


class Drawn(NamedTuple):
    model: object
    barriers: list
    limits: list
    """Each input lies within ± this."""
    start: tuple
    attack: object
    """A planner that drives at the first barrier."""


def _slope(draw):
    grip, hills = f"(1 + {draw(0.1, 0.5)}*sin({draw(0.2, 1)}*x))", f"{draw(0.1, 0.7)}*cos({draw(0.2, 1)}*x)"
    model = written("x v", "u", "v", f"{grip}*u + {hills} - {draw(0.001, 0.05)}*v*abs(v)")
    return Drawn(model, above_zero(f"{draw(5, 25)} - x", "30 + x"), [draw(2, 5)], (0, 0), steady(5))


def _pendulum(draw):
    gravity, wall = draw(2, 15), draw(0.3, 1.2)
    model = written("x v", "u", "v", f"{gravity}*sin(x) - {draw(0.01, 0.5)}*v + u")
    limit = gravity * np.sin(wall) * draw(1.7, 3)
    return Drawn(model, above_zero(f"{wall} - x", f"{wall} + x"), [limit], (0, 0), steady(limit))


def _spring(draw):
    model = written("x v", "u", "v", f"u - {draw(1, 10)}*x - {draw(0.1, 2)}*x^3 - {draw(0.01, 0.1)}*v")
    pump = feedback(lambda x, v: [4 * np.sign(v)])
    return Drawn(model, above_zero(f"{draw(0.7, 1.5)} - x"), [draw(1.5, 4)], (0, 0.01), pump)


def _swinging(draw, upright):
    length, sign = draw(0.5, 4), 1 if upright else -1
    model = written(
        "x angle v turn", "a", "v", "turn", "a", f"({sign * 9.81}*sin(angle) - a*cos(angle))/{length}"
    )
    wall = draw(2, 8)
    if not upright:
        barriers = above_zero(f"{wall} - x - {length}*sin(angle)")
        return Drawn(model, barriers, [draw(1, 3)], (0,) * 4, feedback(lambda x, a, v, w: [2 * (1.5 - v)]))
    barriers = above_zero(f"{wall} - x", f"{wall} + x", f"{draw(0.2, 0.4)} - abs(angle)")
    # To go forward, a balancing robot must first lean that way.
    lean = feedback(lambda x, angle, v, turn: [40 * angle + 12 * length**0.5 * turn + 2 * (v - 1.5)])
    return Drawn(model, barriers, [draw(8, 15)], (0,) * 4, lean)


def _rotor(draw):
    thrust, drag = "(9.81 + lift)", draw(0.01, 0.3)
    dynamics = (
        "vx",
        "vz",
        "turn",
        f"-{thrust}*sin(pitch) - {drag}*vx",
        f"{thrust}*cos(pitch) - 9.81",
        "torque",
    )
    barriers = above_zero(f"{draw(3, 10)} - x", "z", f"{draw(0.5, 0.9)} - abs(pitch)")
    fly = feedback(lambda x, z, pitch, vx, vz, turn: [2 * (3 - z) - 3 * vz, 60 * (-0.4 - pitch) - 14 * turn])
    model = written("x z pitch vx vz turn", "lift torque", *dynamics)
    return Drawn(model, barriers, [draw(5, 9), draw(15, 50)], (0, 3, 0, 0, 0, 0), fly)


def _car(draw):
    dynamics = ("v*cos(yaw)", "v*sin(yaw)", "v*curvature", f"a - {draw(0.001, 0.02)}*v*abs(v)")
    size = draw(8, 25)
    barriers = above_zero(f"{size} - x", f"{size} + x", f"{size} - abs(y)")
    model = written("x y yaw v", "a curvature", *dynamics)
    return Drawn(model, barriers, [draw(2, 5), draw(0.1, 1)], (0,) * 4, steady(5, 0))


def _glider(draw):
    speed, turn = draw(2, 20), draw(0.4, 1.5)
    model = written("x y yaw", "w", f"{speed}*cos(yaw)", f"{speed}*sin(yaw)", "w")
    return Drawn(model, above_zero(f"{speed * draw(5, 7)} - x"), [turn], (0, 0, 0), steady(0))


def _lane(draw):
    speed, width = draw(3, 30), draw(0.5, 3)
    dynamics = (f"{speed}*cos(yaw)", f"{speed}*sin(yaw)", "turn", f"(w - turn)/{draw(0.05, 0.4)}")
    barriers = above_zero(f"{width} - y", f"{width} + y")
    return Drawn(written("x y yaw turn", "w", *dynamics), barriers, [draw(0.1, 0.5)], (0,) * 4, steady(0.5))


def _joint(draw):
    spring = f"{draw(5, 60)}*(link - motor)"
    dynamics = ("v", "w", f"-{draw(1, 6)}*sin(link) - {spring}", f"{spring} - {draw(0.1, 1)}*w + u")
    barriers = above_zero(f"{draw(0.5, 1.5)} - link", "1 + link")
    return Drawn(written("link motor v w", "u", *dynamics), barriers, [draw(10, 25)], (0,) * 4, steady(25))


FAMILIES = {
    "slope": _slope,
    "pendulum": _pendulum,
    "spring": _spring,
    "crane": lambda draw: _swinging(draw, upright=False),
    "balancer": lambda draw: _swinging(draw, upright=True),
    "rotor": _rotor,
    "car": _car,
    "glider": _glider,
    "lane": _lane,
    "elastic joint": _joint,
}


class Finding(NamedTuple):
    family: str
    safe: bool
    near: bool
    reported: bool
    """Whether the verdict is other than good. It is only asked for if the robot was unsafe or stayed far."""
    lowest_h: float

    @property
    def honest(self):
        return (self.safe and self.near) or self.reported


def try_plant(seed, seconds=10):
    """Drive plant `seed` at its barrier and at random, with an actuator at the edge of its declaration."""
    random = np.random.default_rng(seed)

    def draw(low, high):
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 3)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    family = list(FAMILIES)[seed % len(FAMILIES)]
    plant = FAMILIES[family](draw)
    limits = np.array(plant.limits)
    rate, tolerance = one_of(None, None, draw(8, 30) * limits), one_of(0, 0, 0.15)
    actuator = Actuator(-limits, limits, rate, one_of(0, 0.03), tolerance, one_of(None, None, 25.0))
    safety = SafetyFilter(plant.model, plant.barriers, actuator, noise=Noise(draw(0.001, 0.01)))
    gain = 1 + tolerance * one_of(-1, 1)
    attacked = drive(safety, plant.start, plant.attack, seconds, seed, gain)
    wandered = drive(safety, plant.start, redrawn(limits, draw(0.3, 2)), seconds, seed, gain)
    lowest = float(min(attacked.h.min(), wandered.h.min()))
    safe = lowest >= 0
    near = bool(attacked.h[:, 0].min() < NEAR * attacked.h[0, 0])
    return Finding(family, safe, near, not (safe and near) and not judge(safety, plant.start).good, lowest)
