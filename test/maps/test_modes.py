"""Barriers and masks that are switched off, by a key or by a mode."""

import math
import pickle

import pytest
from mapped import START, Laser, Localised, World, robot

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.settings import build_filter, load_settings, settings_from_mapping, with_overrides

LIDAR = {"type": "laser_scan", "mount": [0.0, 0.0, 0.0], "radius": 0.22}
DOCKING = {
    "lidar": LIDAR | {"masks.dock": {"centre": [0.8, 0.0], "radius": 0.2, "frame": "odom", "enabled": False}},
    "creep": {"type": "speed_limit", "max": 0.1, "enabled": False},
}
MODE = {"modes.docking": {"duration": 1.0, "enable": ["lidar.dock", "creep"]}}
DOCK = World(discs=[(0.8, 0.0, 0.1)], walls=[(5, -3, 5, 3)])


@pytest.mark.parametrize("method", ["hocbf", "stt", "stt_guarded"])
@pytest.mark.parametrize("axes", [["x"], ["x", "y"]])
def test_a_filter_with_a_barrier_off_commands_as_one_without_it(method, axes):
    def commands(barriers):
        keys = {"model": {"type": "integrator_chain", "order": 1, "axes": axes}, "filter.method": method}
        safety = build_filter(
            settings_from_mapping(keys | {"actuator": {"min": -1, "max": 1}, "barriers": barriers})
        )
        results = [safety.step([0.01 * step] * len(axes), [0.5] * len(axes)) for step in range(130)]
        return [(round(result.command[0], 6), result.status) for result in results], safety

    far = {"far": {"type": "expression", "h": "1 - x"}}
    with_it, safety = commands({"near": {"type": "expression", "h": "0.2 - x", "enabled": False}} | far)
    assert with_it == commands(far)[0]
    assert {status for _, status in with_it} >= {"passed", "modified"}
    copy = pickle.loads(pickle.dumps(safety))
    assert copy.h_at([0.5] * len(axes)).tolist() == [math.inf, 0.5]
    assert copy.warnings() == ["near: is switched off"]


def test_a_model_that_brakes_by_a_rollout_keeps_its_other_barriers():
    wall = {"type": "expression", "h": "0.01 - x", "enabled": False}
    keys = {
        "model": {
            "type": "expression",
            "states": ["x", "v"],
            "inputs": ["u"],
            "dynamics": ["v", "u - 0.1*v"],
        },
        "actuator": {"min": -1, "max": 1},
        "barriers": {"off": wall, "on": {"type": "expression", "h": "3 - x"}},
    }
    safety, x, v, furthest = build_filter(settings_from_mapping(keys)), 0.0, 0.0, 0.0
    for _ in range(1200):
        u = safety.step([x, v], [1.0]).command[0]
        x, v = x + v / 200, v + (u - 0.1 * v) / 200
        furthest = max(furthest, x)
    assert 2.8 < furthest < 3.0


def test_a_sensor_that_is_off_may_be_silent_and_is_never_off_in_silence():
    run = Localised(robot({"lidar": LIDAR}), world=World(walls=[(0.4, -3, 0.4, 3)]), lasers=[Laser()]).run(
        1.0
    )
    safety, run.lasers = run.runtime.filter, []
    run.change({"barriers.lidar.enabled": False})
    assert run.runtime.filter is safety
    assert run.run(0.8).ticks[-1].command[0] == 0.5
    assert not run.faults
    assert run.runtime.diagnostics()[::2] == (1, ["lidar: is switched off"])
    run.change({"barriers.lidar.radius": 0.2})
    assert run.run(0.05).ticks[-1].result.h[0] == math.inf
    run.change({"barriers.lidar.enabled": True})
    assert run.run(0.01).ticks[-1].cause.source == "lidar"


def test_a_mode_lets_the_robot_dock_slowly_and_ends_by_itself():
    run = Localised(robot(DOCKING, MODE), world=DOCK, lasers=[Laser()], start=(0.2, 0, 0)).run(1.0)
    waited = run.place.real
    assert waited < 0.48
    assert "switched off" not in run.warnings
    run.runtime.set_mode("docking", START + run.t)
    run.run(0.5).change({"barriers.lidar.range_std": 0.011})
    run.runtime = pickle.loads(pickle.dumps(run.runtime))
    assert run.run(0.49).ticks[-1].command[0] == pytest.approx(0.1)
    assert run.runtime.active_mode == "docking"
    assert "the mode docking is on, for 1 s at most" in run.warnings
    assert run.run(0.5).ticks[-1].command[0] == 0.0
    assert run.runtime.active_mode == ""
    assert waited + 0.07 < run.place.real < waited + 0.15


def test_a_mode_that_starts_at_speed_ramps_down_and_can_be_ended_early():
    run = Localised(robot(DOCKING, MODE), world=World(walls=DOCK.walls), lasers=[Laser()]).run(0.4)
    run.runtime.set_mode("docking", START + run.t)
    assert run.run(0.3).ticks[-1].command[0] == pytest.approx(0.1)
    run.runtime.set_mode("", START + run.t)
    assert run.run(0.3).ticks[-1].command[0] == 0.5
    assert {tick.result.status for tick in run.ticks[5:]} == {"passed", "modified"}
    with pytest.raises(InputError, match="no mode 'dockng'; did you mean 'docking'"):
        run.runtime.set_mode("dockng", START + run.t)


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ({"modes.dock": {"disable": ["lidar"]}}, "duration: this key is required"),
        ({"modes.dock": {"duration": 1, "disable": ["lidr"]}}, "did you mean 'lidar'"),
        ({"modes.dock": {"duration": 1}}, "needs something to enable or disable"),
        ({"modes.a-b": {"duration": 1, "disable": ["lidar"]}}, "names a service"),
    ],
)
def test_a_bad_mode_is_refused(config_dir, mode, message):
    with pytest.raises(ConfigError, match=message):
        with_overrides(load_settings(config_dir / "base.yaml"), mode)
