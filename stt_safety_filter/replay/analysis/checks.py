"""Thresholds on a replay, for continuous integration."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.outputs.commands_csv import baseline_file, compare, roughest_second
from stt_safety_filter.replay.outputs.summary import Report, decisive_barrier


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

    def evaluate(self, report: Report, commands: Path) -> list[dict[str, Any]]:
        """Return the `checks` entry of report.json. One that fails says where to look."""
        results = []
        if self.min_h is not None:
            value = report["lowest_h"]
            text = f"lowest h is {value:.6g}; it must be at least {self.min_h:g}"
            place = None if value >= self.min_h else _lowest(report)
            results.append(_result("min_h", self.min_h, value, text, place))
        for name, limit, value, label, find in (
            (
                "max_modified",
                self.max_modified,
                report["share_modified"],
                "the share of ticks modified",
                _longest,
            ),
            ("max_faults", self.max_faults, report["fault_count"], "the number of faults", _worst_fault),
            ("max_tv", self.max_tv, report["tv"], "TV", lambda report: _roughest(report, commands)),
        ):
            if limit is not None:
                text = f"{label} is {value:.6g}; it must be at most {limit:g}"
                results.append(_result(name, limit, value, text, None if value <= limit else find(report)))
        if self.baseline is not None:
            found = compare(commands, baseline_file(self.baseline), self.tolerance)
            size = f"by up to {found.largest:.3g}" if math.isfinite(found.largest) else "in shape"
            text, place = f"commands are within {self.tolerance:g} of the baseline", None
            if found.detail:
                text = f"commands differ from the baseline {size}: {found.detail}"
                barrier = _acting(report, found.time)
                place = _Place(found.time, barrier, f"'{barrier}' acts there" if barrier else "")
            results.append(_result("baseline", self.tolerance, found.largest, text, place))
        return results


class _Place(NamedTuple):
    """Where a check fails, and the same in words."""

    time: float | None
    barrier: str | None
    text: str


def _lowest(report: Report) -> _Place:
    name = decisive_barrier(report)
    barrier = report["barriers"][name]
    return _Place(barrier["time"], name, f"It is that of '{name}', at {barrier['time']:.2f} s")


def _longest(report: Report) -> _Place:
    if report["intervention_causes"]:
        most = report["intervention_causes"][0]
        start = most["longest"][0]
        return _Place(start, most["cause"], f"'{most['cause']}' acts most, and longest from {start:.2f} s")
    start = max(report["limited"], key=lambda episode: episode["ticks"])["start"]
    return _Place(start, None, f"The actuator limits alone act, longest from {start:.2f} s")


def _worst_fault(report: Report) -> _Place:
    most = max(report["fault_causes"], key=lambda total: total["count"])
    source = most["cause"].partition(" ")[0]  # A cause begins with the name of the input at fault.
    barrier = source if source in report["barriers"] else None
    return _Place(
        most["first"], barrier, f"The commonest, first at {most['first']:.2f} s, is {most['cause']}"
    )


def _roughest(report: Report, commands: Path) -> _Place:
    time = roughest_second(commands)
    barrier = _acting(report, time)
    where = f"'{barrier}' acts" if barrier else "no barrier acts"
    return _Place(time, barrier, f"The command varies most at {time:.2f} s, where {where}")


def _acting(report: Report, time: float | None) -> str | None:
    """Return a barrier that intervenes at `time`, or did so a tick before."""
    tick = 1.5 / report["rate"]
    listed = [] if time is None else report["interventions"]
    return next((each["cause"] for each in listed if each["start"] <= time <= each["end"] + tick), None)


def _result(name: str, limit: float, value: float, text: str, failure: _Place | None) -> dict[str, Any]:
    time, barrier, where = failure or (None, None, "")
    text = f"{text}. {where}" if where else text
    found = {"passed": failure is None, "text": text, "time": time, "barrier": barrier}
    return {"name": name, "limit": limit, "value": value, **found}
