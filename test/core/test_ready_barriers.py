"""The ready barriers' values against independent geometry, and their behaviour in closed loop."""

import casadi as ca
import numpy as np
import pytest
from matplotlib.path import Path

from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.shapes import HalfSpace, Polygon, Sphere
from stt_safety_filter.core.barriers.speed import CommandSpeedLimit, StateSpeedLimit
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.omnidirectional import Omnidirectional
from stt_safety_filter.core.symbolic.symbols import Symbols, column
from stt_safety_filter.core.tuning import Tuning
from stt_safety_filter.sim.plant import Plant

SQUARE = [0, 0, 4, 0, 4, 4, 0, 4]
HORSESHOE = [0, 0, 6, 0, 6, 5, 4, 5, 4, 2, 2, 2, 2, 5, 0, 5]


def rows_of(barrier, axes="xy"):
    x = Symbols(list(axes))
    h = column(barrier.h(x, ca.SX.sym("t")))
    return ca.Function("h", [x.vector], [h, ca.jacobian(h, x.vector)])


def sampled_signed_distance(vertices, points):
    """Positive inside, by brute force."""
    corners = np.reshape(vertices, (-1, 2)).astype(float)
    outline = np.linspace(corners, np.roll(corners, -1, axis=0), 3000).reshape(-1, 2)
    distances = np.array([np.linalg.norm(outline - point, axis=1).min() for point in points])
    return np.where(Path(corners).contains_points(points), distances, -distances)


def close_loop(model, barriers, start, planner, seconds, recover=False):
    safety = SafetyFilter(
        model, barriers, Actuator(-2.0, 2.0), noise=Noise(0.01), tuning=Tuning(recover=recover)
    )
    plant = Plant(model, start, rate=200.0, noise_std=0.01, seed=1)
    states = []
    for tick in range(int(seconds * 200)):
        plant.advance(safety.step(plant.measure(), planner(tick / 200, safety)).command)
        states.append(plant.state)
    return np.array(states)


def test_half_space_and_sphere_are_distances():
    plane = HalfSpace("plane", [1, 0, 0], [0, 3, 4], clearance=0.5)
    assert float(rows_of(plane, "xyz")([7, 1, 2])[0]) == pytest.approx(11 / 5 - 0.5)
    assert float(rows_of(Sphere("out", [1, 1], 2, clearance=0.5))([4, 5])[0]) == pytest.approx(2.5)
    assert float(rows_of(Sphere("in", [1, 1], 2, keep_in=True))([4, 5])[0]) == pytest.approx(-3)


@pytest.mark.parametrize("keep_in", [True, False])
@pytest.mark.parametrize("vertices", [HORSESHOE, np.reshape(HORSESHOE, (-1, 2))[::-1], [*HORSESHOE, 0, 0]])
def test_polygon_is_the_signed_distance(vertices, keep_in):
    points = np.random.default_rng(0).uniform(-1, 7, (100, 2))
    rows = rows_of(Polygon("zone", vertices, keep_in=keep_in, clearance=0.1))
    expected = sampled_signed_distance(HORSESHOE, points) * (1 if keep_in else -1) - 0.1
    assert [np.min(rows(point)[0].full()) for point in points] == pytest.approx(expected, abs=2e-3)


def test_polygon_has_a_gradient_on_its_edge():
    h, gradient = rows_of(Polygon("zone", HORSESHOE, keep_in=True))([3, 0])
    assert gradient.full()[np.argmin(h.full())] == pytest.approx([0, 1])


@pytest.mark.parametrize(
    "vertices", [[0, 0, 1, 1], [0, 0, 1, 1, 2], [0, 0, 1, 1, 2, 2], [0, 0, 2, 2, 2, 0, 0, 1], [0.5] * 402]
)
def test_bad_polygons_are_refused(vertices):
    with pytest.raises(ConfigError, match=r"barriers\.zone\.vertices"):
        Polygon("zone", vertices, keep_in=True)


