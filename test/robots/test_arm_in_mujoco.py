"""The geometry of real arms, judged between MuJoCo's own meshes."""

import casadi as ca
import numpy as np
import pytest
import yaml
from scipy.spatial import ConvexHull

mujoco = pytest.importorskip("mujoco")

from arm_studies import BARE, NEAREST, PANDA, sort_postures, vertices  # noqa: E402
from mujoco_arm import ROBOTS, drive, example_file, import_urdf  # noqa: E402

from stt_safety_filter import ConfigError  # noqa: E402
from stt_safety_filter.core.symbolic.symbols import Symbols  # noqa: E402
from stt_safety_filter.runtime import Runtime  # noqa: E402
from stt_safety_filter.settings import build_filter, build_model, with_overrides  # noqa: E402


@pytest.fixture(params=ROBOTS)
def robot(request):
    return ROBOTS[request.param]


def posed(robot, count):
    """MuJoCo's model and data in random postures, fingers included, with the commanded joints' positions."""
    model = import_urdf(robot.urdf).compile()
    data = mujoco.MjData(model)
    for posture in np.random.default_rng(1).uniform(*model.jnt_range.T, (count, model.njnt)):
        data.qpos[:] = posture
        mujoco.mj_forward(model, data)
        yield model, data, posture[: len(robot.joints)]


def test_poses_and_jacobians_agree_with_mujoco(robot):
    arm = build_model(robot.settings())
    x, links = Symbols(arm.states), list(filter(arm.is_placed, arm.links))
    assert len(links) > len(robot.joints)
    for link in links:
        ours = ca.Function("link", [x.vector], [arm.pose(link, x), arm.jacobian(link, x)])
        frame, offset = arm.kinematics.placement[link]
        for model, data, joints in posed(robot, 3) if link == links[-1] or link == links[3] else ():
            (pose, jacobian), body, theirs = ours(joints), data.body(link), np.zeros((6, model.nv))
            mujoco.mj_jacBody(model, data, theirs[:3], theirs[3:], body.id)
            np.testing.assert_allclose(pose[:3, :], np.c_[body.xmat.reshape(3, 3), body.xpos], atol=1e-6)
            np.testing.assert_allclose(jacobian, theirs[:, : len(joints)], atol=1e-6)
            frames = arm.kinematics.frames(joints[None])[:, 0]
            np.testing.assert_allclose(frames[frame] @ offset, pose, atol=1e-9)
            [linear] = arm.kinematics.jacobians(frames, body.xpos[:, None], np.array([frame]))
            np.testing.assert_allclose(linear, theirs[:3, : len(joints)], atol=1e-6)


def test_spheres_hold_mujocos_shapes_and_keep_to_the_tolerance(robot):
    arm, random = build_model(robot.settings()), np.random.default_rng(0)
    [(model, data, joints)] = posed(robot, 1)
    for link in filter(arm.has_shape, arm.links):
        spheres, deepest = arm.spheres(joints, [link]), -np.inf
        for geom in np.flatnonzero(model.geom_bodyid == model.body(link).id):
            hull = ConvexHull(
                vertices(model, geom) @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
            )
            faces = hull.points[random.choice(hull.simplices, 1000)]
            points = np.einsum("pc,pci->pi", random.dirichlet([0.3] * 3, 1000), faces)
            assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(
                axis=1
            ).max() < 1e-6
            depths = -(spheres[:, :3] @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1)
            deepest = np.maximum(deepest, depths)
        assert not arm.is_placed(link) or (spheres[:, 3] - deepest).max() < 0.006 + 1e-5


def test_postures_with_room_are_allowed_and_those_that_collide_are_not(robot):
    found = sort_postures(robot, 150)
    assert found.colliding > 10 and found.colliding_allowed == 0
    assert found.roomy > 30 and found.roomy_forbidden <= 0.05 * found.roomy


def test_random_commands_touch_nothing(robot):
    run = drive(robot, Runtime(robot.settings(**NEAREST)), seed=2, seconds=5.0)
    assert min(run.limits, run.table, run.lamp, run.itself) > 0
    assert run.table < 0.02


def test_the_same_commands_collide_without_the_filter():
    joints_only = PANDA.settings(mode="monitor", **{"barriers.itself": None, "barriers.table": None})
    assert drive(PANDA, Runtime(joints_only), seed=2, seconds=4.0).table < 0


def test_an_srdf_names_the_pairs_that_may_touch():
    folded = [0, 0, 0, -1.5, 0, 0, 0.8]  # The hand lies against the forearm.
    with_srdf = PANDA.settings(**{"barriers.itself.srdf": str(example_file("panda.srdf"))})
    assert build_filter(PANDA.settings()).h_at(folded)[2] < 0 < build_filter(with_srdf).h_at(folded)[2]
    with pytest.raises(ConfigError, match="another robot's"):
        build_filter(with_overrides(with_srdf, {"barriers.itself.srdf": str(example_file("ur5.srdf"))}))


def test_measured_fingers_leave_room_for_what_they_grasp():
    can = {"type": "link_cylinder", "centre": [0.307, 0, 0.47], "radius": 0.025, "length": 0.06}
    safety = build_filter(PANDA.settings(**BARE, **{"barriers.can": can}))
    assert safety.h_at(PANDA.home)[0] < 0  # They may be closed.
    safety.update("model.joints", {"panda_finger_joint1": 0.04})  # The other mimics it.
    assert 0.011 < safety.h_at(PANDA.home)[0] <= 0.015


def test_a_second_arm_that_is_not_measured_holds_the_first_and_says_so():
    own = {"model.urdf": str(example_file("baxter.urdf")), "model.axes": OTHERS["baxter.urdf"]}
    safety = build_filter(PANDA.settings(**own, **{"barriers.itself.links": ["right_wrist", "left_wrist"]}))
    assert safety.h_at(np.zeros(7))[2] < 0 and "left_e0" in safety.warnings()[0]
    safety.update("model.joints", {axis.replace("right", "left"): 0.0 for axis in own["model.axes"]})
    assert safety.h_at(np.zeros(7))[2] > 1 and not safety.warnings()


OTHERS = {
    "kinova.urdf": [f"j2s6s200_joint_{number}" for number in range(1, 7)],
    "baxter.urdf": [f"right_{joint}" for joint in ("s0", "s1", "e0", "e1", "w0", "w1", "w2")],
    "tiago.urdf": ["torso_lift_joint", *(f"arm_{number}_joint" for number in range(1, 8))],
}


@pytest.mark.parametrize(("file", "axes"), OTHERS.items(), ids=OTHERS)
def test_arms_with_collada_meshes_load(file, axes):
    own = {"model.urdf": str(example_file(file)), "model.axes": axes}
    try:
        safety = build_filter(PANDA.settings(**own))
    except ConfigError as error:  # Some links overlap by design, and the message lists them.
        own["barriers.itself.ignore"] = yaml.safe_load(str(error).rpartition("ignore:")[2])
        safety = build_filter(PANDA.settings(**own))
    arm = safety.model
    middle = (arm.lower.clip(-np.pi) + arm.upper.clip(None, 2 * np.pi)) / 2
    assert np.all(np.isfinite(safety.step(middle, np.ones(len(axes))).h))
    assert 0.5 < np.ptp(arm.spheres(middle)[:, :3], axis=0).max() < 3.0  # Each mesh is in metres.
