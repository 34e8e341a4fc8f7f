"""docs/architecture.md points at files and tables that exist."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "stt_safety_filter"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def test_every_path_exists():
    paths = re.findall(r"`(\w+/[\w/.]*)`", PAGE)
    assert len(paths) > 20
    assert [path for path in paths if not (SOURCE / path).exists()] == []


def test_every_name_is_defined_where_the_page_says():
    places = re.findall(r"`(\w+)` in `([\w/]+\.py)`", PAGE)
    assert len(places) > 5
    for name, path in places:
        assert re.search(rf"^(def )?{name}\b", (SOURCE / path).read_text(encoding="utf-8"), re.MULTILINE), (
            name
        )
