"""A drone's range sensors in closed loop."""

import math
import pickle

import numpy as np
import pytest
from airspace import (
    ACCELERATION,
    LEGS,
    LIDARS,
    RADIUS,
    START,
    Flight,
    Lidar,
    World,
    cloud,
    drone,
    random_flight,
    room,
)

from stt_safety_filter.core.barriers.airspace.obstacles import MOST_POINTS
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.io.parameters import nest, to_parameters
from stt_safety_filter.settings.schema.sections import read_section

HALL = room(30.0, 12.0, 5.0)
POLE = (3.0, 0.0, 0.1)


def towards(*velocity):
    return lambda t, place: velocity


def at_the_pole(t, place):
    """Keeps aiming at it, so that the drone cannot slide past."""
    aim = np.array([POLE[0], POLE[1], 1.5]) - place
    return 2.0 * aim / np.linalg.norm(aim)


def speeds(flight, since=0.0):
    return np.array(flight.velocities[round(since / 0.02) :])


@pytest.mark.parametrize("seed", [0, 3])
def test_random_commands_touch_nothing(seed):
    flight = random_flight(seed, 10.0)
    assert 0 < flight.clearance < 0.5
    assert np.linalg.norm(speeds(flight), axis=1).max() > 2.0


@pytest.mark.parametrize(
    ("ceiling", "size", "overrides"),
    [((0, 0, 1, 3.0), 9.0, ACCELERATION), ((0, 0, 1, 3.0), 3.6, None), ((0.5, 0, 0.866, 2.7), 9.0, None)],
    ids=["flat", "small room", "sloped"],
)
def test_a_ceiling_in_the_blind_cone_stops_a_climb(ceiling, size, overrides):
    world = World([*room(size, size, 9.0)[:4], ceiling])
    flight = Flight(drone(overrides), world, lambda t, place: (*-place[:2], 2.0), start=(0, 0, 1.8)).run(5.0)
    assert 0 < flight.clearance < 0.35
    assert speeds(flight)[:, 2].max() < 0.75
    assert "held by lidar" in flight.warnings


def test_it_waits_on_the_ground_takes_off_and_lands():
    flight = Flight(drone(), World(room(10.0, 8.0, 4.0)), towards(0, 0, 0), start=(0, 0, LEGS)).run(1.0)
    assert max(tick.command[2] for tick in flight.ticks) <= 0
    flight.pilot = towards(0, 0, 1.0)
    assert flight.run(3.0).place[2] > 1.3
    flight.pilot = towards(0, 0, -1.0)
    assert flight.run(6.0).place[2] < LEGS + 0.01
    heights = np.array(flight.places)[:, 2]
    assert speeds(flight)[heights < 0.3, 2].min() > -0.4
    flight.pilot = towards(0, 0, 0)
    assert max(tick.command[2] for tick in flight.run(1.0).ticks[-50:]) <= 0


@pytest.mark.parametrize(("landing_speed", "sideways"), [(0.0, 0.0), (0.3, 1.0)])
def test_the_floor_is_an_obstacle_unless_it_may_land_and_is_sent_straight_down(landing_speed, sideways):
    flight = Flight(
        drone(landing_speed=landing_speed), World(HALL), towards(sideways, 0, -1.0), start=(0, 0, 1.2)
    )
    assert RADIUS < np.array(flight.run(3.5).places)[:, 2].min() < RADIUS + 0.3


def test_the_ground_that_holds_a_landed_drone_is_not_taken_for_a_push():
    flight = Flight(drone(), World(room(8.0, 8.0, 4.0)), towards(1.0, 0, -1.0), start=(0, 0, LEGS))
    flight.gusts = 0.0
    assert max(abs(tick.command[0]) for tick in flight.run(5.0).ticks[25:]) < 0.35
    assert "noise" not in flight.warnings and "does not answer" not in flight.warnings


def test_a_landing_that_is_broken_off_does_not_skim_the_ground():
    flight = Flight(drone(), World(HALL), towards(0, 0, -1.0), start=(0, 0, 0.9))
    while flight.place[2] > 0.4:
        flight.run(0.1)
    flight.pilot = towards(3.0, 0, -0.3)
    assert np.abs(speeds(flight.run(1.5))[:, 0]).max() < 0.5