def test_footprint_is_the_signed_distance_to_the_hull():
    points = np.random.default_rng(0).uniform(-1, 7, (100, 2))
    expected = -sampled_signed_distance([0, 0, 6, 0, 6, 5, 0, 5], points) - 0.1
    footprint, x = Footprint(0.1, HORSESHOE), ca.SX.sym("x", 2)
    symbolic = ca.Function("clearance", [x], [footprint.clearance(x[0], x[1])])
    assert footprint.distance(points @ [1, 1j]) == pytest.approx(expected, abs=2e-3)
    assert [float(symbolic(point)) for point in points] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("vertices", [SQUARE, HORSESHOE])
def test_a_fence_holds_and_lets_the_robot_near(order, vertices):
    commands = np.random.default_rng(2).uniform(-2, 2, (10, 2))
    fence = Polygon("fence", vertices, keep_in=True)
    start = [1, 1, 0, 0][: 2 * order]
    states = close_loop(IntegratorChain(order, "xy"), [fence], start, lambda t, _: commands[int(t / 3)], 30)
    assert 0 < sampled_signed_distance(vertices, states[::20, :2]).min() < 0.15


def test_the_way_back_into_a_fence_is_open_and_the_way_further_out_is_not():
    safety = SafetyFilter(IntegratorChain(1, "xy"), [Polygon("f", HORSESHOE, keep_in=True)], Actuator(-2, 2))
    assert safety.step([3, 2.3], [0.5, -1.0]).status == "passed"
    assert safety.step([3, 2.3], [0.0, 0.0]).status == "passed"
    assert safety.step([3, 2.3], [0.0, 1.0]).command[1] <= 1e-9


@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_a_command_is_shortened_to_the_speed_limit_and_not_turned(axes):
    model = IntegratorChain(1, axes)
    safety = SafetyFilter(model, [CommandSpeedLimit("speed", 1.0, model.inputs)], Actuator(-5, 5))
    rest = np.zeros(len(axes))
    for direction in np.random.default_rng(0).normal(size=(200, len(axes))):
        direction /= np.linalg.norm(direction)
        command = safety.step(rest, 3 * direction).command
        assert 0.98 <= np.linalg.norm(command) <= 1 + 1e-9
        assert command / np.linalg.norm(command) == pytest.approx(direction, abs=1e-6)
        assert safety.step(rest, 0.98 * direction).status == "passed"
    assert all(safety.step(rest, along).status == "passed" for along in np.eye(len(axes)))


def test_a_speed_limit_holds_under_acceleration_commands():
    limit = StateSpeedLimit("speed", 1.5, ["x_dot", "y_dot"])
    states = close_loop(IntegratorChain(2, "xy"), [limit], 0.0, lambda *_: [2.0, -1.0], 5)
    assert 1.35 < np.linalg.norm(states[:, 2:], axis=1).max() <= 1.5


def test_the_omnidirectional_base_moves_in_its_own_frame():
    plant = Plant(Omnidirectional(), [0, 0, np.pi / 2], rate=1.0)
    plant.advance([1.0, 2.0, 0.0])
    assert plant.state == pytest.approx([-2, 1, np.pi / 2])


def test_an_oncoming_obstacle_is_dodged_under_recover():
    def place(t):
        return np.array([5.0 - t, 0.1])

    def planner(t, safety):
        if round(t * 200) % 20 == 1:
            safety.update("other", [*place(t), -1.0, 0.0], t=t)
        return [1.0, 0.0]

    states = close_loop(
        IntegratorChain(1, "xy"), [MovingObstacle("other", 0.6)], 0.0, planner, 6, recover=True
    )
    gaps = [np.linalg.norm(state - place((tick + 1) / 200)) for tick, state in enumerate(states)]
    assert 0.6 < min(gaps) < 0.9
    assert states[-1, 0] > 4


def test_the_filter_does_not_count_on_an_obstacle_moving_away():
    safety = SafetyFilter(IntegratorChain(1, "xy"), [MovingObstacle("other", 0.6)], Actuator(-2, 2))
    assert safety.step([0, 0], [1, 0]).h[0] == np.inf
    safety.update("other", [0.6, 0.0, 1.0, 0.0])
    assert safety.step([0, 0], [1, 0]).command[0] <= 1e-6
    with pytest.raises(InputError, match="position, then velocity"):
        safety.update("other", [0.6, np.nan, 1.0, 0.0])
    safety.update("other", None)
    assert safety.step([0, 0], [1, 0]).status == "passed"
