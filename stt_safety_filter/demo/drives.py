"""The drives of the demos' wheeled robots, and their pictures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.demo.animation import save_gif
from stt_safety_filter.report.style import COLOURS, new_figure, save
from stt_safety_filter.sim.room import Room

_WIDTH = 7.0  # inches
_PICTURES = 80  # In an animation.


@dataclass(frozen=True)
class Drive:
    """A row a tick, and the laser's returns in the room's frame for each sweep.

    `outline` has points all round the robot, as complex numbers in its own frame. `asked` is the
    planner's speed.
    """

    room: Room
    outline: Any
    times: Array
    poses: Array
    asked: Array
    commands: Array
    scans: list[Array]

    @property
    def clearance(self) -> Array:
        """From the robot's edge to the nearest obstacle (m)."""
        return np.array([self.room.at(t).gaps(self.outline_at(k)).min() for k, t in enumerate(self.times)])

    def outline_at(self, tick: int) -> Array:
        x, y, yaw = self.poses[tick]
        points = complex(x, y) + np.exp(1j * yaw) * self.outline
        return np.column_stack([points.real, points.imag])


def plot(drives: Mapping[str, Drive], colours: Mapping[str, str], asked: float, path: Path) -> None:
    """Draw each drive's path, its speed beside the one that was `asked`, and its clearance."""
    figure, axes = new_figure(3, 1, (7.5, 9.0))
    room, speed, clearance = np.ravel(axes)
    _draw(next(iter(drives.values())).room, room)
    speed.axhline(asked, color=COLOURS["nominal"], linestyle="--", label="planner")
    for name, run in drives.items():
        room.plot(*run.poses[:, :2].T, color=colours[name])
        room.add_patch(Polygon(run.outline_at(-1), fill=False, color=colours[name]))
        speed.plot(run.times, run.commands[:, 0], color=colours[name], label=name)
        clearance.plot(run.times, run.clearance, color=colours[name])
    speed.set(ylabel="forward command (m/s)")
    speed.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=3, frameon=False)
    clearance.set(xlabel="time (s)", ylabel="true clearance (m)", ylim=(0, None))
    save(figure, path)


def animate(run: Drive, asked: float, path: Path) -> None:
    """Show one drive from above."""
    width, depth = np.ptp(run.room.corners, axis=0)
    figure, room = new_figure(1, 1, (_WIDTH, _WIDTH * depth / width + 1.0))
    _draw(run.room, room)
    room.set_title(f"The planner always asks for {asked:g} m/s")
    colour = COLOURS["stt_guarded"]
    (returns,) = room.plot([], [], ".", color=COLOURS["hocbf"], markersize=2)
    (trail,) = room.plot([], [], color=colour)
    body = room.add_patch(Polygon(run.outline_at(0), color=colour, alpha=0.4))
    caption = room.text(*(run.room.corners[0] + 0.15), "")

    def move(sweep: int) -> None:
        tick = sweep * len(run.times) // len(run.scans)
        returns.set_data(*run.scans[sweep].T)
        trail.set_data(*run.poses[: tick + 1, :2].T)
        body.set_xy(run.outline_at(tick))
        caption.set_text(f"{run.times[tick]:.1f} s, {abs(run.commands[tick, 0]):.2f} m/s")

    sweeps = range(0, len(run.scans), max(len(run.scans) // _PICTURES, 1))
    save_gif(figure, [returns, trail, body, caption], map(move, sweeps), 0.12, path)


def _draw(room: Room, axes: Any) -> None:
    width, depth = room.corners[1] - room.corners[0]
    axes.add_patch(Rectangle(room.corners[0], width, depth, fill=False, edgecolor=COLOURS["boundary"]))
    for x, y, radius in room.posts:
        axes.add_patch(Circle((x, y), radius, color="0.7"))
    (left, bottom), (right, top) = room.corners[0] - 0.2, room.corners[1] + 0.2
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)
