"""Each guide to an arm or a drone opens with a whole configuration, and its other examples fit that one."""

import re
import shutil

import pytest
import yaml

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings, with_overrides

PAGES = ["arm", "robots/arm_commands", "robots/arm_scene", "drone", "robots/drone_sensors", "robots/px4"]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_load(config_dir, tmp_path, page):
    text = (config_dir.parent / "docs" / f"{page}.md").read_text(encoding="utf-8")
    first, *others = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    shutil.copytree(config_dir, tmp_path / "config")
    (tmp_path / "robot.yaml").write_text(first, encoding="utf-8")
    settings = load_settings(tmp_path / "robot.yaml")
    assert set(yaml.safe_load(first)["barriers"]) <= set(Runtime(settings).filter.barrier_names)
    for example in map(yaml.safe_load, others):
        if "controller_manager" not in example:
            changes = {f"{name}.{key}": value for name in example for key, value in example[name].items()}
            runtime = Runtime(with_overrides(settings, changes))
            assert set(example.get("barriers", ())) <= set(runtime.filter.barrier_names)
