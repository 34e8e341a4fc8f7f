"""Robot descriptions: their limits, their shapes, and what is wrong with them."""

import contextlib
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stt_safety_filter import ConfigError
from stt_safety_filter.report.design import design_data, design_text
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import (
    awaited_description,
    build_filter,
    build_model,
    settings_from_mapping,
    with_description,
    with_overrides,
)
from stt_safety_filter.sim.messages import Message, header
from stt_safety_filter.sim.verdict.judge import judge

BALL = '<sphere radius="0.1"/>'
URDF = f"""<robot name="crane">
  <link name="floor"/><link name="boom"/>
  <link name="hook"><collision><origin xyz="0.5 0 0"/><geometry>{BALL}</geometry></collision></link>
  <joint name="shoulder" type="revolute">
    <parent link="floor"/><child link="boom"/><origin xyz="0 0 1"/><axis xyz="0 2 0"/>
    <limit lower="-2" upper="2" velocity="1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="boom"/><child link="hook"/><origin xyz="1 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="1.5" velocity="3"/>
  </joint>
</robot>"""
FLOOR = {"barriers.floor": {"type": "link_half_space", "point": [0, 0, 0], "normal": [0, 0, 1]}}


def crane(urdf=URDF, *overrides):
    model = {"type": "integrator_chain", "order": 1, "axes": ["shoulder", "elbow"], "robot_description": urdf}
    result = settings_from_mapping({"model": model})
    for each in overrides:
        result = with_overrides(result, each)
    return result


def hook(settings, positions):
    """The centres and radii of the hook's spheres."""
    spheres = build_model(settings).spheres(positions, ["hook"])
    return spheres[:, :3], spheres[:, 3]


def test_a_description_alone_gives_position_and_velocity_limits():
    safety = build_filter(crane())
    assert list(safety.barrier_names) == ["joint_limits"]
    assert safety.step([0, 0], [9, -9]).command.tolist() == [1, -3]
    safety.reset()
    result = safety.step([2, -1.5], [1, -1])
    assert result.h[0] == pytest.approx(0)
    assert result.command == pytest.approx([0, 0], abs=1e-9)


def test_the_descriptions_limits_take_a_margin():
    safety = build_filter(crane(URDF, {"barriers.joint_limits.margin": 0.25}))
    assert safety.design.barriers["joint_limits"].margin == 0.25


def test_the_narrower_velocity_limit_holds():
    assert build_filter(crane(URDF, {"actuator.max": 2})).actuator.max == (1, 2)


def test_accelerating_joints_keep_to_their_speeds():
    safety = build_filter(crane(URDF, {"model.order": 2, "actuator": {"min": -5, "max": 5}}))
    result = safety.step([0, 0, 1, 0], [5, 1])
    assert list(safety.barrier_names) == ["joint_limits", "joint_speeds"]
    assert result.command[0] <= 1e-9
    assert result.command[1] == pytest.approx(1)


def test_the_description_may_come_from_a_topic():
    waiting = crane(None, {"model.urdf_topic": "/robot_description"})
    assert awaited_description(waiting) == "/robot_description"
    with pytest.raises(ConfigError, match=r"give model\.urdf"):
        build_filter(waiting)
    complete = with_overrides(with_description(waiting, URDF), {"rate": 100})
    assert awaited_description(complete) is None
    assert build_filter(complete).actuator.max == (1, 3)


def test_gaps_are_in_metres():
    lamp = {"barriers.lamp": {"type": "link_sphere", "centre": [0, 0, 0], "radius": 0.2}}
    h = build_filter(crane(URDF, FLOOR, lamp)).step([0, 1], [0, 0]).h
    x, z = 1 + 0.5 * math.cos(1), 1 - 0.5 * math.sin(1)
    assert h[:2] == pytest.approx([z - 0.1, math.hypot(x, z) - 0.3])


def test_given_spheres_replace_the_fitted_ones():
    load = {"model.spheres.load": {"link": "hook", "centre": [1, 0, 0], "radius": 0.3}}
    centres, radii = hook(crane(URDF, load), [0, 0])
    assert (centres.tolist(), radii.tolist()) == ([[2, 0, 1]], [0.3])


