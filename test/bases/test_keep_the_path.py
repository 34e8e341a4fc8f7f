"""The two corrections on a mobile base, and a seeded slice of benchmarks/warehouse.py."""

import numpy as np
import pytest

pytest.importorskip("shapely")

import depot
from planar import Laser, Simulation, World, base, box

from stt_safety_filter import Actuator, BoxBarrier, ConfigError, IntegratorChain, SafetyFilter, Tuning
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.stopping.swept import SweptFootprint, Twist

NEAREST = {"filter.correction": "nearest"}
both = pytest.mark.parametrize("overrides", [{}, NEAREST], ids=["keep_direction", "nearest"])


@pytest.mark.parametrize("footprint", [Footprint(0.3), Footprint(0.02, [0.6, 0, -0.2, 0.3, -0.3, -0.25])])
def test_contact_times_agree_with_stepping_along_the_arc(footprint):
    random, swept, times = np.random.default_rng(0), SweptFootprint(footprint), np.arange(0, 1.5, 0.002)
    contacts = 0
    for turn in (0.0, 1e-9, 0.3, -1.0, 2.0):
        twist = Twist(complex(*random.uniform(-1, 1, 2)) * (turn != 2.0), turn)
        points = random.uniform(-1.5, 1.5, (300, 2)) @ [1, 1j]
        points = points[footprint.distance(points) > 0.05]
        headings = np.exp(1j * turn * times)
        places = (np.cumsum(headings) - headings) * twist.velocity * 0.002
        touching = np.array(
            [footprint.distance((points - p) / h) <= 0.05 for p, h in zip(places, headings, strict=True)]
        )
        expected = np.where(touching.any(axis=0), times[touching.argmax(axis=0)], 1.5)
        assert np.minimum(swept.contact_times(points, twist, 0.05), 1.5) == pytest.approx(expected, abs=0.02)
        assert swept.in_lane(points, twist, 0.05)[expected < 1.5].all()
        contacts += np.count_nonzero(expected < 1.5)
    assert contacts > 50


def test_an_arc_at_a_wall_keeps_its_curvature_through_the_limits_and_the_stop():
    run = Simulation(base(), World([], box(1.2, -3, 2, 3)), lambda t, pose: (2.0, 0.8)).run(5.0)
    v, w = run.commands.T
    assert v.max() == 0.5
    assert w == pytest.approx(0.4 * v, abs=1e-9)
    assert 0.03 < run.clearance < 0.1
    assert "held by lidar: a point at" in run.runtime.diagnostics().warnings[0]


def test_a_fence_only_slows_the_robot():
    settings = base({"barriers.fence": {"type": "expression", "h": "1 - x"}})
    run = Simulation(settings, World(), start=(0, 0, 0.7)).run(5.0)
    assert 0.95 < run.pose[0] < 1
    assert not run.commands[:, 1].any()


def test_any_velocity_command_keeps_its_direction_and_no_other_kind_is_taken():
    def build(order):
        room, tuning = BoxBarrier("room", ["x", "y"], -1, 1), Tuning(correction="keep_direction")
        return SafetyFilter(
            IntegratorChain(order, "xy"), [room], Actuator(-1, 1, max_rate=4.0), tuning=tuning
        )

    safety, state = build(1), np.zeros(2)
    for _ in range(600):
        state = state + safety.step(state, [3.0, 1.0]).command / 200
    assert state == pytest.approx([1, 1 / 3], abs=0.015)
    assert state[0] == pytest.approx(3 * state[1])
    with pytest.raises(ConfigError, match="use nearest"):
        build(2)


def test_a_wide_margin_is_kept_to_the_sides_too_but_the_robot_may_leave_it():
    wide = base(margin=0.3)
    assert Simulation(wide, World([(1.5, 0.5, 0.1)])).run(4.0).clearance > 0.25
    assert Simulation(wide, World([], box(-1, 0.35, 9, 1))).run(3.0).pose[0] > 1.35


def test_the_robot_goes_no_faster_than_it_can_stop_within_the_range():
    settings = base({"actuator.max": [3.0, 1.8], "actuator.max_rate": [2.0, 3.2]})
    run = Simulation(
        settings, World([], box(6, -2, 7, 2)), lambda t, pose: (3.0, 0.0), [Laser(range_max=1.5)]
    )
    assert run.run(8.0).clearance > 0.03
    assert run.pose[0] > 5.6


@both
def test_a_narrow_aisle_costs_no_time(overrides):
    run = depot.aisle(0.9, overrides=overrides)
    assert run.t < 1.05 * depot.aisle(0.9, filtered=False).t
    assert run.clearance > 0.05


@pytest.mark.parametrize("seed", [0, 5])
def test_a_door_is_passed_off_centre(seed):
    run = depot.door(seed)
    assert run.pose[0] > 4.2
    assert run.clearance > 0.05


@both
def test_the_robot_leaves_a_conveyor_and_stops_without_a_turn(overrides):
    run = depot.conveyor(overrides=overrides)
    assert run.pose[0] > 6
    assert run.clearance > 0.02
    assert depot.turn_in_a_stop(overrides=overrides) < 0.01


@pytest.mark.parametrize("number", [40, 280])
def test_a_barn_world_is_passed_without_a_touch(worlds, number):
    arrived, run = depot.barn(np.load(worlds / "barn.npz"), number, "nearest")
    assert arrived
    assert run.clearance > 0


def test_a_robot_that_cannot_stop_in_time_says_so():
    world = World(people=lambda t: [(3.9, 0.0, 0.25)] * (t > 2.6))
    run = depot.robot(world, depot.along_x()).run(2.6)
    assert {tick.result.status for tick in run.ticks[100:]} <= {"passed", "modified"}
    assert "cannot stop short of what front sees" in run.run(0.5).ticks[-1].cause
    assert run.runtime.diagnostics().warnings[0].startswith("infeasible: the brakes")


@pytest.mark.parametrize(("correction", "passes"), [("nearest", True), ("keep_direction", False)])
def test_a_post_just_inside_a_corner_is_steered_round_or_stopped_for(correction, passes):
    world = World([(3.0, 0.42, 0.1)], box(-3, -5, 14, 5))
    run = depot.robot(world, lambda t, pose: (1.0, 0.0), overrides={"filter.correction": correction}).run(4.5)
    assert (run.pose[0] > 3.2) == passes
    assert run.clearance > 0.01
