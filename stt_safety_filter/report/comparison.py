"""Tables and plots that set methods side by side."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from stt_safety_filter.report.style import COLOURS, new_figure, plain, save
from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.monte_carlo import Interval, Summary
from stt_safety_filter.sim.trial import Outcome, Trace


def share(interval: Interval) -> str:
    return f"{100 * interval.value:.1f} ({100 * interval.low:.1f} to {100 * interval.high:.1f})"


def mean(interval: Interval) -> str:
    """Show as many decimals as give the error two figures."""
    error = interval.high - interval.value
    if not 1e-9 < error < 1e9:
        return f"{interval.value:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{interval.value:.{decimals}f} ± {error:.{decimals}f}"


def as_json(summary: Summary) -> dict[str, object]:
    return {
        name: value._asdict() if isinstance(value, Interval) else value
        for name, value in summary._asdict().items()
    }


def comparison_table(summaries: Mapping[str, Summary]) -> str:
    header = ["Method", "Safe runs, %", "Lowest h", "Worst h", "Final h", "TV(u)", "Modified", "Infeasible"]
    rows = [
        [
            method,
            share(summary.safe),
            mean(summary.lowest_h),
            f"{summary.worst_h:.3g}",
            f"{summary.final_h.value:.3g}",
            mean(summary.total_variation),
            f"{100 * summary.modified.value:.0f} %",
            f"{100 * summary.infeasible.value:.0f} %",
        ]
        for method, summary in summaries.items()
    ]
    return format_table(header, rows)


def plot_comparison(
    traces: Mapping[str, Trace], outcomes: Mapping[str, Sequence[Outcome]], inputs: Sequence[str], path: Path
) -> None:
    """Draw a column for each method: h and the command in one run, and the lowest h over all runs."""
    figure, axes = new_figure(
        3,
        len(traces),
        (0.6 + 3.2 * len(traces), 5.5),
        squeeze=False,
        gridspec_kw={"height_ratios": (3, 4, 2)},
    )
    for (method, trace), (of_h, of_command, of_runs) in zip(traces.items(), axes.T, strict=True):
        colour = COLOURS[method]
        of_h.set_title(method)
        of_h.plot(trace.t, trace.h, color=colour)
        of_h.axhline(0, color=COLOURS["boundary"], linewidth=0.8)
        of_command.plot(trace.t, trace.nominal[:, 0], "--", color=COLOURS["nominal"], label="nominal")
        of_command.plot(trace.t, trace.commands[:, 0], color=colour, linewidth=0.7, label="filtered")
        of_command.set_xlabel("time (s)")
        lowest = sorted(outcome.lowest_h for outcome in outcomes[method])
        of_runs.step(lowest, [100 * (k + 1) / len(lowest) for k in range(len(lowest))], color=colour)
        of_runs.axvline(0, color=COLOURS["boundary"], linewidth=0.8)
        of_runs.set_xlabel("lowest h of a run")
        of_runs.locator_params(axis="x", nbins=4)  # more labels overlap when h is in millimetres
    for of_command in axes[1, 1:]:
        of_command.sharey(axes[1, 0])
    axes[1, 0].autoscale(axis="y")
    for first, label in zip(axes[:, 0], ("true h", plain(inputs[0]), "runs (%)"), strict=True):
        first.set_ylabel(label)
    axes[1, -1].legend(loc="upper right")
    save(figure, path)
