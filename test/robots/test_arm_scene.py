"""An arm's scene: solids in any pose, a camera, a hand, a payload, and a limit on its speed."""

import copy
import pickle

import numpy as np
import pytest

mujoco = pytest.importorskip("mujoco")

from arm_studies import AT_REST, BARE, IDEAL, NEAREST, PANDA, meet_hand, reach, tool_speeds  # noqa: E402
from mujoco_scene import World, cloud_message, motion_bench_maker  # noqa: E402

from stt_safety_filter import ConfigError, InputError  # noqa: E402
from stt_safety_filter.runtime import Runtime  # noqa: E402
from stt_safety_filter.settings import build_filter, load_settings, shipped_config  # noqa: E402
from stt_safety_filter.sim.messages import Message, header  # noqa: E402

JOINTS = ["pan", "shoulder", "elbow", "wrist", "roll"]
BENT = np.array([0.0, 0.5, 1.2, 1.0, 0.0])  # The tool hangs at x = 0.59, with its tip at z = 0.39.
CAMERA = {"type": "link_point_cloud", "topic": "points", "mount": [0.6, 0, 2, np.pi, 0, 0]}  # looking down
CUP = {"link": "tool", "radius": 0.04, "length": 0.1, "centre": [0, 0, 0.13]}
ACCELERATED = IDEAL | {"model.order": 2, "actuator.min": -8, "actuator.max": 8, "actuator.max_rate": None}
FLOOR = {"type": "link_half_space", "point": [0, 0, 0], "normal": [0, 0, 1]}


def demo_arm(keys=None, **barriers):
    own = BARE | NEAREST | {f"barriers.{name}": barrier for name, barrier in barriers.items()} | (keys or {})
    return load_settings(shipped_config("arm_urdf.yaml"), own)


def pushed(safety, joints, command, ticks=150):
    """The joints after that many ticks of an ideal arm, and the least h on the way."""
    least = np.inf
    for _ in range(ticks):
        result = safety.step(joints, command)
        joints, least = joints + result.command / safety.rate, min(least, result.h[0])
    return joints, least


def patch(x, z, size=0.2):
    """A level square round (x, 0, z), as the camera sees it."""
    across = np.arange(-size / 2, size / 2, 0.004)
    u, v = (grid.ravel() for grid in np.meshgrid(across, across))
    return np.column_stack([x - 0.6 + u, v, np.full(u.size, 2 - z)])


@pytest.mark.parametrize("kind", ["box", "cylinder", "sphere"])
def test_the_gap_to_a_solid_in_any_pose_is_mujocos_to_the_tolerance(kind):
    random, compared = np.random.default_rng(0), 0
    shape = {"box": {"size": [0.5, 0.1, 0.3]}, "cylinder": {"radius": 0.1, "length": 0.6}}.get(
        kind, {"radius": 0.2}
    )
    solid = {"type": f"link_{kind}", "centre": [0.4, 0.1, 0.5]} | shape
    solid |= {} if kind == "sphere" else {"rpy": [0.4, -0.9, 2.0]}
    settings = PANDA.settings(**BARE, **{"barriers.solid": solid})
    safety, world = (
        build_filter(settings),
        World(PANDA, settings, {"solid": {"length": 0} | solid}, PANDA.home),
    )
    safety.update("model.joints", {"panda_finger_joint1": 0.04})
    for joints in random.uniform(safety.model.lower, safety.model.upper, (600, 7)):
        if 0 < (gap := world.gap(joints)) < 0.029:
            compared += 1
            assert gap - 0.0061 < safety.h_at(joints)[0] < gap + 1e-4
    assert compared > 10


@pytest.mark.parametrize(
    "cell",
    [
        {"type": "link_box", "size": [1.6, 1.4, 3], "rpy": [0, 0, 0.5]},
        {"type": "link_cylinder", "radius": 0.75, "length": 3},
        {"type": "link_sphere", "radius": 0.75},
    ],
    ids=lambda cell: cell["type"],
)
def test_links_stay_inside_a_cell(cell):
    safety = build_filter(demo_arm(IDEAL, cell=cell | {"centre": [0, 0, 0.4], "keep": "in"}))
    _, least = pushed(safety, BENT, [1.5, 1.5, -1.5, -1, 0], ticks=200)
    assert 0 < least < 0.03


