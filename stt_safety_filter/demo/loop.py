"""The summary and the plot of the loop over real DDS."""

from pathlib import Path

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.near import takes_updates
from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.demo.processes import Record, run_closed_loop
from stt_safety_filter.nodes.isolation import require_ros
from stt_safety_filter.report.style import COLOURS, new_figure, save
from stt_safety_filter.report.table import format_table
from stt_safety_filter.settings import build_filter, load_settings, shipped_config

PICTURES = ("demo.png",)


def run_demo(plot: Path, config: Path | None, seconds: float) -> str:
    """Run the loop, draw it, and return the summary."""
    require_ros()
    config = config or shipped_config("triple_integrator.yaml")
    safety_filter = build_filter(load_settings(config))
    for barrier in safety_filter.barriers:
        if takes_updates(barrier):
            raise ConfigError(
                f"barriers.{barrier.name}: the demo's plant has no sensor for it; try demo base"
            )
    record = run_closed_loop(config.resolve(), seconds)
    if len(record.commands) < 2:
        raise SttError("the filter published no commands while the plant moved")
    h = safety_filter.h_at(record.states[:, 1:], record.states[:, 0]).min(axis=1)
    times = record.commands[:, 0]
    _draw(safety_filter, record, h, plot)
    rows = [
        ["command rate (Hz)", f"{(len(times) - 1) / (times[-1] - times[0]):.1f}"],
        ["lowest h (true state; safe at 0 or above)", f"{h.min():.3f}"],
        ["final h", f"{h[-1]:.3f}"],
        [
            "TV (total variation of the command)",
            f"{np.abs(np.diff(record.commands[:, 1:], axis=0)).sum():.1f}",
        ],
    ]
    heading = f"Planner, filter and plant ran for {seconds:g} s as three ROS 2 processes ({config.name})."
    if h[0] < 0:
        heading += f"\nThe plant started outside the safe set, at h = {h[0]:.3f}; set plant.start."
    return "\n".join([heading, format_table(["measured", "value"], rows)])


def _draw(safety_filter: SafetyFilter, record: Record, h: Array, path: Path) -> None:
    figure, (above, below) = new_figure(2, 1, (8.0, 5.0), sharex=True)
    colour = COLOURS[safety_filter.tuning.method]
    above.plot(record.states[:, 0], h, color=colour, label="true h")
    above.axhline(0.0, color=COLOURS["boundary"], linewidth=1.0, label="boundary")
    above.set(ylabel="h", title=f"{safety_filter.tuning.method} over real DDS")
    for index, name in enumerate(safety_filter.model.inputs):
        times, command = record.commands[:, 0], record.commands[:, 1 + index]
        (line,) = below.plot(times, command, color=None if index else colour, label=f"safe {name}")
        below.axhline(record.nominal[index], color=line.get_color(), linestyle=":", label=f"nominal {name}")
    below.set(xlabel="time (s)", ylabel="command")
    for axes in (above, below):
        axes.legend(loc="upper right")
    save(figure, path)
