"""The replay's signals over time, packed for the page's script."""

import base64
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.replay.analysis.tally import KINDS
from stt_safety_filter.replay.player import Player

MOST_BARRIERS = 6


def pack(values: Array, dtype: str = "<f4") -> str:
    """Numbers as base64, for a typed array in the browser. What is not finite becomes a gap in the line."""
    with np.errstate(invalid="ignore"):
        finite = np.where(np.abs(values) < 1e38, values, np.nan)
    return base64.b64encode(finite.astype(dtype).tobytes()).decode()


def signals(player: Player) -> dict[str, Any]:
    """Each signal is its lowest and its highest value in every bucket; one will do if a bucket is a tick."""
    time, low, high = player.trace.buckets()
    safety_filter = player.runtime.filter
    inputs, names = safety_filter.model.inputs, safety_filter.barrier_names

    def signal(column: int) -> list[str]:
        return [pack(low[:, column])] + ([pack(high[:, column])] if player.trace.stride > 1 else [])

    def command(first: int) -> list[list[str]]:
        return [signal(first + place) for place in range(len(inputs))]

    first_h = 1 + 2 * len(inputs)
    commands = {player.comparison.own.method: command(1 + len(inputs))}
    for place, run in enumerate(player.comparison.others):
        commands[run.method] = command(first_h + len(names) + place * len(inputs))
    lowest = np.argsort(player.lowest.h, kind="stable")[:MOST_BARRIERS].tolist()
    return {
        "time": pack(time, "<f8"),
        "bucket": player.trace.stride / player.settings.rate,
        "kindNames": KINDS,
        "kinds": pack(high[:, 0], "u1"),
        "inputs": inputs,
        "nominal": command(1),
        "method": player.comparison.own.method,
        "commands": commands,
        "hTitle": "h"
        if len(lowest) == len(names)
        else f"h, the lowest {len(lowest)} of {len(names)} barriers",
        "barriers": [{"name": names[place], "h": signal(first_h + place)} for place in sorted(lowest)],
    }
