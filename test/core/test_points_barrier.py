"""The barrier on a range sensor's points: what it blocks, remembers and smooths, and how it steers."""

import math

import numpy as np
import pytest

from stt_safety_filter.core.barriers.geometry import cheapest_in_each, sector_of
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.steering import free_turn
from stt_safety_filter.core.barriers.range.surface import Surface, Sweep, smoothed_std
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.hardware import Actuator
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.core.tuning import Tuning
from stt_safety_filter.sim.plant import Plant

ORIGIN = np.zeros(3)
BEARINGS = np.radians(np.arange(360.0) - 179.9)
AROUND = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])


def base_seeing(points, footprint=None, tuning=None, **options):
    model = Unicycle()
    barrier = PointsBarrier("lidar", model, footprint or Footprint(0.3), **options)
    safety = SafetyFilter(model, [barrier], Actuator([-0.5, -1.8], [0.5, 1.8]), tuning=tuning or Tuning())
    safety.step(ORIGIN, [0.0, 0.0])
    safety.update("lidar", points)
    return safety


def settled_surface(random, std=0.03):
    surface = Surface(Footprint(0.2), std)
    for scan in range(30):
        points = surface.observe(Sweep(AROUND * random.normal(1, std, (360, 1))), ORIGIN, scan / 10, True)
    return surface, points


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
    _, points = settled_surface(np.random.default_rng(0))
    assert np.linalg.norm(points, axis=1).std() == pytest.approx(smoothed_std(0.03, 10.0), rel=0.15)


@pytest.mark.parametrize(("beams", "step"), [(1, 0.2), (40, 0.08)])
def test_a_new_obstacle_is_not_smoothed(beams, step):
    surface, _ = settled_surface(np.random.default_rng(0))
    ranges = np.ones((360, 1))
    ranges[100 : 100 + beams] -= step
    points = surface.observe(Sweep(AROUND * ranges), ORIGIN, 3.0, True)
    assert np.linalg.norm(points[100 + beams // 2]) == pytest.approx(1 - step)


def test_an_obstacle_that_has_gone_is_forgotten():
    surface, _ = settled_surface(np.random.default_rng(0))
    assert np.linalg.norm(surface.observe(Sweep(2 * AROUND), ORIGIN, 3.0, True), axis=1) == pytest.approx(2)


def test_a_point_is_remembered_out_of_view_until_the_sensor_looks_again():
    surface, nothing = Surface(Footprint(0.2), 0.01), Sweep(np.empty((0, 2)), span=1.5)
    surface.observe(Sweep(np.array([[0.5, 0.0]]), span=1.5), ORIGIN, 0.0, True)
    turned = np.array([0.0, 0.0, math.pi / 2])
    assert surface.observe(nothing, turned, 60.0, True) == pytest.approx(np.array([[0.0, -0.5]]))
    assert len(surface.observe(nothing, ORIGIN, 61.0, True)) == 0


def test_a_point_too_near_to_measure_is_remembered_until_a_beam_passes_it():
    surface, nearer = Surface(Footprint(0.2), 0.01), np.array([0.2, 0.0, 0.0])
    surface.observe(Sweep(np.array([[0.6, 0.0]]), blind=0.5), ORIGIN, 0.0, True)
    remembered = surface.observe(Sweep(np.empty((0, 2)), blind=0.5), nearer, 1.0, True)
    assert remembered == pytest.approx(np.array([[0.4, 0.0]]))
    assert surface.observe(Sweep(np.array([[3.0, 0.0]]), blind=0.5), nearer, 2.0, True).tolist() == [[3, 0]]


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