@pytest.mark.parametrize("method", ["stt_guarded", "hocbf"])
def test_accelerating_joints_stop_above_the_table(method):
    safety = build_filter(demo_arm(ACCELERATED | {"filter.method": method}, table=FLOOR))
    state, least = np.append(BENT, np.zeros(5)), np.inf
    for _ in range(350):
        result = safety.step(state, [0, 3, 0, 0, 0])
        state += np.append(state[5:] + result.command / 400, result.command) / 200
        least = min(least, result.h[0])
    assert -1e-4 < least < 0.02


def test_an_obstacle_near_the_end_of_its_reach_has_its_exact_gap_and_no_row():
    far = {"type": "link_sphere", "centre": [1.2, 0, 0.39], "radius": 0.1}
    safety = build_filter(demo_arm(IDEAL, far=far, table=FLOOR))
    result = safety.step(BENT, [0.01, 0, 0, 0, 0])
    spheres = safety.model.spheres(BENT)
    assert result.h[1] == pytest.approx(
        (np.linalg.norm(spheres[:, :3] - far["centre"], axis=1) - spheres[:, 3]).min() - 0.1
    )
    assert result.status == "passed" and np.all(np.isinf(safety._engine.sensed.memory.data["far"][::6]))


def test_the_rows_do_not_grow_with_the_spheres():
    coarse, fine = (build_filter(demo_arm({"model.tolerance": t}, table=FLOOR)) for t in (0.02, 0.005))
    assert len(fine.model.spheres(BENT)) > 2 * len(coarse.model.spheres(BENT))
    assert fine.barriers[0].data.shape == coarse.barriers[0].data.shape


@pytest.mark.parametrize("camera", [False, True])
def test_driven_straight_through_a_shelf_the_panda_touches_nothing(worlds, camera):
    archive = worlds / "motion_bench_maker" / "panda.tar.bz2"
    [(_, *problem)] = motion_bench_maker(archive, lambda name: "bookshelf_small_panda/scene0001" in name)
    run = reach(*problem, camera=camera, correction="keep_direction" if camera else "nearest")
    assert run.unfiltered_touches and 0 < run.least_gap < 0.03 and run.goal_allowed


def test_the_arm_is_at_rest_before_a_hand_can_touch_it():
    at_contact, before = meet_hand(1)
    assert at_contact < AT_REST and before > 2.5
    assert meet_hand(1, approach_speed=0.0)[0] > 10 * AT_REST


def test_a_tracked_point_that_stands_is_not_run_into():
    safety = build_filter(demo_arm(ball={"type": "link_tracked", "topic": "balls", "radius": 0.05}))
    safety.update("ball", [[0.45, 0.35, 0.5], [3, 3, 3]])
    assert 0 < pushed(safety, BENT, [1.5, 0, 0, 0, 0])[1] < 0.02
    safety.update("ball", None)
    assert safety.h_at(BENT)[0] == np.inf
    with pytest.raises(InputError, match="not finite"):
        safety.update("ball", [[0, np.nan, 0]])


@pytest.mark.parametrize("links", [["panda_hand_tcp"], []], ids=["the tool", "every link"])
def test_the_tool_keeps_to_its_speed_limit(links):
    speeds = tool_speeds(0, seconds=1.2, links=links, **BARE)
    assert (0.24 if links else 0.1) < speeds.max() <= 0.25


def test_accelerating_joints_keep_the_tool_to_its_speed_limit():
    safety = build_filter(
        demo_arm(ACCELERATED, slow={"type": "link_speed_limit", "max": 0.25, "links": ["tool"]})
    )
    state = np.append(BENT, np.zeros(5))
    for _ in range(200):
        state += np.append(state[5:], safety.step(state, [4, 0, 0, 0, 0]).command) / 200
    tips = [safety.model.spheres(state[:5] + dt * state[5:], ["tool"])[:, :3] for dt in (0, 1e-4)]
    assert 0.2 < np.linalg.norm(tips[1] - tips[0], axis=1).max() / 1e-4 <= 0.25


