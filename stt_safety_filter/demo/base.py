"""`stt-filter demo base`: a base with a noisy laser steers past posts and is held against a wall."""

import math
from pathlib import Path

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.demo import rover
from stt_safety_filter.demo.drives import Drive, animate, plot
from stt_safety_filter.report.style import COLOURS
from stt_safety_filter.report.table import format_table
from stt_safety_filter.settings import load_settings, shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.room import Room

ROOM = Room(
    np.array([[-0.6, -1.6], [6.0, 1.6]]),
    np.array([[1.4, 0.1, 0.2], [2.8, -0.5, 0.25], [3.0, 1.0, 0.15], [4.3, 0.3, 0.2], [1.9, -1.2, 0.1]]),
)
RANGE_STD = 0.03
SPEED = 0.5
PICTURES = ("base.png", "base.gif")
_METHODS = ("hocbf", "stt_guarded")


def drive(method: str, seconds: float = 24.0) -> Drive:
    """Drive config/base.yaml's robot along the room and into its far wall."""
    lidar = {"range_std": RANGE_STD, "lookahead": 0.7, "mount": [0.0, 0.0, 0.0]}
    overrides = {"filter.method": method, **{f"barriers.lidar.{key}": lidar[key] for key in lidar}}
    return rover.drive(load_settings(shipped_config("base.yaml"), overrides), ROOM, _planner, seconds)


def run_demo(picture: Path, animation: Path) -> str:
    """Draw the plot and the animation, and return a summary."""
    drives = {method: drive(method) for method in _METHODS}
    plot(drives, COLOURS, SPEED, picture)
    animate(drives["stt_guarded"], SPEED, animation)
    rows = [
        [method, f"{run.clearance.min():.3f}", f"{np.abs(np.diff(run.commands[:, 0])).sum():.1f}"]
        for method, run in drives.items()
    ]
    return "\n".join(
        [
            f"A blind planner drives at {SPEED:g} m/s. The laser has {100 * RANGE_STD:g} cm of noise.",
            format_table(["method", "least clearance (m)", "total variation of speed (m/s)"], rows),
        ]
    )


def _planner(pose: Array) -> messages.Message:
    """Head for the room's centre line."""
    return messages.twist([SPEED], 1.5 * (math.atan2(-pose[1], 1.5) - pose[2]))
