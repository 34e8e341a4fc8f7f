"""Sonars, cliff sensors, mounts that move, masks on other frames, and a footprint from a topic."""

import cmath
import math

import numpy as np
import pytest
from mapped import RECTANGLE, Laser, Localised, World, robot, transform

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.sim.messages import Message, header, laser_scan, vector

ROUND = {"robot.radius": 0.22}
LIDAR = {"type": "laser_scan", "mount": [0.0, 0.0, 0.0]}
WALL = World(walls=[(1.2, -3, 1.2, 3)])
SONAR = {"type": "range", "topic": "sonar", "mount": [0.2, 0.0, 0.0], "rate": 20.0}
CLIFF = {"type": "cliff", "topic": "cliff", "floor_range": 0.05, "rate": 50.0}


def ranger(reading, t, view=0.5, limits=(0.03, 3.0)):
    return Message(
        header=header("ranger", t),
        field_of_view=view,
        min_range=limits[0],
        max_range=limits[1],
        range=reading,
    )


def polygon(corners, frame="base_link", t=0.0):
    points = [vector([corner.real, corner.imag]) for corner in corners]
    return Message(header=header(frame, t), polygon=Message(points=points))


def test_a_sonar_stops_the_robot_for_a_post_that_leaves_its_cone_and_bears_lost_echoes():
    run = Localised(robot({"sonar": SONAR}, ROUND), world=World(discs=[(1.5, 0.2, 0.04)]))

    def echo(now):
        rays = np.exp(1j * np.linspace(-0.25, 0.25, 60))
        nearest = run.world.cast(np.full(60, run.place + 0.2), rays, 0.0)[0].min()
        return ranger(math.nan if round(now * 20) % 7 == 0 else nearest, now)

    run.streams = {"sonar": (20.0, echo)}
    assert 0 < abs(run.run(3.5).place - (1.5 + 0.2j)) - 0.26 < 0.15
    assert not run.faults
    run.streams = {"sonar": (20.0, lambda now: ranger(math.nan, now))}
    assert "barriers.sonar.no_return: open" in run.run(0.6).ticks[-1].cause


@pytest.mark.parametrize(
    ("reading", "limits", "blocked"),
    [
        (-math.inf, (0.03, 3), True),
        (0.01, (0.03, 3), True),
        (3.0, (0.03, 3), False),
        (-math.inf, (2, 2), True),
        (math.inf, (2, 2), False),
    ],
)
def test_a_range_follows_rep_117(reading, limits, blocked):
    run = Localised(robot({"sonar": SONAR}, ROUND))
    run.streams = {"sonar": (20.0, lambda now: ranger(reading, now, limits=limits))}
    assert run.run(0.3).ticks[-1].command[0] == (0.0 if blocked else 0.5)
    assert not run.faults


@pytest.mark.parametrize(
    ("size", "spot"), [(ROUND, 0.2 + 0j), ({"robot.footprint": RECTANGLE}, 0.45 + 0.33j)]
)
def test_a_cliff_sensor_stops_the_robot_at_a_drop_and_lets_it_back_away(size, spot):
    cliff = CLIFF | {"mount": [spot.real, spot.imag, 0.05, 0.0, math.pi / 2, 0.0]}
    run = Localised(robot({"cliff": cliff}, size))
    run.streams = {
        "cliff": (50.0, lambda now: ranger(math.inf if (run.place + spot).real > 0.8 else 0.05, now))
    }
    assert 0 < (run.run(3.0).place + spot).real - 0.8 < 0.1
    assert "held by cliff, which is violated (h < 0): a drop at" in run.warnings
    run.planner = lambda t, pose: (-0.3, 0.0)
    assert run.run(0.7).ticks[-1].command[0] == -0.3
    run.change({"actuator.max": [1.5, 1.8]})
    assert "cliff: a stop from 1.5 m/s takes 0.5" in run.run(0.1).warnings


def test_a_robot_that_has_turned_from_a_drop_does_not_reverse_over_it():
    run = Localised(robot({"cliff": CLIFF | {"mount": [0.2, 0, 0.05, 0, 1.57, 0]}}, ROUND))

    def floor(now):
        return ranger(math.inf if (run.place + cmath.rect(0.2, run.yaw)).real > 0.8 else 0.05, now)

    run.streams = {"cliff": (50.0, floor)}
    run.run(2.2).planner = lambda t, pose: (0.0, 1.5) if pose[2] < 2.8 else (-0.3, 0.0)
    assert run.run(3.5).yaw > 2.8
    assert run.place.real < 0.7


