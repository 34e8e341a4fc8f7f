"""The point that bound, for each kind of barrier, and the picture's data for each shipped robot."""

import json

import numpy as np
import pytest
from bag_helpers import CONFIGS

from stt_safety_filter.replay.analysis.scene.known import MOST_POINTS
from stt_safety_filter.replay.analysis.scene.scene import Scene
from stt_safety_filter.replay.analysis.shapes import shapes_of
from stt_safety_filter.replay.analysis.units import meaning_of
from stt_safety_filter.report.replay_page.picture import picture
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import build_filter, load_settings, with_overrides

SHIFT = np.eye(4)
SHIFT[0, 3] = 1.0
ROOM = {"type": "box", "states": ["x", "y"], "min": [-5.0, -0.04], "max": [0.06, 5.0], "margin": 0.03}
WALL = np.column_stack([np.full(4000, 0.26), np.linspace(-2, 2, 4000)])
SHEET = np.array([[0.1, y, z] for y in np.linspace(-0.3, 0.3, 60) for z in np.linspace(0.9, 1.2, 30)])
LEAN = [0.0, 1.0, 0.0, 0.0, 0.0]


def scene_of(config, barrier, data, nominal):
    """The scene after three ticks at the origin, with `barrier` alone if there is one."""
    settings = load_settings(CONFIGS / config)
    if barrier:
        changes = {f"barriers.{name}": None for name in settings.barriers} | {"barriers.it": barrier}
        settings = with_overrides(settings, changes | {"actuator.max_rate": None})
    safety = build_filter(settings)
    shapes, state = shapes_of(safety), np.zeros(len(safety.model.states))
    scene = Scene(
        safety, shapes, [meaning_of(each, safety.model, shapes.get(each.name)) for each in safety.barriers]
    )
    for t in (0.0, 0.06, 0.12):
        if data is not None:
            safety.update("it", data, t=t)
        result = safety.step(state, nominal, t=t, applied=np.zeros(len(nominal)))
        tick = Tick(t, Phase.ACTIVE, result, np.array(nominal), result.command, True, True)
        scene.look(tick, [True] * len(safety.barriers))
    return scene


@pytest.mark.parametrize(
    ("config", "barrier", "data", "nominal", "far"),
    [
        (
            "turtlebot_fence.yaml",
            ROOM,
            None,
            [0.5, 0.0],
            [0.06, 0.0],
        ),  # The side is nearer, but does not bind.
        ("turtlebot_fence.yaml", ROOM | {"frame": "map", "max": [1.06, 5.0]}, SHIFT, [0.5, 0.0], [0.06, 0.0]),
        (
            "turtlebot_fence.yaml",
            {"type": "moving_obstacle", "topic": "o", "distance": 0.5},
            [0.55, 0, 0, 0],
            [0.5, 0.0],
            [0.05, 0.0],
        ),
        (
            "turtlebot_fence.yaml",
            {"type": "occupancy_grid", "topic": "o", "radius": 0.2},
            WALL,
            [0.5, 0.0],
            [0.26, 0.0],
        ),
        (
            "arm_urdf.yaml",
            {"type": "link_tracked", "topic": "o", "radius": 0.1},
            [[0.2, 0.0, 1.0]],
            LEAN,
            [0.1, 0.0],
        ),
        (
            "arm_urdf.yaml",
            {"type": "link_point_cloud", "topic": "o", "viewpoint": [2.0, 0.0, 1.0]},
            SHEET,
            LEAN,
            [0.1, 0.0],
        ),
    ],
)
def test_the_point_that_binds_lies_on_the_obstacle(config, barrier, data, nominal, far):
    scene = scene_of(config, barrier, data, nominal)
    moment = scene.moments.in_order()[-1]
    assert moment.contact.binds
    assert moment.contact.far[:2] == pytest.approx(far, abs=0.05 if "arm" in config else 0.02)
    assert np.linalg.norm(moment.contact.far - moment.contact.near) == pytest.approx(
        moment.contact.gap, abs=1e-4
    )
    assert len(moment.known) <= MOST_POINTS
    json.dumps(picture(scene, 0.0), allow_nan=False)


@pytest.mark.parametrize(
    ("config", "inputs", "kind"),
    [
        ("drone_acceleration.yaml", 3, "drone"),
        ("base_omnidirectional.yaml", 3, "base"),
        ("arm.yaml", 2, "states"),
        ("triple_integrator.yaml", 1, "states"),
    ],
)
def test_other_robots_get_the_picture_that_their_states_allow(config, inputs, kind):
    drawn = picture(scene_of(config, None, None, [0.1] * inputs), 0.0)
    assert json.loads(json.dumps(drawn, allow_nan=False))["kind"] == kind


def test_an_arm_with_joint_limits_alone_is_drawn_from_joint_to_joint():
    drawn = picture(
        scene_of("arm_urdf.yaml", {"type": "box", "states": ["pan"], "max": [1.0]}, None, LEAN), 0.0
    )
    assert (drawn["kind"], drawn["arm"]["frames"]) == ("arm", 6)
