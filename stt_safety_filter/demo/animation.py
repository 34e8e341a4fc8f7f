"""A figure as a small animated GIF."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_COLOURS = 96
_PALETTE_FRAMES = 4
_LAST_FRAME = 2.0  # s


def save_gif(
    figure: Figure, moving: Sequence[Any], steps: Iterable[object], period: float, path: Path
) -> None:
    """Write a frame of `period` seconds after each of `steps`, which change the artists in `moving`.

    The rest is drawn once, which `FuncAnimation` cannot do when saving. All frames share one palette, so the
    file holds only the pixels that change.
    """
    for artist in moving:
        artist.set_animated(True)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background, pictures = canvas.copy_from_bbox(figure.bbox), []
    for _ in steps:
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    some = np.vstack([np.asarray(each) for each in pictures[:: -max(len(pictures) // _PALETTE_FRAMES, 1)]])
    palette = Image.fromarray(some).quantize(_COLOURS, method=2)  # The fast octree.
    # Pillow matches colours by their upper bits, so white must be put back.
    entries = np.reshape(palette.getpalette() or [], (-1, 3))
    palette.putpalette(np.where(entries.min(axis=1, keepdims=True) > 248, 255, entries).ravel().tolist())
    first, *others = (picture.quantize(palette=palette, dither=0) for picture in pictures)  # type: ignore[arg-type]
    durations = [1000 * period] * len(others) + [1000 * _LAST_FRAME]
    first.save(path, save_all=True, append_images=others, duration=durations, loop=0)