def test_a_payload_adds_to_the_fitted_spheres():
    load = {"model.spheres.load": {"link": "hook", "centre": [1, 0, 0], "radius": 0.3, "add": True}}
    centres, radii = hook(crane(URDF, load), [0, 0])
    assert (centres.tolist(), radii.tolist()) == ([[1.5, 0, 1], [2, 0, 1]], [0.1, 0.3])


@pytest.mark.parametrize("place", ['xyz="1 0 0"', 'xyz="0.5 0 0"', 'xyz="0 0 1"'])
def test_a_quaternion_turns_a_link_as_its_angles_do(place):
    from scipy.spatial.transform import Rotation

    xyzw = " ".join(map(str, 2 * Rotation.from_euler("xyz", [0.3, -0.8, 2.0]).as_quat()))
    urdf = URDF.replace(BALL, '<box size="0.1 0.2 0.4"/>')
    by_angles = hook(crane(urdf.replace(place, f'{place} rpy="0.3 -0.8 2"')), [0.1, 0.2])[0]
    by_quaternion = hook(crane(urdf.replace(place, f'{place} quat_xyzw="{xyzw}"')), [0.1, 0.2])[0]
    assert by_quaternion.mean(axis=0) == pytest.approx(by_angles.mean(axis=0), abs=0.01)
    assert np.ptp(by_quaternion, axis=0) == pytest.approx(np.ptp(by_angles, axis=0), abs=0.02)


def driven_to(safety, command):
    positions = np.zeros(len(command))
    for _ in range(1000):
        positions = positions + safety.step(positions, command).command / safety.rate
    return positions


@pytest.mark.parametrize(("multiplier", "offset", "ends"), [(2, 0, [-0.5, 0.5]), (-4, 0.2, [-0.2, 0.3])])
def test_a_mimic_joint_keeps_to_its_own_limits(multiplier, offset, ends):
    mimic = 'lower="-1" upper="1" velocity="1"/>'
    mimic += f'<mimic joint="shoulder" multiplier="{multiplier}" offset="{offset}"/>'
    safety = build_filter(
        crane(URDF.replace('lower="-1.5" upper="1.5" velocity="3"/>', mimic), {"model.axes": "shoulder"})
    )
    assert safety.actuator.max == (1 / abs(multiplier),)
    for command, end in zip([-9, 9], ends, strict=True):
        safety.reset()
        assert driven_to(safety, [command]) == pytest.approx([end], abs=0.01)


@pytest.mark.parametrize(
    ("soft", "upper"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="0.7"', 0.7),
        ('soft_upper_limit="9"', 1.5),
        ('k_velocity="1"', 1.5),
        ('soft_lower_limit="0" soft_upper_limit="0"', 1.5),
    ],
)
def test_soft_limits_hold_where_they_are_narrower(soft, upper):
    safety = build_filter(crane(URDF.replace('velocity="3"/>', f'velocity="3"/><safety_controller {soft}/>')))
    assert driven_to(safety, [0, 9]) == pytest.approx([0, upper], abs=0.01)


LENIENT = {
    "dashes in a comment": "<!-- a -- b --->",
    "undeclared prefix": '<gazebo><sensor:camera a:b="1"/></gazebo>',
    "bare ampersand": "<gazebo><uri>a?b&c</uri><![CDATA[<!-- & ]]></gazebo>",
    "xacro in a part that is not read": "<gazebo><xacro:camera/></gazebo>",
}


@pytest.mark.parametrize("text", LENIENT.values(), ids=LENIENT)
def test_what_ros_reads_is_read(text):
    assert hook(crane(URDF.replace("<link", text + "<link", 1)), [0, 0])[0].tolist() == [[1.5, 0, 1]]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", ["Revolute 2", "j_dot", "shoulder_dot", "Gelenk (1)"])
def test_a_joint_is_matched_by_any_name(name, order):
    own = {"model.axes": ["shoulder", name], "model.order": order, "actuator": {"min": -1, "max": 1}}
    wiring = {"state.type": "sensor_msgs/msg/JointState", "state.topic": "joint_states"}
    runtime = Runtime(crane(URDF.replace("elbow", name), own, wiring))
    state = Message(header=header("", 0), name=[name, "shoulder"], position=[0.2, 0.1], velocity=[0.4, 0.3])
    runtime.receive("joint_states", state, 0.0)
    runtime.tick(0.0)
    assert runtime.filter.estimate == pytest.approx([0.1, 0.2, 0.3, 0.4][: 2 * order])


