"""`init` on Nav2's parameter files, and on a car's recording."""

import math

import numpy as np
import pytest
import yaml
from bag_helpers import TYPES, drive, odometry, read_report, read_table, write_ros2

from stt_safety_filter import Runtime
from stt_safety_filter.cli.main import main
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.settings import load_settings
from stt_safety_filter.sim.plant import Plant

CORNERS = "[ [0.5, 0.3], [0.5, -0.3], [-0.2, -0.3], [-0.2, 0.3] ]"
LAYER = {"observation_sources": "front", "front": {"topic": "<robot_namespace>/front/scan"}}
COSTMAP = {"footprint": CORNERS, "robot_radius": 0.1, "plugins": ["obstacles"], "obstacles": LAYER}
SMOOTHER = {
    "max_velocity": [1.2, 0.0, 1.0],
    "min_velocity": [0.0, 0.0, -1.0],
    "max_accel": [0.5, 0.0, 2.0],
    "max_decel": [-1.5, 0.0, -2.0],
}


def parameters(folder, name="nav2.yaml", **nodes):
    blocks = {node: {"ros__parameters": values} for node, values in nodes.items()}
    tree = {node: {node: block} if "costmap" in node else block for node, block in blocks.items()}
    (folder / name).write_text(yaml.safe_dump(tree))
    return folder / name


def init(folder, *sources):
    """The settings, which the filter must accept, and their text."""
    assert main(["init", *map(str, sources), "--out", str(folder / "robot.yaml")]) == 0
    settings = load_settings(folder / "robot.yaml")
    Runtime(settings)
    return settings, (folder / "robot.yaml").read_text()


def test_the_default_parameters_of_nav2(worlds, tmp_path, capsys):
    settings, text = init(tmp_path, worlds / "nav2" / "nav2_params.yaml")
    actuator, command = settings.actuator, settings.command
    assert (actuator.min, actuator.max, actuator.max_braking) == ((-0.5, -2.0), (0.5, 2.0), (3.0, 3.5))
    assert (settings.robot.radius, settings.filter.correction) == (0.22, "keep_direction")
    assert (command.input_topic, command.output_topic) == ("cmd_vel_smoothed", "cmd_vel")
    assert [barrier.topic for barrier in settings.barriers.values()] == ["scan"]
    assert "Do not run the collision monitor" in capsys.readouterr().err
    lines = text.splitlines()
    masks = range(
        next(i for i, line in enumerate(lines) if "uncomment" in line),
        lines.index("# Not carried over from Nav2:"),
    )
    (tmp_path / "masks.yaml").write_text(
        "\n".join(
            line.replace("# ", "", 1) if i in masks and "uncomment" not in line else line
            for i, line in enumerate(lines)
        )
    )
    barriers = Runtime.from_yaml(tmp_path / "masks.yaml").settings.barriers
    assert (barriers["keepout_filter"].topic, barriers["speed_filter"].multiplier) == (
        "keepout_filter_mask",
        -1,
    )


def test_the_collision_monitors_example_says_what_it_lacks(worlds, tmp_path, capsys):
    _, text = init(tmp_path, worlds / "nav2" / "collision_monitor_params.yaml")
    warnings = capsys.readouterr().err
    for missing in ("PolygonStop", "pointcloud", "robot.radius is a guess", "the limits"):
        assert missing in warnings and missing in text


def test_a_footprint_limits_and_a_costmaps_laser(tmp_path):
    navigator = {"odom_topic": "/odometry/filtered"}
    file = parameters(tmp_path, local_costmap=COSTMAP, velocity_smoother=SMOOTHER, bt_navigator=navigator)
    settings, _ = init(tmp_path, file)
    actuator = settings.actuator
    assert (
        settings.robot.footprint == (0.5, 0.3, 0.5, -0.3, -0.2, -0.3, -0.2, 0.3) and not settings.robot.radius
    )
    assert (actuator.min, actuator.max_rate, actuator.max_braking) == ((0, -1), (0.5, 2), (1.5, 2))
    assert (settings.state.topic, settings.barriers["front"].topic) == ("/odometry/filtered", "front/scan")
    assert (settings.command.input_topic, settings.command.type) == ("cmd_vel", "geometry_msgs/msg/Twist")


@pytest.mark.parametrize(
    ("controller", "model", "highest"),
    [
        ({"max_vel_x": 0.3, "max_vel_y": 0.0, "max_vel_theta": 0.9}, "Unicycle", (0.3, 0.9)),
        ({"max_vel_x": 0.3, "max_vel_y": 0.2, "max_vel_theta": 0.9}, "Omnidirectional", (0.3, 0.2, 0.9)),
        ({"vx_max": 0.7, "vy_max": 0.5, "wz_max": 1.9, "motion_model": "DiffDrive"}, "Unicycle", (0.7, 1.9)),
        ({"primary_controller": "rpp", "primary_controller.desired_linear_vel": 0.4}, "Unicycle", (0.4, 1.0)),
        (
            {"vx_max": 2.0, "motion_model": "Ackermann", "AckermannConstraints.min_turning_r": 1.0},
            "Ackermann",
            (2, 0.5),
        ),
        ({"max_vel_x": 2.0, "min_turning_radius": 1.0, "wheelbase": 0.6}, "Ackermann", (2, math.atan(0.6))),
    ],
)
def test_without_a_smoother_the_controller_gives_the_model_and_limits(tmp_path, controller, model, highest):
    settings, _ = init(tmp_path, parameters(tmp_path, controller_server={"FollowPath": controller}))
    assert type(settings.model.build()).__name__ == model
    assert settings.actuator.max == pytest.approx(highest, abs=1e-3)


