"""The output folder: which files in it an earlier replay wrote. Only those may be replaced."""

import os
import re
from pathlib import Path

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.outputs import commands_csv, summary
from stt_safety_filter.replay.outputs.output_bag import STATUS_TOPIC

PAGE = "report.html"
OUTPUTS = ("bag", commands_csv.NAME, PAGE, summary.NAME)

_HEAD = 2**20  # bytes; enough for each signature, and for the metadata of any replay's bag
_SIGNATURES = {
    "bag": re.escape(f"name: {STATUS_TOPIC}"),
    commands_csv.NAME: r"\A\W*t\W+status\W+cause\W",  # as a spreadsheet saves it too
    PAGE: "<title>Replay of ",
    summary.NAME: r'(?s)\A(?=.*"format_version")(?=.*"open_loop")',
}
_BAG_FILES = {"metadata.yaml", "bag.mcap"}


def refuse_foreign(out: Path) -> None:
    """Raise InputError if something in `out` has an output's name and is not a replay's."""
    foreign = [name for name in OUTPUTS if os.path.lexists(out / name) and not _is_a_replays(out / name)]
    if foreign:
        raise InputError(
            f"--out {out} holds {', '.join(foreign)}, which no replay wrote, so not even --force replaces "
            "it. Choose another folder."
        )


def _is_a_replays(path: Path) -> bool:
    signature = _SIGNATURES[path.name]
    if path.name == "bag":
        if not path.is_dir() or {file.name for file in path.iterdir()} != _BAG_FILES:
            return False
        path /= "metadata.yaml"
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return re.search(signature, file.read(_HEAD)) is not None
