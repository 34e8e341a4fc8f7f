import casadi as ca
import numpy as np
import pytest

mujoco = pytest.importorskip("mujoco")

from mujoco_arm import ROBOTS, drive, import_urdf  # noqa: E402

from stt_safety_filter import ConfigError  # noqa: E402
from stt_safety_filter.runtime import Runtime  # noqa: E402
from stt_safety_filter.settings import build_filter, build_model  # noqa: E402


@pytest.fixture(params=ROBOTS)
def robot(request):
    return ROBOTS[request.param]


def postures(robot, count):
    """MuJoCo's model and data in random postures, fingers included, each with our own link poses."""
    model, arm = import_urdf(robot.urdf).compile(), build_model(robot.settings())
    data, positions = mujoco.MjData(model), ca.SX.sym("q", len(robot.joints))
    links = arm.poses(positions)
    poses = ca.Function("poses", [positions], list(links.values()))
    for posture in np.random.default_rng(1).uniform(*model.jnt_range.T, (count, model.njnt)):
        data.qpos[:] = posture
        mujoco.mj_kinematics(model, data)
        ours = (pose.full() for pose in poses(posture[: len(robot.joints)]))
        yield model, data, arm, dict(zip(links, ours, strict=True))


def test_forward_kinematics_agrees_with_mujoco(robot):
    for _, data, _, poses in postures(robot, 100):
        assert len(poses) > len(robot.joints) + 2
        for link, pose in poses.items():
            np.testing.assert_allclose(pose[:3, 3], data.body(link).xpos, rtol=0, atol=1e-6)
            np.testing.assert_allclose(pose[:3, :3].ravel(), data.body(link).xmat, rtol=0, atol=1e-6)


def test_spheres_hold_every_vertex_of_mujocos_shapes(robot):
    corners = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T
    for model, data, arm, poses in postures(robot, 3):
        for geom in range(model.ngeom):
            mesh = model.geom_dataid[geom]
            vertices = corners * model.geom_size[geom]
            if mesh >= 0:
                vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
            points = vertices @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
            [spheres] = arm.spheres(model.body(model.geom_bodyid[geom]).name).values()
            outside = [
                np.linalg.norm(points - (poses[link] @ [*centre, 1])[:3], axis=1) - radius
                for link, centre, radius in spheres
            ]
            assert np.min(outside, axis=0).max() < 1e-6
            assert max(sphere.radius for sphere in spheres) < 0.12


def test_links_that_always_overlap_are_named_with_the_fix(robot):
    with pytest.raises(ConfigError, match="overlap in most postures") as error:
        build_filter(robot.settings(**{"barriers.itself.ignore": []}))
    assert str(error.value).endswith(str(robot.ignore).replace("'", '"'))


def test_random_commands_touch_nothing(robot):
    run = drive(robot, Runtime(robot.settings()), seed=0, seconds=12.0)
    assert min(run.limits, run.table, run.lamp, run.itself) > 0
    assert run.limits < 0.02
    assert run.table < 0.03
    assert run.travelled > 0.4


def test_the_same_commands_collide_without_the_filter(robot):
    unfiltered = robot.settings(**{"mode": "monitor", "barriers.itself": None, "filter.method": "hocbf"})
    run = drive(robot, Runtime(unfiltered), seed=0, seconds=12.0)
    assert max(run.limits, run.table) < 0
