"""Many seeded runs on all cores, and confidence intervals over them."""

from __future__ import annotations

import math
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.sim.trial import Outcome, Trace, Trial

MAX_RUNS = 1_000_000
Recipe = Callable[[], Trial]
"""Builds a trial in a worker, so it must pickle: a `functools.partial` of a module's function does."""
Figures = TypeVar("Figures")
_Z95 = 1.959964
_RUNS_A_BATCH = 50


def seeds_of(runs: int, seed: int) -> range:
    """Return a seed for each run. Studies with different seeds have no run in common."""
    if not 1 <= runs <= MAX_RUNS or seed < 0:
        raise InputError(f"--runs takes 1 to {MAX_RUNS:,} and --seed 0 or more; got {runs} and {seed}")
    return range(seed * MAX_RUNS, seed * MAX_RUNS + runs)


def run_many(
    recipes: Sequence[Recipe], runs: int, seed: int, measure: Callable[[Trace], Figures]
) -> list[list[Figures]]:
    """Return `measure` of each of `runs` runs of each recipe. Run k has the same noise in every recipe."""
    seeds = seeds_of(runs, seed)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    size = min(_RUNS_A_BATCH, math.ceil(runs / cores))
    results: list[list[Figures]] = [[] for _ in recipes]
    # Forking would copy the locks of any thread that the caller runs.
    pool = ProcessPoolExecutor(cores, mp_context=multiprocessing.get_context("spawn"))
    try:
        batches = [
            (own, pool.submit(_run_batch, recipe, seeds[first : first + size], measure))
            for own, recipe in zip(results, recipes, strict=True)
            for first in range(0, runs, size)
        ]
        with tqdm(total=runs * len(recipes), unit="run", disable=None, leave=False) as progress:
            for own, batch in batches:
                own += batch.result()
                progress.update(len(batch.result()))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _run_batch(recipe: Recipe, seeds: range, measure: Callable[[Trace], Figures]) -> list[Figures]:
    trial = recipe()
    return [measure(trial.run(seed)) for seed in seeds]


class Interval(NamedTuple):
    """An estimate with its 95 % confidence interval."""

    value: float
    low: float
    high: float

    @staticmethod
    def of_mean(samples: Sequence[float]) -> Interval:
        with np.errstate(invalid="ignore", over="ignore"):
            mean = float(np.mean(samples))
            error = _Z95 * float(np.std(samples)) / math.sqrt(max(len(samples) - 1, 1))
        return Interval(mean, mean - error, mean + error)

    @staticmethod
    def of_share(hits: int, count: int) -> Interval:
        """Wilson's interval, which stays honest at 0 % and 100 %."""
        centre = (hits + _Z95**2 / 2) / (count + _Z95**2)
        error = _Z95 * math.sqrt(hits * (count - hits) / count + _Z95**2 / 4) / (count + _Z95**2)
        return Interval(hits / count, max(centre - error, 0.0), min(centre + error, 1.0))


class Summary(NamedTuple):
    """The runs of one recipe."""

    safe: Interval
    lowest_h: Interval
    worst_h: float
    final_h: Interval
    total_variation: Interval
    modified: Interval
    infeasible: Interval

    @staticmethod
    def of(outcomes: Sequence[Outcome]) -> Summary:
        lowest = [outcome.lowest_h for outcome in outcomes]
        lowest_h, *others = map(Interval.of_mean, zip(*outcomes, strict=True))
        safe = Interval.of_share(sum(h >= 0 for h in lowest), len(lowest))
        return Summary(safe, lowest_h, min(lowest), *others)
