"""A seeded slice of the study `fence` in benchmarks/drones/flights.py."""

import pytest

pytest.importorskip("mujoco")

from mujoco_drone import fly

from stt_safety_filter.settings import load_settings, with_overrides


@pytest.mark.parametrize("frame", ["world", "body"])
@pytest.mark.parametrize("name", ["drone.yaml", "drone_acceleration.yaml"])
def test_the_drone_stays_inside_its_fence_and_speed_limit(config_dir, name, frame):
    settings = with_overrides(load_settings(config_dir / name), {"command.frame": frame})
    flight = fly(settings, seed=len(name + frame), seconds=20.0)
    assert 0 < flight.clearance < 0.6
    assert 2.0 < flight.top_speed < 3.01


def test_drift_along_the_fence_is_pushed_back(config_dir):
    """In this flight the drone turns as it slides along the fence, which skews its delayed setpoints."""
    settings = with_overrides(load_settings(config_dir / "drone.yaml"), {"command.frame": "body"})
    assert fly(settings, seed=131, seconds=22.0).clearance > 0.05
