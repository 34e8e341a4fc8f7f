"""A mobile base in ir-sim, driven through `runtime`. The tests and benchmarks/base.py run these scenarios."""

import math
import tempfile
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import irsim
import numpy as np
import shapely
import yaml

from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages

RATE = 200
MOUNT = [-0.064, 0.0, 0.0]
ROOM = 6.0
RECTANGLE = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
OMNIDIRECTIONAL = {
    "model.type": "omnidirectional",
    "actuator.min": [-0.5, -0.5, -1.8],
    "actuator.max": [0.5, 0.5, 1.8],
    "actuator.max_rate": [2.5, 2.5, 3.2],
}
POLYGONAL = {"barriers.lidar.radius": None, "barriers.lidar.footprint": RECTANGLE}
QUIET = {"barriers.lidar.range_std": 0.002, "noise.state_std": [0.0005] * 3}
STEERING = {"barriers.lidar.lookahead": 0.8}


def base_settings(overrides=None):
    """The TurtleBot's configuration with the facts of this laser. Poles and margin are left to the filter."""
    facts = {"barriers.lidar.rate": 10.0, "barriers.lidar.range_std": 0.03, "barriers.lidar.mount": MOUNT}
    return with_overrides(load_settings(shipped_config("turtlebot_lidar.yaml")), facts | (overrides or {}))


@dataclass
class Run:
    poses: np.ndarray
    commands: np.ndarray
    clearance: float
    collided: bool

    @property
    def distance(self):
        return np.linalg.norm(np.diff(self.poses[:, :2], axis=0), axis=1).sum()


def box(x, y, length, width, angle=0.0):
    return {"shape": {"name": "rectangle", "length": length, "width": width}, "state": [x, y, angle]}


def disc(x, y, radius):
    return {"shape": {"name": "circle", "radius": radius}, "state": [x, y, 0.0]}


def make_world(robots, obstacles, seed, step_time=1 / RATE):
    world = {"width": 20, "height": 20, "offset": [-10, -10], "step_time": step_time}
    description = {"world": world, "robot": robots} | ({"obstacle": obstacles} if obstacles else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "world.yaml")
        path.write_text(yaml.safe_dump(description))
        return irsim.make(str(path), headless=True, seed=seed, log_level="ERROR")


def describe_robot(settings, start, field_of_view=math.tau):
    lidar = settings.barriers["lidar"]
    corners = np.reshape(lidar.footprint, (-1, 2)).tolist()
    laser = {"name": "lidar2d", "number": 360, "angle_range": field_of_view * 359 / 360, "range_max": 2.5}
    return {
        "kinematics": {"name": "diff" if len(settings.actuator.max) == 2 else "omni_angular"},
        "shape": {"name": "polygon", "vertices": corners} if corners else disc(0, 0, lidar.radius)["shape"],
        "state": list(start),
        "vel_min": list(settings.actuator.min),
        "vel_max": list(settings.actuator.max),
        "acce": list(settings.actuator.max_rate),
        "sensors": [laser | {"noise": True, "std": lidar.range_std, "offset": list(lidar.mount)}],
    }


