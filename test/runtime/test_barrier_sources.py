"""Scans, clouds, static transforms and tracked obstacles, from the message to the command."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stt_safety_filter.core.arm.rotations import pose_matrix
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.messages.transforms import TransformTree
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.messages import Message

NAN, INF = math.nan, math.inf
CENTRED = {"mount": [0.0, 0.0, 0.0]}
CLOUD = {"type": "point_cloud", "min_height": 0.05, "max_height": 0.5}
OTHER = {"type": "moving_obstacle", "distance": 0.5, "topic": "scan"}


class Base:
    """The TurtleBot's runtime, with odometry and a command in every tick."""

    def __init__(self, keys=CENTRED):
        overrides = {f"barriers.lidar.{key}": value for key, value in keys.items()}
        self.settings = load_settings(shipped_config("turtlebot_lidar.yaml"))
        if keys.get("type") == "moving_obstacle":
            self.settings = with_overrides(self.settings, {"barriers.lidar": None})
        self.settings = with_overrides(self.settings, overrides)
        self.runtime, self.now, self.x = Runtime(self.settings), 1.0, 0.0
        self.tick()

    def tick(self, v=0.0, w=0.0, count=1):
        for _ in range(count):
            self.now += 0.005
            self.runtime.receive("odom", messages.odometry([self.x], 0.0, t=self.now), self.now)
            self.runtime.receive("cmd_vel", messages.twist([v], w), self.now)
            result = self.runtime.tick(self.now).result
            self.x += 0.005 * result.command[0]
        return result

    def hear(self, message, topic="scan"):
        self.runtime.receive(topic, message, self.now)
        return self.tick()

    @property
    def points(self):
        return self.runtime.filter.barriers[0].points


def scan(ranges, first=0.0, step=math.pi / 2, **fields):
    message = messages.laser_scan(ranges, first, step)
    vars(message).update(fields)
    return message


def transforms(*links):
    """Each link is parent, child, translation and roll, pitch, yaw."""
    return Message(
        transforms=[
            Message(
                header=messages.header(parent),
                child_frame_id=child,
                transform=Message(
                    translation=messages.vector(shift),
                    rotation=Message(
                        **dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat(), strict=True))
                    ),
                ),
            )
            for parent, child, shift, angles in links
        ]
    )


