"""`stt-filter demo car`: a racing car is driven flat out along a line that leads into a wall."""

import math
from pathlib import Path

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.demo import rover
from stt_safety_filter.demo.drives import animate, plot
from stt_safety_filter.report.style import COLOURS
from stt_safety_filter.report.table import format_table
from stt_safety_filter.settings import load_settings, shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.room import Room

ROOM = Room(
    np.array([[-1.0, -2.0], [19.0, 1.5]]), np.array([[5.0, 0.8, 0.2], [5.0, -0.8, 0.2], [9.0, -1.3, 0.3]])
)
SPEED, SECONDS = 5.0, 8.0
PICTURES = ("car.png", "car.gif")
_BEND, _DRIFT = 8.0, 0.25  # From this x (m) the planner's line leaves the middle, with this slope.
_LOOKAHEAD = 3.0  # m
_COLOURS = {"keep_direction": COLOURS["stt"], "nearest": COLOURS["stt_guarded"]}


def run_demo(picture: Path, animation: Path) -> str:
    """Draw the plot and the animation, and return a summary."""
    config = shipped_config("bases/car.yaml")
    drives = {
        name: rover.drive(load_settings(config, {"filter.correction": name}), ROOM, _planner, SECONDS)
        for name in _COLOURS
    }
    plot(drives, _COLOURS, SPEED, picture)
    animate(drives["nearest"], SPEED, animation)
    rows = [
        [name, f"{run.commands[:, 0].max():.2f}", f"{run.poses[-1, 0]:.1f}", f"{run.clearance.min():.3f}"]
        for name, run in drives.items()
    ]
    return "\n".join(
        [
            f"A blind planner asks for {SPEED:g} m/s, through a gate and then into the wall on its left.",
            format_table(["correction", "top speed (m/s)", "came to x (m)", "least clearance (m)"], rows),
        ]
    )


def _planner(pose: Array) -> messages.Message:
    x, y, yaw = pose.tolist()
    bearing = math.atan2(_DRIFT * max(x + _LOOKAHEAD - _BEND, 0.0) - y, _LOOKAHEAD) - yaw
    return messages.drive(SPEED, 0.2 * bearing)
