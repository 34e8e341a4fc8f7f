"""commands.csv: writing it, and comparing two. Its columns are stored output, so they never change."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise, zip_longest
from pathlib import Path
from typing import TextIO

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.tick import Tick

NAME = "commands.csv"


def columns(safety_filter: SafetyFilter) -> list[str]:
    """The columns of numbers, which follow t, status and cause."""
    inputs = safety_filter.model.inputs
    return [
        *(f"nominal_{name}" for name in inputs),
        *(f"command_{name}" for name in inputs),
        *(f"h_{name}" for name in safety_filter.barrier_names),
    ]


class CommandsWriter:
    """Numbers are written in full, so that they read back bit for bit."""

    def __init__(self, file: TextIO, safety_filter: SafetyFilter) -> None:
        self._write = file.write
        self._no_nominal = [math.nan] * len(safety_filter.model.inputs)
        self._write(",".join(map(_text, ["t", "status", "cause", *columns(safety_filter)])) + "\n")

    def add(self, tick: Tick) -> list[float]:
        """Write a tick's row, and return its numbers in the order of `columns`."""
        command, status, cause, h = tick.result
        nominal = self._no_nominal if tick.nominal is None else tick.nominal.tolist()
        numbers: list[float] = [*nominal, *command.tolist(), *h.tolist()]
        self._write(f"{tick.time!r},{status.value},{_text(cause)},{','.join(map(repr, numbers))}\n")
        return numbers


@dataclass
class Difference:
    """How far the commands of two runs lie apart, and where that first exceeds the tolerance."""

    largest: float = 0.0
    detail: str = ""
    time: float | None = None


def baseline_file(path: Path) -> Path:
    """Return the commands.csv of an earlier run, given it or its folder, once it is seen to be one."""
    file = path / NAME if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"--baseline: {file} does not exist. Give the output folder of an earlier replay.")
    if next(_commands(file), None) is None:
        raise InputError(f"--baseline: {file} has no rows.")
    return file


def compare(file: Path, baseline: Path, tolerance: float) -> Difference:
    """Compare the commands of two runs tick by tick, by the names of their columns."""
    difference = Difference()
    for new, old in zip_longest(_commands(file), _commands(baseline)):
        if new is None or old is None:
            side = "this run" if new is None else "the baseline"
            time = (new or old)["t"]
            return Difference(math.inf, f"{side} ends before t = {time:g} s", time)
        if new.keys() != old.keys():
            return Difference(
                math.inf, f"the baseline has the columns {', '.join(old)}, not {', '.join(new)}"
            )
        if abs(new["t"] - old["t"]) > 1e-6:
            detail = f"the baseline ticks at {old['t']:g} s, this run at {new['t']:g} s"
            return Difference(math.inf, detail, new["t"])
        for name in list(new)[1:]:
            gap = abs(new[name] - old[name]) if math.isfinite(old[name]) else math.inf
            difference.largest = max(difference.largest, gap)
            if gap > tolerance and not difference.detail:
                difference.time = new["t"]
                difference.detail = (
                    f"first at t = {new['t']:g} s, where {name} is {new[name]:.9g}, not {old[name]:.9g}"
                )
    return difference


def roughest_second(file: Path) -> float:
    """Return the time of the largest step within the whole second in which the commands vary most."""
    steps = (
        (after["t"], sum(abs(after[name] - before[name]) for name in list(after)[1:]))
        for before, after in pairwise(_commands(file))
    )
    seconds = (list(second) for _, second in groupby(steps, key=lambda step: step[0] // 1))
    roughest = max(seconds, key=lambda second: sum(size for _, size in second))
    return max(roughest, key=lambda step: step[1])[0]


def _commands(path: Path) -> Iterator[dict[str, float]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.reader(file)
        try:
            header = next(rows, [])
            places = {"t": header.index("t")}
            places |= {name: place for place, name in enumerate(header) if name.startswith("command_")}
            for row in filter(None, rows):
                yield {name: float(row[place]) for name, place in places.items()}
        except (ValueError, IndexError, csv.Error):
            raise InputError(
                f"{path}, line {max(rows.line_num, 1)}: this is not a commands.csv as replay writes it, "
                "with commas between the column t and the columns command_<input>."
            ) from None


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    """One cell, which a spreadsheet will not take for a formula."""
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n') else text
