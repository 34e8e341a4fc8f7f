"""A base in closed loop with a depth camera, whose rays can pass over an obstacle."""

import numpy as np
import pytest

pytest.importorskip("shapely")

from planar import Laser, Simulation, World, base, box

from stt_safety_filter.sim import messages

HEIGHT = 0.4
CAMERA = {"type": "point_cloud", "min_height": 0.04, "max_height": 0.9, "mount": [0.0, 0.0, HEIGHT, 0, 0, 0]}
FAR_WALL = ((4.0, -9.0, 0.0), (4.1, 9.0, 3.0))
FLOOR = ((-9.0, -9.0, -1.0), (9.0, 9.0, 0.0))


class Camera(Simulation):
    """A pinhole camera among upright `blocks`, each two opposite corners. It drops what it cannot measure."""

    def __init__(self, obstacle, *, least=0.0, columns=120, background=(FAR_WALL,), **keys):
        (left, bottom, _), (right, top, _) = obstacle
        world = World([], box(left, bottom, right, top))
        super().__init__(base(**CAMERA, **keys), world, lasers=[Laser()])
        self.columns = columns
        self.blocks, self.least, self.spoil = [obstacle, FLOOR, *background], least, lambda points: points

    def scan(self, laser, sensor, now):
        left, up = np.meshgrid(np.linspace(-0.9, 0.9, self.columns), np.linspace(-0.55, 0.55, 48))
        rays = np.column_stack([np.ones(left.size), left.ravel(), up.ravel()])
        sides = (np.array(self.blocks)[:, :, None] - [*self.pose[:2], HEIGHT]) / rays  # It never turns.
        enter, leave = sides.min(axis=1).max(axis=2), sides.max(axis=1).min(axis=2)
        depth = np.where((enter > 0) & (enter < leave), enter, np.inf).min(axis=0)
        depth += self.random.normal(0.0, 0.005, len(depth))
        points = self.spoil((rays * depth[:, None])[(depth > self.least) & (depth < 5.0)]).astype("<f4")
        fields = [messages.Message(name=name, offset=4 * k, datatype=7) for k, name in enumerate("xyz")]
        layout = {"height": 1, "width": len(points), "point_step": 12, "row_step": points.nbytes}
        header = messages.header("camera", now)
        return messages.Message(
            header=header, fields=fields, is_bigendian=False, data=points.tobytes(), **layout
        )


def block(height, half_width=0.2):
    return (1.3, -half_width, 0.0), (1.3 + 2 * half_width, half_width, height)


def test_a_low_box_that_sinks_out_of_view_is_remembered_though_rays_pass_over_it():
    assert 0.02 < Camera(block(0.12), range_std=0.005).run(7.0).clearance < 0.1


@pytest.mark.parametrize("obstacle", [block(0.35), block(1.5, 0.015)])
def test_what_is_too_near_for_the_camera_is_remembered(obstacle):
    assert 0.02 < Camera(obstacle, least=0.5, min_range=0.5).run(6.0).clearance < 0.12


@pytest.mark.parametrize("blind", [lambda points: points[:0], lambda points: np.full_like(points, -np.inf)])
def test_a_camera_that_goes_blind_stops_the_robot(blind):
    run = Camera(block(2.0, 3.0)).run(1.0)
    run.spoil = blind
    assert run.run(3.0).pose[0] < 0.6
    assert run.ticks[-1].cause.source == "lidar"


@pytest.mark.parametrize(
    ("options", "patience"),
    [
        ({}, 1.0),
        ({"background": ()}, 2.0),
        ({"least": 0.3, "min_range": 0.3}, 1.0),
        ({"least": 0.3, "min_range": 0.3, "columns": 60}, 1.0),
        ({"no_return": "open"}, 2.0),
    ],
)
def test_the_robot_drives_on_once_a_person_has_left(options, patience):
    run = Camera(block(1.8), **options).run(4.0)
    assert run.speeds[-1] < 0.02
    del run.blocks[0]
    if "no_return" in options:
        run.spoil = lambda points: points[:0]
    assert run.run(patience).speeds[-1] > 0.45
