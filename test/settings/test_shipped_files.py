import re
import subprocess
import sys
from pathlib import Path

import pytest

from stt_safety_filter import SafetyFilter
from stt_safety_filter.settings import (
    dump_yaml,
    load_settings,
    settings_from_parameters,
    shipped_config,
    to_parameters,
)
from stt_safety_filter.settings.reference import reference_page

ROOT = Path(__file__).parents[2]
FILES = sorted((ROOT / "config").rglob("*.yaml"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_shipped_file_survives_parameters_and_dumping(path, tmp_path):
    settings = load_settings(path)
    assert shipped_config(str(path.relative_to(ROOT / "config"))).read_bytes() == path.read_bytes()
    assert settings_from_parameters(to_parameters(settings)) == settings
    (tmp_path / "dumped.yaml").write_text(dump_yaml(settings), encoding="utf-8")
    assert SafetyFilter.from_yaml(tmp_path / "dumped.yaml").barrier_names[0] in settings.barriers


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    assert page == reference_page(), (
        "run: python -m stt_safety_filter.settings.reference > docs/configuration.md"
    )


def test_the_reference_pages_example_stops_at_its_wall(tmp_path):
    (tmp_path / "example.yaml").write_text(re.search(r"```yaml\n(.*?)```", reference_page(), re.DOTALL)[1])
    assert SafetyFilter.from_yaml(tmp_path / "example.yaml").step([1.4, 0.4], [1.0]).command[0] < 0


def test_importing_the_library_loads_nothing_slow():
    code = "import sys, stt_safety_filter.runtime.runtime; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"matplotlib", "osqp", "rclpy", "rosbags", "scipy"} & set(loaded.split())
