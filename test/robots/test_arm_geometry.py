"""Fitting spheres, keeping the fit, reading meshes, and the search for near pairs."""

import numpy as np
import pytest
import trimesh

from stt_safety_filter import ConfigError
from stt_safety_filter.core.arm.barriers import solids
from stt_safety_filter.core.arm.geometry import fit as fitting
from stt_safety_filter.core.arm.geometry.search import Moving, Spheres, Wanted, search
from stt_safety_filter.core.arm.geometry.shapes import Shape, corners
from stt_safety_filter.core.arm.geometry.tree import Tree, grouped
from stt_safety_filter.core.arm.urdf import Joint, Limits
from stt_safety_filter.settings import build_filter, load_settings
from stt_safety_filter.settings.io.cache import cached_spheres

BOX = Shape("box", (0.04, 0.06, 0.1), np.eye(4))
INSIDE = np.random.default_rng(0).uniform(-0.6, 0.6, (2000, 3)).clip(-0.5, 0.5) * BOX.size
ON_BOX = INSIDE[np.any(np.abs(INSIDE / BOX.size) > 0.4999, axis=1)]


def uncached(_, compute):
    return compute()


def outside(points, spheres):
    return (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max()


@pytest.mark.parametrize("tolerance", [0.003, 0.02])
def test_spheres_hold_a_box_to_the_tolerance_that_they_state(tolerance):
    spheres, stated = fitting.fit([BOX], tolerance, uncached)
    assert stated <= tolerance and outside(ON_BOX, spheres) <= 0
    assert (np.abs(spheres[:, :3]) + spheres[:, 3:] - np.divide(BOX.size, 2)).max() <= stated + 1e-9


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
def test_a_shape_on_a_passive_joint_is_held_over_its_range(kind):
    limits, pose = Limits(-0.02, 0.05 if kind == "prismatic" else 1.2), np.eye(4)
    pose[0, 3] = 0.05
    joint = Joint("j", kind, "a", "b", np.eye(4), np.array([0.0, 0.0, 1.0]), limits, limits, None)
    spheres, _ = fitting.fit([BOX._replace(pose=pose)], 0.02, uncached, joint)
    for q in np.linspace(*limits[:2], 23):
        moved = trimesh.transformations.rotation_matrix(q, [0, 0, 1])[:3, :3] @ (corners(BOX) + pose[:3, 3]).T
        assert outside(moved.T if kind == "revolute" else np.add(corners(BOX), [0.05, 0, q]), spheres) <= 0


def test_a_fit_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first, fits, cover = fitting.fit([BOX], 0.02, cached_spheres)[0], [], fitting.cover
    monkeypatch.setattr(fitting, "cover", lambda *arguments: fits.append(1) or cover(*arguments))
    [file] = (tmp_path / "stt_safety_filter" / "spheres").iterdir()
    for content, made in ((file.read_bytes(), 0), (file.read_bytes()[:-32], 1), (b"", 2)):
        file.write_bytes(content)
        assert np.array_equal(fitting.fit([BOX], 0.02, cached_spheres)[0], first) and len(fits) == made
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))  # No folder can be made there.
    assert np.array_equal(fitting.fit([BOX], 0.02, cached_spheres)[0], first)


def exported(kind):
    content = trimesh.creation.box(BOX.size).export(file_type=kind)
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "dae", "ply", "off", "glb"])
def test_a_mesh_is_read_whole_or_refused(kind):
    mesh = Shape("mesh", (1, 1, 2), np.eye(4), f"part.{kind[:3].upper()}", exported(kind))
    assert np.ptp(corners(mesh), axis=0) == pytest.approx([0.04, 0.06, 0.2])
    for content in (b"", mesh.content[: len(mesh.content) // 4], b"version https://git-lfs"):
        with pytest.raises(ConfigError, match=r"part.* is empty or damaged"):
            corners(mesh._replace(content=content))


def test_a_collada_files_unit_counts_and_its_up_axis_does_not():
    asset = b'<unit meter="0.0254" name="inch"/><up_axis>Y_UP</up_axis></asset>'
    content = exported("dae").replace(b"<up_axis>Y_UP</up_axis>", b"").replace(b"</asset>", asset, 1)
    size = np.ptp(corners(Shape("mesh", (1, 1, 1), np.eye(4), "part.dae", content)), axis=0)
    assert size == pytest.approx(0.0254 * np.array(BOX.size))


def random_tree(random, middle):
    groups = grouped(np.c_[random.normal(middle, 0.08, (150, 3)), random.uniform(0.005, 0.02, 150)])
    return Tree(np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])]), np.array([0]))


@pytest.mark.parametrize("seed", range(20))
def test_the_search_misses_no_pair_that_would_touch(seed):
    random = np.random.default_rng(seed)
    arm, scene = random_tree(random, [0, 0, 0]), random_tree(random, [0.5, 0, 0])
    velocity = np.broadcast_to(random.normal([1, 0, 0], 0.3)[:, None], arm.centres.shape)
    moving, root = Moving(arm, np.array([arm.centres, *[velocity] * 3]), 0.1), np.array([0])
    found = search(moving, Spheres(scene), (root, root, root), Wanted(np.array([0.004]), 0.3, passing=0.002))

    def gaps(t):
        apart = (arm.centres + t * velocity)[:, arm.first_leaf :, None] - scene.centres[
            :, None, scene.first_leaf :
        ]
        return (
            np.linalg.norm(apart, axis=0)
            - arm.radii[arm.first_leaf :, None]
            - scene.radii[scene.first_leaf :]
        )

    assert found.gap.min() == pytest.approx(gaps(0).min())
    # A row holds its pair apart for gap/closing seconds. Until the first of those times, nothing touches.
    first = min(1 / (found.closing / found.gap).max(initial=1e-9), 0.3)
    assert min(gaps(t).min() for t in np.linspace(0, first, 30)) >= 0


def test_a_solid_out_of_reach_costs_one_row_and_changes_no_command(config_dir, monkeypatch):
    keys = {
        f"barriers.box{k}": {"type": "link_box", "centre": [3 + k, k, 0], "size": [1, 1, 1]} for k in range(3)
    }
    settings = load_settings(config_dir / "arm_urdf.yaml", keys)
    quick = build_filter(settings)
    monkeypatch.setattr(solids, "_OUT_OF_REACH", np.inf)
    whole = build_filter(settings)
    assert whole._engine.owners.size - quick._engine.owners.size == 3 * 7
    boxes, joints = [quick.barrier_names.index(f"box{k}") for k in range(3)], np.array([0, 0.3, 0.8, 0.3, 0])
    for _ in range(60):
        ours, theirs = (each.step(joints, [1.0, 2.0, 0.5, 0.0, 0.0]) for each in (quick, whole))
        assert ours.command == pytest.approx(theirs.command, abs=1e-9)
        assert np.all((ours.h[boxes] <= theirs.h[boxes] + 1e-9) & (ours.h[boxes] > theirs.h[boxes] - 0.3))
        joints = joints + ours.command / quick.rate
    assert "m from it" in quick.barriers[boxes[0]].explain(joints)
