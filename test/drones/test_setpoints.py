"""Setpoints for PX4 and poses for MAVROS, through `Runtime` to an autopilot that reads them as those do."""

import math

import numpy as np
import pytest
from airspace import ACCELERATION, START, Lidar, World, quaternion, room
from autopilots import MODE, PoseFlight, Px4Flight

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime import Level, Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.messages import Message

POSITIONS = {
    "command": {"interface": "position", "following_error": 1.5},
    "actuator": {"max_rate": 1.5, "delay": 0.55, "bandwidth": 2.0},
    "noise.disturbance": 0.3,
}


def px4(overrides=None):
    return with_overrides(load_settings(shipped_config("drones/px4.yaml")), overrides or {})


@pytest.mark.parametrize(
    ("overrides", "plan", "level"),
    [
        ({}, {"velocity": (-3.0, 0.0, -2.0)}, "velocity"),
        ({}, {"position": (-20.0, 0.0, -20.0)}, "velocity"),
        (POSITIONS, {"position": (-20.0, 0.0, -20.0)}, "position"),
        (ACCELERATION, {"acceleration": (-2.0, 0.0, -2.0)}, "acceleration"),
    ],
)
def test_flown_south_and_up_it_stops_at_the_fence_and_controls_one_level(overrides, plan, level):
    flight = Px4Flight(px4(overrides), **plan).run(10.0)
    _, north, up = np.array(flight.places).T
    assert -4.6 < north.min() < -3.4
    assert 5.0 < up.max() < 6.0
    assert flight.runtime.inputs.offboard.level == level
    for other in {"position", "velocity", "acceleration", "jerk"} - {level}:
        assert np.isnan([getattr(message, other) for message in flight.sent]).all()
    assert np.isfinite([getattr(message, level) for message in flight.sent]).all()


def test_a_height_may_be_a_position_while_the_plane_is_a_velocity():
    flight = Px4Flight(px4(), position=(math.nan, math.nan, -4.0), velocity=(0.0, 1.0, math.nan)).run(6.0)
    assert flight.velocity[:2] == pytest.approx([1.0, 0.0], abs=0.2)
    assert flight.place[2] == pytest.approx(4.0, abs=0.2)


def test_outside_offboard_mode_only_the_heartbeat_goes_out_and_only_while_the_filter_is_ready():
    flight = Px4Flight(px4(), velocity=(0.0, 1.0, 0.0))
    flight.offboard = None
    assert not any(tick.heartbeat for tick in flight.run(0.3).ticks)
    flight.offboard = False
    assert flight.run(0.3).ticks[-1].heartbeat
    assert flight.runtime.diagnostics()[:2] == (Level.WARN, "waiting: px4 is not in offboard mode")
    flight.odometry_on = False
    assert not flight.run(0.4).ticks[-1].heartbeat
    assert not flight.sent
    flight.odometry_on = flight.offboard = True
    assert flight.run(1.0).sent[-1].velocity == pytest.approx([0.0, 1.0, 0.0])
    flight.offboard, before = False, len(flight.sent)
    assert len(flight.run(1.0).sent) == before


def test_a_flight_by_hand_leaves_no_mark_on_the_filter():
    flight = Px4Flight(px4(), start=(-4.0, 0.0, 3.0), velocity=(0.0, 0.0, 0.0))
    margins = flight.run(0.5).runtime.filter.margins()
    flight.offboard, flight.stick = False, np.array([2.0, 0.0, 0.0])
    flight.run(7.0).offboard = True
    flight.run(3.0)
    assert flight.place[0] < 14.6
    assert np.abs([tick.command for tick in flight.ticks[-150:]]).max() < 0.1
    assert flight.runtime.filter.margins() == pytest.approx(margins, abs=0.05)
    assert not flight.warnings


@pytest.mark.parametrize("yaw", [3.0, math.nan])
@pytest.mark.parametrize("lost", ["odometry_on", "offboard"])
def test_a_fault_brakes_with_the_yaw_held_and_then_leaves_the_drone_to_the_failsafe(lost, yaw):
    flight = Px4Flight(px4(), velocity=(0.0, 1.0, 0.0), yaw=yaw, yawspeed=0.5).run(1.0)
    setattr(flight, lost, None)
    flight.run(3.0)
    last = flight.sent[-1]
    assert (list(last.velocity), last.yawspeed) == ([0, 0, 0], 0)
    assert last.yaw == pytest.approx(yaw, nan_ok=True)
    assert np.all(np.diff([message.timestamp for message in flight.sent]) > 0)
    assert [tick.heartbeat for tick in flight.ticks] == [tick.publish for tick in flight.ticks]
    assert not flight.ticks[-1].heartbeat


