"""A seeded slice of benchmarks/base.py."""

import numpy as np
import pytest

pytest.importorskip("irsim")

from irsim_base import (
    OMNIDIRECTIONAL,
    POLYGONAL,
    STEERING,
    base_settings,
    cluttered_world,
    corridor_speed,
    disc,
    drive,
    held_against_wall,
)


@pytest.mark.parametrize(
    ("seed", "overrides"),
    list(enumerate([{}, {}, STEERING, POLYGONAL, OMNIDIRECTIONAL, OMNIDIRECTIONAL | POLYGONAL])),
)
def test_no_collision_under_a_planner_that_drives_at_obstacles(seed, overrides):
    run = cluttered_world(base_settings(overrides), seed, seconds=12.0)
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
