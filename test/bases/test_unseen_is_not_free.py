"""A base in closed loop, with a laser or a camera that has the bad habits of real ones."""

import math

import numpy as np
import pytest

pytest.importorskip("shapely")

from planar import NOTHING, START, Laser, Simulation, World, base, box, dusty

POST, ROOM = (1.2, 0.0, 0.1), box(-2, -2, 6, 2)


def failing(value, when, what=0):
    def spoil(ranges, hits, number):
        if when(number):
            ranges[hits == what] = value

    return spoil


def blind_below(least, value=np.nan):
    def spoil(ranges, hits, number):
        ranges[ranges < least] = value

    return spoil


def warnings(simulation):
    return " ".join(simulation.runtime.diagnostics().warnings)


@pytest.mark.parametrize(
    ("value", "no_return"), [(np.nan, "unknown"), (0.0, "unknown"), (np.inf, "unknown"), (np.nan, "open")]
)
def test_a_post_whose_beams_fail_now_and_then_is_not_touched(value, no_return):
    laser = Laser(spoil=failing(value, lambda number: number % 20 == 19))
    run = Simulation(base(no_return=no_return), World([POST], ROOM), lasers=[laser]).run(12.0)
    assert 0.03 < run.clearance < 0.12
    assert not run.faults


def test_a_post_that_never_answers_again_is_remembered_and_the_warning_says_so():
    laser = Laser(spoil=failing(np.nan, lambda number: number > 5))
    run = Simulation(base(), World([POST], ROOM), lasers=[laser]).run(6.0)
    assert run.clearance > 0.02
    assert "remembered" in warnings(run)
    assert "no_return" in warnings(run)


@pytest.mark.parametrize("seed", range(4))
def test_a_dark_post_that_answers_few_beams_stops_the_robot(seed):
    random = np.random.default_rng(seed)

    def spoil(ranges, hits, number):
        ranges[(hits == 0) & (random.random(len(hits)) > 0.15)] = np.inf

    run = Simulation(base(), World([(2.0, 0.0, 0.1)], ROOM), lasers=[Laser(spoil=spoil)], seed=seed)
    assert run.run(8.0).clearance > 0.02


def test_a_blind_zone_that_the_laser_does_not_state_is_survived():
    laser = Laser(spoil=blind_below(0.155))
    run = Simulation(base(radius=0.105, range_std=0.01), World([POST], ROOM), lasers=[laser]).run(12.0)
    assert 0.01 < run.clearance < 0.06


def lose_odometry(run):
    run.deliver = lambda topic, t, message: [] if topic == "odom" else [(t, message)]
    run.run(0.4)
    run.deliver = lambda topic, t, message: [(t, message)]


def stall(run):
    run.stalled = True
    run.run(0.4)
    run.stalled = False


def grow(run):
    run.change({"barriers.lidar.radius": 0.3})
    run.run(2.0).change({"barriers.lidar.radius": 0.22})


def nudge_odometry(run):
    run.odometry_offset -= 0.15


@pytest.mark.parametrize("event", [lose_odometry, stall, grow, nudge_odometry])
@pytest.mark.parametrize("near", [np.nan, np.inf])
def test_an_obstacle_in_the_blind_zone_is_remembered(event, near):
    run = Simulation(base(min_range=0.5), World([POST], ROOM), lasers=[Laser(spoil=blind_below(0.5, near))])
    event(run.run(3.0))
    assert run.run(3.0).clearance > 0.02
    assert run.ticks[-1].result.status == "modified"


def test_a_jump_of_the_pose_leaves_no_ghost_and_is_reported():
    world = World([POST], ROOM)
    run = Simulation(base(min_range=0.5), world, lasers=[Laser(spoil=blind_below(0.5))]).run(3.0)
    run.deliver = lambda topic, t, message: [] if topic == "odom" and t < START + 5 else [(t, message)]
    run.run(1.0).place += 0.7j  # Someone carries it aside.
    assert run.run(3.0).pose[0] > 1.4
    assert "pose jumped" in warnings(run)


