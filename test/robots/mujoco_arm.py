"""A Panda, a UR5 or an SO-101 in MuJoCo, driven through `runtime`, for the tests and benchmarks/arms/."""

import importlib.metadata
from collections import deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from stt_safety_filter.settings import load_settings, shipped_config, with_overrides
from stt_safety_filter.sim.messages import Message, header

RATE = 200
NEAR = 0.03  # m. Wider gaps are not measured.
DAMPING = 3000.0  # N·m·s/rad, of each joint's servo


@cache
def example_file(name):
    files = importlib.metadata.files("example-robot-data")
    return next(Path(file.locate()).resolve() for file in files if file.name == name)


@dataclass
class Robot:
    file: str
    joints: list[str]
    home: list[float]
    ignore: tuple[str, ...] = ()  # as the filter's own message proposes

    @property
    def urdf(self):
        return example_file(self.file)

    def settings(self, **overrides):
        """The shipped configuration, with this robot's description in place of the demo's."""
        own = {"model.urdf": str(self.urdf), "model.axes": self.joints, "barriers.itself.ignore": self.ignore}
        return with_overrides(load_settings(shipped_config("arm_urdf.yaml"), own), overrides)


ROBOTS = {
    "panda": Robot(
        "panda.urdf",
        [f"panda_joint{number}" for number in range(1, 8)],
        [0, -0.785, 0, -2.356, 0, 1.571, 0.785],
    ),
    "ur5": Robot(
        "ur5_robot.urdf",
        [
            f"{name}_joint"
            for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
        ],
        [0, -1.57, 1.57, -1.57, -1.57, 0],
    ),
    "so101": Robot(
        "so101.urdf",
        ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"],
        [0, -0.5, 0.3, 0.5, 0],
    ),
}


def share_of(urdf):
    return next(folder for folder in urdf.parents if folder.name == "share")


def facing_pandas():
    """The keys of the model for two Pandas that are face to face, a metre apart."""
    urdf = ROBOTS["panda"].urdf
    cell = ElementTree.fromstring('<robot name="cell"><link name="floor"/></robot>')
    text = urdf.read_text().replace("package:/", str(share_of(urdf)))
    for side, pose in (("left", 'xyz="-0.5 0 0"'), ("right", 'xyz="0.5 0 0" rpy="0 0 3.14159"')):
        cell.extend(ElementTree.fromstring(text.replace('"panda_', f'"{side}_')))
        ends = f'<parent link="floor"/><child link="{side}_link0"/><origin {pose}/>'
        cell.append(ElementTree.fromstring(f'<joint name="{side}_foot" type="fixed">{ends}</joint>'))
    axes = [f"{side}_joint{number}" for side in ("left", "right") for number in range(1, 8)]
    return {"model.robot_description": ElementTree.tostring(cell, encoding="unicode"), "model.axes": axes}


def import_urdf(urdf):
    """MuJoCo's own reading of the description, with every link kept as a body."""
    robot = ElementTree.fromstring(urdf.read_text().replace("package:/", str(share_of(urdf))))
    options = {"fusestatic": "false", "strippath": "false", "discardvisual": "true", "balanceinertia": "true"}
    ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler", options)
    return mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))


def with_servos(spec, robot, settings):
    """As in an industrial drive, each servo tracks the integral of its velocity command, with a lag."""
    spec.option.timestep, spec.option.gravity = 1 / RATE, [0, 0, 0]
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for joint in spec.joints:
        joint.damping = joint.damping + (0 if joint.name in robot.joints else 1e6)  # holds the fingers
    for name in robot.joints:
        spec.joint(name).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
        servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT, actrange=[-99, 99])
        servo.set_to_intvelocity(kp=settings.actuator.bandwidth * DAMPING, kv=DAMPING)
    return spec


