"""`stt-filter demo warehouse`: one blind planner with and without the filter, among racks and a person."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Polygon, Rectangle

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.demo import rover
from stt_safety_filter.demo.animation import save_gif
from stt_safety_filter.demo.drives import Drive
from stt_safety_filter.report.style import COLOURS
from stt_safety_filter.report.table import format_table
from stt_safety_filter.settings import load_settings, shipped_config
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.room import Room

PICTURES = ("warehouse.gif",)
SPEED, SECONDS = 1.5, 15.0
_ACCELERATION = 0.7  # m/s², of the planner from its start
_VIEW = math.radians(270.0)
_PERSON = 0.25  # m, in radius
_WALK = np.array([[0.0, 8.7, 1.0], [2.3, 6.0, 0.95], [3.0, 5.4, 0.5], [5.0, 5.0, -1.7], [8.0, 5.0, -5.3]])
"""The person's times (s) and places: down the aisle, across it and out by a side aisle."""

_RACKS = [
    [[x, y], [x + 1.95, y + 0.8]] for x in (-1.9, 0.15, 2.2, 5.85, 7.9, 9.95, 12.0) for y in (-2.2, 1.4)
]
_PALLETS = [[[9.3, 0.52], [10.5, 1.32]], [[9.3, -1.32], [10.5, -0.52]], [[12.4, -0.8], [13.2, 0.4]]]
_SHOWN = (-0.8, 13.6, -1.85, 1.85)  # m: left, right, bottom and top
_INK, _SOFT, _RED, _BLUE = "#1b2129", "#5a6472", "#d1242f", COLOURS["stt_guarded"]


def _person(t: float) -> Array:
    return np.array([[*(np.interp(t, _WALK[:, 0], _WALK[:, axis]) for axis in (1, 2)), _PERSON]])


ROOM = Room(np.array([[-12.0, -12.0], [24.0, 12.0]]), np.empty((0, 3)), np.array(_RACKS + _PALLETS), _person)


def run_demo(animation: Path) -> str:
    """Drive config/bases/warehouse.yaml as a monitor and as a filter, animate both, and return a summary."""
    config = shipped_config("bases/warehouse.yaml")
    drives = {
        title: rover.drive(load_settings(config, {"mode": mode}), ROOM, _planner, SECONDS, _VIEW)
        for title, mode in (("Without the filter", "monitor"), ("With the filter", "filter"))
    }
    figure = Figure(figsize=(8.8, 5.3), dpi=100)
    panels = [_Panel(figure, 0.5 - 0.5 * place, *each) for place, each in enumerate(drives.items())]
    longest = max(drives.values(), key=lambda run: len(run.scans))
    period = float(longest.times[-1]) / len(longest.scans)

    def move(sweep: int) -> None:
        for panel in panels:
            panel.move(sweep, period)

    moving = [artist for panel in panels for artist in panel.moving]
    save_gif(figure, moving, map(move, range(len(longest.scans))), round(period, 2), animation)
    rows = [
        [title, f"{run.poses[-1, 0]:.1f}", f"{run.commands[-1, 0]:.2f}", f"{run.clearance.min():.3f}"]
        for title, run in drives.items()
    ]
    return "\n".join(
        [
            f"A blind planner asks for {SPEED:g} m/s. A person crosses, and a pallet blocks the aisle.",
            format_table(["run", "came to x (m)", "last speed (m/s)", "least clearance (m)"], rows),
        ]
    )


def _planner(pose: Array) -> messages.Message:
    """Speed up along the aisle's centre line."""
    speed = min(math.sqrt(2 * _ACCELERATION * max(pose[0], 0.0) + 0.01), SPEED)
    return messages.twist([speed], math.atan2(-pose[1], 1.5) - pose[2])