def test_beams_that_are_too_near_to_measure_block_whatever_min_range_is():
    laser = Laser(range_min=0.1, spoil=lambda ranges, *_: ranges.__setitem__(slice(160, 200), -np.inf))
    assert Simulation(base(min_range=0.3), World([], ROOM), lasers=[laser]).run(2.0).pose[0] < 0.005


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_driver_with_no_word_for_open_space_needs_a_key_that_the_fault_names(value):
    laser = Laser(spoil=failing(value, lambda number: True, NOTHING))
    refused = Simulation(base(), World(), lasers=[laser]).run(0.5)
    assert "barriers.lidar.no_return: open" in refused.ticks[-1].result.cause
    assert Simulation(base(no_return="open"), World(), lasers=[laser]).run(2.0).pose[0] > 0.85


@pytest.mark.parametrize("value", [np.nan, 0.02])
def test_the_robot_creeps_where_its_laser_has_no_reading_and_says_so(value):
    def covered(ranges, hits, number):
        ranges[120:240] = value if 5 < number < 25 else ranges[120:240]

    run = Simulation(base(), World([], ROOM), lasers=[Laser(range_min=0.05, spoil=covered)]).run(1.5)
    assert run.speeds[-1] == pytest.approx(0.3)
    assert "barriers.lidar.no_return" in warnings(run)
    run.planner = lambda t, pose: (-0.5 if t < 2.5 else 0.5, 0.0)
    assert run.run(0.9).speeds[-1] == pytest.approx(0.5)
    assert run.run(1.0).speeds[-1] == pytest.approx(0.5)
    assert not warnings(run)


def test_a_return_below_range_min_counts_if_it_is_outside_the_robot():
    settings, laser = base(mount=[0.2, 0.0, 0.0], range_std=0.005), Laser(range_min=0.15)
    assert Simulation(settings, World([(0.33, 0.0, 0.03)], ROOM), lasers=[laser]).run(1.0).clearance > 0.01


def test_ranges_that_freeze_under_fresh_stamps_stop_the_robot():
    kept = {}

    def freeze(ranges, hits, number):
        if 5 <= number < 25:
            ranges[:] = kept.setdefault("ranges", ranges.copy())

    run = Simulation(base(), World([POST], ROOM), lasers=[Laser(spoil=freeze)]).run(2.0)
    assert run.pose[0] < 0.45
    assert "repeat bit for bit" in run.ticks[-1].cause
    assert 0.03 < run.run(3.0).clearance < 0.12


def test_a_simulator_without_noise_may_repeat_its_scans_in_a_corridor():
    world = World([(-0.5, 0.0, 0.1)], [(-50, -1, 50, -1), (-50, 1, 50, 1)])
    run = Simulation(base(range_std=0.0), world, lasers=[Laser(range_max=1.2)]).run(3.0)
    assert run.pose[0] > 1.3
    assert not run.faults


def own_post(ranges, hits, number):
    ranges[200:206] = 0.15


def stuck_beam(ranges, hits, number):
    ranges[190] = 0.06


@pytest.mark.parametrize(
    ("spoil", "mask", "where"),
    [
        (own_post, {"centre": [0.14, 0.06], "radius": 0.03}, "x = 0.14 m, y = 0.05 m"),
        (own_post, {"polygon": [0.1, 0.0, 0.2, 0.0, 0.2, 0.1, 0.1, 0.1]}, "x = 0.14 m"),
        (stuck_beam, {"bearings": [0.16, 0.19], "max_range": 0.1}, "x = 0.06 m, y = 0.01 m"),
    ],
)
def test_a_part_of_the_robot_is_pointed_out_until_it_is_masked(spoil, mask, where):
    run = Simulation(base(), World([POST], ROOM), lasers=[Laser(spoil=spoil)]).run(2.0)
    assert run.pose[0] < 0.01
    assert where in warnings(run)
    assert "barriers.lidar.masks" in warnings(run)
    run.change({"barriers.lidar.masks.own": mask})
    assert 0.03 < run.run(4.0).clearance < 0.12
    assert "masks" not in warnings(run)


@pytest.mark.parametrize(("share", "value"), [(0.005, None), (0.2, np.nan)])
def test_dust_and_failed_beams_cost_next_to_nothing(share, value):
    world, laser = World([], box(-1, -1, 12, 1)), Laser(spoil=dusty(share, np.random.default_rng(0), value))
    clean = Simulation(base(), world).run(12.0)
    spoilt = Simulation(base(), world, lasers=[laser]).run(12.0)
    assert spoilt.pose[0] > 0.97 * clean.pose[0]
    assert np.abs(spoilt.commands[100:, 1]).max() < 0.01
    assert not spoilt.faults


