"""Thresholds on a replay, for continuous integration."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.outputs.commands_csv import baseline_file, compare


@dataclass(frozen=True, kw_only=True)
class Checks:
    """Each that is given must hold. `tolerance` is how far a command may lie from the `baseline` run's."""

    min_h: float | None = None
    max_modified: float | None = None
    max_faults: int | None = None
    max_tv: float | None = None
    baseline: Path | None = None
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        ranges = {
            "min_h": (-math.inf, math.inf, "a number"),
            "max_modified": (0, 1, "a share from 0 to 1, such as 0.05 for 5 %"),
            "max_faults": (0, math.inf, "0 or more"),
            "max_tv": (0, math.inf, "0 or more"),
            "tolerance": (0, math.inf, "0 or more"),
        }
        for name, (low, high, wanted) in ranges.items():
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and low <= value <= high):
                raise InputError(f"--{name.replace('_', '-')}: must be {wanted}, got {value}")
        if self.baseline is not None:
            baseline_file(self.baseline)

    def evaluate(self, report: dict[str, Any], commands: Path) -> list[dict[str, Any]]:
        """Return the `checks` entry of report.json."""
        results = []
        if self.min_h is not None:
            value = report["lowest_h"]
            text = f"lowest h is {value:.6g}; it must be at least {self.min_h:g}"
            results.append(_result("min_h", self.min_h, value, value >= self.min_h, text))
        for name, limit, value, label in (
            ("max_modified", self.max_modified, report["share_modified"], "the share of ticks modified"),
            ("max_faults", self.max_faults, report["fault_count"], "the number of faults"),
            ("max_tv", self.max_tv, report["tv"], "TV"),
        ):
            if limit is not None:
                text = f"{label} is {value:.6g}; it must be at most {limit:g}"
                results.append(_result(name, limit, value, value <= limit, text))
        if self.baseline is not None:
            found = compare(commands, baseline_file(self.baseline), self.tolerance)
            size = f"by up to {found.largest:.3g}" if math.isfinite(found.largest) else "in shape"
            text = f"commands differ from the baseline {size}: {found.detail}"
            text = text if found.detail else f"commands are within {self.tolerance:g} of the baseline"
            results.append(_result("baseline", self.tolerance, found.largest, not found.detail, text))
        return results


def _result(name: str, limit: float, value: float, passed: bool, text: str) -> dict[str, Any]:
    return {"name": name, "limit": limit, "value": value, "passed": bool(passed), "text": text}