@pytest.fixture
def watched():
    """A filter whose camera has seen a shelf 9 cm under the tool."""
    safety = build_filter(demo_arm({"model.payloads.cup": CUP}, camera=CAMERA))
    safety.step(BENT, np.zeros(5))
    safety.update("camera", patch(0.6, 0.3))
    assert safety.h_at(BENT)[0] == pytest.approx(0.07, abs=0.015)
    return safety


UNSEEN = {
    "out of view": patch(1.5, 0.0),
    "no reading": np.vstack([np.nan * patch(0.6, 0.3), 0 * patch(0.6, 0.3), patch(1.5, 0.0)]),
    "hidden": patch(0.6, 1.4),
}


@pytest.mark.parametrize("cloud", UNSEEN.values(), ids=UNSEEN)
def test_what_is_not_seen_again_is_remembered(watched, cloud):
    before = watched.h_at(BENT)[0]
    watched.update("camera", cloud)
    watched.forget()
    assert watched.h_at(BENT)[0] == before
    assert 0 < pushed(watched, BENT, [0, 0.5, 0, 0, 0])[1] < 0.02


def test_rays_that_pass_through_clear_it(watched):
    watched.update("camera", patch(0.6, 0.0, size=0.4))
    assert watched.h_at(BENT)[0] > 0.3


def test_the_arm_itself_and_a_lone_speck_are_no_obstacles(watched):
    before, spheres = watched.h_at(BENT)[0], watched.model.spheres(BENT)
    own = (spheres[:, :3] + spheres[:, 3:] * [0, 0, 1] - [0.6, 0, 2]) * [1, -1, -1]
    cloud = np.vstack([own, [0, 0.09, 2 - 0.42]])
    watched.update("camera", cloud)
    assert watched.h_at(BENT)[0] == before
    watched.update("camera", cloud)  # Seen twice, it is something thin.
    assert 0 < watched.h_at(BENT)[0] < 0.05


def test_a_thing_that_reaches_in_beside_a_link_is_not_taken_for_the_arm():
    safety = build_filter(demo_arm(camera=CAMERA))
    safety.step(BENT, np.zeros(5))
    tip = (spheres := safety.model.spheres(BENT))[spheres[:, 2].argsort()]
    x, _, z, radius = tip[tip[:, 0] > 0.5][0]
    safety.update("camera", patch(x, z - radius - 0.009, size=0.1))
    assert 0 < safety.h_at(BENT)[0] < 0.006


def test_what_is_picked_up_leaves_the_cloud_and_joins_the_arm():
    safety = build_filter(demo_arm({"model.payloads.cup": CUP}, camera=CAMERA))
    safety.step(BENT, np.zeros(5))
    lid = patch(0.615, 0.33, size=0.03)
    safety.update("camera", np.vstack([lid, patch(0.6, 0.2)]))
    assert safety.h_at(BENT)[0] < 0.06
    safety.update("model.payloads", "cup")
    safety.update("camera", lid)
    assert safety.h_at(BENT)[0] == pytest.approx(0.07, abs=0.015)  # from the cup's foot to the shelf


def test_a_copy_goes_on_alike(watched):
    watched.update("model.payloads", ["cup"])
    joints, _ = pushed(watched, BENT - [0, 0.2, 0, 0, 0], [0.2, 0.5, 0, 0, 0], ticks=30)
    copies = [pickle.loads(pickle.dumps(watched)), copy.deepcopy(watched), watched]
    first, *others = (pushed(each, joints, [0.2, 0.5, 0, 0, 0], ticks=20)[0].tolist() for each in copies)
    assert others == [first, first]


