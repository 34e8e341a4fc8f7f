import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


def test_the_install_pages_pip_line_asks_for_minimum_versions_and_holds_numpy():
    page = (ROOT / "docs" / "install.md").read_text(encoding="utf-8")
    arguments = re.search(r"pip install --user (.*?)\ncolcon build", page, re.DOTALL)[1]
    script = f"python3() {{ '{sys.executable}' \"$@\"; }}; echo {arguments}"
    *_, flag, file, pin = subprocess.check_output(["bash", "-c", script], text=True).split()
    assert (flag, pin) == ("-r", f"numpy=={np.__version__.split('.')[0]}.*")
    lines = (ROOT / Path(file).name).read_text().splitlines()
    needs = {need.name: need.specifier for need in (Requirement(line) for line in lines if line[0] != "#")}
    assert [name for name, versions in needs.items() if "0" in versions] == []
    assert "0.6.7" not in needs["osqp"]
    assert "0.10.11" not in needs["rosbags"]