def cloud(points, kind="<f4", rows=1, **changes):
    """Each point has a field before x, and each row has padding after it."""
    table = np.column_stack([np.zeros(len(points)), np.reshape(points, (-1, 3))]).astype(kind)
    size = table.itemsize
    data = np.pad(table.view(np.uint8).reshape(rows, table.nbytes // rows), ((0, 0), (0, 3)))
    fields = [Message(name=name, offset=size * i, datatype=6 + size // 4) for i, name in enumerate("ixyz")]
    layout = {"height": rows, "width": len(points) // rows, "point_step": 4 * size, "row_step": data.shape[1]}
    content = {"fields": fields, "is_bigendian": kind[0] == ">", "data": data.tobytes()}
    return Message(header=messages.header("laser"), **(layout | content | changes))


@pytest.mark.parametrize(("v", "w", "expected"), [(0.2, 0, 0), (-0.1, 0, -0.1), (0, 1.0, 0), (0, 0, 0)])
def test_an_obstacle_inside_the_radius_blocks_only_the_approach(v, w, expected):
    base = Base(CENTRED | {"radius": 0.3})
    base.hear(scan([0.2, INF, INF, INF]))
    assert base.tick(v, w, count=80).command == pytest.approx([expected, w], abs=1e-9)


def test_zero_nan_and_infinity_are_not_obstacles():
    base = Base()
    assert base.hear(scan([0, NAN, INF, 0.4])).h[0] == pytest.approx(0.2, abs=1e-6)
    assert base.points == pytest.approx(np.array([[0, -0.4]]), abs=1e-6)


@pytest.mark.parametrize("mount", [[0.0, 0.0, 0.0], [-0.1, 0.0, 0.0], [0.25, 0.0, 0.0]])
def test_minus_infinity_is_too_close_to_approach(mount):
    base = Base({"mount": mount})
    base.hear(scan([-INF, INF, INF, INF], range_min=0.6))
    assert base.tick(0.3, count=20).command[0] < 0.03
    assert base.tick(-0.1, count=20).status == "passed"


@pytest.mark.parametrize("ranges", [[INF] * 4, [10.0] * 4, [11.0, NAN, 0, INF]])
def test_no_return_is_open_space(ranges):
    result = Base().hear(scan(ranges))
    assert (result.status, result.h[0]) == ("passed", INF)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (scan([NAN] * 4), "none of the scan's 4 ranges"),
        (scan([0.0] * 4), "none of the scan's 4 ranges"),
        (scan([]), "none of the scan's 0 ranges"),
        (scan([1.0] * 4, step=NAN), "angles"),
        (scan([1.0] * 4, range_max=0.0), "range_max"),
        (scan(np.ones(100_001)), "limit is 100,000"),
    ],
)
def test_an_unusable_scan_is_a_fault_until_the_next_good_one(message, cause):
    base = Base()
    base.hear(scan([1.0] * 4))
    assert base.hear(message).status == "fault"
    assert cause in base.tick().cause
    assert base.hear(scan([1.0] * 4)).status == "passed"


@pytest.mark.parametrize(
    ("mount", "step", "expected"),
    [
        ([0, 0, 0], -math.pi / 2, [0, -1]),
        ([0.1, 0, math.pi], math.pi / 2, [0.1, -1]),
        ([0.1, 0, 0.3, math.pi, 0, 0], math.pi / 2, [0.1, -1]),
    ],
    ids=["clockwise", "backwards", "upside down"],
)
def test_bearings_are_right(mount, step, expected):
    base = Base({"mount": mount})
    base.hear(scan([INF, 1.0, INF], step=step))
    assert base.points[0] == pytest.approx(expected, abs=1e-6)


def test_min_range_hides_the_robots_own_mast():
    assert Base(CENTRED | {"min_range": 0.15}).hear(scan([0.1, NAN, 1.0])).h[0] == pytest.approx(0.8)


def test_a_scan_that_stops_stops_the_robot():
    base = Base()
    base.hear(scan([INF] * 4))
    assert base.tick(0.5, count=110).status == "passed"
    result = base.tick(0.5, count=60)
    assert "lidar stale" in result.cause
    assert result.command.tolist() == [0, 0]


def test_a_late_scan_is_placed_where_the_robot_was():
    base = Base()
    base.hear(scan([INF] * 4))
    base.tick(0.5, count=50)
    late, x = messages.laser_scan([2.0], 0.0, 0.1, t=base.now), base.x
    base.tick(0.5, count=30)
    base.hear(late)
    assert base.points[0, 0] == pytest.approx(x + 2.0, abs=0.006)


def test_an_unknown_mount_is_a_fault_until_its_transform_comes():
    base = Base({})
    assert "no transform from 'base_link' to 'laser'" in base.hear(scan([1.0])).cause
    result = base.hear(transforms(("base_link", "lazer", [0, 0, 0], [0, 0, 0])), "/tf_static")
    assert "did you mean 'lazer'" in result.cause
    assert "barriers.lidar.mount" in result.cause
    result = base.hear(transforms(("/base_link", "/laser", [0.1, 0, 0], [0, 0, 0])), "/tf_static")
    assert result.h[0] == pytest.approx(0.9)


def test_the_latest_transform_for_a_frame_wins():
    base = Base({})
    base.hear(transforms(("base_link", "laser", [0.1, 0, 0], [0, 0, 0])), "/tf_static")
    base.hear(scan([1.0]))
    moved = ("mast", "laser", [0, 0.2, 0], [0, 0, 0]), ("base_link", "mast", [0, 0, 1], [0, 0, math.pi / 2])
    base.hear(transforms(*moved), "/tf_static")
    base.hear(scan([1.0]))
    assert min(np.linalg.norm(base.points - [-0.2, 1.0], axis=1)) < 1e-6


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([("a", "laser", [0, 0, 0], [0, 0, 0]), ("laser", "a", [0, 0, 0], [0, 0, 0])], "loop"),
        ([("base_link", "laser", [NAN, 0, 0], [0, 0, 0])], "not finite"),
    ],
)
def test_broken_transforms_are_named(links, cause):
    base = Base({})
    base.hear(transforms(*links), "/tf_static")
    assert cause in base.hear(scan([1.0])).cause


def test_transforms_compose_through_a_shared_ancestor():
    poses = np.random.default_rng(0).uniform(-1, 1, (3, 6))
    tree = TransformTree()
    links = ("root", "base"), ("root", "mast"), ("mast", "eye")
    tree.add(transforms(*((*link, pose[:3], pose[3:]) for link, pose in zip(links, poses, strict=True))))
    base, mast, eye = map(pose_matrix, poses)
    assert base[:3, :3] == pytest.approx(Rotation.from_euler("xyz", poses[0, 3:]).as_matrix())
    assert tree.find("base", "eye") == pytest.approx(np.linalg.inv(base) @ mast @ eye)


@pytest.mark.parametrize(("kind", "rows"), [("<f4", 1), (">f4", 2), ("<f8", 3)])
def test_a_cloud_counts_only_inside_its_height_band(kind, rows):
    base = Base(CLOUD | {"mount": [0.1, 0, 0.3, -math.pi / 2, 0, -math.pi / 2]})  # An optical frame.
    floor, beam, box = [0, 0.29, 0.3], [0, -0.3, 0.4], [0.3, 0.1, 0.9]
    base.hear(cloud([floor, beam, [NAN] * 3, [0, 0, 0], [0, 0, INF], box], kind, rows))
    assert base.points == pytest.approx(np.array([[1.0, -0.3]]), abs=1e-6)


def test_an_empty_cloud_is_open_space_only_if_the_key_says_so():
    assert "barriers.lidar.no_return: open" in Base(CLOUD | CENTRED).hear(cloud([])).cause
    assert Base(CLOUD | CENTRED | {"no_return": "open"}).hear(cloud([])).status == "passed"
    assert Base(CLOUD | CENTRED).hear(cloud([[INF] * 3])).status == "passed"


def test_a_masked_part_of_the_robot_hides_nothing_behind_it():
    base = Base(CLOUD | CENTRED | {"masks.fork": {"centre": [0.1, 0.0], "radius": 0.05}})
    assert base.hear(cloud([[0.1, 0, 0.1], [0.9, 0, 0.4]])).h[0] == pytest.approx(0.7, abs=1e-6)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud([[NAN] * 3]), "none of the cloud's"),
        (cloud([[-INF] * 3, [INF] * 3]), "too near to measure"),
        (cloud([[1, 0, 0.2]], width=2), "too few"),
        (cloud([[1, 0, 0.2]], fields=[]), "no floating-point field x"),
        (cloud([[1, 0, 0.2]], point_step=8), "does not fit"),
        (cloud([[1, 0, 0.2]], width=10**7), "limit is 1,000,000"),
    ],
)
def test_an_unusable_cloud_is_a_fault(message, cause):
    assert cause in Base(CLOUD | CENTRED).hear(message).cause


