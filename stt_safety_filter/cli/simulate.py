"""`stt-filter simulate`."""

import argparse
import json
import math
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from stt_safety_filter.core.arrays import spread
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.report.comparison import as_json, comparison_table, plot_comparison
from stt_safety_filter.settings import Settings, load_settings
from stt_safety_filter.sim.monte_carlo import Summary, run_many, seeds_of
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.study import METHODS, filter_for, recipe_for, safe_start, towards_danger
from stt_safety_filter.sim.trial import Trace, Trial
from stt_safety_filter.sim.world import World
from stt_safety_filter.staging import staged, unused

_PLOT = Path("simulate.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, help="the configuration file")
    add("--runs", type=int, default=50, help="runs of each method from each start (default 50)")
    add("--seed", type=int, default=0, help="of the noise and the planner (default 0)")
    add("--duration", type=float, default=20.0, help="seconds a run (default 20)")
    add(
        "--start",
        type=float,
        nargs="+",
        action="append",
        metavar="X",
        help="the state at the start; repeat the flag for more (default plant.start, else at rest inside)",
    )
    planner = parser.add_mutually_exclusive_group()
    planner.add_argument(
        "--nominal",
        type=float,
        nargs="+",
        metavar="U",
        help="a command for the planner to hold (default plant.nominal, else full effort at a barrier)",
    )
    planner.add_argument(
        "--hold", type=float, help="redraw each input from its limits and zero this often, in seconds"
    )
    add("--delay", type=float, help="the actuator's true delay in seconds (default the declared one)")
    add("--gain", type=float, help="the share of the command that it delivers (default plant.gain)")
    add("--noise-scale", type=float, help="the true noise over the declared one (default plant.noise_scale)")
    add(
        "--correlation-time",
        type=float,
        help="of the true noise, in seconds (default plant.correlation_time)",
    )
    add("--spikes", type=float, help="the share of samples off by 20 deviations (default plant.spikes)")
    add("--push", type=float, nargs="+", metavar="D", help="added to each input (default plant.push)")
    add("--push-period", type=float, help="makes the push a square wave (default plant.push_period)")
    add("--state-delay", type=float, help="seconds by which samples are late (default plant.state_delay)")
    add(
        "--max-braking",
        type=float,
        nargs="+",
        metavar="B",
        help="each input's true limit on a change towards zero, per second (default plant.max_braking)",
    )
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="what to compare (default all)")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--plot", type=Path, help=f"where the plot goes (default {_PLOT}, numbered if that exists)")
    add("--force", action="store_true", help="let the plot replace a file")


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config)
    safety = filter_for(settings, settings.filter.method)
    starts = args.start or [settings.plant.start or safe_start(safety)]
    scenarios = [_scenario(args, settings, safety, start) for start in starts]
    seeds_of(args.runs, args.seed)  # Refuses bad ones.
    untested = _without_data(safety, scenarios[0])
    studies = []
    if len(untested) == len(safety.barrier_names):
        print(
            f"Nothing was tested: every barrier ({', '.join(untested)}) takes its data from a topic, and "
            "this simulation has none. Add a fixed barrier, or try the configuration with stt-filter replay.",
            file=sys.stderr if args.json else sys.stdout,
        )
    else:
        if untested and not args.json:
            print(f"Not tested, since this simulation feeds no topic: {', '.join(untested)}.\n")
        plot = args.plot or (_PLOT if args.force else unused(_PLOT, lambda path: _plots(path, len(starts))))
        paths = _plots(plot, len(starts))
        with staged(plot.parent, [path.name for path in paths], args.force, [args.config]) as folder:
            for scenario, path in zip(scenarios, paths, strict=True):
                studies.append(_study(args, settings, safety, scenario, folder / path.name))
        if not args.json:
            print(f"Plot: {', '.join(map(str, paths))}")
    if args.json:
        figures = {"runs": args.runs, "seed": args.seed, "scenarios": studies, "untested": untested}
        print(json.dumps(figures, indent=2))
    return 0


def _without_data(safety: SafetyFilter, scenario: Scenario) -> list[str]:
    """The barriers that are empty, with h = inf, until a topic fills them."""
    h = safety.h_at(scenario.start).ravel()
    return [name for name, value in zip(safety.barrier_names, h, strict=True) if value == math.inf]


def _plots(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else [path.with_stem(f"{path.stem}_{k + 1}") for k in range(count)]


def _study(
    args: argparse.Namespace, settings: Settings, safety: SafetyFilter, scenario: Scenario, plot: Path
) -> dict[str, Any]:
    """Run every method on one scenario, print the table, draw the plot, and return the figures."""
    recipes = {method: recipe_for(settings, scenario, method, args.seed) for method in args.methods}
    results = run_many(list(recipes.values()), args.runs, args.seed, Trace.outcome)
    outcomes = dict(zip(recipes, results, strict=True))
    summaries = {method: Summary.of(own) for method, own in outcomes.items()}
    if not args.json:
        print(f"{_describe(scenario)}\n{args.runs} runs each, with 95 % confidence intervals.\n")
        print(f"{comparison_table(summaries)}\n")
        if not any(summary.modified.value for summary in summaries.values()):
            print("No command was changed, so this shows nothing. Try --start, --nominal or --hold.\n")
    first_seed = seeds_of(args.runs, args.seed)[0]
    traces = {method: recipe().run(first_seed) for method, recipe in recipes.items()}
    plot_comparison(traces, outcomes, safety.model.inputs, plot)
    return {**asdict(scenario), "methods": {name: as_json(summary) for name, summary in summaries.items()}}


def _scenario(
    args: argparse.Namespace, settings: Settings, safety: SafetyFilter, start: list[float]
) -> Scenario:
    plant, declared = settings.plant, settings.actuator
    state = tuple(spread(start, safety.model.states, "--start").tolist())
    nominal = args.nominal or plant.nominal or towards_danger(safety, state)
    world = World.of(settings)
    flags = {name: getattr(args, name) for name in vars(world)}
    scenario = Scenario(
        start=state,
        duration=args.duration,
        nominal=tuple(nominal) if args.hold is None else None,
        hold=Scenario.hold if args.hold is None else args.hold,
        delay=plant.delay or declared.delay if args.delay is None else args.delay,
        gain=plant.gain if args.gain is None else args.gain,
        bandwidth=plant.bandwidth or declared.bandwidth,
        world=replace(world, **{name: value for name, value in flags.items() if value is not None}),
    )
    Trial(safety, scenario).scenario.plan(safety, 0)  # Refuses a bad one before any worker starts.
    return scenario


def _describe(scenario: Scenario) -> str:
    planner = f"holds {list(scenario.nominal)}" if scenario.nominal else f"redraws every {scenario.hold:g} s"
    changed = {name: value for name, value in vars(scenario.world).items() if value != getattr(World, name)}
    worse = "".join(f"; {name.replace('_', ' ')} {value}" for name, value in changed.items())
    return (
        f"From {list(scenario.start)} for {scenario.duration:g} s; the planner {planner}; "
        f"true delay {scenario.delay:g} s and gain {scenario.gain:g}{worse}."
    )