@pytest.mark.parametrize("side", [0.0, 0.093, -0.21])
def test_a_table_leg_stops_the_robot_through_the_dust(side):
    laser = Laser(spoil=dusty(0.005, np.random.default_rng(1)))
    assert Simulation(base(), World([(1.5, side, 0.01)], ROOM), lasers=[laser]).run(6.0).clearance > 0.01


def test_each_beam_is_placed_at_its_own_time():
    run = Simulation(
        base(range_std=0.002), World([(1.0, 0.0, 0.03)]), lambda t, pose: (0.0, 1.8), [Laser(rolling=True)]
    )
    run.run(0.5)
    for _ in range(36):
        points = run.run(0.1).runtime.filter.barriers[0].points
        assert len(points)
        assert np.abs(points @ [1, 1j] - 1.0).max() < 0.05


@pytest.mark.parametrize(
    ("walls", "behind", "keys", "patience"),
    [
        (ROOM, np.inf, {}, 1.0),
        ([], np.inf, {}, 1.0),
        ([], np.nan, {"no_return": "open"}, 2.0),
        ([], np.inf, {"min_range": 0.5}, 1.0),
        (ROOM, np.inf, {"min_range": 0.5}, 1.0),
    ],
)
def test_the_robot_drives_on_once_a_person_has_left(walls, behind, keys, patience):
    def spoil(ranges, hits, number):
        ranges[hits == NOTHING] = behind
        ranges[ranges < keys.get("min_range", 0.0)] = np.nan

    world = World([], walls, people=lambda t: [(1.2, 0.0, 0.2)] if t < 4 else [])
    run = Simulation(base(**keys), world, lasers=[Laser(spoil=spoil)]).run(4.0)
    assert run.speeds[-1] < 0.02
    assert run.run(patience).speeds[-1] > 0.45


def test_a_point_out_of_view_stays_unless_it_is_to_be_forgotten():
    def planner(t, pose):
        return (0.0, math.pi / 2) if t < 2.3 and t > 0.3 else (-0.3 * (t > 2.6), 0.0)

    world = World(people=lambda t: [(0.8, 0.0, 0.2)] if t < 2 else [])
    for keys, reached in (({}, False), ({"forget_after": 3.0}, True)):
        run = Simulation(base(**keys), world, planner, [Laser(beams=90, view=1.5)]).run(7.0)
        assert (run.pose[0] > 0.6) == reached


def test_memory_stays_bounded_on_a_long_drive_past_walls_that_leave_the_view():
    laser = Laser(beams=540, view=2.0)
    run = Simulation(base(), World([], box(-1, -0.5, 40, 0.5)), lasers=[laser]).run(20.0)
    assert 600 < len(run.runtime.filter.barriers[0].surroundings.memory.points) <= 540 + 1024


def test_odometry_that_drifts_does_not_clear_a_thin_post_in_the_blind_zone():
    def planner(t, pose):
        return (0.5, 0.0) if t < 3.0 else (0.0, 0.0)

    run = Simulation(base(min_range=0.6), World([(1.4, 0.3, 0.015)], ROOM), planner)
    run.lasers, run.odometry_scale = [Laser(spoil=blind_below(0.6))], 1.08
    assert run.run(5.0).ticks[-1].result.h[0] < 0.15


def test_a_narrow_view_creeps_into_what_was_hidden_and_says_so():
    def planner(t, pose):
        return (0.5, 0.0) if t < 3.8 else (0.3, 1.1)

    settings = base(radius=None, footprint=[0.35, 0.25, -0.35, 0.25, -0.35, -0.25, 0.35, -0.25])
    run = Simulation(settings, World([(1.5, 0.56, 0.24)], ROOM), planner, [Laser(beams=96, view=1.0)]).run(
        6.5
    )
    assert run.clearance > 0 and run.speeds[-1] < 0.1
    assert "hidden behind something" in warnings(run)


def test_rain_that_the_robot_has_run_over_leaves_no_ghost():
    def drops(ranges, hits, number):
        if number in (20, 21):
            ranges[44:47] = 0.06  # Too near to stop for, and then out of the view.

    laser = Laser(beams=90, view=1.5, spoil=drops)
    assert Simulation(base(mount=[0.2, 0.0, 0.0]), World([], ROOM), lasers=[laser]).run(6.0).pose[0] > 2.0
