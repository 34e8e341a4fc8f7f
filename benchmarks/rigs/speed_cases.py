"""The problems of the speed benchmark, as plain numbers that both filters are built from."""

import math
from dataclasses import dataclass, field

import numpy as np

# Modified Denavit-Hartenberg parameters (a, d, alpha) of a seven-joint arm the size of a Panda.
QUARTER = math.pi / 2
ARM = [
    (0.0, 0.333, 0.0),
    (0.0, 0.0, -QUARTER),
    (0.0, 0.316, QUARTER),
    (0.0825, 0.0, QUARTER),
    (-0.0825, 0.384, -QUARTER),
    (0.0, 0.0, QUARTER),
    (0.088, 0.107, QUARTER),
]
LINK_POINT = (0.05, 0.03, 0.04)
JOINT_LIMIT = 2.0
CIRCLE_RADIUS = 0.4
SPHERE_RADIUS = 0.15


@dataclass(frozen=True)
class Case:
    name: str
    order: int
    axes: int
    limit: float
    noise: tuple
    """Standard deviation of the positions, of the velocities, and so on."""
    start: tuple
    obstacles: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    separate: bool = False
    """Whether each circle is an `expression` barrier of its own."""


def circles(count, separate=False):
    """A jittered grid of circles, with the start between four of them."""
    side = math.ceil(math.sqrt(count))
    grid = np.array([(column, row) for row in range(side) for column in range(side)][:count])
    centres = 1.5 * (grid - (side - 1) // 2 - 0.5) + np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape)
    name = f"B{count}" + (" separate" if separate else "")
    return Case(name, 2, 2, 3.0, (0.01, 0.03), (0.0,) * 4, centres, separate)


def arm(spheres):
    """Seven joints with their limits, inside a ring of spheres that the outer links can reach."""
    bearings = np.linspace(0, math.tau, spheres, endpoint=False)
    heights = np.random.default_rng(0).uniform(0.2, 0.9, spheres)
    centres = np.column_stack([0.55 * np.cos(bearings), 0.55 * np.sin(bearings), heights])
    return Case(f"C{14 + 7 * spheres}", 2, 7, 5.0, (0.002, 0.01), (0.0,) * 14, centres)


def joints(count):
    """Double-integrator joints with their limits, and nothing else."""
    return Case(f"C{2 * count}", 2, count, 5.0, (0.002, 0.01), (0.0,) * (2 * count))


CASES = {
    case.name: case
    for case in (
        Case("A3", 3, 1, 3.2, (0.1, 0.3, 0.0), (9.3, -6.0, 0.0)),
        circles(10),
        circles(10, separate=True),
        circles(100),
        circles(100, separate=True),
        joints(7),
        arm(22),
    )
}


def link_points(angles, sin, cos):
    """Return a point (x, y, z) on each link, in whatever arithmetic `sin` and `cos` belong to."""

    def blend(first, a, second, b):
        return [p * a + q * b for p, q in zip(first, second, strict=True)]

    x, y, z, origin, points = [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0], []
    for joint, (a, d, alpha) in enumerate(ARM):
        twist_sin, twist_cos = round(math.sin(alpha)), round(math.cos(alpha))
        y, z = blend(y, twist_cos, z, twist_sin), blend(y, -twist_sin, z, twist_cos)
        origin = blend(origin, 1, blend(x, a, z, d), 1)
        s, c = sin(angles[joint]), cos(angles[joint])
        x, y = blend(x, c, y, s), blend(x, -s, y, c)
        offset = blend(blend(x, LINK_POINT[0], y, LINK_POINT[1]), 1, z, LINK_POINT[2])
        points.append(blend(origin, 1, offset, 1))
    return points
