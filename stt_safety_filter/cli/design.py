"""`stt-filter design`."""

import argparse
import json
from pathlib import Path

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.report.design import design_data, design_text, plot_response
from stt_safety_filter.settings import build_filter, dump_yaml, load_settings, with_overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, help="the configuration file")
    parser.add_argument("--json", action="store_true", help="print the design as JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the kernel's frequency response")
    parser.add_argument("--write", type=Path, metavar="FILE", help="write the configuration, completed")
    parser.add_argument("--force", action="store_true", help="let --write replace a file")


def run(args: argparse.Namespace) -> int:
    if args.write and args.write.exists() and not args.force:
        raise InputError(f"{args.write} exists; choose another name, or pass --force to replace it")
    settings = load_settings(args.config)
    safety = build_filter(settings)
    data = design_data(safety)
    print(json.dumps(data, indent=2) if args.json else design_text(safety, data))
    if args.plot:
        plot_response(safety.design, args.plot)
    if args.write:
        args.write.write_text(
            dump_yaml(with_overrides(settings, safety.design.as_overrides())), encoding="utf-8"
        )
    return 0
