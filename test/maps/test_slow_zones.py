"""Slow zones from polygons and from Nav2's speed mask."""

import numpy as np
import pytest
from mapped import FAST, Localised, grid, robot

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime import Runtime

ZONE = {"type": "slow_zone", "vertices": [4, -1, 4.3, -1, 4.3, 1, 4, 1], "max": 0.3, "frame": "map"}
MASK = {"type": "speed_mask", "topic": "mask"}


def speeds_within(run, left, bottom, right, top):
    x, y, _ = np.array(run.poses).T
    return np.array(run.speeds)[(x > left) & (x < right) & (y > bottom) & (y < top)]


@pytest.mark.parametrize(
    ("zone", "value", "correction"),
    [
        (ZONE, None, "keep_direction"),
        (MASK, 80, "nearest"),
    ],
)
def test_the_robot_is_slow_by_the_time_it_enters_and_no_sooner(zone, value, correction):
    run = Localised(
        robot({"slow": zone}, FAST | {"filter.correction": correction}), lambda t, pose: (1.5, 0.0)
    )
    if value:
        run.send("mask", grid([(4, -1, 4.3, 1, value)]))
    run.run(6.8)
    inside = speeds_within(run, 4.0, -1, 4.28, 1)
    assert 0.29 < inside.min() <= inside.max() < 0.301
    assert speeds_within(run, 1.6, -1, 2.0, 1).min() == pytest.approx(1.5)
    assert run.speeds[-1] > 1.0
    assert {tick.result.status for tick in run.ticks[5:]} == {"passed", "modified"}


def test_driving_beside_a_zone_is_free_and_turning_into_it_is_not():
    beside = ZONE | {"vertices": [0, 0.15, 30, 0.15, 30, 9, 0, 9]}
    run = Localised(robot({"slow": beside}, FAST), lambda t, pose: (1.5, 1.0 if t > 2.5 else 0.0))
    assert run.run(2.5).speeds[-1] == pytest.approx(1.5)
    inside = speeds_within(run.run(2.8), 0, 0.165, 30, 9)
    assert 0.29 < inside.max() < 0.301
    assert run.runtime.filter.binding() == ["slow"]
    assert not run.warnings


def test_a_base_that_moves_sideways_keeps_its_direction_in_a_zone():
    zone = ZONE | {"vertices": [0.5, 0.5, 3, 0.5, 3, 3, 0.5, 3], "max": 0.2}
    settings = robot({"slow": zone}, config="base_omnidirectional.yaml")
    run = Localised(settings, lambda t, pose: (0.3, 0.3, 0.0)).run(3.0)
    assert 0.19 < speeds_within(run, 0.5, 0.5, 3, 3).max() < 0.201
    assert run.place.real == pytest.approx(run.place.imag, abs=0.01)


def test_cells_that_set_no_limit_in_nav2_set_none_here():
    run = Localised(robot({"slow": MASK})).send("mask", grid([(0, -1, 0.3, 1, 100), (0.3, -1, 2, 1, -1)]))
    assert min(run.run(1.5).speeds[80:]) == pytest.approx(0.5)
    assert "slow: the mask has unknown cells" in run.warnings


def test_a_mask_may_give_speeds_and_not_shares():
    absolute = MASK | {"base": 0.05, "multiplier": 0.01, "percent": False}
    run = Localised(robot({"slow": absolute})).send("mask", grid([(-1, -1, 1, 1, 15)]))
    assert max(run.run(0.4).speeds) == pytest.approx(0.2)


def test_a_mask_that_could_limit_nothing_is_refused():
    with pytest.raises(ConfigError, match="give no limit above 0"):
        Runtime(robot({"slow": MASK | {"base": 0.0}}))