def ticked(runtime, t, names=JOINTS, positions=BENT, **messages):
    state = Message(header=header("", t), name=names, position=positions, velocity=[])
    for topic, message in {
        "joint_states": state,
        "commands_nominal": Message(data=np.zeros(len(runtime.filter.model.axes))),
        **messages,
    }.items():
        runtime.receive(topic, message, t)
    return runtime.tick(t)


def test_a_payload_is_lifted_off_the_surface_that_the_camera_sees_round_it():
    safety = build_filter(
        demo_arm({"model.payloads.cup": CUP, "filter.correction": "keep_direction"}, camera=CAMERA)
    )
    safety.step(BENT, np.zeros(5))
    table = patch(0.62, 0.30) + np.random.default_rng(0).normal(0.0, 0.002, (2500, 3))
    safety.update("camera", table)
    safety.update("model.payloads", "cup")
    safety.update("camera", table)
    assert pushed(safety, BENT, [0, -0.2, 0, 0, 0])[0][1] < BENT[1] - 0.13


def test_a_blind_camera_stops_the_arm_unless_clouds_may_be_empty():
    blind = cloud_message(np.empty((0, 3)), 1.005, "lens")
    for keys, cause in (({}, "camera unusable: the cloud has no reading"), ({"may_be_empty": True}, "")):
        runtime = Runtime(demo_arm(camera=CAMERA | keys))
        ticked(runtime, 1.0)
        assert ticked(runtime, 1.005, points=blind).cause.partition(",")[0] == cause


def test_a_camera_on_a_link_is_placed_by_its_transform():
    runtime = Runtime(demo_arm(camera={"type": "link_point_cloud", "topic": "points"}))
    ahead = np.array([[x, y, 0.2] for x in (-0.01, 0, 0.01) for y in (-0.01, 0, 0.01)])
    ticked(runtime, 1.0)
    assert "ties the frame 'lens'" in ticked(runtime, 1.005, points=cloud_message(ahead, 1.005, "lens")).cause
    mount = Message(translation=Message(x=0, y=0, z=0.08), rotation=Message(x=0, y=0, z=0, w=1))
    tf = Message(transforms=[Message(header=header("tool", 0), child_frame_id="lens", transform=mount)])
    tick = ticked(runtime, 1.01, **{"/tf_static": tf, "points": cloud_message(ahead, 1.01, "lens")})
    assert not tick.cause and tick.result.h[0] == pytest.approx(0.19, abs=0.01)


def test_a_payload_is_attached_and_released_by_topic_and_outlives_a_change():
    runtime = Runtime(
        demo_arm(
            {"model.payloads.cup": CUP, "model.payload_topic": "held"}, table=FLOOR | {"links": ["tool"]}
        )
    )
    empty = ticked(runtime, 1.0).result.h[0]
    assert empty - ticked(runtime, 1.005, held=Message(data="cup")).result.h[0] == pytest.approx(
        0.1, abs=0.02
    )
    runtime.set_parameters({"barriers.table.clearance": 0.001})
    assert ticked(runtime, 1.01).result.h[0] < empty - 0.08
    assert "no 'mug'" in ticked(runtime, 1.015, held=Message(data="mug")).cause
    tick = ticked(runtime, 1.02, held=Message(data=""))
    assert not tick.cause and tick.result.h[0] == pytest.approx(empty, abs=0.002)


def test_fingers_that_are_no_longer_heard_may_be_anywhere():
    can = {"type": "link_cylinder", "centre": [0.307, 0, 0.47], "radius": 0.025, "length": 0.06}
    runtime = Runtime(PANDA.settings(**BARE, **{"barriers.can": can}))
    assert (
        ticked(runtime, 1.0, [*PANDA.joints, "panda_finger_joint1"], [*PANDA.home, 0.04]).result.h[0] > 0.01
    )
    gaps = [ticked(runtime, 1 + k / 200, PANDA.joints, PANDA.home).result.h[0] for k in range(1, 30)]
    assert gaps[15] > 0.01 and gaps[-1] < 0


