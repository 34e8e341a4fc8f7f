"""The barrier on a range sensor's points: what it blocks, remembers and smooths, and how it steers."""

import math

import numpy as np
import pytest

from stt_safety_filter.core.barriers.geometry import cheapest_in_each, sector_of
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.steering import free_turn
from stt_safety_filter.core.barriers.range.surroundings import Surroundings
from stt_safety_filter.core.barriers.range.sweeps import Sweep
from stt_safety_filter.core.barriers.smoothing import smoothed_std
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.hardware import Actuator
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.core.tuning import Tuning
from stt_safety_filter.sim.plant import Plant

ORIGIN = np.zeros(3)


def base_seeing(points, footprint=None, tuning=None, **options):
    model = Unicycle()
    barrier = PointsBarrier("lidar", model, footprint or Footprint(0.3), **options)
    safety = SafetyFilter(model, [barrier], Actuator([-0.5, -1.8], [0.5, 1.8]), tuning=tuning or Tuning())
    safety.step(ORIGIN, [0.0, 0.0])
    safety.update("lidar", points)
    return safety


def ranges_after(surroundings, ranges, t):
    """Take in a full circle of beams from the origin, and return how far away the known points are."""
    step = math.tau / len(ranges)
    points = ranges * np.exp(1j * step * np.arange(len(ranges)))
    surroundings.observe(Sweep(ranges=ranges, points=points, first=0.0, step=step), t, True)
    known = surroundings.memory.points
    return np.abs(known["at"][known["believed"]])


def settled(random, std=0.03):
    surroundings = Surroundings(Footprint(0.2), std, 10.0)
    for scan in range(30):
        ranges = ranges_after(surroundings, random.normal(1, std, 360), scan / 10)
    return surroundings, ranges


@pytest.mark.parametrize("lookahead", [None, 1.0])
def test_an_obstacle_inside_the_radius_blocks_only_the_approach(lookahead):
    safety = base_seeing([[0.2, 0.0]], lookahead=lookahead)
    blocked = safety.step(ORIGIN, [0.2, 0.0])
    assert blocked.command[0] == pytest.approx(0, abs=1e-9)
    assert blocked.h[0] == pytest.approx(-0.1, abs=2e-3)
    for nominal in ([0.0, 1.0], [0.0, -1.0], [0.0, 0.0]):
        assert safety.step(ORIGIN, nominal).command.tolist() == nominal
    assert safety.step(ORIGIN, [-0.1, 0.0]).command[0] == -0.1


def test_recover_backs_away_unasked():
    assert base_seeing([[0.2, 0.0]], tuning=Tuning(recover=True)).step(ORIGIN, [0.0, 0.0]).command[0] < 0


def test_a_corner_may_not_swing_into_an_obstacle():
    safety = base_seeing([[0.45, 0.2]], Footprint(0.0, [0.5, 0.2, -0.5, 0.2, -0.5, -0.2, 0.5, -0.2]))
    assert safety.step(ORIGIN, [0.0, 1.0]).command == pytest.approx([0, 0], abs=1e-6)
    assert safety.step(ORIGIN, [0.0, -1.0]).status == "passed"


def test_odometry_carries_the_points_between_scans():
    safety, plant = base_seeing([[0.0, 1.0]]), Plant(Unicycle(), ORIGIN, rate=200.0)
    for nominal in [[0.0, math.pi / 2]] * 200 + [[0.5, 0.0]] * 1000:
        plant.advance(safety.step(plant.measure(), nominal).command)
    assert 0.65 < plant.state[1] <= 0.7


def test_no_points_is_open_space():
    result = base_seeing([]).step(ORIGIN, [0.5, 0.0])
    assert (result.status, result.h[0]) == ("passed", np.inf)


