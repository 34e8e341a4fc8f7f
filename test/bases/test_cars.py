import copy
import math

import cars
import numpy as np
import pytest
from cars import Drive, Truth, car
from planar import Laser, World

from stt_safety_filter import ConfigError, Runtime
from stt_safety_filter.cli.main import main
from stt_safety_filter.runtime.tick import Phase
from stt_safety_filter.sim import messages

CORRECTIONS = ["keep_direction", "nearest"]
TWIST = "geometry_msgs/msg/Twist"
FAR = {"barriers.fence.min": [-50.0, -50.0], "barriers.fence.max": [50.0, 50.0]}


def in_the_open(planner, overrides=None, **options):
    return Drive(car(FAR | (overrides or {}), regions=["fence"], **options), World(), planner)


def test_it_drives_flat_out_along_a_narrow_track_and_stops_at_its_end():
    run = cars.straight(0)
    assert max(run.speeds) > 4.7 and run.speeds[-1] < 0.02
    assert 0 < cars.TRACK - 0.45 - run.pose[0] < 0.3
    assert np.abs(np.diff(run.commands[:, 0])).sum() < 12  # Up to 5 m/s and down again is 10.
    [trim] = run.runtime.filter.warnings()
    assert not run.faults and "noise.disturbance" in trim and "steer" in trim


@pytest.mark.parametrize(("seed", "correction"), list(enumerate(CORRECTIONS)))
def test_random_steering_touches_nothing(seed, correction):
    run = cars.steered_at_random(seed, correction, seconds=4.0)
    assert run.clearance > 0 and run.distance > 5
    assert np.abs(np.diff(run.commands[:, 1])).max() <= 3.2 * 0.005 + 1e-9
    assert cars.steered_at_random(seed, filtered=False, seconds=4.0).clearance <= 0


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("regions", [["fence"], ["polygon", "post"]], ids=["fence", "polygon"])
def test_random_steering_stays_in_a_region(regions, correction):
    run = cars.steered_at_random(len(regions), correction, regions=regions, seconds=4.0)
    assert run.lowest_h > 0 and run.distance > 3


def test_a_post_is_not_stepped_over_at_full_speed():
    settings = car({"barriers.post.centre": [9.0, 0.0], "barriers.post.radius": 0.03}, regions=["post"])
    run = Drive(settings, World(), lambda t, pose: (5.0, 0.0), Truth(trim=0.0)).run(4.0)
    assert max(run.speeds) > 4.9 and run.lowest_h > 0 and 8.8 < run.pose[0] < 9
    assert run.runtime.filter.binding() == ["post"]


def test_a_circle_that_fits_in_the_fence_costs_nothing_though_it_points_at_it():
    fence = {"barriers.fence.min": [-1.7, -0.4], "barriers.fence.max": [1.7, 3.0]}
    run = in_the_open(lambda t, pose: (3.0, 0.27), fence).run(3.5)
    assert {tick.result.status for tick in run.ticks[200:]} == {"passed"}


def test_an_error_in_the_heading_does_not_carry_it_through_a_fence(monkeypatch):
    true_odometry = messages.odometry
    monkeypatch.setattr(messages, "odometry", lambda place, yaw, t: true_odometry(place, yaw - 0.01, t=t))
    overrides = {"barriers.fence.max": [50.0, 0.2], "filter.correction": "nearest"}
    run = in_the_open(lambda t, pose: (1.0, 0.05), overrides).run(6.0)
    assert run.lowest_h > 0


def test_nearest_steers_along_a_wall_at_which_keep_direction_stops():
    slid, stopped = (
        in_the_open(
            lambda t, pose: (3.0, 0.03), {"barriers.fence.max": [50.0, 1.0], "filter.correction": name}
        )
        for name in reversed(CORRECTIONS)
    )
    assert slid.run(4.0).speeds[-1] > 2.5 and stopped.run(4.0).speeds[-1] < 0.05
    assert min(slid.lowest_h, stopped.lowest_h) > 0
    assert set(stopped.commands[10:, 1]) == {0.03}


@pytest.mark.parametrize("kind", [TWIST, "std_msgs/msg/Float64MultiArray", None])
def test_a_stop_holds_the_steering_and_ends(kind):
    overrides = {"command.when_stopped": "silent", "command.hold": 0.1} | (
        {"command.type": kind} if kind else {}
    )
    run = in_the_open(lambda t, pose: (2.0, 0.2) if t < 0.6 else None, overrides).run(2.0)
    assert run.commands[20:, 1] == pytest.approx(0.2) and run.commands[-1, 0] == 0
    assert run.runtime.phase is Phase.STOPPED and not run.ticks[-1].publish


