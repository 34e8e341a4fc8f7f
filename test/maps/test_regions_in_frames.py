"""Regions in the map frame, under drifting odometry and a localiser that jumps or fails."""

import math
import pickle

import numpy as np
import pytest
from mapped import Localised, robot, transform

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime import Runtime


def zone(left, **keys):
    corners = [left, -2.0, left + 2, -2.0, left + 2, 2.0, left, 2.0]
    return {
        "zone": {"type": "polygon", "vertices": corners, "keep": "out", "clearance": 0.22, "frame": "map"}
        | keys
    }


@pytest.mark.parametrize(
    "region",
    [
        {"type": "half_space", "point": [0.0, -2.0], "normal": [0.0, 1.0]},
        {"type": "sphere", "centre": [0.0, -3.0], "radius": 1.0},
        {"type": "box", "states": ["x", "y"], "min": [-5.0, -2.0]},
    ],
)
def test_a_region_lies_where_its_turned_and_shifted_frame_puts_it(region):
    run = Localised(robot({"zone": region | {"frame": "map"}}))
    run.map_pose = -1 + 0j, math.pi / 2
    assert 0.9 < run.run(4.0).place.real < 1.0
    assert not run.faults


def test_a_missing_or_stale_transform_is_a_named_fault():
    run = Localised(robot(zone(5.0)))
    stream = run.streams.pop("/tf")
    cause = run.send("/tf", transform("mapp", "odom", 0j)).run(0.3).ticks[-1].cause
    assert (cause.source, cause.reason, run.place) == ("zone", "missing", 0)
    assert "no transform from 'map' to 'odom' on" in cause
    assert "did you mean 'mapp'" in cause

    run.streams["tf"] = stream
    assert run.run(0.5).ticks[-1].command[0] == 0.5
    hung = stream[1](10.0 + run.t)
    run.streams["tf"] = 10.0, lambda now: hung
    tick = run.run(1.4).ticks[-1]
    assert (tick.cause.source, tick.cause.reason, tick.command[0]) == ("zone", "stale", 0.0)
    assert "from 'map' to 'odom' is over 1 s old" in tick.cause


def test_a_static_transform_and_the_states_own_frame_never_go_stale():
    barriers = zone(5.0) | {"local": zone(6.0, frame="odom")["zone"]}
    run = Localised(robot(barriers))
    run.streams.clear()
    run.send("/tf_static", transform("map", "odom", 1 + 0j)).run(1.5)
    assert not run.faults
    assert run.ticks[-1].result.h == pytest.approx(np.array([4.0, 6.0]) - 0.22 - run.place.real, abs=0.03)


def test_a_zone_that_jumps_on_to_a_base_is_reported_and_moves_nothing():
    run = Localised(robot(zone(1.0))).run(3.0)
    waited, run.map_pose = run.place, (-0.5 + 0j, 0.0)
    assert run.run(0.11).ticks[-1].result.h[0] < -0.4
    assert "the frame 'map' has moved" in run.warnings
    assert abs(run.run(1.0).place - waited) < 0.005

    run.runtime, run.planner = pickle.loads(pickle.dumps(run.runtime)), lambda t, pose: (-0.3, 0.0)
    assert run.run(2.5).ticks[-1].result.h[0] > 0
    assert not run.warnings


def test_only_positions_can_follow_a_frame():
    with pytest.raises(ConfigError, match=r"zone\.frame: only a region of positions"):
        Runtime(robot({"zone": {"type": "box", "states": ["x", "yaw"], "max": [1.0], "frame": "map"}}))


def test_a_region_in_a_frame_keeps_its_horizon_and_stays_soft():
    safety = Localised(robot(zone(5.0, horizon=2.0, soft=True))).runtime.filter
    assert safety.barriers[0].soft
    assert safety.design.barriers["zone"].poles == pytest.approx([math.log(100) / 2.0])
