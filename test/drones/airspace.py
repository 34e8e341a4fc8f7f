"""A multicopter among boxes and poles, closed through `Runtime`. It shares no mathematics with the filter.

Its truth differs from the declaration: the autopilot is slower, the link later, wind pushes it, odometry
drifts, the attitude is misaligned, and the lidar spins, drops beams and comes late. Tests script a flight by
changing the attributes of a `Flight` between calls of `run`.
"""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.messages import Message

PERIOD, START, GRAVITY, DRAG = 0.02, 10.0, 9.81, 0.3
RADIUS, LEGS = 0.35, 0.15
ACCELERATION = {
    "model.order": 2,
    "actuator": {"min": [-4.0, -4.0, -3.0], "max": [4.0, 4.0, 3.0], "max_rate": None, "bandwidth": 10.0},
    "noise": {"state_std": [0.03] * 3 + [0.05] * 3, "state_bias": None},
    "barriers.speed": {"type": "speed_limit", "max": 3.0},
}


def drone(overrides=None, **lidar):
    """The shipped drone with a lidar; keywords are keys of that lidar."""
    keys = {f"barriers.lidar.{key}": value for key, value in lidar.items()}
    return with_overrides(load_settings(shipped_config("drones/lidar.yaml")), keys | (overrides or {}))


def rotation(roll, pitch, yaw):
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def quaternion(roll, pitch, yaw):
    halves = np.array([roll, pitch, yaw]) / 2
    (cr, cp, cy), (sr, sp, sy) = np.cos(halves).tolist(), np.sin(halves).tolist()
    return Message(
        w=cr * cp * cy + sr * sp * sy,
        x=sr * cp * cy - cr * sp * sy,
        y=cr * sp * cy + sr * cp * sy,
        z=cr * cp * sy - sr * sp * cy,
    )


def room(length, width, height):
    """The planes of a room about the origin, each as (normal, offset) with normal·p ≤ offset inside."""
    sides = [(1, 0, 0, length / 2), (-1, 0, 0, length / 2), (0, 1, 0, width / 2), (0, -1, 0, width / 2)]
    return [*sides, (0, 0, 1, height)]


@dataclass
class World:
    """A floor at z = 0, `planes`, upright `poles` (x, y, radius) and `boxes` (two opposite corners)."""

    planes: list = field(default_factory=list)
    poles: list = field(default_factory=list)
    boxes: list = field(default_factory=list)

    def cast(self, origins, directions):
        """Each ray's range, and whether it hits a pole."""
        planes = np.array([(0, 0, -1, 0), *self.planes], dtype=np.float32)
        with np.errstate(invalid="ignore", divide="ignore"):
            closing = np.maximum(planes[:, :3] @ directions, 1e-9)
            ranges = ((planes[:, 3:] - planes[:, :3] @ origins) / closing).min(axis=0)
            for corners in np.array(self.boxes, dtype=np.float32):
                low, high = ((corner[:, None] - origins) / directions for corner in corners.reshape(2, 3))
                enters, leaves = np.minimum(low, high).max(axis=0), np.maximum(low, high).min(axis=0)
                ranges = np.where((enters < leaves) & (enters > 0), np.minimum(ranges, enters), ranges)
            behind, level = ranges, directions[0] ** 2 + directions[1] ** 2
            for x, y, radius in self.poles:
                dx, dy = x - origins[0], y - origins[1]
                along, off = dx * directions[0] + dy * directions[1], dx * directions[1] - dy * directions[0]
                hit = (along - np.sqrt(radius**2 * level - off**2)) / level
                ranges = np.where((hit > 0) & (hit < ranges), hit, ranges)
        return ranges, ranges < behind

    def gaps(self, places):
        """The distance from each place to the nearest thing, other than the floor."""
        gaps = [offset - places @ normal for *normal, offset in self.planes]
        gaps += [np.hypot(places[:, 0] - x, places[:, 1] - y) - radius for x, y, radius in self.poles]
        gaps += [np.linalg.norm(places - places.clip(box[:3], box[3:]), axis=1) for box in self.boxes]
        return np.min([*gaps, np.full(len(places), np.inf)], axis=0)


