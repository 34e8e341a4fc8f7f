"""An arm's geometry and scene in MuJoCo. The tests run slices, and benchmarks/arms/scene.py all."""

from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco_arm import NEAR, RATE, ROBOTS, kinds_of_contact, make_arm
from mujoco_scene import Camera, World, towards
from scipy.spatial import ConvexHull

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import build_filter
from stt_safety_filter.sim.messages import Message, header

PANDA = ROBOTS["panda"]
BARE = {"barriers.table": None, "barriers.lamp": None, "barriers.itself": None}
NEAREST = {"filter.correction": "nearest"}  # The harder test: the arm slides along what holds it.
IDEAL = {"actuator.delay": 0.0, "actuator.bandwidth": None}
HAND_SPEED, HAND_RADIUS = 1.6, 0.08  # m/s and m
AT_REST = 0.02  # rad/s


@dataclass
class Postures:
    colliding: int
    colliding_allowed: int
    roomy: int
    roomy_forbidden: int
    free: int
    free_forbidden: int


def sort_postures(robot, count, spare=0.025):
    """Random postures, by MuJoCo's gap between the links and by the filter's h.

    Some pairs, such as those of a wrist, are nearer than `spare` in every posture. They count as having it to
    spare where they are at their usual, median, gap.
    """
    settings = robot.settings()
    safety, (_, model) = build_filter(settings), make_arm(robot, settings)
    data, kinds, axes = mujoco.MjData(model), kinds_of_contact(model, robot), len(robot.joints)
    column = {pair: place for place, pair in enumerate(pair for pair in kinds if kinds[pair] == "itself")}
    gaps, h = np.full((count, len(column)), NEAR), np.zeros(count)
    names = [model.joint(k).name for k in range(axes, model.njnt)]
    for row, posture in enumerate(np.random.default_rng(0).uniform(*model.jnt_range.T, (count, model.njnt))):
        data.qpos[:] = posture
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        for geoms, gap in zip(map(frozenset, data.contact.geom.tolist()), data.contact.dist, strict=True):
            if geoms in column:
                gaps[row, column[geoms]] = min(gaps[row, column[geoms]], gap)
        safety.update("model.joints", dict(zip(names, posture[axes:], strict=True)))
        h[row] = safety.h_at(posture[:axes])[safety.barrier_names.index("itself")]
    allowed = h >= safety.design.barriers["itself"].margin
    needed = np.where(gaps.max(axis=0) < spare, np.median(gaps, axis=0) - 0.001, spare)
    free, roomy = gaps.min(axis=1) > 0, np.all(gaps >= needed, axis=1)
    counts = (~free, ~free & (h >= 0), roomy, roomy & ~allowed, free, free & ~allowed)
    return Postures(*(int(each.sum()) for each in counts))


@dataclass
class Reach:
    least_gap: float
    unfiltered_touches: bool
    goal_gap: float
    goal_allowed: bool
    arrived: bool
    through_seen: bool = False


