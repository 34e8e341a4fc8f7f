"""The replay's signals over time, packed for the page's script."""

from typing import Any

import numpy as np

from stt_safety_filter.replay.analysis.tally import KINDS
from stt_safety_filter.replay.player import Player
from stt_safety_filter.report.replay_page.packing import Packed, pack, pack_rounded

MOST_BARRIERS = 12
"""This many are plotted: those that were crossed, then those that acted, then the lowest."""
MOST_COMPARED = 2
"""The methods are compared on this many inputs: those on which any of them varies most."""


def signals(player: Player) -> dict[str, Any]:
    """Each signal is its lowest and its highest value in every bucket; one will do if a bucket is a tick."""
    time, low, high = player.trace.buckets()
    safety_filter, comparison = player.runtime.filter, player.comparison
    inputs, names = safety_filter.model.inputs, safety_filter.barrier_names

    def signal(column: int) -> list[Packed]:
        return [pack_rounded(side[:, column]) for side in ((low, high) if player.trace.stride > 1 else [low])]

    first_h = 1 + 2 * len(inputs)
    variation = np.max([run.variation.per_input for run in (comparison.own, *comparison.others)], axis=0)
    compared = sorted(np.argsort(-variation, kind="stable")[:MOST_COMPARED].tolist())
    others = {
        run.method: [signal(first_h + len(names) + number * len(inputs) + place) for place in compared]
        for number, run in enumerate(comparison.others)
    }
    acts = [name in player.events.interventions.totals for name in names]
    by_interest = sorted(
        range(len(names)), key=lambda k: (player.lowest.h[k] >= 0, not acts[k], player.lowest.h[k])
    )
    return {
        "time": pack(time, "f8"),
        "bucket": player.trace.stride / player.settings.rate,
        "kindNames": KINDS,
        "kinds": pack(high[:, 0], "u1"),
        "inputs": [
            {"name": name, "nominal": signal(1 + place), "safe": signal(1 + len(inputs) + place)}
            for place, name in enumerate(inputs)
        ],
        "method": comparison.own.method,
        "compared": compared,
        "others": others,
        "barriers": [
            {
                "name": name,
                **player.meanings[place]._asdict(),
                "acts": acts[place],
                "h": signal(first_h + place) if place in by_interest[:MOST_BARRIERS] else None,
            }
            for place, name in enumerate(names)
        ],
    }
