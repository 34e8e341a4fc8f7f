"""The look that every plot shares."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stt_safety_filter.core.errors import InputError

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
COLOURS = {
    "hocbf": "#d55e00",
    "stt": "#e69f00",
    "stt_guarded": "#0072b2",
    "kalman": "#009e73",
    "nominal": "#8c8c8c",
    "boundary": "#222222",
}
"""From Okabe and Ito's palette, which stays distinct to the colour-blind."""


def new_figure(
    rows: int = 1, cols: int = 1, size: tuple[float, float] = (9, 5), **sharing: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as `subplots` does. It needs no display and no pyplot."""
    figure = Figure(figsize=size, constrained_layout=True)
    axes = figure.subplots(rows, cols, **sharing)
    for each in figure.axes:
        each.grid(alpha=0.25)
        for side in ("top", "right"):
            each.spines[side].set_visible(False)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    """Draw into `path`, which a subcommand takes from `staging`."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"cannot draw {path.name}: the name must end in one of {', '.join(_FORMATS)}")
    figure.savefig(path, dpi=110)


def plain(text: str) -> str:
    """Return a user's `text` so that Matplotlib shows it as typed, and does not read it as mathematics."""
    return text.replace("$", r"\$")
