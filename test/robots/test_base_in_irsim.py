"""A seeded slice of benchmarks/base.py."""

import numpy as np
import pytest

pytest.importorskip("irsim")

from irsim_base import (
    OMNIDIRECTIONAL,
    POLYGONAL,
    QUIET,
    STEERING,
    base_settings,
    box,
    cluttered_world,
    corridor_speed,
    disc,
    drive,
    held_against_wall,
)


@pytest.mark.parametrize(
    ("seed", "overrides"),
    list(enumerate([{}, POLYGONAL, STEERING, OMNIDIRECTIONAL])),
)
def test_no_collision_under_a_planner_that_drives_at_obstacles(seed, overrides):
    run = cluttered_world(base_settings(overrides), seed, seconds=10.0)
    assert not run.collided
    assert run.clearance < 0.2
    assert run.distance > 0.5


def test_a_narrow_corridor_is_passed_at_speed():
    assert corridor_speed(base_settings(), seed=0) >= 0.8


def test_held_against_a_wall_it_chatters_a_third_as_much_as_hocbf():
    guarded, run = held_against_wall(base_settings(), seed=0, seconds=8.0)
    memoryless, _ = held_against_wall(base_settings({"filter.method": "hocbf"}), seed=0, seconds=8.0)
    assert guarded <= memoryless / 3
    assert 0 < run.clearance < 0.15


@pytest.mark.parametrize(("overrides", "passes"), [({}, False), (STEERING, True)])
def test_only_a_lookahead_steers_past_a_post(overrides, passes):
    run = drive(base_settings(overrides), [disc(1.5, 0.0, 0.2)], lambda t, pose: (0.5, 0.0, 0.0), 7.0, seed=0)
    assert not run.collided
    assert (run.poses[-1, 0] > 2.2) == passes
    assert (np.abs(run.commands[:, 1]).max() > 0.01) == passes


@pytest.mark.parametrize("footprint", [{}, POLYGONAL])
def test_sliding_along_a_wall_does_not_slip_between_exact_points(footprint):
    settings = base_settings(OMNIDIRECTIONAL | QUIET | footprint)
    run = drive(settings, [box(3, 0.6, 9, 0.1)], lambda t, pose: (0.5, 0.0, 0.0), 8.0, 0, start=(0, 0, 0.5))
    assert 0.003 < run.clearance < 0.05
    assert run.poses[-1, 0] > 1.5
