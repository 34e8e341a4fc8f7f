"""Arms in MuJoCo under position targets and tool twists, for the tests and benchmarks/arms/commands.py."""

from collections import deque
from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco_arm import NEAR, RATE, ROBOTS, import_urdf, kinds_of_contact, make_arm

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, shipped_config
from stt_safety_filter.sim.messages import Message, header, vector

TARGET_RATE, FILTER_RATE = 30, 100
SECONDS, PAUSE = 4.5, 0.7  # of a run, and of the planner's silence in it
FURTHEST = 2.5  # rad from one target posture to the next
TOOLS = {"panda": "panda_hand_tcp", "ur5": "tool0", "so101": "gripper_frame_link"}
# Stiffness (N·m/rad), damping (N·m·s/rad), rotor inertia (kg·m²) and torque (N·m) of each position servo. The
# SO-101's are soft: they ring, sag by a degree or two, and trail by 33 ms. The UR5's trail by 60 ms.
SERVOS = {
    "so101": [(18.0, 0.6, 0.028, 3.3)] * 5,
    "ur5": [(10000.0, 600.0, 0.1, 150.0)] * 3 + [(2000.0, 120.0, 0.1, 28.0)] * 3,
}


def position_settings(name, **overrides):
    """The shipped configuration for positions, with this robot's description in place of the demo's."""
    robot = ROBOTS[name]
    own = {"model.urdf": str(robot.urdf), "model.axes": robot.joints, "barriers.itself.ignore": robot.ignore}
    own |= {"filter.tool": TOOLS[name]}
    return load_settings(shipped_config("arms/positions.yaml"), own | overrides)