def test_old_odometry_is_stale_by_its_timestamp():
    flight = Px4Flight(px4(), velocity=(0.0, 1.0, 0.0))
    flight.odometry_late = 1.0
    assert "so late" in flight.run(0.5).ticks[-1].cause


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"acceleration": (1.0, 0.0, 0.0)}, "velocity or a position on each"),
        ({"velocity": (1.0, 0.0, 0.0), "yaw": math.inf}, "infinite"),
    ],
)
def test_a_setpoint_that_cannot_be_filtered_is_a_fault(plan, words):
    assert words in Px4Flight(px4(), **plan).run(0.1).ticks[-1].cause


def test_a_twist_becomes_a_setpoint_in_px4s_axes():
    types = {
        "command.type": "geometry_msgs/msg/Twist",
        "command.output_type": "px4_msgs/msg/TrajectorySetpoint",
    }
    flight = Px4Flight(px4(types))
    flight.runtime.receive(MODE, Message(flag_control_offboard_enabled=True), START)
    flight.command_message = lambda now: messages.twist((1.0, 0.5, 0.2), 0.3)
    last = flight.run(0.6).sent[-1]
    assert [*last.velocity, last.yawspeed] == pytest.approx([0.5, 1.0, -0.2, -0.3])
    assert math.isnan(last.yaw)


def test_a_cloud_is_placed_by_px4s_attitude():
    lidar = {"type": "point_cloud", "radius": 0.35, "range_std": 0.02, "mount": [0.0] * 6}
    world = World(room(8.0, 8.0, 5.0), boxes=[(-4.0, 2.5, 0.0, 4.0, 3.0, 5.0)])
    flight = Px4Flight(px4({"barriers.lidar": lidar}), world, [Lidar()], velocity=(2.0, 0.0, 0.0))
    flight.yaw = 0.7
    assert 0 < flight.run(4.0).clearance < 0.4


def test_a_second_vehicle_has_its_own_mode_and_heartbeat():
    offboard = Runtime(px4({"command.output_topic": "/px4_1/fmu/in/trajectory_setpoint"})).inputs.offboard
    assert offboard.topic == "/px4_1/fmu/out/vehicle_control_mode"
    assert offboard.heartbeat_topic == "/px4_1/fmu/in/offboard_control_mode"


@pytest.mark.parametrize(
    "overrides",
    [
        {"state.fields": ["position[0]", "position[1]", "position[2]"]},
        {"command.frame": "body"},
        {"command.output_type": "geometry_msgs/msg/Twist"},
        {"command.constants": ["yaw=0"]},
    ],
)
def test_keys_that_would_mix_up_the_axes_are_refused(overrides):
    with pytest.raises(ConfigError, match=next(iter(overrides))):
        Runtime(px4(overrides))


def test_setpoints_by_field_paths_come_with_a_warning():
    runtime = Runtime(px4({"command.fields": ["velocity[1]", "velocity[0]", "-velocity[2]"]}))
    assert "fights Hold" in runtime.take_warnings()[0]


def test_a_pose_beyond_the_fence_stops_at_it_and_a_safe_one_passes_and_is_held_in_a_fault():
    settings = load_settings(shipped_config("drones/position.yaml"))
    flight = PoseFlight(settings, World(), None, [], start=(4.0, 0.0, 3.0)).run(9.0)
    assert -4.6 < np.array(flight.places)[:, 0].min() < -3.4
    flight.target = (-2.0, 1.0, 2.5)
    assert flight.run(6.0).sent.pose.position == messages.vector(flight.target)
    flight.odometry_on = False
    flight.run(0.5).target, flight.orientation = (0.0, 0.0, 2.0), quaternion(0.0, 0.0, 0.0)
    assert flight.run(0.5).sent.pose == Message(
        position=messages.vector((-2.0, 1.0, 2.5)), orientation=quaternion(0.0, 0.0, 3.0)
    )