def drive(settings, obstacles, planner, seconds, seed, *, start=(0, 0, 0), latency=0.0, view=math.tau):
    """Close the loop. `planner(t, pose)` gives (vx, vy, w) at 20 Hz; scans arrive `latency` seconds late."""
    world = make_world([describe_robot(settings, start, view)], obstacles, seed)
    robot, runtime, random = world.robot, Runtime(settings), np.random.default_rng(seed)
    walls = shapely.union_all([obstacle.geometry for obstacle in world.obstacle_list])
    scans, poses, commands, outlines = deque(), [], [], []
    in_flight = deque([np.zeros(len(settings.actuator.max))] * round(settings.actuator.delay * RATE))
    for tick in range(round(seconds * RATE)):
        t, pose = 1.0 + tick / RATE, robot.state[:3, 0].copy()
        if tick % 7 == 0:
            noisy = pose + random.normal(0.0, settings.noise.state_std)
            runtime.receive("odom", messages.odometry(noisy[:2], noisy[2], t=t), t)
        if tick % 20 == 0:
            robot.sensor_step()
            scan = irsim.msg.LaserScan.from_sensor(robot.lidar, use_inf=True)
            scan.header = messages.header("laser", t)
            scans.append((t + latency, scan))
        if scans and scans[0][0] <= t + 1e-9:
            runtime.receive("scan", scans.popleft()[1], t)
        if tick % 10 == 0:
            *linear, turn = planner(t - 1.0, pose)
            runtime.receive("cmd_vel", messages.twist(linear, turn), t)
        commands.append(runtime.tick(t).command)
        in_flight.append(commands[-1])
        robot.step(in_flight.popleft()[:, None], sensor_step=False)
        poses.append(pose)
        outlines.append(robot.geometry)
    clearance = float(shapely.distance(outlines[::4], walls).min())
    shapely.prepare(walls)
    return Run(
        np.array(poses), np.array(commands), clearance, bool(shapely.intersects(walls, outlines).any())
    )


def clutter(random):
    """A walled room of discs, thin posts and boxes, with space for the robot at its centre."""
    half = ROOM / 2
    obstacles = [box(0, y, ROOM, 0.1) for y in (-half, half)] + [box(x, 0, 0.1, ROOM) for x in (-half, half)]
    while len(obstacles) < 24:
        x, y, angle = random.uniform(-half, half, 3).tolist()
        length, width = random.uniform(0.1, 0.8, 2).tolist()
        if math.hypot(x, y) > 0.55 + math.hypot(length, width) / 2:
            shapes = disc(x, y, length / 2), disc(x, y, 0.02), box(x, y, length, width, angle)
            obstacles.append(shapes[len(obstacles) % 3])
    return obstacles


def rammer(obstacles, random, sideways):
    """Full speed at a new obstacle every 4 s, one time in four backwards."""
    targets = [obstacles[index]["state"] for index in random.integers(4, len(obstacles), 100)]
    backwards = random.random(100) < 0.25

    def planner(t, pose):
        leg = int(t / 4)
        bearing = math.atan2(targets[leg][1] - pose[1], targets[leg][0] - pose[0]) - pose[2]
        if sideways:
            return 0.5 * math.cos(bearing), 0.5 * math.sin(bearing), 1.0 if backwards[leg] else 0.0
        error = math.remainder(bearing + math.pi * backwards[leg], math.tau)
        return -0.5 if backwards[leg] else 0.5, 0.0, min(max(3 * error, -1.8), 1.8)

    return planner


def cluttered_world(settings, seed, seconds=20.0, **options):
    random = np.random.default_rng(seed)
    obstacles = clutter(random)
    planner = rammer(obstacles, random, sideways=len(settings.actuator.max) == 3)
    return drive(settings, obstacles, planner, seconds, seed, **options)


def corridor_speed(settings, seed):
    """The share of 0.5 m/s kept from the mouth to the end of a 3 m corridor, 0.3 m wider than the robot."""
    side = settings.barriers["lidar"].radius + 0.15 + 0.1
    walls = [box(2.5, side, 3.0, 0.2), box(2.5, -side, 3.0, 0.2)]
    run = drive(settings, walls, lambda t, pose: (0.5, 0.0, 0.0), 10.0, seed)
    inside = (run.poses[:, 0] > 0.7) & (run.poses[:, 0] < 4.0)
    return run.commands[inside, 0].mean() / 0.5 if run.poses[-1, 0] > 4.0 and not run.collided else 0.0


def held_against_wall(settings, seed, seconds=20.0):
    """The command's total variation against a wall, after 4 s to get there; and the run."""
    run = drive(settings, [box(1.1, 0, 0.2, 4.0)], lambda t, pose: (0.5, 0.0, 0.0), 4.0 + seconds, seed)
    return np.abs(np.diff(run.commands[4 * RATE :], axis=0)).sum(), run
