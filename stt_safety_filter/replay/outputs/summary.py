"""report.json. It is stored output: a later release may add keys, but never changes or drops one."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from stt_safety_filter.core.result import Status
from stt_safety_filter.replay.analysis.comparison import MethodRun
from stt_safety_filter.replay.analysis.episodes import Episodes
from stt_safety_filter.replay.analysis.warnings import collect_warnings
from stt_safety_filter.replay.lateness import Lateness
from stt_safety_filter.replay.player import Player
from stt_safety_filter.settings import to_parameters

NAME = "report.json"
FORMAT_VERSION = 1

Report = dict[str, Any]


def summarise(player: Player) -> Report:
    """Everything but the checks. Figures that do not exist are not finite here, and null in the file."""
    safety_filter, events, lowest = player.runtime.filter, player.events, player.lowest
    statuses, waiting = player.comparison.own.statuses, sum(events.waiting.values())
    own = _method(player.comparison.own)
    hard = [not barrier.soft for barrier in safety_filter.barriers]
    report: Report = {
        "format_version": FORMAT_VERSION,
        "verdict": "",
        "summary": "",
        "passed": True,
        "checks": [],
        "open_loop": True,
        "method": player.comparison.own.method,
        "rate": player.settings.rate,
        "duration": player.duration,
        "ticks": sum(statuses.values()),
        "ticks_by_status": {status.value: statuses[status] for status in Status},
        "ticks_waiting": waiting,
        "lowest_h": float(lowest.h.min(where=hard, initial=math.inf)),
        "share_modified": own["share_modified"],
        "tv": own["tv"],
        "tv_nominal": float(player.nominal.per_input.sum()),
        "intervention_count": events.interventions.count,
        "limited_count": events.limited.count,
        "fault_count": events.faults.count,
        "inputs": list(safety_filter.model.inputs),
        "barriers": {
            name: {
                "lowest_h": float(h),
                "time": float(time),
                "unit": meaning.unit,
                "in_words": meaning.describe(float(h)),
                "margin": float(safety_filter.design.barriers[name].margin),
                "soft": not counts,
                "least_horizon": safety_filter.design.barriers[name].survival_horizon(float(h)),
            }
            for name, h, time, counts, meaning in zip(
                safety_filter.barrier_names, lowest.h, lowest.time, hard, player.meanings, strict=True
            )
        },
        "methods": {run.method: _method(run) for run in (player.comparison.own, *player.comparison.others)},
        "methods_refused": player.comparison.refused,
        "warnings": collect_warnings(player),
        "audit": player.audit.table(),
        "recording": _recording(player),
        "interventions": [asdict(episode) for episode in events.interventions.listed],
        "limited": [asdict(episode) for episode in events.limited.listed],
        "faults": [
            {key: getattr(episode, key) for key in ("cause", "start", "end", "ticks")}
            for episode in events.faults.listed
        ],
        "intervention_causes": _totals(events.interventions),
        "fault_causes": _totals(events.faults),
        "parameters": to_parameters(player.settings),
    }
    report["verdict"], report["summary"] = _verdict(report)
    return report


def write_report(report: Report, folder: Path) -> Report:
    """Write report.json, and return what a reader of the file gets."""
    stored: Report = _as_json(report)
    (folder / NAME).write_text(json.dumps(stored, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    return stored


def decisive_barrier(report: Report) -> str | None:
    """Return the barrier that gave `lowest_h`; None if there is no such h."""
    hard = {name: each["lowest_h"] for name, each in report["barriers"].items() if not each["soft"]}
    return next(
        (name for name, h in hard.items() if h == report["lowest_h"] and h not in (None, math.inf)), None
    )


def _totals(episodes: Episodes) -> list[dict[str, Any]]:
    """Each cause with its sums, the one with the most ticks first."""
    return [
        {
            "cause": total.cause,
            "count": total.count,
            "ticks": total.ticks,
            "first": total.first,
            "longest": [total.longest.start, total.longest.end],
        }
        for total in sorted(episodes.totals.values(), key=lambda total: -total.ticks)
    ]


def _method(run: MethodRun) -> dict[str, Any]:
    statuses, ticks = run.statuses, sum(run.statuses.values())
    return {
        "tv": float(run.variation.per_input.sum()),
        "tv_by_input": run.variation.per_input.tolist(),
        "share_modified": (statuses[Status.MODIFIED] + statuses[Status.INFEASIBLE]) / ticks,
        "share_infeasible": statuses[Status.INFEASIBLE] / ticks,
    }


def _recording(player: Player) -> dict[str, Any]:
    recording = player.recording
    return {
        "paths": [str(path) for path in recording.paths],
        "start_ns": recording.start,
        "clock": "simulated" if player.timeline.simulated else "recorded",
        "applied_topic": player.applied,
        "problems": recording.problems,
        "topics": {
            name: {
                "type": topic.type,
                "messages": topic.count,
                "read": recording.read_counts.get(name),
                **_lateness(player.timeline.lateness[name]),
            }
            for name, topic in sorted(recording.topics.items())
        },
    }


def _lateness(lateness: Lateness) -> dict[str, float | None]:
    shares = {"lateness": 0.5, "worst_lateness": 1.0}
    return {key: lateness.quantile(share) if lateness.is_known else None for key, share in shares.items()}


def _verdict(report: Report) -> tuple[str, str]:
    count, faults = report["intervention_count"], report["fault_count"]
    did = "No barrier would have changed a command"
    if count:
        first = report["interventions"][0]
        did = f"The filter would have intervened {_times(count)}, {'first ' * (count > 1)}"
        did += f"at {first['start']:.2f} s for '{first['cause']}'"
    stops = f", {'and' if count else 'but'} a fault would have stopped the robot {_times(faults)}"
    did += f"{stops}." if faults else "."
    if report["lowest_h"] < 0:
        name = decisive_barrier(report)
        depth = "{in_words} at {time:.2f} s".format_map(report["barriers"][name])
        return "crossed", f"The recorded robot crossed '{name}': {depth}. {did}"
    kept = "every barrier" + " that is not soft" * any(each["soft"] for each in report["barriers"].values())
    return "intervened" if count else "clear", f"The recorded robot stayed inside {kept}. {did}"


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
