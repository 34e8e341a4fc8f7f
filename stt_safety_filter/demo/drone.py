"""`stt-filter demo drone`: a drone with lag and delay is flown at its fence, floor and ceiling."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Polygon

from stt_safety_filter.demo.flight import WAYPOINTS, fly
from stt_safety_filter.report.style import COLOURS, new_figure, save
from stt_safety_filter.settings import load_settings
from stt_safety_filter.settings.io.locate import shipped_config

PICTURES = ("drone.png",)


def run_demo(path: Path) -> str:
    """Draw the flight, and return a summary."""
    settings = load_settings(shipped_config("drone.yaml"))
    barriers: dict[str, Any] = dict(settings.barriers)
    flight = fly(settings)
    corners = np.reshape(barriers["fence"].vertices, (-1, 2))
    floor, ceiling = barriers["floor"].point[2], barriers["ceiling"].point[2]
    heights, speeds = flight.positions[:, 2], np.linalg.norm(flight.commands, axis=1)

    figure, axes = new_figure(1, 3, (13.0, 4.2))
    above, height, speed = np.ravel(axes)
    colour = COLOURS["stt_guarded"]
    above.add_patch(Polygon(corners, fill=False, edgecolor=COLOURS["boundary"], label="fence"))
    above.plot(*WAYPOINTS[:, :2].T, "x", color=COLOURS["nominal"], label="pilot's waypoints")
    above.plot(*flight.positions[:, :2].T, color=colour, label="drone")
    above.set(aspect="equal", xlabel="east (m)", ylabel="north (m)")
    above.legend(loc="upper right")
    height.plot(flight.times, heights, color=colour)
    height.hlines([floor, ceiling], 0, flight.times[-1], color=COLOURS["boundary"])
    height.set(xlabel="time (s)", ylabel="height (m), floor and ceiling")
    speed.plot(
        flight.times, np.linalg.norm(flight.nominals, axis=1), "--", color=COLOURS["nominal"], label="pilot"
    )
    speed.plot(flight.times, speeds, color=colour, label="filter")
    speed.axhline(barriers["speed"].max, color=COLOURS["boundary"], label="limit")
    speed.set(xlabel="time (s)", ylabel="commanded speed (m/s)")
    speed.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=3, frameon=False)
    save(figure, path)
    return (
        f"A pilot heads for {len(WAYPOINTS)} waypoints outside the fence.\n"
        f"Height {heights.min():.2f} to {heights.max():.2f} m (allowed: {floor:g} to {ceiling:g}); "
        f"fastest command {speeds.max():.2f} m/s (allowed: {barriers['speed'].max:g})."
    )
