"""`stt-filter demo base`: a base with a noisy laser steers past posts and is held against a wall."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Circle, Rectangle
from PIL import Image

from stt_safety_filter.demo.rover import POSTS, RADIUS, RANGE_STD, ROOM, SPEED, Drive, drive
from stt_safety_filter.report.style import COLOURS, new_figure, save
from stt_safety_filter.report.table import format_table

_METHODS = ("hocbf", "stt_guarded")
_SCANS_A_FRAME = 3
PICTURES = ("base.png", "base.gif")


def run_demo(plot: Path, animation: Path) -> str:
    """Draw the plot and the animation, and return a summary."""
    drives = {method: drive(method) for method in _METHODS}
    _plot(drives, plot)
    _animate(drives["stt_guarded"], animation)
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


def _draw_room(axes: Any) -> None:
    width, depth = ROOM[1] - ROOM[0]
    axes.add_patch(Rectangle(ROOM[0], width, depth, fill=False, edgecolor=COLOURS["boundary"]))
    for x, y, radius in POSTS:
        axes.add_patch(Circle((x, y), radius, color="0.7"))
    left, bottom = ROOM[0] - 0.2
    right, top = ROOM[1] + 0.2
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)


def _plot(drives: dict[str, Drive], path: Path) -> None:
    figure, axes = new_figure(3, 1, (7.5, 9.0))
    room, speed, clearance = np.ravel(axes)
    _draw_room(room)
    speed.axhline(SPEED, color=COLOURS["nominal"], linestyle="--", label="planner")
    for method, run in drives.items():
        room.plot(*run.poses[:, :2].T, color=COLOURS[method])
        speed.plot(run.times, run.commands[:, 0], color=COLOURS[method], label=method)
        clearance.plot(run.times, run.clearance, color=COLOURS[method])
    room.add_patch(Circle(tuple(run.poses[-1, :2]), RADIUS, fill=False, color=COLOURS[method]))
    speed.set(ylabel="forward command (m/s)")
    speed.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=3, frameon=False)
    clearance.set(xlabel="time (s)", ylabel="true clearance (m)", ylim=(0, None))
    save(figure, path)


def _animate(run: Drive, path: Path) -> None:
    """Draw the room once, and then only what moves, which `FuncAnimation` cannot do when saving."""
    figure, room = new_figure(1, 1, (7.0, 4.0))
    _draw_room(room)
    room.set_title(f"The planner always asks for {SPEED:g} m/s")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    colour = COLOURS["stt_guarded"]
    (returns,) = room.plot([], [], ".", color=COLOURS["hocbf"], markersize=2)
    (trail,) = room.plot([], [], color=colour)
    body = room.add_patch(Circle((0, 0), RADIUS, color=colour, alpha=0.4))
    caption = room.text(*(ROOM[0] + 0.15), "")
    frames = []
    for scan in range(0, len(run.scans), _SCANS_A_FRAME):
        tick = scan * len(run.times) // len(run.scans)
        returns.set_data(*run.scans[scan].T)
        trail.set_data(*run.poses[: tick + 1, :2].T)
        body.set_center(run.poses[tick, :2])
        caption.set_text(f"{run.times[tick]:.1f} s, {abs(run.commands[tick, 0]):.2f} m/s")
        canvas.restore_region(background)
        for artist in (returns, trail, body, caption):
            room.draw_artist(artist)
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(picture.quantize(64, method=2))  # The fast octree.
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=120, loop=0)