def test_rays_that_graze_the_ground_do_not_clear_it_under_a_glide():
    flight = Flight(drone(no_return="open"), World(), towards(3.0, 0, -1.0), start=(0, 0, 3.0)).run(2.0)
    for _ in range(25):
        assert flight.run(0.1).runtime.filter.barriers[0].memory.lids[-1] is not None
    assert np.array(flight.places)[:, 2].min() > RADIUS + 0.05 and flight.velocity[0] > 2.7


def test_level_flight_along_a_wall_and_low_over_the_floor_keeps_its_speed():
    flight = Flight(drone(), World(HALL), towards(2.5, 0, 0), start=(-10.0, 5.1, 0.9)).run(3.5)
    assert speeds(flight, 2.0)[:, 0].min() > 2.3
    assert all(tick.result.status == "passed" for tick in flight.ticks[60:])


@pytest.mark.parametrize("size", [(40.0, 20.0, 12.0), (16.0, 16.0, 4.0)])
def test_a_lidar_that_barely_looks_down_invents_no_floor_from_the_walls(size):
    lidars = [Lidar(**LIDARS["−7° to 52°"])]
    flight = Flight(drone(), World(room(*size)), towards(2.0, 0, 0), lidars, start=(-5.0, 0.0, 1.5)).run(2.5)
    assert flight.velocity[0] > 1.8


def test_it_flies_through_a_door():
    walls = [(3.0, -6, 0, 3.2, -0.7, 5), (3.0, 0.7, 0, 3.2, 6, 5), (3.0, -0.7, 2.1, 3.2, 0.7, 5)]
    flight = Flight(drone(), World(HALL, boxes=walls), towards(1.5, 0, 0), start=(0, 0.1, 1.3)).run(5.0)
    assert flight.place[0] > 4.0
    assert flight.clearance > 0


def test_a_camera_flies_fast_only_where_it_or_another_has_looked():
    cameras = [Lidar(name, (-25.0, 25.0), 24, 60, math.pi / 2) for name in ("lidar", "rear")]
    flight = Flight(drone(), World(HALL), towards(-2.0, 0, 0), cameras[:1]).run(2.5)
    assert 0.4 < -speeds(flight)[:, 0].min() < 0.65
    assert "no sensor has a reading ahead" in flight.warnings
    rear = {"type": "point_cloud", "topic": "rear", "radius": RADIUS, "mount": [0, 0, 0, 0, 0, math.pi]}
    flight = Flight(drone({"barriers.rear": rear}), World(HALL), towards(-2.0, 0, 0), cameras).run(2.0)
    assert flight.velocity[0] < -1.8


@pytest.mark.parametrize(("no_return", "least", "most"), [("unknown", 0.3, 0.9), ("open", 2.3, 2.7)])
def test_an_empty_sky_is_open_only_if_declared_so(no_return, least, most):
    flight = Flight(drone(no_return=no_return), World(), towards(2.5, 0, 0), start=(0, 0, 3.0)).run(3.0)
    assert least < speeds(flight, 2.0)[:, 0].mean() < most


def with_a_laser(velocity, start):
    shipped = to_parameters(drone())
    keys = {key: value for key, value in shipped.items() if not key.endswith((".view", ".elevations"))}
    settings = read_section(Settings, nest(keys | {"barriers.lidar.type": "laser_scan"}))
    laser = Lidar(elevations=(0.0, 0.0), rings=1, beams=360)
    return Flight(settings, World(HALL), towards(*velocity), [laser], start=start)


def test_with_a_laser_scan_it_keeps_its_speed_ahead_while_it_climbs_slowly():
    flight = with_a_laser((2.0, 0, 2.0), (-8.0, 0, 1.5)).run(3.0)
    assert speeds(flight, 2.0)[:, 0].min() > 1.7 and speeds(flight)[:, 2].max() < 0.75
    assert "no sensor has a reading ahead" not in flight.warnings


def test_a_laser_scan_stops_a_drone_that_tilts():
    flight = with_a_laser((3.0, 0, 0), (7.0, 0, 1.5)).run(6.0)
    assert speeds(flight)[:, 0].max() > 2.5
    assert 0 < flight.clearance < 0.45  # The wind is not declared, so the margin widens.
    assert abs(0.02 * sum(tick.command[2] for tick in flight.ticks)) < 0.3