def reach(obstacles, start, goal, camera=False, correction="keep_direction", seconds=2.5):
    """Drive the Panda straight at `goal` at its joints' top speeds, until it rests or the time is up.

    The filter is given the obstacles, or with `camera` only a cloud at 10 Hz from over the arm's shoulder.
    """
    fingers = start["panda_finger_joint1"]  # The scenes open them wider than the description's limit.
    start, goal = (np.array([joints[name] for name in PANDA.joints]) for joints in (start, goal))
    barriers = obstacles
    if camera:
        target = np.mean([thing["centre"] for thing in obstacles.values()], axis=0)
        ahead = target[:2] / np.linalg.norm(target[:2])
        lens = Camera([*(0.5 * np.array([-ahead[1], ahead[0]]) - 0.4 * ahead), 1.2], target, field=1.4)
        barriers = {"camera": {"type": "link_point_cloud", "topic": "points", "mount": lens.mount}}
    keys = {f"barriers.{name}": barrier for name, barrier in barriers.items()}
    settings = PANDA.settings(**BARE, **keys, **{"filter.correction": correction})
    runtime, world = Runtime(settings), World(PANDA, settings, obstacles, start, fingers)
    safety, least, seen, through_seen = runtime.filter, world.gap(), [], False
    unfiltered = min(world.gap(joints) for joints in np.linspace(start, goal, 60))
    while world.t < seconds and (world.t < 0.2 or np.abs(world.data.qvel).max() > AT_REST):
        if camera and world.ticks % (RATE // 10) == 0:
            cloud, hits = lens.look(world)
            runtime.receive("points", cloud, world.t)
            seen.append(hits)
        world.step(runtime, towards(goal, world.joints, safety.model.max_speed))
        gap = world.gap()
        least = min(least, gap)
        if camera and gap <= 0 and not through_seen and world.ticks % 4 == 0:
            through_seen = _holds_any(world, np.concatenate(seen))
    margins = [design.margin for design in safety.design.barriers.values()]
    allowed = all((safety.h_at(goal) >= margins)[: len(barriers)])
    return Reach(
        least,
        unfiltered < 0,
        world.gap(goal),
        allowed,
        np.abs(world.joints - goal).max() < 0.03,
        through_seen,
    )


def _holds_any(world, points):
    """Whether a point lies in one of the arm's shapes that touch something."""
    model, data = world.model, world.data
    for geom in {geom for contact in data.contact if contact.dist <= 0 for geom in contact.geom}:
        if model.geom_contype[geom] == 0:
            local = (points - data.geom_xpos[geom]) @ data.geom_xmat[geom].reshape(3, 3)
            local = local[
                np.all(np.abs(local - model.geom_aabb[geom, :3]) <= model.geom_aabb[geom, 3:], axis=1)
            ]
            planes = ConvexHull(vertices(model, geom)).equations
            if np.any((local @ planes[:, :3].T + planes[:, 3]).max(axis=1) < 0):
                return True
    return False


def vertices(model, geom):
    """The corners of a mesh or a box, in its own frame."""
    mesh = model.geom_dataid[geom]
    if mesh < 0:
        return np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T * model.geom_size[geom]
    return model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]


def meet_hand(seed, approach_speed=HAND_SPEED, late=0.05):
    """A hand goes for the tool of a Panda that swings at full speed. The tracker has 30 Hz, and is `late`.

    Return the fastest joint's speed when the hand touches a link, and when it set out.
    """
    random = np.random.default_rng(seed)
    hand = {"type": "link_tracked", "topic": "hands", "radius": HAND_RADIUS, "approach_speed": approach_speed}
    settings = PANDA.settings(**BARE, **{"barriers.hand": hand | {"message": "PointStamped", "rate": 30}})
    ball = {"hand": {"type": "link_sphere", "centre": [0, 0, 9], "radius": HAND_RADIUS, "length": 0}}
    runtime, world = Runtime(settings), World(PANDA, settings, ball, PANDA.home)
    direction = random.normal(size=3) * [1, 1, 0.3]
    place, way = [0, 0, 0.5] + 2.6 * direction / np.linalg.norm(direction), []
    wanted = random.choice([-1, 1], 7) * runtime.filter.model.max_speed * [1, 0.3, 0.5, 0.3, 1, 0.3, 1]
    fastest = 0.0
    while world.gap() > 0 and world.t < 4:
        to_tool = world.data.body("panda_hand").xpos - place
        place = place + HAND_SPEED / RATE * to_tool / np.linalg.norm(to_tool)
        world.model.geom("hand").pos = place
        way.append(place)
        if world.ticks % 7 == 0 and (then := world.ticks - round(late * RATE)) > 0:
            point = Message(**dict(zip("xyz", way[then], strict=True)))
            runtime.receive("hands", Message(header=header("panda_link0", then / RATE), point=point), world.t)
        world.step(runtime, wanted * (1 if (world.t + 0.1 * (seed % 7)) % 2.4 < 1.2 else -1))
        fastest = max(fastest, np.abs(world.data.qvel).max())
    return np.abs(world.data.qvel).max(), fastest


def tool_speeds(seed, limit=0.25, seconds=4.0, links=("panda_hand_tcp",), **keys):
    """The true speed of the Panda's tool in each tick, under random commands at up to the joints' limits."""
    random = np.random.default_rng(seed)
    slow = {"barriers.slow": {"type": "link_speed_limit", "max": limit, "links": list(links)}}
    settings = PANDA.settings(**slow, **NEAREST, **keys)
    runtime, world, path = Runtime(settings), World(PANDA, settings, {}, PANDA.home), []
    while world.t < seconds:
        if world.ticks % 100 == 0:
            wanted = random.uniform(-1, 1, 7) * runtime.filter.model.max_speed
        world.step(runtime, wanted)
        path.append(world.data.body("panda_hand_tcp").xpos.copy())
    return np.linalg.norm(np.diff(path, axis=0), axis=1) * RATE