def make_arm(robot, settings):
    """An arm that only the filter holds back: limits and contacts exert no force.

    The second model is the same with contacts detected, to measure gaps.
    """
    spec = with_servos(import_urdf(robot.urdf), robot, settings)
    spec.worldbody.add_geom(name="table", type=mujoco.mjtGeom.mjGEOM_PLANE, size=[3, 3, 1])
    lamp = settings.barriers["lamp"]
    spec.worldbody.add_geom(name="lamp", pos=lamp.centre, size=[lamp.radius, 0, 0])
    for geom in spec.geoms:
        geom.margin = NEAR / 2
    model, probe = spec.compile(), spec.compile()
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    return model, probe


@dataclass
class Run:
    """The least gaps that MuJoCo measured between its own meshes (m) and to its own joint limits (rad)."""

    limits: float
    table: float
    lamp: float
    itself: float
    travelled: float  # the joints' path, as a share of the commanded one


def drive(robot, runtime, seed, seconds=20.0):
    """Random joint velocities up to the description's limits, redrawn every 0.5 to 3 s."""
    settings = runtime.settings
    runtime.filter.reset()
    (model, probe), random = make_arm(robot, settings), np.random.default_rng(seed)
    data, probed, count = mujoco.MjData(model), mujoco.MjData(probe), len(robot.joints)
    data.qpos[:count] = data.act[:] = robot.home
    data.qpos[count:] = random.uniform(*model.jnt_range[count:].T)  # fingers, which the filter cannot see
    kinds = kinds_of_contact(model, robot)
    least = {"limits": np.inf} | dict.fromkeys(kinds.values(), NEAR)
    in_flight = deque([np.zeros(count)] * round(settings.actuator.delay * RATE))
    redraw = asked = travelled = 0.0
    for tick in range(round(seconds * RATE)):
        t, positions = tick / RATE, data.qpos[:count]
        if tick % 2 == 0:
            measured = positions + random.normal(0, settings.noise.state_std[0], count)
            state = Message(header=header("", t), name=robot.joints, position=measured, velocity=[])
            runtime.receive(settings.state.topic, state, t)
        if t >= redraw:
            redraw = t + random.uniform(0.5, 3)
            wanted = random.uniform(runtime.filter.actuator.min, runtime.filter.actuator.max)
        if tick % 4 == 0:
            runtime.receive(settings.command.input_topic, Message(data=wanted), t)
        in_flight.append(runtime.tick(t).command)
        data.ctrl[:] = in_flight.popleft()
        mujoco.mj_step(model, data)
        asked, travelled = asked + np.abs(wanted).sum(), travelled + np.abs(data.qvel[:count]).sum()
        lower, upper = model.jnt_range[:count].T
        least["limits"] = min(least["limits"], *(positions - lower), *(upper - positions))
        probed.qpos[:] = data.qpos
        mujoco.mj_kinematics(probe, probed)
        mujoco.mj_collision(probe, probed)
        for geoms, gap in zip(probed.contact.geom.tolist(), probed.contact.dist, strict=True):
            if kind := kinds.get(frozenset(geoms)):
                least[kind] = min(least[kind], gap)
    return Run(**least, travelled=travelled / asked)


def kinds_of_contact(model, robot):
    """What each pair of geoms counts as. The base may stand on the table, and neighbours may touch."""
    table, lamp = model.geom("table").id, model.geom("lamp").id
    link = {geom: model.body(model.geom_bodyid[geom]).name for geom in range(model.ngeom)}
    welds = model.body_weldid[model.geom_bodyid]
    depth = np.minimum(model.body_jntadr[welds] + 1, len(robot.joints))  # commanded joints above each geom
    arm = [geom for geom in link if geom not in (table, lamp)]
    ignored = set(zip(robot.ignore[::2], robot.ignore[1::2], strict=True))
    pairs = {
        "table": [(table, geom) for geom in arm if depth[geom] > 0],
        "lamp": [(lamp, geom) for geom in arm],
        "itself": [
            (first, second)
            for first in arm
            for second in arm
            if depth[second] > depth[first] + 1 and (link[first], link[second]) not in ignored
        ],
    }
    return {frozenset(pair): kind for kind in pairs for pair in pairs[kind]}
