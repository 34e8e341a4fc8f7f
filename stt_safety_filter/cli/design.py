"""`stt-filter design`."""

import argparse
import json
import sys
from contextlib import ExitStack
from pathlib import Path

from stt_safety_filter.report.design import design_data, design_text, plot_response
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import build_filter, dump_yaml, load_settings, with_overrides
from stt_safety_filter.sim.verdict.judge import judge
from stt_safety_filter.staging import staged_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, help="the configuration file")
    parser.add_argument("--check", action="store_true", help="exit with 1 unless the verdict is good")
    parser.add_argument("--json", action="store_true", help="print the design as JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the kernel's frequency response")
    parser.add_argument("--write", type=Path, metavar="FILE", help="write the configuration, completed")
    parser.add_argument("--force", action="store_true", help="let --plot and --write replace a file")


def run(args: argparse.Namespace) -> int:
    with ExitStack() as outputs:
        plot = args.plot and outputs.enter_context(staged_file(args.plot, args.force, [args.config]))
        completed = args.write and outputs.enter_context(staged_file(args.write, args.force))
        good = _design(args, plot, completed)
    return int(args.check and not good)


def _design(args: argparse.Namespace, plot: Path | None, completed: Path | None) -> bool:
    """Print the design, write the files, and return whether the verdict is good."""
    settings = load_settings(args.config)
    safety = build_filter(settings)
    # The topics too, so that what passes here also starts in the node and in replay.
    for source in Runtime(settings, safety_filter=safety).sources:
        if source.rate and source.timeout < 1 / source.rate:
            print(
                f"warning: {source.name} times out after {source.timeout:.3g} s but comes only every "
                f"{1 / source.rate:.3g} s, so the robot would stop between samples",
                file=sys.stderr,
            )
    verdict = judge(safety, settings.plant.start)
    data = design_data(safety, verdict)
    print(json.dumps(data, indent=2) if args.json else design_text(safety, data))
    if plot:
        plot_response(safety.design, plot)
    if completed:
        completed.write_text(
            dump_yaml(with_overrides(settings, safety.design.as_overrides())), encoding="utf-8"
        )
    return verdict.good