def test_a_zero_twist_brakes_along_the_curve():
    run = in_the_open(lambda t, pose: (2.0 * (t < 0.6), 0.2), {"command.type": TWIST}).run(0.8)
    message = messages.twist()
    run.runtime.output.fill(message, run.ticks[-1], 0)
    assert 0.5 < message.linear.x < 1.5
    assert message.angular.z / message.linear.x == pytest.approx(math.tan(0.2) / 0.33)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_it_slows_before_it_steers_into_a_tight_turn(correction):
    run = in_the_open(lambda t, pose: (5.0, 0.4 * (t > 1.4)), {"filter.correction": correction}, lateral=6.0)
    v, steer = run.run(2.6).commands.T
    assert (v**2 * np.tan(steer) / 0.33).max() <= 6.0 + 1e-6 and max(run.sideways) < 6.3
    assert (v.max(), steer[-1], v[-1]) == pytest.approx((5.0, 0.4, math.sqrt(6.0 * 0.33 / math.tan(0.4))))


@pytest.mark.parametrize(("steer", "leaves"), [(-0.2, True), (0.1, False)])
def test_parked_inside_its_margin_it_may_only_steer_away(steer, leaves):
    wall = World(walls=[(-5.0, 0.2, 9.0, 0.2)])
    run = Drive(car(), wall, lambda t, pose: (1.0, steer), lasers=[Laser(beams=540)]).run(2.0)
    assert (run.distance > 0.4) == leaves and run.clearance > 0.04


def test_it_swerves_or_says_so_when_something_appears_too_near():
    for radius, is_avoidable in ((0.1, True), (2.0, False)):
        run = Drive(car(), World(), lambda t, pose: (4.0, 0.0), Truth(trim=0.0)).run(1.1)
        run.world.discs = [(run.pose[0] + (2.2 if is_avoidable else 1.0) + radius, 0.02, radius)]
        run.run(1.2)
        assert (run.clearance > 0) == is_avoidable
        assert is_avoidable or "no steering angle stops the car in time" in {
            t.result.cause for t in run.ticks
        }


def test_it_is_slow_in_a_slow_zone_and_keeps_a_speed_limit():
    zone = {"type": "slow_zone", "vertices": [4.0, -1.0, 9.0, -1.0, 9.0, 1.0, 4.0, 1.0], "max": 1.0}
    overrides = {"barriers.zone": zone, "barriers.limit": {"type": "speed_limit", "max": 3.0}}
    run = in_the_open(lambda t, pose: (5.0, 0.0), overrides).run(3.0)
    inside = np.array(run.poses)[:, 0] > 4
    assert max(run.speeds) == pytest.approx(3.0) and 0.9 < np.array(run.speeds)[inside].max() < 1.02
    assert not run.commands[:, 1].any() and "infeasible" not in {tick.result.status for tick in run.ticks}


@pytest.mark.parametrize("key", ["enabled", "soft"])
def test_it_drives_on_through_what_is_switched_off_and_slows_for_a_preference(key):
    run = Drive(
        car({f"barriers.post.{key}": key == "soft"}, regions=["fence", "post"]),
        World(),
        lambda t, pose: (3.0, 0.0),
    )
    assert (run.run(2.0).pose[0] > 3.5) == (key == "enabled")
    assert "infeasible" not in {tick.result.status for tick in run.ticks}


def test_a_copy_goes_on_alike():
    run = cars.steered_at_random(1, regions=["fence"], seconds=1.0)
    first, second = run.runtime.filter, copy.deepcopy(run.runtime.filter)
    results = [each.step(run.pose, [5.0, -0.3], t=11.0).command for each in (first, second)]
    assert np.array_equal(*results)


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ({"actuator.max": [5.0, 25.0]}, "radians"),
        ({"filter.method": "hocbf"}, "needs stt_guarded"),
        ({"filter.recover": True}, "leave the key out"),
        ({"model": {"type": "unicycle", "wheelbase": None}}, "Set model.type: ackermann"),
    ],
)
def test_what_a_car_cannot_do_is_refused(overrides, advice):
    with pytest.raises(ConfigError, match=advice):
        Runtime(car(overrides))


def test_the_demo(tmp_path, capsys):
    assert main(["demo", "car", "--out", str(tmp_path)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    figures = {row[0]: [float(word) for word in row[1:]] for row in rows if row and row[0] in CORRECTIONS}
    assert figures["nearest"][1] > figures["keep_direction"][1] + 2
    assert all(top > 4.5 and clearance > 0 for top, _, clearance in figures.values())
    assert {path.name for path in tmp_path.iterdir()} == {"car.png", "car.gif"}