class ServoArm:
    """Position servos under gravity, 15 ms behind their commands. Limits and contacts exert no force."""

    def __init__(self, name):
        self.robot, spec = ROBOTS[name], import_urdf(ROBOTS[name].urdf)
        spec.option.timestep, spec.option.integrator = 1 / RATE, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.worldbody.add_geom(name="table", type=mujoco.mjtGeom.mjGEOM_PLANE, size=[3, 3, 1])
        spec.worldbody.add_geom(name="lamp", pos=[0, 0, 9], size=[0.1, 0, 0])  # out of reach
        for geom in spec.geoms:
            geom.margin = NEAR / 2
        for joint in spec.joints:
            joint.damping = joint.damping + (0 if joint.name in self.robot.joints else 1e6)  # holds the jaw
        for joint, (stiffness, damping, rotor, torque) in zip(self.robot.joints, SERVOS[name], strict=True):
            spec.joint(joint).armature = rotor
            spec.joint(joint).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
            servo = spec.add_actuator(
                target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT, forcerange=[-torque, torque]
            )
            servo.set_to_position(kp=stiffness, kv=damping)
        self.model, self._probe = spec.compile(), spec.compile()
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
        self._probed, self._kinds = mujoco.MjData(self._probe), kinds_of_contact(self.model, self.robot)
        self.count = len(self.robot.joints)
        self.lower, self.upper = self.model.jnt_range[: self.count].T

    def restart(self, random):
        """Rest at home, sagging, with the jaw anywhere: the filter cannot see it."""
        self.data = data = mujoco.MjData(self.model)
        data.qpos[: self.count] = data.ctrl[:] = self.robot.home
        data.qpos[self.count :] = random.uniform(*self.model.jnt_range[self.count :].T)
        mujoco.mj_step(self.model, data, RATE)
        self._in_flight = deque([data.ctrl.copy()] * 3)

    @property
    def joints(self):
        return self.data.qpos[: self.count].copy()

    def step(self, setpoint):
        """Advance by one of the filter's ticks."""
        for _ in range(RATE // FILTER_RATE):
            self._in_flight.append(setpoint)
            self.data.ctrl[:] = self._in_flight.popleft()
            mujoco.mj_step(self.model, self.data)

    def gaps(self, joints):
        """The least gaps to the table and to itself between MuJoCo's meshes (m), and to the limits (rad)."""
        probed = self._probed
        probed.qpos[:], probed.qpos[: self.count] = self.data.qpos, joints
        mujoco.mj_kinematics(self._probe, probed)
        mujoco.mj_collision(self._probe, probed)
        gaps = {"table": NEAR, "itself": NEAR, "limits": min(*(joints - self.lower), *(self.upper - joints))}
        for geoms, gap in zip(probed.contact.geom.tolist(), probed.contact.dist, strict=True):
            if kind := self._kinds.get(frozenset(geoms)):
                gaps[kind] = min(gaps[kind], gap)
        return gaps


def reckless_targets(arm, random):
    """Return the target at each time: into the table and into the arm itself, in either order."""
    postures = [arm.joints]
    for wanted in random.permutation(["table", "itself"]):
        low, high = (
            np.maximum(arm.lower, postures[-1] - FURTHEST),
            np.minimum(arm.upper, postures[-1] + FURTHEST),
        )
        drawn = (random.uniform(low, high) for _ in range(10_000))
        postures.append(next(joints for joints in drawn if arm.gaps(joints)[wanted] < -0.01))
    # Each move takes 0.3 to 1.2 s, and the target then stays for the rest of its half of the run.
    first, second = random.uniform(0.3, 1.2, 2)
    times, waypoints = [0.0, first, SECONDS / 2, SECONDS / 2 + second], np.array(postures)[[0, 1, 1, 2]]
    return lambda t: [float(np.interp(t, times, column)) for column in waypoints.T]


def in_runtime(runtime):
    """Return an `exchange` for `follow_targets`, on a runtime that starts afresh."""
    runtime.filter.reset()
    runtime = Runtime(runtime.settings, safety_filter=runtime.filter)

    def exchange(t, measured, target):
        if measured is not None:
            state = Message(header=header("", t), name=runtime.filter.model.axes, position=measured)
            runtime.receive("joint_states", state, t)
        if target is not None:
            runtime.receive("targets", Message(data=target), t)
        return runtime.tick(t).command

    return exchange


@dataclass
class Followed:
    """One run: the least gaps, and the setpoint's first step, top speed and top acceleration."""

    table: float
    itself: float
    limits: float
    first_step: float  # rad, from the true position
    speed: float  # rad/s
    acceleration: float  # rad/s²
    creep: float  # rad that the setpoint moved late in the pause, when it had had the time to stop

    @property
    def is_clear(self):
        return min(self.table, self.itself, self.limits) > 0

    @property
    def is_smooth(self):
        """No jump: it starts within the noise, keeps to the shipped limits, and stands still in the pause."""
        return (
            self.first_step < 0.005 and self.speed < 3.001 and self.acceleration < 10.001 and not self.creep
        )


def follow_targets(arm, exchange, seed):
    """The planner pauses once, the state drops out once, and one target is NaN.

    `exchange(t, measured, target)` gives the filter whichever is not None, and returns its setpoint.
    """
    random = np.random.default_rng(seed)
    arm.restart(random)
    target, start = reckless_targets(arm, random), arm.joints
    pause, dropout, spoilt = random.uniform(0.3, SECONDS - PAUSE, 3)
    times, sent, gaps = np.arange(round(SECONDS * FILTER_RATE)) / FILTER_RATE, [], []
    for step, t in enumerate(times.tolist()):
        measured = values = None
        if not 0 < t - dropout < 0.3:
            measured = (arm.joints + random.normal(0, 0.001, arm.count)).tolist()
        if step * TARGET_RATE % FILTER_RATE < TARGET_RATE and not 0 < t - pause < PAUSE:
            values = [np.nan] * arm.count if 0 < t - spoilt < 1 / TARGET_RATE else target(t)
        sent.append(exchange(t, measured, values))
        arm.step(sent[-1])
        gaps.append(arm.gaps(arm.joints))
    sent = np.array(sent)
    return Followed(
        **{kind: min(each[kind] for each in gaps) for kind in gaps[0]},
        first_step=np.abs(sent[0] - start).max(),
        speed=np.abs(np.diff(sent, axis=0)).max() * FILTER_RATE,
        acceleration=np.abs(np.diff(sent, 2, axis=0)).max() * FILTER_RATE**2,
        creep=np.ptp(sent[(pause + PAUSE - 0.08 < times) & (times < pause + PAUSE)], axis=0).max(),
    )


@dataclass
class Pressed:
    """How far the tool strayed and tilted, the fingertips' last and least gap, and the tool's top speed."""

    drift: float  # m, across the table and off the line that was asked for
    slid: float  # m, along that line
    tilt: float  # degrees
    gap: float
    least_gap: float
    speed: float


def press_settings(correction, speed_limit=None):
    changes = {
        "filter.correction": correction,
        "filter.tool": TOOLS["panda"],
        "command.tool": TOOLS["panda"],
        "command.type": "geometry_msgs/msg/TwistStamped",
        "command.output_type": "std_msgs/msg/Float64MultiArray",
    }
    if speed_limit:
        changes["barriers.slow"] = {"type": "link_speed_limit", "max": speed_limit, "links": [TOOLS["panda"]]}
    return ROBOTS["panda"].settings(**changes)


def press(runtime, seed, down, across=0.0, seconds=3.0):
    """Ask for `down` and `across` m/s from a posture with the gripper pointing down, on servos 10 % soft."""
    settings, robot, random = runtime.settings, ROBOTS["panda"], np.random.default_rng(seed)
    runtime.filter.reset()
    runtime = Runtime(settings, safety_filter=runtime.filter)
    model, probe = make_arm(robot, settings)
    model.actuator_gainprm[:, 0] *= 0.9
    model.actuator_biasprm[:, 1] *= 0.9
    data, tool, table = mujoco.MjData(model), model.body(TOOLS["panda"]).id, model.geom("table").id
    shoulder, elbow = random.uniform(-0.2, 0.3), random.uniform(-2.3, -1.9)
    posture = [random.uniform(-0.5, 0.5), shoulder, 0, elbow, 0, shoulder - elbow, random.uniform(0, 1.5)]
    data.qpos[:7], data.act[:], data.qpos[7:] = posture, posture, random.uniform(0, 0.04)
    fingers = [geom for geom in range(model.ngeom) if "finger" in model.body(model.geom_bodyid[geom]).name]
    in_flight, path, tilts, gaps = deque([np.zeros(7)] * round(settings.actuator.delay * RATE)), [], [], []
    twist = Message(linear=vector([0.0, across, -down]), angular=vector())
    mujoco.mj_kinematics(model, data)
    upright = data.xmat[tool].copy()
    for step in range(round(seconds * RATE)):
        t = step / RATE
        if step % 2 == 0:
            measured = data.qpos[:7] + random.normal(0, settings.noise.state_std[0], 7)
            runtime.receive(
                "joint_states", Message(header=header("", t), name=robot.joints, position=measured), t
            )
            runtime.receive("commands_nominal", Message(header=header("panda_link0", t), twist=twist), t)
        in_flight.append(runtime.tick(t).command)
        data.ctrl[:] = in_flight.popleft()
        mujoco.mj_step(model, data)
        path.append(data.xpos[tool].copy())
        tilts.append(np.arccos(min((upright @ data.xmat[tool] - 1) / 2, 1.0)))
        gaps.append(min(mujoco.mj_geomDistance(probe, data, table, geom, 1.0, None) for geom in fingers))
    moved, speed = (path - path[0])[:, :2], np.linalg.norm(np.diff(path, axis=0), axis=1).max() * RATE
    drift = np.linalg.norm(moved * [1, across == 0], axis=1).max()
    return Pressed(drift, moved[-1, 1], np.degrees(max(tilts)), gaps[-1], min(gaps), speed)
