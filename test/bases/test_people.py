"""A base among people, and among standing things that must not be taken for them."""

import math

import numpy as np
import pytest

pytest.importorskip("shapely")

import depot
from planar import Simulation, World, base, box, dusty

NEAREST = {"filter.correction": "nearest"}


def dark(share, value, things):
    """Only a `share` of the beams come back from the first `things` discs and people."""
    random = np.random.default_rng(0)

    def spoil(ranges, hits, number):
        ranges[(hits >= 0) & (hits < things) & (random.random(len(hits)) > share)] = value

    return spoil


@pytest.mark.parametrize(
    ("angle", "speed", "overrides"), [(math.pi, 1.5, {}), (math.pi, 0.5, {}), (2.0, 1.5, NEAREST)]
)
def test_the_robot_is_at_rest_before_a_walker_reaches_it_and_then_goes_on(angle, speed, overrides):
    assert depot.walker(angle, speed, filtered=False).contact_speed > 1
    encounter = depot.walker(angle, speed, overrides=overrides)
    assert encounter.contact_speed <= depot.CREEP
    assert encounter.seconds < 22


def test_a_stand_off_is_kept_from_someone_who_has_stopped():
    world = World(people=lambda t: [(2.5, max(2 - t, 0.0), 0.25)])
    run = Simulation(base(approach_speed=1.6, stand_off=0.6), world).run(10.0)
    assert 0.55 < 2.5 - 0.25 - 0.22 - run.pose[0] < 0.7


def test_someone_who_has_paused_beside_the_path_may_step_into_it():
    def person(t):
        return np.array([[7.0, np.interp(t, [0.0, 1.0, 5.0, 5.6], [1.8, 0.9, 0.9, 0.2])]])

    assert depot.among(person, (0, 0), (9, 0), 0, seconds=7.0, filtered=False).contact_speed > 1
    assert depot.among(person, (0, 0), (9, 0), 0, seconds=7.0).contact_speed <= depot.CREEP


def test_a_real_crowd_is_crossed(worlds):
    encounter = depot.crossing(depot.read_crowd(worlds / "ucy_zara01.csv"), 0)
    assert encounter.contact_speed <= depot.CREEP
    assert encounter.seconds < 60


def test_dust_and_thin_posts_are_not_taken_for_people():
    posts = [(x, side, 0.008) for x in np.arange(1.0, 7.0, 0.7) for side in (-0.7, 0.7)]
    run = depot.robot(World(posts, box(-3, -5, 14, 5)), depot.along_x())
    for laser in run.lasers:
        laser.spoil = dusty(0.005, run.random)
    assert min(run.run(5.0).speeds[450:]) > 1.4


def test_the_robot_creeps_away_from_someone_who_stands_against_it():
    run = depot.robot(World([(-0.6, -0.5, 0.25)], box(-3, -5, 14, 5)), depot.along_x()).run(1.5)
    assert 0.05 < max(run.speeds) < 0.1


def test_the_robot_creeps_while_someone_who_came_up_to_it_has_not_been_seen_to_leave():
    world = World(people=lambda t: [(0.0, max(1.5 - t, 0.0), 0.25)])  # In its middle, no laser sees them.
    run = depot.robot(world, lambda t, pose: (1.5 * (t > 2), 0.0)).run(7.0)
    assert 0 < max(run.speeds) <= depot.CREEP
    assert "may still be there" in run.runtime.diagnostics().warnings[0]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_walker_in_dark_trousers_is_found_in_time(value):
    def legs(t):
        return [(11 - 1.6 * t + side * 0.15 * math.sin(6 * t), side * 0.1, 0.055) for side in (-1, 1)]

    run = depot.robot(World([], box(-4, -5, 12, 5), legs), depot.along_x())
    run.lasers[0].spoil = dark(0.4, value, 2)
    run.run(6.0, until=lambda pose: min(legs(run.t))[0] - pose[0] < 0.56)
    assert max(run.speeds) > 1.4 and run.speeds[-1] <= depot.CREEP


def test_shelf_legs_that_swallow_some_beams_cost_no_time():
    legs = [(x, y, 0.04) for x in np.arange(1.0, 9.0, 1.35) for y in (-0.75, 0.75)]
    run = depot.robot(World(legs, box(-4, -5, 12, 5)), depot.along_x())
    run.lasers[0].spoil = run.lasers[1].spoil = dark(0.8, np.inf, len(legs))
    assert run.run(4.5).pose[0] > 4.9  # With no leg at all it is at 5.2 m.


def test_light_rain_is_taken_for_nobody():
    run = depot.robot(World([], box(-4, -5, 12, 5)), depot.along_x())
    run.lasers[0].spoil = run.lasers[1].spoil = dusty(0.005, run.random)
    assert run.run(4.5).pose[0] > 4.9


def test_a_walker_who_has_gone_behind_a_stack_may_step_out():
    def person(t):
        y = np.interp(t, [0.0, 1.0, 3.0, 4.0, 5.1], [4.0, 2.8, 1.6, 1.6, 0.0])
        return [(np.interp(t, [1.0, 3.0], [5.0, 6.8]), y, 0.25)]

    run = depot.robot(World([], box(5.2, 0.6, 6.4, 1.9), person), depot.along_x()).run(4.2)
    assert not len(run.runtime.filter.barriers[0].memory.obstacles.moving) and run.speeds[-1] < 0.7