@pytest.mark.parametrize(
    "points", [[1.0, 2.0], [[1.0, 2.0, 3.0]], [[np.nan, 0.0]], "scan", [[1.0], [1.0, 2.0]]]
)
def test_bad_points_are_refused_and_the_last_good_ones_stay(points):
    safety = base_seeing([[0.5, 0.0]])
    with pytest.raises(InputError, match=r"\(N, 2\)"):
        safety.update("lidar", points)
    assert safety.step(ORIGIN, [0.0, 0.0]).h[0] == pytest.approx(0.2)


def test_a_model_without_a_pose_is_refused():
    with pytest.raises(ConfigError, match="x, y and yaw"):
        PointsBarrier("lidar", IntegratorChain(1, "xy"), Footprint(0.3))


def test_each_sector_keeps_its_nearest_point():
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 5000))
    ranges, sectors = np.hypot(x, y), sector_of(x, y, 16)
    assert np.all(np.diff(sectors[np.argsort(np.arctan2(y, x))]) >= 0)
    expected = [ranges[sectors == sector].min() for sector in range(16)]
    assert ranges[cheapest_in_each(sectors, ranges, 16)] == pytest.approx(expected, abs=1e-3)


def test_the_noise_left_is_what_the_margin_assumes():
    assert settled(np.random.default_rng(0))[1].std() == pytest.approx(smoothed_std(0.03, 10.0), rel=0.15)


@pytest.mark.parametrize(("beams", "step", "scans"), [(1, 0.3, 2), (3, 0.2, 1), (40, 0.08, 1)])
def test_a_new_obstacle_is_not_smoothed_and_only_a_lone_return_waits_for_a_second_look(beams, step, scans):
    surroundings, ranges = settled(np.random.default_rng(0))[0], np.ones(360)
    ranges[100 : 100 + beams] -= step
    nearest = [ranges_after(surroundings, ranges, 3.0 + scan / 10).min() for scan in range(scans)]
    assert nearest[-1] == pytest.approx(1 - step)
    assert all(distance > 0.9 for distance in nearest[:-1])


def test_an_obstacle_that_has_gone_is_forgotten_by_the_second_scan():
    surroundings = settled(np.random.default_rng(0))[0]
    assert ranges_after(surroundings, np.full(360, 2.0), 3.0).min() < 1.1
    assert ranges_after(surroundings, np.full(360, 2.0), 3.1) == pytest.approx(2)


def test_what_a_nearer_thing_hides_is_remembered():
    surroundings = settled(np.random.default_rng(0))[0]
    for scan in range(30, 60):
        ranges = ranges_after(surroundings, np.full(360, 0.5), scan / 10)
    assert np.count_nonzero(ranges > 0.9) > 250


def test_points_given_as_an_array_replace_the_last_ones():
    safety = base_seeing([[0.5, 0.0]])
    safety.update("lidar", [[0.0, 0.9]])
    assert safety.step(ORIGIN, [0.0, 0.0]).h[0] == pytest.approx(0.6)


def test_the_free_turn_is_the_smallest_that_clears_the_path():
    def path_clearance(points, heading):
        direction = np.array([math.cos(heading), math.sin(heading)])
        return np.linalg.norm(points - np.clip(points @ direction, 0, 1)[:, None] * direction, axis=1).min()

    turns = []
    for points in np.random.default_rng(0).uniform([0.35, -1], [1.5, 1], (50, 4, 2)):
        turns.append(free_turn(points, 0.0, 1.0, 0.3))
        assert path_clearance(points, turns[-1]) >= 0.3 - 1e-6
        smaller = np.linspace(-0.99, 0.99, 40) * turns[-1]
        assert not turns[-1] or all(path_clearance(points, turn) < 0.3 for turn in smaller)
    assert np.count_nonzero(turns) > 20


@pytest.mark.parametrize(("v", "side"), [(0.5, -1), (-0.5, 1)])
def test_a_lookahead_steers_away_and_no_lookahead_only_slows(v, side):
    ahead = [[math.copysign(0.7, v), 0.1]]
    assert base_seeing(ahead, lookahead=1.0).step(ORIGIN, [v, 0.0]).command[1] * side > 0.1
    assert base_seeing(ahead).step(ORIGIN, [v, 0.0]).command[1] == 0
