"""`stt-filter simulate`."""

import argparse
import json
from pathlib import Path

from stt_safety_filter.core.arrays import spread
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.report.comparison import as_json, comparison_table, plot_comparison
from stt_safety_filter.settings import Settings, load_settings
from stt_safety_filter.sim.monte_carlo import Summary, run_many, seeds_of
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.study import METHODS, filter_for, recipe_for, safe_start, towards_danger
from stt_safety_filter.sim.trial import Trace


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
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="what to compare (default all)")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--plot", type=Path, default=Path("simulate.png"), help="where the plot goes (default simulate.png)")


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config)
    safety = filter_for(settings, settings.filter.method)
    starts = args.start or [settings.plant.start or safe_start(safety)]
    scenarios = [_scenario(args, settings, safety, start) for start in starts]
    first_seed = seeds_of(args.runs, args.seed)[0]
    studies = []
    for number, scenario in enumerate(scenarios, start=1):
        recipes = {method: recipe_for(settings, scenario, method, args.seed) for method in args.methods}
        results = run_many(list(recipes.values()), args.runs, args.seed, Trace.outcome)
        outcomes = dict(zip(recipes, results, strict=True))
        summaries = {method: Summary.of(own) for method, own in outcomes.items()}
        studies.append({**vars(scenario), "methods": {name: as_json(s) for name, s in summaries.items()}})
        path = args.plot if len(scenarios) == 1 else args.plot.with_stem(f"{args.plot.stem}_{number}")
        if not args.json:
            print(f"{_describe(scenario)}\n{args.runs} runs each, with 95 % confidence intervals.\n")
            print(f"{comparison_table(summaries)}\n\nPlot: {path}\n")
            if not any(summary.modified.value for summary in summaries.values()):
                print("No command was changed, so this shows nothing. Try --start, --nominal or --hold.\n")
        traces = {method: recipe().run(first_seed) for method, recipe in recipes.items()}
        plot_comparison(traces, outcomes, safety.model.inputs, path)
    if args.json:
        print(json.dumps({"runs": args.runs, "seed": args.seed, "scenarios": studies}, indent=2))
    return 0


def _scenario(
    args: argparse.Namespace, settings: Settings, safety: SafetyFilter, start: list[float]
) -> Scenario:
    plant, declared = settings.plant, settings.actuator
    state = tuple(spread(start, safety.model.states, "--start").tolist())
    nominal = args.nominal or plant.nominal or towards_danger(safety, state)
    scenario = Scenario(
        start=state,
        duration=args.duration,
        nominal=tuple(nominal) if args.hold is None else None,
        hold=Scenario.hold if args.hold is None else args.hold,
        delay=plant.delay or declared.delay if args.delay is None else args.delay,
        gain=plant.gain if args.gain is None else args.gain,
        bandwidth=plant.bandwidth or declared.bandwidth,
    )
    scenario.plan(safety, 0)  # Refuses a bad one before any worker starts.
    return scenario


def _describe(scenario: Scenario) -> str:
    planner = f"holds {list(scenario.nominal)}" if scenario.nominal else f"redraws every {scenario.hold:g} s"
    return (
        f"From {list(scenario.start)} for {scenario.duration:g} s; the planner {planner}; "
        f"true delay {scenario.delay:g} s and gain {scenario.gain:g}."
    )