def test_a_pole_that_goes_dark_is_remembered_over_a_fault_a_change_and_a_copy():
    flight = Flight(drone(), World(HALL, [POLE]), at_the_pole).run(2.0)
    flight.lidars[0].spoil = lambda ranges, on_pole: np.place(ranges, on_pole, np.nan)
    flight.run(1.0).odometry_on = False
    assert flight.run(0.6).ticks[-1].cause.source == "state"
    flight.odometry_on = True
    flight.runtime.set_parameters({"barriers.lidar.unseen_speed": 0.6})
    flight.runtime = pickle.loads(pickle.dumps(flight.runtime))
    assert 0 < flight.run(2.5).clearance < 0.3
    assert flight.runtime.filter.barriers[0].obstacles.memory.points.shape[1] <= MOST_POINTS


def test_an_obstacle_that_has_gone_is_cleared_only_where_rays_pass():
    flight = Flight(drone(), World(HALL, boxes=[(2.0, -0.6, 0, 2.3, 0.6, 2.4)]), towards(1.0, 0, 0)).run(3.0)
    assert flight.place[0] < 2.0 - RADIUS
    flight.world.boxes = []
    assert "remembered until a ray passes" in flight.run(1.5).warnings
    flight.pilot = towards(-2.0, 0, 0)
    flight.run(1.6).pilot = towards(2.0, 0, 0)
    assert flight.run(4.0).place[0] > 2.6


def test_dust_does_not_slow_it_and_a_thin_pole_still_stops_it():
    random = np.random.default_rng(0)

    def dust(ranges, on_pole):
        specks = random.random(len(ranges)) < 0.005
        ranges[specks] = random.uniform(0.3, 1.5, specks.sum())

    flight = Flight(drone(), World(HALL), towards(2.0, 0, 0), [Lidar(spoil=dust)], start=(-8, 0, 1.5)).run(
        4.0
    )
    assert speeds(flight, 1.8)[:, 0].mean() > 1.94
    flight = Flight(drone(), World(HALL, [(3.0, 0.0, 0.015)]), at_the_pole, [Lidar(beams=720, spoil=dust)])
    assert 0 < flight.run(3.5).clearance < 0.4


def test_a_part_of_the_drone_is_reported_until_it_is_masked():
    def leg(ranges, on_pole):
        ranges.reshape(16, -1)[:, 118:123] = 0.31

    flight = Flight(drone({"filter.recover": False}), World(HALL), towards(1.0, 0, 0), [Lidar(spoil=leg)])
    assert "barriers.lidar.masks" in flight.run(1.6).warnings
    assert flight.place[0] < 0.1
    flight.runtime.set_parameters({"barriers.lidar.masks.leg": {"centre": [0.3, 0.0], "radius": 0.05}})
    assert flight.run(2.0).place[0] > 0.6
    assert "masks" not in flight.warnings


def test_late_clouds_are_placed_by_their_stamps_and_too_late_ones_stop_it():
    flight = Flight(drone(), World(HALL), towards(3.0, 0, 0), [Lidar(late=0.25)], start=(8.0, 0, 1.5))
    flight.turn_rate = 1.0
    assert 0 < flight.run(5.0).clearance < 0.3
    flight.lidars[0].late = 0.7
    assert flight.run(1.2).ticks[-1].cause.source == "lidar"


def test_a_jump_of_the_position_leaves_no_ghost():
    flight = Flight(drone(), World(HALL), towards(0, 1.0, 0), start=(0, 4.5, 1.5)).run(2.0)
    flight.drift = flight.drift + np.array([0.0, 1.0, 1.0])
    before = flight.place
    assert math.dist(flight.run(1.5).place, before) < 0.2
    assert "the pose jumped" in flight.warnings


def test_an_empty_cloud_is_a_fault():
    flight = Flight(drone(), World(HALL), towards(1.0, 0, 0)).run(0.5)
    flight.lidars = []
    flight.runtime.receive("points", cloud(np.empty((3, 0)), np.empty(0), START + flight.t), START + flight.t)
    assert "no_return" in flight.run(0.04).ticks[-1].cause


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ({"state.type": "std_msgs/msg/Float64MultiArray"}, "attitude"),
        ({"barriers.lidar.approach_speed": 1.0}, "approach_speed"),
        ({"barriers.lidar.elevations": [-15.0, 15.0]}, "radians"),
    ],
)
def test_what_cannot_work_on_a_drone_is_refused(overrides, named):
    with pytest.raises(ConfigError, match=named):
        Runtime(drone(overrides))