def test_every_source_of_the_monitor_is_a_barrier_or_a_warning(tmp_path, capsys):
    monitor = {
        "enable_stamped_cmd_vel": True,
        "observation_sources": ["depth", "sonar", "grid", "objects", "rear"],
        "depth": {
            "type": "pointcloud",
            "topic": "points",
            "min_height": 0.1,
            "exclusion_zones": ["dock", "off"],
        },
        "dock": {"enabled": True, "type": "circle", "radius": 0.4, "frame_id": "dock_link"},
        "sonar": {"type": "range", "topic": "sonar/left"},
        "grid": {"type": "costmap", "topic": "local_costmap/costmap_raw", "cost_threshold": 254},
        "objects": {"type": "polygon", "topic": "objects"},
        "rear": {"topic": "rear_scan", "enabled": False},
    }
    files = (
        parameters(tmp_path, local_costmap=COSTMAP),
        parameters(tmp_path, "b.yml", collision_monitor=monitor),
    )
    settings, _ = init(tmp_path, *files)
    depth, sonar, grid = settings.barriers.values()
    assert (depth.min_height, depth.masks["dock"].frame, sonar.topic) == (0.1, "dock_link", "sonar/left")
    assert (grid.topic, grid.threshold, grid.unknown) == ("local_costmap/costmap", 100, "occupied")
    assert settings.command.type == "geometry_msgs/msg/TwistStamped"
    warnings = capsys.readouterr().err
    assert all(
        f"{name}:" in warnings
        for name in ("monitor.objects", "monitor.rear", "monitor.off", "obstacles.front")
    )


def test_a_namespace_a_repeated_key_and_text_that_is_no_yaml_value(tmp_path, capsys):
    (tmp_path / "nav2.yaml").write_text(
        "/robot1/local_costmap/local_costmap:\n  ros__parameters:\n    robot_radius: 0.1\n"
        '    robot_radius: 3e-1\n    plugins: ["a\\nrate: 1"]\n'
        '    "a\\nrate: 1": {observation_sources: s, s: {topic: "$(var scan)"}}\n'
    )
    settings, _ = init(tmp_path, tmp_path / "nav2.yaml")
    assert (settings.robot.radius, settings.rate) == (0.3, 200)
    assert "'$(var scan)' is no topic name" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("/**:\n  ros__parameters: {rate: 200}", "not a Nav2 parameter file"),
        ("local_costmap:\n  ros_parameters: {robot_radius: 0.3}", "two underscores"),
        ("local_costmap:\n  ros__parameters: {robot_radius: '0,3'}", "robot_radius: expected one number"),
        ("local_costmap:\n  ros__parameters: {footprint: '[[1, 2], [3, 4]]'}", "three or more corners"),
        ("velocity_smoother:\n  ros__parameters: {max_velocity: [1, 2]}", "3 or 6 numbers"),
        (
            "a/local_costmap:\n  ros__parameters: {x: 1}\nb/local_costmap:\n  ros__parameters: {x: 1}",
            "several robots",
        ),
    ],
)
def test_a_file_that_cannot_be_read_for_sure_is_refused(tmp_path, capsys, text, complaint):
    (tmp_path / "nav2.yaml").write_text(text)
    assert main(["init", str(tmp_path / "nav2.yaml")]) == 2
    assert complaint in capsys.readouterr().err


def test_a_recording_adds_what_nav2_does_not_know(tmp_path):
    write_example(tmp_path / "bag", Example(duration=8.0))
    costmap = COSTMAP | {"obstacles": {"observation_sources": "scan"}}
    file = parameters(tmp_path, local_costmap=costmap, velocity_smoother=SMOOTHER)
    settings, text = init(tmp_path, file, tmp_path / "bag")
    [laser] = settings.barriers.values()
    assert settings.actuator.max == (1.2, 1.0) and settings.robot.footprint and laser.radius is None
    assert "m, measured" in text and "a guess" not in text


def test_a_bag_named_by_its_metadata_is_no_parameter_file(tmp_path):
    settings, _ = init(tmp_path, write_ros2(tmp_path / "bag", drive()) / "metadata.yaml")
    assert list(settings.barriers) == ["fence"]


def test_a_car_is_measured_and_replayed(tmp_path):
    plant, random = (
        Plant(Ackermann(0.6), 0.0, rate=200, noise_std=0.002, delay=0.05),
        np.random.default_rng(0),
    )
    actual, recorded = np.zeros(2), []
    for tick in range(2400):
        if tick % 150 == 0:
            asked = random.uniform((0.5, -0.4), (3.0, 0.4))
        if tick % 4 == 0:
            message = TYPES.named("ackermann_msgs/msg/AckermannDriveStamped").blank()
            message.drive.speed, message.drive.steering_angle = asked
            recorded += [(tick / 200, "/drive", message), (tick / 200, "/odom", odometry(*plant.measure()))]
        actual += np.clip(asked - actual, -np.array([3.0, 1.5]) / 200, np.array([3.0, 1.5]) / 200)
        plant.advance(actual)
    bag = write_ros2(tmp_path / "bag", recorded)
    settings, _ = init(tmp_path, bag)
    assert settings.model.wheelbase == pytest.approx(0.6, rel=0.02)
    assert settings.actuator.max_rate == pytest.approx((3.0, 1.5), rel=0.2)
    assert settings.actuator.delay == pytest.approx(0.05, abs=0.02)
    out = tmp_path / "out"
    assert main(["replay", str(bag), "--config", str(tmp_path / "robot.yaml"), "--out", str(out)]) == 0
    assert any("steer" in column for column in read_table(out)) and read_report(out)