def test_an_obstacles_twist_is_in_its_own_frame():
    base = Base(OTHER)
    base.hear(messages.odometry([3.0, 0.0], math.pi, [1.0]))
    assert base.tick(count=99).h[0] == pytest.approx(3.0 - 0.5 - 0.5, abs=0.01)


def test_an_obstacle_in_another_frame_needs_an_origin():
    elsewhere = messages.odometry([1.0, 0.0], 0.0)
    elsewhere.header.frame_id = "other/odom"
    assert "barriers.lidar.origin" in Base(OTHER).hear(elsewhere).cause
    assert Base(OTHER | {"origin": [3.0, 0.0, math.pi]}).hear(elsewhere).h[0] == pytest.approx(1.5)


def test_a_live_change_keeps_the_points_and_the_transforms():
    base = Base({})
    base.hear(transforms(("base_link", "laser", [0.1, 0, 0], [0, 0, 0])), "/tf_static")
    base.hear(scan([1.0]))
    before = base.tick(0.5, count=60).h[0]
    changed = Runtime(with_overrides(base.settings, {"barriers.lidar.radius": 0.3}))
    changed.take_over(base.runtime)
    base.runtime = changed
    assert base.tick(0.5).h[0] == pytest.approx(before - 0.1, abs=0.005)
    assert base.hear(scan([2.0])).h[0] == pytest.approx(1.8, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"radius": None}, "radius"),
        ({"footprint": [0, 0, 1, 1]}, "footprint"),
        (CLOUD | {"max_height": 0}, "min_height"),
        ({"masks.mast": {"centre": [0.0, 0.0]}}, "masks.mast.radius"),
        ({"masks.mast": {"bearings": [170.0, 190.0]}}, "masks.mast.bearings"),
        ({"masks.mast": {"polygon": [0, 0, 1, 1, 1, 0, 0, 1]}}, "masks.mast.polygon"),
    ],
)
def test_bad_settings_name_their_key(keys, key):
    with pytest.raises(ConfigError, match=f"barriers.lidar.{key}"):
        Base(keys)


def test_a_large_cloud_keeps_its_one_near_point():
    points = np.random.default_rng(0).uniform([1, -5, 0.1], [9, 5, 0.4], (50_000, 3))
    points[40_000] = [0.6, 0.0, 0.2]
    assert Base(CLOUD | CENTRED).hear(cloud(points)).h[0] == pytest.approx(0.4, abs=1e-6)


def test_points_from_before_an_odometry_dropout_are_not_kept():
    base = Base()
    base.hear(scan([0.5, 0.5], step=0.1))
    base.now += 2.0
    base.runtime.tick(base.now)
    base.x = 1.0
    assert base.tick(count=5).cause.source == "state"
    assert base.hear(scan([INF, INF], step=0.1)).h[0] == INF


def test_a_scan_that_comes_with_the_first_odometry_is_used():
    base = Base()
    base.runtime = Runtime(base.settings)
    assert base.hear(scan([0.5])).status == "fault"
    assert base.tick().h[0] == pytest.approx(0.3)


def test_a_scan_that_waited_through_a_stall_longer_than_its_timeout_is_dropped():
    base = Base(CENTRED | {"timeout": 0.3})
    base.hear(scan([0.5]))
    base.now += 0.4  # The state's timeout is longer.
    base.runtime.receive("scan", scan([INF]), base.now)
    base.runtime.inputs.note_stall(0.4)
    result = base.tick()
    assert (result.cause.reason, result.h[0]) == ("stall", pytest.approx(0.3))


def test_a_defect_in_decoding_a_scan_is_a_fault_until_the_next_good_one(monkeypatch):
    base = Base()
    base.hear(scan([INF]))
    with monkeypatch.context() as patch:
        patch.setattr("stt_safety_filter.runtime.inputs.range_source.read_scan", lambda *_: 1 / 0)
        base.hear(scan([0.1]))
    assert base.tick().cause == "lidar unusable: ZeroDivisionError: division by zero"
    assert base.hear(scan([INF])).status == "passed"