def test_design_names_every_unguarded_link():
    post = f'<link name="floor"><collision><geometry>{BALL}</geometry></collision></link>'
    safety = build_filter(crane(URDF.replace('<link name="floor"/>', post), FLOOR))
    listed = design_text(safety, design_data(safety, judge(safety, effort=0.02))).partition("Not guarded")[2]
    assert "boom: no <collision>" in listed
    assert "By floor: floor: no joint moves them nearer" in listed
    assert "hook" not in listed


def test_the_guides_barrier_on_a_link_runs(config_dir, monkeypatch):
    monkeypatch.chdir(config_dir.parent)
    [program] = re.findall(r"```python\n(.*?)```", Path("docs/arm.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(program, {})


def test_a_mimic_joint_follows_its_leader():
    urdf = URDF.replace(
        'velocity="3"/>', 'velocity="3"/><mimic joint="shoulder" multiplier="-1" offset="0.2"/>'
    )
    follower = hook(crane(urdf, {"model.axes": "shoulder"}), [0.7])[0]
    assert follower == pytest.approx(hook(crane(), [0.7, -0.5])[0])


@pytest.mark.parametrize("kind", ["revolute", "continuous", "prismatic"])
@pytest.mark.parametrize(("lower", "upper"), [(0.2, 0.9), (-1.5, 1.5), (-1, 3)])
def test_an_uncommanded_joint_is_covered_wherever_it_stands(kind, lower, upper):
    urdf = URDF.replace('"elbow" type="revolute"', f'"elbow" type="{kind}"')
    urdf = urdf.replace('lower="-1.5" upper="1.5"', f'lower="{lower}" upper="{upper}"')
    centre, radius = hook(crane(urdf, {"model.axes": "shoulder"}), [0.3])
    reaches = [np.linalg.norm(hook(crane(urdf), [0.3, q])[0] - centre) for q in np.linspace(lower, upper, 9)]
    assert max(reaches) + 0.1 == pytest.approx(radius[0])


def test_an_uncommanded_mimic_is_covered_as_far_as_its_leader_takes_it():
    grip = '<link name="thumb"/><joint name="grip" type="revolute"><parent link="boom"/><child link="thumb"/>'
    grip += '<limit lower="0" upper="0.8"/></joint></robot>'
    urdf = URDF.replace(
        '"-1.5" upper="1.5" velocity="3"/>', '"0" upper="0.8"/><mimic joint="grip" multiplier="-1"/>'
    )
    centre, radius = hook(crane(urdf.replace("</robot>", grip), {"model.axes": "shoulder"}), [0.3])
    assert np.linalg.norm(hook(crane(), [0.3, -0.8])[0] - centre) + 0.1 <= radius[0] + 1e-9


MESHES = {
    "part.obj": b"v 0 0 0\nv 900 0 0\n\nv 900 50 0\nv 0 50 0\nf 1/1 2/2 3/3 -1/4\n",
    "part.STL": b"solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 9e2 0 0\nvertex 900 50 0\n"
    b"endloop\nendfacet\nendsolid a\n",
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_beside_the_description_is_covered(tmp_path, name):
    package = tmp_path / "crane"
    (package / "urdf").mkdir(parents=True)
    (package / name).write_bytes(MESHES[name])
    mesh = f'<mesh filename="package://crane/{name}" scale="0.001 0.001 0.001"/>'
    (package / "urdf" / "crane.urdf").write_text(URDF.replace(BALL, mesh))
    centres, radii = hook(crane(None, {"model.urdf": str(package / "urdf" / "crane.urdf")}), [0, 0])
    for point in np.linspace([1.5, 0, 1], [2.4, 0.05, 1], 50):
        assert min(np.linalg.norm(centres - point, axis=1) - radii) <= 1e-9
    assert max(radii) < 0.1


REFUSED = {
    "misspelt joint": (URDF, {"model.axes": "sholder"}, "model.axes: .* did you mean 'shoulder'"),
    "misspelt link": (URDF, {"barriers.floor.links": "hock"}, "floor.links: .* did you mean 'hook'"),
    "link with no shape": (URDF, {"barriers.floor.links": "boom"}, "boom has no collision shape"),
    "unknown joint above": (URDF, {"model.axes": "elbow"}, "'shoulder' carries the arm.*base_link to 'boom'"),
    "nothing moves": (URDF, {"barriers.floor.normal": [0, 1, 0]}, "no joint brings them nearer"),
    "no description": (None, {}, "needs a robot description"),
    "no velocity limit": (URDF.replace('velocity="3"', 'velocity="0"'), {}, "nothing else limits u_elbow"),
    "no range": (URDF.replace('lower="-2" upper="2"', ""), {}, "'shoulder' has the limits 0 and 0"),
    "taken name": (URDF, {"barriers.joint_limits": {"type": "expression", "h": "elbow"}}, "rename yours"),
    "cut short": (URDF[:200], {}, "not valid XML"),
    "xacro": (URDF.replace('e">', 'e" xmlns:x="xacro"><x:arg/>', 1), {}, "xacro FILE"),
    "xacro in a link": (
        URDF.replace("<collision>", "<xacro:shape/><collision>"),
        {},
        "link 'hook' holds 'xacro:shape'",
    ),
    "xacro in a joint": (URDF.replace("<limit", "<xacro:if/><limit", 1), {}, "joint 'shoulder' holds"),
    "link twice": (URDF.replace("<link", '<link name="hook"/><link', 1), {}, "link 'hook' is given twice"),
    "joint twice": (URDF.replace("elbow", "shoulder"), {}, "joint 'shoulder' is given twice"),
    "reversed limits": (URDF.replace('lower="-1.5"', 'lower="1.6"'), {}, "'elbow': lower=1.6 is above upper"),
    "two rotations": (
        URDF.replace('"0 0 1"', '"0 0 1" rpy="0 0 0" quat_xyzw="0 0 0 1"'),
        {},
        "'shoulder'.*keep one",
    ),
    "zero quaternion": (
        URDF.replace('"0 0 1"', '"0 0 1" quat_xyzw="0 0 0 0"'),
        {},
        "'shoulder': quat_xyzw is zero",
    ),
    "mimic of itself": (
        URDF.replace("<limit", '<mimic joint="shoulder"/><limit'),
        {},
        "'shoulder' mimics a ring",
    ),
    "mimic out of range": (
        URDF.replace('"3"/>', '"3"/><mimic joint="shoulder" offset="9"/>'),
        {},
        "'elbow' mimics 'shoulder'",
    ),
    "entities": ('<!DOCTYPE r [<!ENTITY a "b">]>' + URDF, {}, "entities"),
    "not a number": (URDF.replace("0 0 1", "0 0 ${h}"), {}, r"'shoulder': xyz='0 0 \$\{h\}'"),
    "no radius": (URDF.replace(BALL, "<sphere/>"), {}, "'hook': radius=''"),
    "loop": (URDF.replace('<child link="hook"/>', '<child link="floor"/>'), {}, "no movable joint"),
    "two roots": (URDF.replace("<link", '<link name="a"/><link', 1), {}, "one tree"),
    "unknown format": (URDF.replace(BALL, '<mesh filename="a.fbx"/>'), {}, r"formats stl.*model\.spheres"),
    "absent mesh": (URDF.replace(BALL, '<mesh filename="a.stl"/>'), {}, "a.stl: no such file"),
    "large": (URDF + f"<!--{' ' * 2**22}-->", {}, "limit of 4 MiB"),
}


@pytest.mark.parametrize(("urdf", "overrides", "message"), REFUSED.values(), ids=REFUSED)
def test_refusal_names_the_cause(urdf, overrides, message):
    with pytest.raises(ConfigError, match=message):
        build_filter(crane(urdf, FLOOR, overrides))


@settings(max_examples=300)
@given(st.integers(0, URDF.count('"') // 2 - 1), st.sampled_from(["", "0", "0 0 0", "nan", "boom", "planar"]))
def test_any_attribute_gives_an_arm_or_our_error(place, text):
    parts = URDF.split('"')
    parts[2 * place + 1] = text
    with contextlib.suppress(ConfigError):
        assert np.all(np.isfinite(hook(crane('"'.join(parts)), [0.1, 0.2])[0]))