def test_one_stray_echo_leaves_no_ghost():
    run = Localised(robot({"sonar": SONAR}, ROUND))
    run.streams = {"sonar": (20.0, lambda now: ranger(0.25 if round(now * 20) == 210 else 3.0, now))}
    assert run.run(1.5).place.real > 0.65


def test_one_wrong_floor_reading_does_not_hold_the_robot():
    run = Localised(robot({"cliff": CLIFF | {"mount": [0.2, 0, 0.05, 0, 1.57, 0]}}, ROUND))
    run.streams = {"cliff": (50.0, lambda now: ranger(math.nan if round(now * 50) == 520 else 0.05, now))}
    assert run.run(0.8).speeds[-1] == pytest.approx(0.5)


def test_a_scan_is_placed_by_where_its_turning_mount_was_at_its_stamp():
    settings = robot({"lidar": {"type": "laser_scan", "tf_topic": "/tf", "range_std": 0.0}}, ROUND)
    run = Localised(settings, lambda t, pose: (0.0, 0.0))

    def late_scan(now):
        ranges = np.full(360, np.inf)
        ranges[178:183] = 2.0
        return laser_scan(ranges, -math.pi - 2.0 * (now - 0.12), math.radians(1), now - 0.12)

    run.streams = {"/tf": (20.0, lambda now: transform("base_link", "laser", 0j, 2.0 * now, now))}
    run.run(0.2).streams["scan"] = 10.0, late_scan
    assert np.abs(run.run(1.0).runtime.filter.barriers[0].points - [2.0, 0.0]).max() < 0.11
    del run.streams["/tf"]
    assert "from 'base_link' to 'laser' is over 0.5 s old" in run.run(0.7).ticks[-1].cause


def test_a_mask_on_a_dock_hides_it_only_while_its_frame_is_known():
    masks = {"dock": {"centre": [0.1, 0.0], "radius": 0.3, "frame": "dock"}}
    world = World(discs=[(0.8, 0.0, 0.1)], walls=[(5, -3, 5, 3)])
    run = Localised(robot({"lidar": LIDAR | {"masks": masks}}, ROUND), world=world, lasers=[Laser()])
    assert run.run(1.8).place.real < 0.48
    assert "lidar: the mask dock hides nothing: no transform from 'base_link' to 'dock'" in run.warnings
    assert (
        run.send("/tf_static", transform("map", "dock", 0.8 + 0.1j, -math.pi / 2)).run(0.7).place.real > 0.55
    )
    assert "hides nothing" not in run.warnings


@pytest.mark.parametrize(("frame", "method"), [("base_link", "hocbf"), ("odom", "stt_guarded")])
def test_a_footprint_from_a_topic_replaces_the_configured_one(frame, method):
    settings = robot(
        {"lidar": LIDAR}, ROUND | {"robot.footprint_topic": "footprint", "filter.method": method}
    )
    run = Localised(settings, world=WALL, lasers=[Laser()])
    assert "robot.footprint missing" in run.run(0.1).ticks[-1].cause

    def published(now):
        corners = np.array([nose + 0.2j, -0.2 + 0.2j, -0.2 - 0.2j, nose - 0.2j])
        return polygon(
            corners if frame == "base_link" else run.place + corners * cmath.exp(1j * run.yaw), frame, now
        )

    nose, run.streams["footprint"] = 0.7, (5.0, published)
    assert 0 < 1.2 - 0.7 - run.run(2.0).place.real < 0.15
    nose = 0.3
    assert 0 < 1.2 - 0.3 - run.run(2.0).place.real < 0.15
    del run.streams["footprint"]
    assert "enclose nothing" in run.send("footprint", polygon([0j, 1 + 0j, 2 + 0j])).run(0.02).ticks[-1].cause


def test_a_sensor_needs_a_size_of_its_own_or_the_robots():
    with pytest.raises(ConfigError, match=r"barriers\.lidar\.radius: give the robot's size.*or under robot"):
        robot({"lidar": LIDAR})
    with pytest.raises(ConfigError, match="no barrier would use it"):
        robot({"lidar": LIDAR | {"radius": 0.2}}, ROUND | {"robot.footprint_topic": "footprint"})
