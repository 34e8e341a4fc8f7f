"""A recording as a regression test."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stt_safety_filter.replay.analysis.checks import Checks
from stt_safety_filter.replay.outputs.folder import PAGE
from stt_safety_filter.replay.run import Options, replay
from stt_safety_filter.replay.topics import Naming
from stt_safety_filter.report.replay_page.page import render
from stt_safety_filter.settings import load_settings

__all__ = ["check_replay"]

_Path = str | os.PathLike[str]


def check_replay(
    bags: _Path | Iterable[_Path],
    config: _Path,
    *,
    min_h: float | None = None,
    max_modified: float | None = None,
    max_faults: int | None = None,
    max_tv: float | None = None,
    baseline: _Path | None = None,
    tolerance: float = Checks.tolerance,
    out: _Path | None = None,
    force: bool = False,
    msg_path: _Path | Iterable[_Path] = (),
    namespace: str = "",
    remap: Mapping[str, str] | None = None,
    sim_time: bool = False,
) -> dict[str, Any]:
    """Replay a recording as `stt-filter replay` does, and return the content of report.json.

    Raises AssertionError if a check fails, and SttError on bad input. The files are kept only with `out`.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    checks = Checks(
        min_h=min_h,
        max_modified=max_modified,
        max_faults=max_faults,
        max_tv=max_tv,
        baseline=None if baseline is None else Path(baseline),
        tolerance=tolerance,
    )
    options = Options(
        msg_paths=_paths(msg_path), naming=Naming(namespace, remap or {}), sim_time=sim_time, force=force
    )
    with TemporaryDirectory(prefix="stt-replay-") as scratch:
        folder = Path(scratch if out is None else out)
        report = replay(_paths(bags), load_settings(config), folder, checks, options, render)
    if not report["passed"]:
        failures = [f"Failed: {check['text']}." for check in report["checks"] if not check["passed"]]
        where = "Pass out= to keep the report." if out is None else f"Report: {folder / PAGE}"
        raise AssertionError("\n".join([*failures, report["summary"], where]))
    return report


def _paths(paths: _Path | Iterable[_Path]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
