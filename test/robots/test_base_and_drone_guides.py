"""The examples and demos of the guides to the base, the drone and the barriers."""

import re
from pathlib import Path

import pytest
import yaml
from PIL import Image

from stt_safety_filter.cli.main import main
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.sim import messages

ROOT = Path(__file__).parents[2]


def examples(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    ("page", "config"),
    [
        ("base", "base"),
        ("robots/sensors", "base"),
        ("robots/maps", "base"),
        ("barriers", "base"),
    ],
)
def test_each_yaml_example_fits_the_shipped_configuration(config_dir, page, config):
    settings = load_settings(config_dir / f"{config}.yaml")
    assert examples(page, "yaml")
    for example in map(yaml.safe_load, examples(page, "yaml")):
        changes = {f"{name}.{key}": value for name in example for key, value in example[name].items()}
        runtime = Runtime(with_overrides(settings, changes))
        assert set(example.get("barriers", ())) <= set(runtime.filter.barrier_names)


@pytest.mark.parametrize("name", ["drone.yaml", "drone_acceleration.yaml"])
def test_a_drone_fits_a_serial_link_and_is_left_alone_until_the_filter_is_activated(config_dir, name):
    settings = load_settings(config_dir / name)
    assert 65 * settings.rate < 0.6 * 57_600 / 10  # bytes a second
    runtime = Runtime(settings)
    for step in range(101):
        t, hold = step / settings.rate, "inactive" if step < 100 else ""
        runtime.receive(settings.state.topic, messages.odometry([0, 0, t], 0.0, [0, 0, 1], t), t)
        assert runtime.tick(t, hold=hold).publish == (not hold)


def test_the_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(*examples("barriers", "python"), names)
    assert names["result"].h[0] == pytest.approx(-0.05)


def test_the_base_demo_keeps_clear_and_is_smoother_than_hocbf(tmp_path, capsys):
    assert main(["demo", "base", "--out", str(tmp_path)]) == 0
    rows = re.findall(r"(hocbf|stt_guarded) +(\S+) +(\S+)", capsys.readouterr().out)
    (_, chatter), (clearance, variation) = (map(float, row[1:]) for row in rows)
    assert clearance > 0
    assert variation < chatter / 3
    with Image.open(tmp_path / "base.gif") as animation:
        assert animation.n_frames > 20


def test_the_drone_demo_stays_between_floor_and_ceiling(tmp_path, capsys):
    assert main(["demo", "drone", "--out", str(tmp_path)]) == 0
    lowest, highest = map(float, re.search(r"Height (\S+) to (\S+) m", capsys.readouterr().out).groups())
    assert 1 < lowest < 1.5 < 5.5 < highest < 6
    assert (tmp_path / "drone.png").stat().st_size > 10_000
