"""A drone in MuJoCo, flown through `runtime`. The tests and benchmarks/drones/ run this scenario."""

import math
from collections import deque
from dataclasses import dataclass

import mujoco
import numpy as np
import shapely

from stt_safety_filter.runtime.messages.geometry import turn
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.sim import messages

RATE = 200
DELAY = 0.05
AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}


def make_drone(settings):
    """One kilogram behind a first-order lag: a velocity servo of gain 1/τ, or a filtered force."""
    bandwidth = settings.actuator.bandwidth
    joints = "".join(f'<joint name="{name}" type="slide" axis="{axis}"/>' for name, axis in AXES.items())
    if settings.model.order == 1:
        drives = [f'<velocity joint="{name}" kv="{bandwidth}"/>' for name in AXES]
    else:
        drives = [f'<general joint="{name}" dyntype="filter" dynprm="{1 / bandwidth}"/>' for name in AXES]
    model = mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="{1 / RATE}" gravity="0 0 0" integrator="RK4"/>
        <worldbody><body>{joints}<joint name="yaw" axis="0 0 1"/>
        <geom size="0.1" mass="1"/></body></worldbody>
        <actuator>{"".join(drives)}<velocity joint="yaw" kv="0.04"/></actuator></mujoco>"""
    )
    return model, mujoco.MjData(model)


@dataclass
class Flight:
    positions: np.ndarray
    clearance: float  # the least from the fence, floor and ceiling, in m
    top_speed: float


def command_message(values, turn_rate):
    """Has the fields of a TwistStamped, an AccelStamped and a Vector3Stamped."""
    body = messages.twist(values, turn_rate)
    return messages.Message(header=messages.header("map"), twist=body, accel=body, vector=body.linear)


def fly(settings, seed, seconds=30.0):
    """Full command in a new direction every 2 to 8 s, turning all the while."""
    model, data = make_drone(settings)
    random, runtime = np.random.default_rng(seed), Runtime(settings)
    data.qpos[:] = *random.uniform(-3, 3, 2), random.uniform(2, 5), random.uniform(-3, 3)
    noise = np.resize(settings.noise.state_std, 6)
    bias = random.uniform(-1, 1, 3) * settings.noise.state_bias[:3]
    in_body = settings.command.frame == "body"
    in_flight = deque([np.zeros(4)] * round(DELAY * RATE))
    positions, speeds, redraw = [], [], 0.0
    for tick in range(round(seconds * RATE)):
        t, yaw = tick / RATE, data.qpos[3]
        if tick % 7 == 0:
            position, velocity = np.split(
                np.append(data.qpos[:3] + bias, data.qvel[:3]) + random.normal(0, noise), 2
            )
            velocity[:2] = turn(-yaw, *velocity[:2])
            runtime.receive(settings.state.topic, messages.odometry(position, yaw, velocity), t)
        if t >= redraw:
            redraw = t + random.uniform(2, 8)
            wanted = np.clip(random.normal(0, [6, 6, 2]), settings.actuator.min, settings.actuator.max)
            turn_rate = random.uniform(-0.5, 0.5)
        if tick % 10 == 0:
            runtime.receive(settings.command.input_topic, command_message(wanted, turn_rate), t)
        if tick % round(RATE / settings.rate) == 0:
            sent = command_message((), 0.0)
            runtime.fill(sent, runtime.tick(t), 0)
        in_flight.append([sent.vector.x, sent.vector.y, sent.vector.z, sent.twist.angular.z])
        data.ctrl[:] = in_flight.popleft()
        if in_body:
            data.ctrl[:2] = turn(yaw, *data.ctrl[:2])
        mujoco.mj_step(model, data)
        positions.append(data.qpos[:3].copy())
        speeds.append(math.hypot(*data.qvel[:3]))
    positions = np.array(positions)
    return Flight(positions, least_clearance(settings.barriers, positions), max(speeds))


def least_clearance(barriers, positions):
    fence = shapely.Polygon(np.reshape(barriers["fence"].vertices, (-1, 2)))
    points = shapely.points(positions[:, :2])
    inside = np.where(shapely.contains(fence, points), 1, -1) * shapely.distance(fence.boundary, points)
    heights = positions[:, 2]
    return min(
        inside.min() - barriers["fence"].clearance,
        heights.min() - barriers["floor"].point[2],
        barriers["ceiling"].point[2] - heights.max(),
    )
