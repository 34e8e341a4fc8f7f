"""A car whose steering is not as declared, and the drives that it is judged by."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from planar import PERIOD, Laser, Simulation, World, box

from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages

TRACK = 25.0  # m
ROOM = (-3.0, -4.0, 9.0, 4.0)
L_SHAPE = [-3.0, -3.0, 9.0, -3.0, 9.0, 6.0, 4.0, 6.0, 4.0, 2.0, -3.0, 2.0]
REGIONS = {
    "fence": {"type": "box", "states": ["x", "y"], "min": list(ROOM[:2]), "max": list(ROOM[2:])},
    "polygon": {"type": "polygon", "vertices": L_SHAPE, "keep": "in"},
    "post": {"type": "sphere", "centre": [3.0, 0.05], "radius": 0.1},
}


class Truth(NamedTuple):
    """What the filter is not told: the servo's lag (s) and trim (rad), and the share of the wheelbase."""

    lag: float = 0.04
    trim: float = 0.005
    wheelbase: float = 1.03

    @classmethod
    def drawn(cls, random):
        return cls(random.uniform(0.0, 0.08), random.uniform(-0.01, 0.01), random.uniform(0.95, 1.05))


def car(overrides=None, *, regions=(), lateral=None):
    """The shipped car, by default with no limit on sideways acceleration. `regions` replace its laser."""
    keys = {"model.max_lateral_acceleration": lateral}
    if regions:
        keys |= {
            "barriers.lidar": None,
            **{f"barriers.{name}.{key}": value for name in regions for key, value in REGIONS[name].items()},
        }
    return with_overrides(load_settings(shipped_config("bases/car.yaml")), keys | (overrides or {}))


class Drive(Simulation):
    """`sideways` has the true sideways acceleration of each tick."""

    def __init__(self, settings, world, planner, truth=None, **options):
        lasers = [Laser(beams=540, view=1.5 * math.pi)] if "lidar" in settings.barriers else []
        super().__init__(settings, world, planner, options.pop("lasers", lasers), **options)
        self.truth, self.wheels, self.sideways = truth or Truth(), 0.0, []

    def command_message(self, wanted):
        if "Twist" in self.settings.command.type:
            return messages.twist(
                [wanted[0]], wanted[0] * math.tan(wanted[1]) / self.settings.model.wheelbase
            )
        if "Ackermann" in self.settings.command.type:
            return messages.drive(*wanted)
        return messages.Message(data=list(wanted))

    def twist(self, actual):
        (speed, servo), truth = actual, self.truth
        self.wheels += (servo - self.wheels) * -math.expm1(-PERIOD / max(truth.lag, 1e-9))
        turn = speed * math.tan(self.wheels + truth.trim) / (truth.wheelbase * self.settings.model.wheelbase)
        self.sideways.append(abs(speed * turn))
        return complex(speed), turn

    @property
    def lowest_h(self):
        return float(self.runtime.filter.h_at(np.array(self.poses)).min())

    @property
    def distance(self):
        return PERIOD * sum(self.speeds)


def follow_the_x_axis(speed, lookahead=2.0, wheelbase=0.33):
    """Pure pursuit."""

    def planner(t, pose):
        aim = complex(lookahead, -pose[1]) * cmath.exp(-1j * pose[2])
        return speed, math.atan(2 * wheelbase * aim.imag / abs(aim) ** 2)

    return planner


def at_random(random, reverses=True):
    """Full throttle, and any steering for 0.1 to 1 s at a time. A car that is stuck backs up."""
    plan = {"until": 0.0, "place": math.inf}

    def planner(t, pose):
        if t >= plan["until"]:
            place = complex(*pose[:2])
            speed = -1.0 if reverses and abs(place - plan["place"]) < 0.05 else 5.0
            plan.update(
                until=t + random.uniform(0.1, 1.0), place=place, command=(speed, random.uniform(-0.4, 0.4))
            )
        return plan["command"]

    return planner


def straight(seed, correction="keep_direction", *, filtered=True, settings=None):
    """Flat out along a track 1.5 m wide, from up to 5 cm off its middle."""
    random = np.random.default_rng(seed)
    settings = settings or car({"filter.correction": correction})
    world, start = World(walls=box(-1.0, -0.75, TRACK, 0.75)), (0.0, random.uniform(-0.05, 0.05), 0.0)
    drive = Drive(settings, world, follow_the_x_axis(5.0), Truth.drawn(random), start=start, seed=seed)
    drive.filtered = filtered
    return drive.run(8.0, until=lambda pose: pose[0] > TRACK)


def steered_at_random(seed, correction="keep_direction", *, filtered=True, regions=(), seconds=5.0):
    """Even seeds are on the track, at full speed when the steering begins. Odd ones are among posts."""
    random = np.random.default_rng(seed)
    settings, planner = car({"filter.correction": correction}, regions=regions), at_random(random)
    posts = random.uniform((1.5, ROOM[1], 0.05), (ROOM[2], ROOM[3], 0.3), (8, 3)).tolist()
    world = World(posts, box(*ROOM)) if seed % 2 else World(walls=box(-1.0, -0.75, TRACK, 0.75))
    lasers = [] if regions else [Laser(beams=540)]
    drive = Drive(settings, world, follow_the_x_axis(5.0), Truth.drawn(random), lasers=lasers, seed=seed)
    drive.filtered = filtered
    run_up = 0.0 if seed % 2 else 1.5
    drive.run(run_up).planner = planner
    return drive.run(seconds - run_up)