@pytest.mark.parametrize("key", ["enabled", "soft"])
def test_a_barrier_that_is_off_or_soft_leaves_the_others_whole(key):
    slow = {"type": "link_speed_limit", "max": 2.0, key: key == "soft"}
    shelf = FLOOR | {"point": [0, 0, 0.5], "links": ["tool"], key: key == "soft"}
    safety = build_filter(
        demo_arm(IDEAL, table=FLOOR | {"point": [0, 0, 0.3], "links": ["tool"]}, shelf=shelf, slow=slow)
    )
    assert 0 < pushed(safety, BENT, [0, 1, 0, 0, 0])[1] < (0.01 if key == "enabled" else 0.1)
    assert (safety.h_at(BENT)[1] == np.inf) == (key == "enabled")


def test_the_node_reads_hands_clouds_and_payloads(config_dir):
    pytest.importorskip("rclpy")
    from geometry_msgs.msg import Pose, PoseArray
    from ros_helpers import Graph
    from sensor_msgs.msg import JointState, PointCloud2, PointField
    from std_msgs.msg import Float64MultiArray, String

    hands = {"type": "link_tracked", "topic": "hands", "radius": 0.1, "approach_speed": 1.6, "timeout": 5.0}
    sections = {
        "barriers.hands": hands,
        "barriers.camera": CAMERA | {"timeout": 5.0},
        "model.payloads.cup": CUP,
    }
    keys = {f"{section}.{key}": value for section, some in sections.items() for key, value in some.items()}
    keys |= {"barriers.camera.mount": [float(value) for value in CAMERA["mount"]]}
    keys |= {"model.payloads.cup.centre": [0.0, 0.0, 0.13], "model.payload_topic": "held"}
    fields = [PointField(name=name, offset=4 * k, datatype=7, count=1) for k, name in enumerate("xyz")]
    floor = patch(0.6, 0.0, size=0.04).astype("<f4")
    cloud = PointCloud2(height=1, width=len(floor), fields=fields, point_step=12, data=floor.tobytes())
    with Graph() as ros:
        sent = ros.listen("velocity_controller/commands", Float64MultiArray)
        ros.start(config_dir / "arm_urdf.yaml", keys | {"state.timeout": 5.0, "command.timeout": 5.0})
        ros.stream("joint_states", JointState, JointState(name=JOINTS, position=BENT.tolist()))
        ros.stream("commands_nominal", Float64MultiArray, Float64MultiArray(data=[0.0, 0.0, 0.0, 0.0, 0.05]))
        ros.stream("points", PointCloud2, cloud, rate=10.0)
        tracker = ros.stream("hands", PoseArray, PoseArray())
        ros.next(sent, lambda command: command.data[4] == 0.05)
        near = Pose()
        near.position.x, near.position.y, near.position.z = 0.6, 0.3, 0.4
        tracker.message = PoseArray(poses=[near])
        ros.next(sent, lambda command: command.data[4] == 0.0)
        ros.stream("held", String, String(data="mug"), rate=5.0)
        ros.diagnosed("no 'mug'")


REFUSED = {
    "degrees": ({}, {"type": "link_box", "centre": [1, 0, 0], "size": [1, 1, 1], "rpy": [0, 0, 90]}, "rpy"),
    "flat box": ({}, {"type": "link_box", "centre": [1, 0, 0], "size": [1, 0, 1]}, "size"),
    "a hand at order 2": (
        {"model.order": 2},
        {"type": "link_tracked", "topic": "hands", "radius": 0.1, "approach_speed": 1.6},
        "commanded by velocity",
    ),
    "a payload of two shapes": ({"model.payloads.cup": CUP | {"size": [1, 1, 1]}}, FLOOR, "either this"),
    "a still link": ({}, {"type": "link_speed_limit", "max": 1, "links": ["base"]}, "place no point"),
}


@pytest.mark.parametrize(("keys", "barrier", "message"), REFUSED.values(), ids=REFUSED)
def test_refusal_names_the_cause(keys, barrier, message):
    with pytest.raises(ConfigError, match=message):
        build_filter(demo_arm(keys, thing=barrier))
