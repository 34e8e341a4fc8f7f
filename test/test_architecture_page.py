"""docs/architecture.md points at files and tables that exist, and the tree keeps its shape."""

import re
from collections import Counter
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


def test_no_folder_has_more_than_15_loose_files():
    loose = Counter(
        path.parent.relative_to(ROOT)
        for top in ("stt_safety_filter", "test", "docs", "config", "benchmarks")
        for path in (ROOT / top).rglob("[!.]*")
        if path.is_file() and path.parent.name != "__pycache__"
    )
    assert len(loose) > 20
    assert {str(folder): count for folder, count in loose.items() if count > 15} == {}
