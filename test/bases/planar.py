"""A mobile base among discs and walls, closed through `Runtime`. It shares no mathematics with the filter.

Tests script a run by changing the attributes of a `Simulation` between calls of `run`.
"""

import cmath
import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages

PERIOD = 0.005
START = 10.0  # s. A stamp of zero would count as no stamp.
NOTHING = -1


def base(overrides=None, config="base.yaml", **lidar):
    """A shipped base with its laser at the centre; keywords are keys of that laser."""
    keys = {f"barriers.lidar.{key}": value for key, value in ({"mount": [0.0, 0.0, 0.0]} | lidar).items()}
    return with_overrides(load_settings(shipped_config(config)), keys | (overrides or {}))


def box(left, bottom, right, top):
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    return [(*start, *end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]


@dataclass
class World:
    """Discs are (x, y, radius) and walls (x1, y1, x2, y2). `people(t)` gives the discs that move."""

    discs: list = field(default_factory=list)
    walls: list = field(default_factory=list)
    people: object = lambda t: ()

    def cast(self, origins, directions, t):
        """Each ray's range, and what it hits: the index of a disc, then of a person, then of a wall."""
        discs = np.concatenate([np.reshape(self.discs, (-1, 3)), np.reshape(self.people(t), (-1, 3))])
        walls, back = np.reshape(self.walls, (-1, 4)), directions.conj()[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            centres = (discs[:, 0] + 1j * discs[:, 1] - origins[:, None]) * back
            to_discs = centres.real - np.sqrt(discs[:, 2] ** 2 - centres.imag**2)
            a, b = ((walls[:, k] + 1j * walls[:, k + 1] - origins[:, None]) * back for k in (0, 2))
            share = a.imag / (a.imag - b.imag)
            to_walls = np.where((share >= 0) & (share <= 1), a.real + share * (b - a).real, np.nan)
        ranges = np.hstack([to_discs, to_walls, np.full((len(origins), 1), np.inf)])
        ranges = np.where(ranges > 0, ranges, np.inf)
        # Someone who walks through the robot covers its sensor.
        ranges[:, : len(discs)][(to_discs <= 0) & (2 * centres.real > to_discs)] = -np.inf
        nearest = ranges.min(axis=1)
        return nearest, np.where(nearest < np.inf, ranges.argmin(axis=1), NOTHING)


@dataclass
class Laser:
    """A scanner on the barrier `name`. `spoil(ranges, hits, number)` edits each scan in place."""

    name: str = "lidar"
    beams: int = 360
    view: float = math.tau
    range_min: float = 0.0
    range_max: float = 10.0
    rolling: bool = False
    spoil: object = None


def dusty(share, random, value=None):
    """Turns a `share` of the beams into `value`, or into returns from dust within 1.5 m."""

    def spoil(ranges, hits, number):
        beams = random.random(len(ranges)) < share
        ranges[beams] = random.uniform(0.05, np.minimum(ranges[beams], 1.5)) if value is None else value

    return spoil


class Simulation:
    """`planner(t, pose)` gives the model's inputs at 20 Hz, or None.

    `deliver(topic, t, message)` gives (arrival, message) pairs. While `stalled`, the filter does not run
    and the robot keeps its last command. The true base delivers `gain` times the command, and odometry
    measures `odometry_scale` times the distance.
    """

    def __init__(
        self, settings, world, planner=lambda t, pose: (0.5, 0.0), lasers=None, *, start=(0, 0, 0), seed=0
    ):
        self.settings, self.world, self.planner = settings, world, planner
        self.lasers = [Laser()] if lasers is None else lasers
        self.random = np.random.default_rng(seed)
        self.deliver = lambda topic, t, message: [(t, message)]
        self.stalled, self.filtered, self.gain, self.odometry_scale = False, True, 1.0, 1.0
        self.place, self.yaw = complex(start[0], start[1]), float(start[2])
        self.odometry_offset = 0j
        self.times, self.poses, self.speeds, self.ticks = [], [], [], []
        actuator, inputs = settings.actuator, len(settings.actuator.max)
        self._speeding = np.broadcast_to(actuator.max_rate or np.inf, inputs).tolist()
        self._braking = np.broadcast_to(actuator.max_braking or self._speeding, inputs).tolist()
        self._actual = self._sent = self._wanted = [0.0] * inputs
        self._in_flight = deque([self._sent] * round(actuator.delay / PERIOD))
        self._mail, self._order, self._count, self._scans = [], itertools.count(), 0, {}

    @cached_property
    def runtime(self):
        """Built at first use, which an unfiltered run never comes to."""
        return Runtime(self.settings)

    @property
    def t(self):
        return self._count * PERIOD

    @property
    def pose(self):
        return self.place.real, self.place.imag, self.yaw

    def change(self, overrides):
        """Change parameters as the node does."""
        self.runtime.set_parameters(overrides)
        self.settings = with_overrides(self.settings, overrides)

    def run(self, seconds, until=lambda pose: False):
        for _ in range(round(seconds / PERIOD)):
            now = START + self.t
            self._sense(now)
            if not self.filtered:
                self._sent = list(self._wanted)
            elif not self.stalled:
                while self._mail and self._mail[0][0] <= now + 1e-9:
                    self.runtime.receive(*heapq.heappop(self._mail)[2:], now)
                self.ticks.append(self.runtime.tick(now))
                self._sent = self.ticks[-1].command.tolist()
            self._advance()
            if until(self.pose):
                break
        return self

    def halt(self):
        """Have the driver's own timeout stop the base."""
        self._sent = [0.0] * len(self._sent)

    def outlines(self, every=4):
        """The robot's true shape over the run, without the radius that rounds it; and that radius."""
        sensor = next(barrier for barrier in self.settings.barriers.values() if hasattr(barrier, "footprint"))
        x, y, yaw = np.array(self.poses[::every]).T
        if not sensor.footprint:
            return shapely.points(x, y), sensor.radius
        corners = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * (
            np.reshape(sensor.footprint, (-1, 2)) @ [1, 1j]
        )
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=2)), sensor.radius or 0.0

    def gaps(self):
        """The least distance over the run to each disc and then each wall (m); 0 or less is a touch."""
        outlines, radius = self.outlines()
        discs, walls = np.reshape(self.world.discs, (-1, 3)), np.reshape(self.world.walls, (-1, 2, 2))
        things = np.concatenate([shapely.points(discs[:, :2]), shapely.linestrings(walls)])
        distances = shapely.STRtree(outlines).query_nearest(things, return_distance=True, all_matches=False)[
            1
        ]
        return distances - radius - np.append(discs[:, 2], np.zeros(len(walls)))

    @property
    def clearance(self):
        return float(self.gaps().min(initial=np.inf))

    @property
    def commands(self):
        return np.array([tick.command for tick in self.ticks])

    @property
    def faults(self):
        """The causes of the faults since the filter first ran."""
        begun = itertools.dropwhile(lambda tick: tick.result.status == "fault", self.ticks)
        return {str(tick.result.cause) for tick in begun if tick.result.status == "fault"}

    def post(self, topic, message, now):
        for arrival, copy in self.deliver(topic, now, message):
            heapq.heappush(self._mail, (arrival, next(self._order), topic, copy))

    def _due(self, rate):
        return math.floor(self.t * rate + 1e-9) > math.floor((self.t - PERIOD) * rate + 1e-9)

    def _sense(self, now):
        settings = self.settings
        if self._due(20.0):
            wanted = self.planner(self.t, self.pose)
            if wanted is not None:
                self._wanted = np.clip(wanted, settings.actuator.min, settings.actuator.max).tolist()
                self.post(settings.command.input_topic, self.command_message(wanted), now)
        if not self.filtered:
            return
        if self._due(settings.state.rate):
            x, y, yaw = self.random.normal(0.0, settings.noise.state_std or 0.0, 3)
            place = self.place + self.odometry_offset + complex(x, y)
            odometry = messages.odometry([place.real, place.imag], self.yaw + yaw, t=now)
            self.post(settings.state.topic, odometry, now)
        for laser in self.lasers:
            sensor = settings.barriers[laser.name]
            if self._due(sensor.rate):
                self.post(sensor.topic, self.scan(laser, sensor, now), now)

    def command_message(self, wanted):
        return messages.twist(wanted[:-1], wanted[-1])

    def scan(self, laser, sensor, now):
        step, (ahead, left, facing) = laser.view / laser.beams, sensor.mount
        angles = step * np.arange(laser.beams) - laser.view / 2
        sweep = min(1 / sensor.rate, self.t) if laser.rolling else 0.0
        recent = np.array([*self.poses[len(self.poses) - round(sweep / PERIOD) :], self.pose])
        when = np.linspace(0, len(recent) - 1, laser.beams)
        x, y, yaw = (np.interp(when, np.arange(len(recent)), column) for column in recent.T)
        origins = x + 1j * y + complex(ahead, left) * np.exp(1j * yaw)
        ranges, hits = self.world.cast(origins, np.exp(1j * (yaw + facing + angles)), self.t)
        ranges += self.random.normal(0.0, sensor.range_std, laser.beams)
        ranges[ranges > laser.range_max] = np.inf
        self._scans[laser.name] = number = self._scans.get(laser.name, -1) + 1
        if laser.spoil:
            laser.spoil(ranges, hits, number)
        scan = messages.laser_scan(ranges, angles[0], step, t=now - sweep)
        scan.range_min, scan.range_max = laser.range_min, laser.range_max
        scan.time_increment = sweep / (laser.beams - 1)
        return scan

    def twist(self, actual):
        """The velocity in the base frame, and the turn rate."""
        return complex(*actual[:-1]), actual[-1]

    def _advance(self):
        self._in_flight.append(self._sent)
        following = []
        for now, sent, speeding, braking in zip(
            self._actual, self._in_flight.popleft(), self._speeding, self._braking, strict=True
        ):
            change = self.gain * sent - now
            most = PERIOD * (braking if change * now < 0 else speeding) * max(self.gain, 1.0) + 1e-12
            following.append(now + min(max(change, -most), most))
        self._actual = following
        velocity, turn = self.twist(following)
        self.times.append(self.t)
        self.poses.append(self.pose)
        self.speeds.append(abs(velocity))
        step = PERIOD * velocity * cmath.exp(1j * (self.yaw + PERIOD * turn / 2))
        self.place, self.yaw = self.place + step, self.yaw + PERIOD * turn
        self.odometry_offset += (self.odometry_scale - 1) * step
        self._count += 1


def pure_pursuit(path, speed, lookahead=1.0, max_turn=1.0):
    """A planner that follows the line through `path` and knows of no obstacle."""
    line = shapely.LineString(path)

    def planner(t, pose):
        target = line.interpolate(line.project(shapely.Point(pose[:2])) + lookahead)
        aim = complex(target.x - pose[0], target.y - pose[1]) * cmath.exp(-1j * pose[2])
        if abs(cmath.phase(aim)) > 1.0:
            return 0.0, math.copysign(max_turn, aim.imag)
        curvature = 2 * aim.imag / max(abs(aim) ** 2, 1e-6)
        v = min(speed, max_turn / max(abs(curvature), 1e-9))
        return v, v * curvature

    return planner
