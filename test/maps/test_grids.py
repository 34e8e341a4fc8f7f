"""An OccupancyGrid as a barrier: maps, costmaps and keepout masks."""

import math
import pickle

import drift
import numpy as np
import pytest
import shapely
from mapped import FAST, RECTANGLE, Localised, grid, robot

from stt_safety_filter.core.barriers.maps.grid import SPACING
from stt_safety_filter.runtime.inputs.frames.grids import read_grid
from stt_safety_filter.sim.messages import Message, header

KEEPOUT = {"keepout": {"type": "occupancy_grid", "topic": "mask"}}
ROUND = {"robot.radius": 0.22}


def keepout(**keys):
    return robot({"keepout": KEEPOUT["keepout"] | keys}, ROUND)


@pytest.mark.parametrize("kind", ["polygon", "mask"])
def test_the_robot_stays_out_of_a_zone_in_the_map_though_odometry_is_short(kind):
    gap, drifted = drift.keep_out(kind)
    assert 0 < gap < 0.15
    assert drifted > 0.9


def test_an_outline_follows_the_borders_of_a_turned_and_coarse_grid():
    message = grid([(1, 1, 3, 2.5, 100)], size=(8, 8), origin=(1.0, -3.0, 0.7), resolution=0.2)
    cells, occupied = read_grid(message), np.arange(256) == 100
    rows, columns = np.nonzero(cells.cells)
    squares = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    local = cells.origin.to_base(cells.outline(occupied, 2 + 1j, 5.0)) / 0.2
    points = shapely.multipoints(np.column_stack([local.real, local.imag]))
    assert shapely.hausdorff_distance(points, squares.boundary, densify=0.02) * 0.2 < 0.51 * SPACING


@pytest.mark.parametrize(
    ("keys", "stops_at"), [({}, 1.5), ({"threshold": 99}, 1.0), ({"unknown": "occupied"}, 0.5)]
)
def test_only_lethal_cells_count_unless_a_key_says_otherwise(keys, stops_at):
    costmap = grid([(0.5, -1, 0.7, 1, -1), (1.0, -1, 1.5, 1, 99), (1.5, -1, 1.6, 1, 100)], frame="odom")
    run = Localised(keepout(**keys))
    run.streams.clear()
    assert 0 < stops_at - 0.22 - run.send("mask", costmap).run(3.8).place.real < 0.08
    assert "held by keepout: an occupied cell at x = 0.2" in run.run(1.0).warnings


def test_passing_through_a_gap_in_a_mask_costs_nothing():
    settings = robot(KEEPOUT, FAST | {"robot.footprint": RECTANGLE})
    run = Localised(settings, lambda t, pose: (1.5, 0.0))
    run.send("mask", grid([(1, 0.45, 9, 3, 100), (1, -3, 9, -0.45, 100)])).run(3.0)
    assert min(run.speeds[-150:]) == pytest.approx(1.5)


def test_a_robot_that_the_map_puts_inside_is_told_so_and_may_only_leave():
    run = Localised(keepout()).send("mask", grid([(1, -2, 4, 2, 100)])).run(2.5)
    waited, run.map_pose = run.place, (-0.8 + 0j, 0.0)
    assert run.run(0.11).ticks[-1].result.h[0] < 0
    assert "keepout: the robot overlaps an occupied cell" in run.warnings
    assert abs(run.run(0.5).place - waited) < 0.01

    run.runtime, run.planner = pickle.loads(pickle.dumps(run.runtime)), lambda t, pose: (-0.5, 0.0)
    assert run.run(2.0).ticks[-1].result.h[0] > 0
    assert not run.warnings


def test_a_latched_grid_outlives_a_lost_state_and_a_change_of_parameters():
    run = Localised(keepout())
    assert "keepout missing: nothing received on mask" in run.run(0.1).ticks[-1].cause
    run.send("mask", grid([(1, -2, 4, 2, 100)], t=1.0)).run(0.3)
    run.deliver = lambda topic, t, message: [] if topic == "odom" else [(t, message)]
    run.run(0.6).deliver = lambda topic, t, message: [(t, message)]
    run.change({"robot.radius": 0.4})
    assert 0.5 < run.run(2.0).place.real < 0.6


def test_a_costmap_takes_patches_and_goes_stale():
    run = Localised(keepout(updates_topic="patches", timeout=1.0)).send("mask", grid([], t=10.0))
    wall = {"x": 115, "y": 80, "width": 2, "height": 40, "data": [100] * 80}
    run.streams["patches"] = 5.0, lambda now: Message(header=header("map", now), **wall)
    assert 0.45 < run.run(2.0).place.real < 0.53
    assert not run.faults
    del run.streams["patches"]
    assert run.run(1.1).ticks[-1].cause == "keepout stale: nothing on mask for 1 s"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda message: setattr(message.info, "width", 10**6), "the limit is 64,000,000"),
        (lambda message: setattr(message.info, "height", 7), "600 by 7 cells, and has 120,000 values"),
        (lambda message: setattr(message.info, "resolution", math.nan), "resolution is nan"),
        (lambda message: setattr(message.info.origin.position, "x", math.inf), "origin must be finite"),
        (lambda message: setattr(message.header, "frame_id", ""), "no frame_id"),
        (lambda message: setattr(message.header, "frame_id", "floor_2"), "no transform from 'floor_2'"),
        (lambda message: message.data.fill(-2), "values from -2 to -2"),
    ],
)
def test_a_bad_grid_stops_the_robot_until_a_good_one_comes(spoil, cause):
    run, bad = Localised(keepout()).send("mask", grid([])).run(0.05), grid([])
    spoil(bad)
    assert cause in run.send("mask", bad).run(0.02).ticks[-1].cause
    assert not run.send("mask", grid([])).run(0.02).ticks[-1].cause
