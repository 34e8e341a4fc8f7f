"""The paper's table beside ours, and its figure."""

from collections.abc import Sequence
from pathlib import Path

from stt_safety_filter.report.comparison import mean, share
from stt_safety_filter.report.style import COLOURS, new_figure, save
from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.monte_carlo import Summary
from stt_safety_filter.sim.paper import ARCHITECTURES, authority_of, trial_of

_ROW_LABELS = ("h (m)", "velocity (m/s)", "command (m/s³)", "authority ∂C/∂u")


def paper_table(summaries: Sequence[Summary]) -> str:
    header = ["Architecture", "Safe runs, %", "paper", "h_min (m)", "paper", "TV(u)", "paper"]
    rows = [
        [
            architecture.name,
            share(summary.safe),
            f"{100 * architecture.published.safe:.0f}",
            mean(summary.lowest_h),
            f"{architecture.published.lowest_h:.2f}",
            mean(summary.total_variation),
            f"{architecture.published.total_variation:.1f}",
        ]
        for architecture, summary in zip(ARCHITECTURES, summaries, strict=True)
    ]
    return format_table(header, rows)


def plot_paper(seed: int, path: Path) -> None:
    """Draw one run of each architecture, a column each, with the same noise in all."""
    figure, axes = new_figure(4, len(ARCHITECTURES), (16, 8), sharex=True, sharey="row")
    for architecture, column in zip(ARCHITECTURES, axes.T, strict=True):
        trial = trial_of(architecture)
        trace = trial.run(seed)
        colour = COLOURS["nominal" if architecture.pre_filtered else architecture.tuning.method]
        signals = trace.h, trace.states[:, 1], trace.commands[:, 0], [authority_of(trial)] * len(trace.t)
        for each, signal, width in zip(column, signals, (1.5, 1.5, 0.6, 2.0), strict=True):
            each.plot(trace.t, signal, color=colour, linewidth=width)
        column[0].axhline(0, color=COLOURS["boundary"], linewidth=0.8)
        column[0].set(title=architecture.name, ylim=(-2, 10))
        column[1].set_ylim(-9, 1)
        column[-1].set(xlabel="time (s)", ylim=(-0.2, 1.2))
    for first, label in zip(axes[:, 0], _ROW_LABELS, strict=True):
        first.set_ylabel(label)
    save(figure, path)