@dataclass
class Lidar:
    """On the barrier `name`. One ring makes it a LaserScan. `spoil(ranges, on_pole)` edits each sweep."""

    name: str = "lidar"
    elevations: tuple = (-15.0, 15.0)
    rings: int = 16
    beams: int = 240
    view: float = math.tau
    range_max: float = 30.0
    late: float = 0.04
    dropouts: float = 0.05
    spoil: object = None

    def __post_init__(self):
        self.shares = np.tile(np.arange(self.beams) / self.beams, self.rings).astype(np.float32)
        around = (self.shares - 0.5) * self.view
        up = np.repeat(np.radians(np.linspace(*self.elevations, self.rings)), self.beams)
        self.directions = np.float32([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def cloud(points, times, t):
    """A PointCloud2 with a time for each point, as a Velodyne's has."""
    fields = [Message(name=name, offset=4 * k, datatype=7) for k, name in enumerate(("x", "y", "z", "time"))]
    data = np.vstack([points, times]).T.astype("<f4").tobytes()
    layout = {
        "height": 1,
        "width": len(times),
        "point_step": 16,
        "row_step": len(data),
        "is_bigendian": False,
    }
    return Message(header=messages.header("lidar", t), fields=fields, data=data, **layout)


class Flight:
    """`pilot(t, place)` gives a velocity; a drone that takes accelerations is steered towards it."""

    def __init__(self, settings, world, pilot, lidars=None, *, start=(0.0, 0.0, 1.5), yaw=0.0, seed=0):
        self.settings, self.world, self.pilot = settings, world, pilot
        self.lidars = [Lidar()] if lidars is None else lidars
        self.runtime, self.random = Runtime(settings), np.random.default_rng(seed)
        self.place, self.velocity, self.thrust = np.array(start, dtype=float), np.zeros(3), np.zeros(3)
        self.yaw, self.turn_rate, self.wind, self.drift = yaw, 0.0, np.zeros(3), np.zeros(3)
        self.gusts, self.slowness, self.misaligned = 0.15, 1.15, self.random.normal(0.0, 0.005, 3)
        self.odometry_on, self.ticks, self.places, self.velocities, self.turns = True, [], [], [], []
        self._in_flight = deque([np.zeros(3)] * 3)
        self._mail, self._order = [], itertools.count()

    @property
    def t(self):
        return len(self.places) * PERIOD

    @property
    def clearance(self):
        """The least distance so far from the drone's sphere to anything but the floor."""
        return float(self.world.gaps(np.array(self.places)).min()) - RADIUS

    @property
    def warnings(self):
        return " ".join(self.runtime.diagnostics().warnings)

    def run(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            now, count, angles = START + self.t, len(self.places), self._angles()
            self.places.append(self.place)
            self.velocities.append(self.velocity)
            self.turns.append(rotation(*angles))
            if count % 5 in (0, 2, 3) and self.odometry_on:
                self._post(now, self.settings.state.topic, self.odometry_message(angles, now))
            for lidar in self.lidars if count % 5 == 0 and count else ():
                sensor = self.settings.barriers[lidar.name]
                self._post(now + lidar.late, sensor.topic, self._sweep(lidar, sensor, now))
            if count % 2 == 0:
                self._post(now, self.settings.command.input_topic, self.command_message(now))
            while self._mail and self._mail[0][0] <= now + 1e-9:
                self.runtime.receive(*heapq.heappop(self._mail)[2:], now)
            self.ticks.append(self.runtime.tick(now))
            self._in_flight.append(self.setpoint(self.ticks[-1]))
            self._advance(self._in_flight.popleft())
        return self

    def command_message(self, now):
        wanted = np.array(self.pilot(self.t, self.place), dtype=float)
        if self.settings.model.order == 2:
            wanted = 2.5 * (wanted - self.velocity)
        return Message(header=messages.header("map", now), twist=messages.twist(wanted))

    def setpoint(self, tick):
        """What the autopilot's inner loop gets."""
        return tick.command

    def inner_bandwidth(self):
        """Of that loop, before `slowness`."""
        return self.settings.actuator.bandwidth

    def _post(self, arrival, topic, message):
        heapq.heappush(self._mail, (arrival, next(self._order), topic, message))

    def _angles(self):
        """The drone leans into its acceleration and against its drag."""
        x, y, z = self.thrust + DRAG * self.velocity
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        ahead, left = cos * x + sin * y, cos * y - sin * x
        return np.array(
            [-math.atan2(left, math.hypot(ahead, GRAVITY + z)), math.atan2(ahead, GRAVITY + z), self.yaw]
        )

    def odometry_message(self, angles, now):
        velocity = self.turns[-1].T @ self.velocity + self.random.normal(0.0, 0.05, 3)
        message = messages.odometry(
            self.place + self.drift + self.random.normal(0.0, 0.03, 3), 0.0, velocity, now
        )
        message.pose.pose.orientation = quaternion(
            *(angles + self.misaligned + self.random.normal(0.0, 0.002, 3))
        )
        return message

    def _sweep(self, lidar, sensor, now):
        """Each beam is cast from the pose of its own time."""
        mount, steps = np.array(sensor.mount), lidar.shares[: lidar.beams] * 5
        before, share = steps.astype(int), (steps % 1)[:, None]
        turns, places = np.array(self.turns[-6:]).reshape(6, 9), np.array(self.places[-6:])
        turns = ((1 - share) * turns[before] + share * turns[before + 1]).reshape(-1, 3, 3)
        origins = ((1 - share) * places[before] + share * places[before + 1] + turns @ mount[:3]).T
        directions = (turns @ rotation(*mount[3:])) @ lidar.directions.reshape(3, lidar.rings, -1).transpose(
            2, 0, 1
        )
        directions = directions.transpose(1, 2, 0).reshape(3, -1).astype(np.float32)
        ranges, on_pole = self.world.cast(np.tile(origins, lidar.rings).astype(np.float32), directions)
        ranges += 0.02 * self.random.standard_normal(len(ranges), dtype=np.float32)
        ranges[ranges > lidar.range_max] = np.inf
        ranges[(self.random.random(len(ranges)) < lidar.dropouts) | (ranges < sensor.min_range)] = np.nan
        if lidar.spoil:
            lidar.spoil(ranges, on_pole)
        if lidar.rings == 1:
            scan = messages.laser_scan(ranges, -lidar.view / 2, lidar.view / lidar.beams, now - 0.1)
            scan.time_increment, scan.range_max = 0.1 / lidar.beams, lidar.range_max
            return scan
        read = np.isfinite(ranges)
        return cloud(lidar.directions[:, read] * ranges[read], 0.1 * lidar.shares[read], now - 0.1)

    def _advance(self, setpoint):
        random, lag = self.random, self.slowness / self.inner_bandwidth()
        self.wind = 0.99 * self.wind + 0.14 * self.gusts * random.standard_normal(3)
        self.drift = self.drift + 0.001 * random.standard_normal(3)
        if self.settings.model.order == 1:
            setpoint, lag = ((setpoint - self.velocity) / lag).clip(-6.0, 6.0), 0.06
        self.thrust = self.thrust + (setpoint - self.thrust) * -math.expm1(-PERIOD / lag)
        velocity = self.velocity + PERIOD * (self.thrust + self.wind)
        self.place, self.velocity = self.place + PERIOD * (self.velocity + velocity) / 2, velocity
        self.yaw += PERIOD * self.turn_rate
        if self.place[2] <= LEGS and velocity[2] <= 0:
            self.place, self.velocity = np.append(self.places[-1][:2], LEGS), np.zeros(3)


LIDARS = {
    "±15°": {"elevations": (-15.0, 15.0), "rings": 16},
    "±45°": {"elevations": (-45.0, 45.0), "rings": 24, "beams": 180},
    "−7° to 52°": {"elevations": (-7.0, 52.0), "rings": 20, "beams": 180},
}


def random_flight(seed, seconds=15.0):
    """Full speed in a new direction every 1.5 to 4 s, in a room with poles. Odd seeds take accelerations."""
    random = np.random.default_rng([seed, 1])
    length, width, height = random.uniform([5, 5, 2.5], [18, 12, 5])
    start = random.uniform([1 - length / 2, 1 - width / 2, 1], [length / 2 - 1, width / 2 - 1, height - 1])
    poles = random.uniform([-length / 2, -width / 2, 0.03], [length / 2, width / 2, 0.25], (6, 3))
    world = World(
        room(length, width, height), [p for p in poles.tolist() if math.dist(p[:2], start[:2]) > 1.2]
    )
    changes = np.cumsum(random.uniform(1.5, 4.0, 20))
    wishes = random.normal(0.0, [2.0, 2.0, 1.0], (21, 3))
    wishes[random.random(21) < 0.2, :2] = 0.0  # Straight up or down, into the blind cone.
    wishes = (3.0 * wishes / np.linalg.norm(wishes, axis=1, keepdims=True)).clip([-3, -3, -1], [3, 3, 2])
    lidar = Lidar(**list(LIDARS.values())[seed // 2 % len(LIDARS)])
    flight = Flight(
        drone(ACCELERATION if seed % 2 else None),
        world,
        lambda t, place: wishes[changes.searchsorted(t)],
        [lidar],
        start=start,
        yaw=random.uniform(-3, 3),
        seed=seed,
    )
    flight.turn_rate = random.uniform(-1, 1)
    return flight.run(seconds)
