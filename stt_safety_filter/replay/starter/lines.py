"""The lines of a commented configuration: keys, sections, rounded numbers, and a topic's timing."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stt_safety_filter.replay.lateness import NOTABLE
from stt_safety_filter.replay.starter.samples import Timing
from stt_safety_filter.settings.io.files import yaml_value

COMMENT_COLUMN = 40
COMMENT_MARK = "\0"  # Stands before a key's comment until the line has its indentation.
LONG_TIMEOUT = 1.0  # s

Lines = Iterator[str]


def timing_keys(timing: Timing, shortest: float, may_pause: bool = False) -> Lines:
    """`rate`, then `timeout`, with the gaps and the lateness that were seen. A planner `may_pause`."""
    rate, timeout = rounded(1 / timing.gaps.mean()), round_up(timing.timeout(shortest), 2)
    yield key("rate", rate, "Hz, measured")
    seen = f"s; messages came at {rate:g} Hz, with gaps of up to {timing.longest:.3g} s"
    if timeout > LONG_TIMEOUT:
        seen = f"TODO: {seen}. Publish faster and sooner, or a failure goes unseen this long"
    elif timing.longest > timeout and not may_pause:
        seen = f"TODO: {seen}. The robot would have stopped in that one, from {timing.longest_at:.1f} s"
    yield key("timeout", timeout, seen)
    if abs(timing.lateness.quantile(0.5)) >= NOTABLE:
        yield f"# TODO: lateness: messages came {timing.lateness}."
        yield "# " + key("ignore_stamps", True, "only if the publisher's clock is wrong, and the data fresh")
    elif timing.lateness.is_known:
        yield f"# Lateness: messages came {timing.lateness}."


def section(name: str, *parts: Lines) -> Lines:
    yield f"{name}:"
    yield from (f"  {line}" for part in parts for line in part)


def key(name: str, value: Any, comment: str = "") -> str:
    text = f"{name}: {yaml_value(value)}"
    return f"{text}{COMMENT_MARK}{printable(comment)}" if comment else text


def aligned(line: str) -> str:
    text, _, comment = line.partition(COMMENT_MARK)
    return f"{text:{COMMENT_COLUMN}} # {comment}" if comment else text


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def rounded(values: Any) -> Any:
    return [rounded(value) for value in values] if np.ndim(values) else float(f"{values:.3g}")


def round_up(value: float, digits: int = 3) -> float:
    """So that a limit does not cut the very command that it came from."""
    nearest = float(f"{value:.{digits}g}")
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return nearest if nearest >= value else float(f"{nearest + step:.{digits}g}")