class _Panel:
    """One drive from above, under its title and its two speeds. It takes half the figure from `bottom`."""

    def __init__(self, figure: Figure, bottom: float, title: str, run: Drive) -> None:
        self._run = run
        self._collides = bool(run.clearance[-1] < 0)
        floor: Any = figure.add_axes((0.0, bottom, 1.0, 0.425), xlim=_SHOWN[:2], ylim=_SHOWN[2:], aspect=1)
        head: Any = figure.add_axes((0.0, bottom + 0.425, 1.0, 0.075), xlim=(0, 100), ylim=(0, 1))
        floor.axis("off")
        head.axis("off")
        floor.axhspan(*_SHOWN[2:], color="#eef0f3")
        for place, (low, high) in enumerate(ROOM.boxes):
            colour = "#aab2bd" if place < len(_RACKS) else "#d9b982"
            floor.add_patch(Rectangle(low, *(high - low), color=colour, linewidth=0))
        floor.text(-0.65, -1.15, "• laser returns", fontsize=10, color=COLOURS["hocbf"], va="center")
        head.text(1, 0.42, title, fontsize=14, weight="bold", color=_INK, va="center")

        self._bars, self._speeds = [], []
        for label, left, colour in (("asked", 47, "#8c95a1"), ("given", 77, _BLUE)):
            head.text(left - 1, 0.42, label, fontsize=11, color=_SOFT, ha="right", va="center")
            head.add_patch(Rectangle((left, 0.27), 13, 0.34, color="#e0e4e9", linewidth=0))
            self._bars.append(head.add_patch(Rectangle((left, 0.27), 0, 0.34, color=colour, linewidth=0)))
            self._speeds.append(head.text(left + 14, 0.42, "", fontsize=11, color=_INK, va="center"))
        (self._trail,) = floor.plot([], [], color=_BLUE, alpha=0.35, linewidth=2)
        (self._returns,) = floor.plot([], [], ".", color=COLOURS["hocbf"], markersize=3, markeredgewidth=0)
        self._body = floor.add_patch(Polygon(run.outline_at(0), color=_BLUE, linewidth=0))
        (self._arrow,) = floor.plot([], [], color="white", linewidth=2.5)
        self._shoulders = floor.add_patch(Ellipse((0, 0), 1.3 * _PERSON, 2 * _PERSON, color="#009e73"))
        self._head = floor.add_patch(Circle((0, 0), 0.45 * _PERSON, color=_INK))
        self._caption = floor.text(0, 0.13, "", fontsize=12, weight="bold", color=_RED, ha="right")
        self.moving: list[Any] = [self._trail, self._body, self._arrow, self._shoulders, self._head]
        self.moving += [self._returns, self._caption, *self._bars, *self._speeds]

    def move(self, sweep: int, period: float) -> None:
        """Show the moment of a sweep. A drive that ended in a collision stays at that."""
        run = self._run
        tick = min(int(np.searchsorted(run.times, sweep * period)), len(run.times) - 1)
        t, (x, y, yaw) = run.times[tick], run.poses[tick]
        self._returns.set_data(*run.scans[min(sweep, len(run.scans) - 1)].T)
        self._trail.set_data(*run.poses[: tick + 1, :2].T)
        self._body.set_xy(run.outline_at(tick))
        arrow = complex(x, y) + np.exp(1j * yaw) * np.array([0.12 + 0.16j, 0.3, 0.12 - 0.16j])
        self._arrow.set_data(arrow.real, arrow.imag)
        place, (dx, dy, _) = _person(t)[0, :2], (_person(t + 0.2) - _person(t - 0.2))[0]
        self._shoulders.center = self._head.center = tuple(place)
        self._shoulders.angle = math.degrees(math.atan2(dy, dx))
        speeds = np.nan_to_num([run.asked[tick], run.commands[tick, 0]])
        for bar, text, speed in zip(self._bars, self._speeds, speeds, strict=True):
            bar.set_width(13 * max(speed, 0.0) / SPEED)
            text.set_text(f"{abs(speed):.1f} m/s")
        if self._collides and tick == len(run.times) - 1:
            self._body.set_color(_RED)
            self._caption.set(x=x - 0.7, text=f"Collision at {speeds[1]:.1f} m/s")
