"""An arm among obstacles in MuJoCo, with a depth camera: the judge of the tests and of benchmarks/arms/."""

import tarfile
from collections import deque

import mujoco
import numpy as np
import yaml
from mujoco_arm import NEAR, RATE, import_urdf, with_servos
from scipy.spatial.transform import Rotation

from stt_safety_filter.sim.messages import Message, header

FINGERS_OPEN = 0.04  # m
_GEOMS = {
    f"link_{kind}": getattr(mujoco.mjtGeom, f"mjGEOM_{kind.upper()}")
    for kind in ("box", "cylinder", "sphere")
}
_XYZ = [Message(name=name, offset=4 * place, datatype=7, count=1) for place, name in enumerate("xyz")]


def motion_bench_maker(archive, wanted=lambda name: True):
    """Yield each problem's name, its obstacles as barriers, and its start and goal by joint."""
    with tarfile.open(archive) as files:
        texts = {
            member.name: files.extractfile(member).read()
            for member in files
            if member.isfile() and wanted(member.name.replace("request", "scene"))
        }
    for name in sorted(name for name in texts if "scene" in name.rpartition("/")[2]):
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        scene, request = (yaml.load(texts[file], loader) for file in (name, name.replace("scene", "request")))
        start = request["start_state"]["joint_state"]
        goal = {
            joint["joint_name"]: joint["position"]
            for joint in request["goal_constraints"][0]["joint_constraints"]
        }
        obstacles = {thing["id"]: _barrier(thing) for thing in scene["world"]["collision_objects"]}
        yield name, obstacles, dict(zip(start["name"], start["position"], strict=True)), goal


def _barrier(thing):
    [shape], [own] = thing["primitives"], thing["primitive_poses"]
    outer = thing.get("pose", {"position": [0, 0, 0], "orientation": [0, 0, 0, 1]})
    turn = Rotation.from_quat(outer["orientation"])
    pose = {
        "centre": (turn.apply(own["position"]) + outer["position"]).tolist(),
        "rpy": (turn * Rotation.from_quat(own["orientation"])).as_euler("xyz").tolist(),
    }
    if shape["type"] == "box":
        return {"type": "link_box", "size": shape["dimensions"], **pose}
    length, radius = shape["dimensions"]
    return {"type": "link_cylinder", "radius": radius, "length": length, **pose}


class World:
    """The arm on its servos. Contacts exert no force; `gaps` measures them between MuJoCo's own shapes."""

    def __init__(self, robot, settings, obstacles, start, fingers=FINGERS_OPEN):
        spec = with_servos(import_urdf(robot.urdf), robot, settings)
        for name, thing in obstacles.items():
            size = np.array(thing.get("size") or [2 * thing["radius"], thing["length"], 0]) / 2
            x, y, z, w = Rotation.from_euler("xyz", thing.get("rpy", [0, 0, 0])).as_quat()
            spec.worldbody.add_geom(
                name=name, type=_GEOMS[thing["type"]], size=size, pos=thing["centre"], quat=[w, x, y, z]
            )
        for geom in spec.geoms:
            geom.contype, geom.conaffinity = (1, 0) if geom.name in obstacles else (0, 1)
            geom.margin = NEAR / 2
        self.model = spec.compile()
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
        self.data, self.settings, self.count = mujoco.MjData(self.model), settings, len(robot.joints)
        self.names = [self.model.joint(joint).name for joint in range(self.model.njnt)]
        self.data.qpos[:] = fingers
        self.data.qpos[: self.count] = self.data.act[:] = start
        self.in_flight = deque([np.zeros(self.count)] * round(settings.actuator.delay * RATE))
        self.ticks, self.random = 0, np.random.default_rng(0)
        mujoco.mj_forward(self.model, self.data)

    @property
    def t(self):
        return self.ticks / RATE

    @property
    def joints(self):
        return self.data.qpos[: self.count]

    def step(self, runtime, wanted):
        """One tick. The state, fingers included, comes at 100 Hz with the declared noise."""
        settings, t = self.settings, self.t
        if self.ticks % 2 == 0:
            measured = self.data.qpos.copy()
            measured[: self.count] += self.random.normal(0, settings.noise.state_std[0], self.count)
            state = Message(header=header("", t), name=self.names, position=measured, velocity=[])
            runtime.receive(settings.state.topic, state, t)
        runtime.receive(settings.command.input_topic, Message(data=wanted), t)
        tick = runtime.tick(t)
        self.in_flight.append(tick.command)
        self.data.ctrl[:] = self.in_flight.popleft()
        mujoco.mj_step(self.model, self.data)
        self.ticks += 1
        return tick

    def gaps(self, joints=None):
        """The gaps below `NEAR` between the moving links and the obstacles, and where each is."""
        model, data = self.model, self.data
        before = data.qpos.copy()
        data.qpos[: self.count] = self.joints if joints is None else joints
        flags, model.opt.disableflags = model.opt.disableflags, 0
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        model.opt.disableflags, data.qpos[:] = flags, before
        return data.contact.dist.copy(), data.contact.pos.copy()

    def gap(self, joints=None):
        return self.gaps(joints)[0].min(initial=NEAR)


class Camera:
    """A depth camera that looks from `eye` at `target`. It sees the arm too, and drops 2 % of its pixels."""

    def __init__(self, eye, target, width=160, height=120, field=1.2, noise=0.002):
        forward = np.subtract(target, eye) / np.linalg.norm(np.subtract(target, eye))
        right = np.cross(forward, [0, 0, 1])
        right /= np.linalg.norm(right)
        self.eye, self.turn = (
            np.array(eye, float),
            np.column_stack([right, np.cross(forward, right), forward]),
        )
        self.mount = [*eye, *Rotation.from_matrix(self.turn).as_euler("xyz").tolist()]
        pitch = 2 * np.tan(field / 2) / width
        u, v = np.meshgrid((np.arange(width) - width / 2) * pitch, (np.arange(height) - height / 2) * pitch)
        rays = np.stack([u, v, np.ones_like(u)], axis=-1).reshape(-1, 3)
        self.rays, self.shape, self.noise = (
            rays / np.linalg.norm(rays, axis=1, keepdims=True),
            (height, width),
            noise,
        )

    def look(self, world):
        """Return the cloud, and the true places in which its rays met an obstacle."""
        model, count = world.model, len(self.rays)
        geoms, ranges = np.zeros(count, np.int32), np.zeros(count)
        mujoco.mj_kinematics(model, world.data)
        directions = self.rays @ self.turn.T
        mujoco.mj_multiRay(
            model, world.data, self.eye, directions.ravel(), None, 1, -1, geoms, ranges, None, count, 9.0
        )
        read = (geoms >= 0) & (world.random.random(count) > 0.02)
        noisy = np.where(read, ranges + world.random.normal(0, self.noise, count), np.nan)
        on_obstacle = read & (model.geom_contype[geoms] == 1)
        seen = self.eye + directions[on_obstacle] * ranges[on_obstacle, None]
        return cloud_message(self.rays * noisy[:, None], world.t, "camera", self.shape[0]), seen


def cloud_message(points, t, frame, height=1):
    width = len(points) // height
    layout = {"fields": _XYZ, "is_bigendian": False, "point_step": 12, "row_step": 12 * width}
    return Message(
        header=header(frame, t),
        height=height,
        width=width,
        data=np.asarray(points, "<f4").tobytes(),
        **layout,
    )


def towards(goal, joints, speeds):
    """Joint velocities along the straight line to `goal`, at the limits until it is near."""
    wanted = 8.0 * (goal - joints)
    return wanted / max(1.0, np.abs(wanted / speeds).max())
