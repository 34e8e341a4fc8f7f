"""`stt-filter replay`: filter a recording offline."""

import argparse
import gc
import signal
import sys
from pathlib import Path

from stt_safety_filter.replay.analysis.checks import Checks
from stt_safety_filter.replay.outputs.folder import PAGE
from stt_safety_filter.replay.outputs.summary import Report, decisive_barrier
from stt_safety_filter.replay.run import Options, replay
from stt_safety_filter.replay.topics import Naming
from stt_safety_filter.report.replay_page.page import render
from stt_safety_filter.settings import load_settings

CHECK_FAILED = 1


def add_recording_arguments(parser: argparse.ArgumentParser, name: str, meaning: str) -> None:
    parser.add_argument("bags", nargs="+", type=Path, metavar=name, help=meaning)
    parser.add_argument(
        "--msg-path",
        action="append",
        default=[],
        type=Path,
        metavar="DIR",
        help="a folder of .msg or .idl files that the bag lacks",
    )
    parser.add_argument(
        "--sim-time", action="store_true", help="follow /clock or the stamps, not the recorder's clock"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser, "BAG", "a bag's folder or file; several are merged by time")
    parser.add_argument(
        "--config", required=True, type=Path, metavar="FILE", help="the filter's configuration"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where the results go")
    parser.add_argument("--force", action="store_true", help="replace the results of an earlier run")
    parser.add_argument("--namespace", default="", help="of the configuration's relative topics")
    parser.add_argument(
        "--remap",
        action="append",
        default=[],
        type=_remapping,
        metavar="FROM:=TO",
        help="read a configured topic from another",
    )
    parser.add_argument(
        "--no-compare", action="store_true", help="run only the configured method, which is faster"
    )
    checks = parser.add_argument_group("checks", "The exit status is 1 if one fails.")
    checks.add_argument("--min-h", type=float, metavar="H", help="the lowest h allowed")
    checks.add_argument(
        "--max-modified", type=float, metavar="SHARE", help="of ticks modified or infeasible, from 0 to 1"
    )
    checks.add_argument("--max-faults", type=int, metavar="N", help="the most faults allowed")
    checks.add_argument(
        "--max-tv", type=float, metavar="TV", help="the most total variation of the safe command"
    )
    checks.add_argument(
        "--baseline", type=Path, metavar="DIR", help="an earlier run, whose commands must recur"
    )
    checks.add_argument(
        "--tolerance", type=float, default=Checks.tolerance, help="of that comparison (default: %(default)g)"
    )


def run(args: argparse.Namespace) -> int:
    checks = Checks(**{name: getattr(args, name) for name in Checks.__dataclass_fields__})
    options = Options(
        msg_paths=args.msg_path,
        naming=Naming(args.namespace, dict(args.remap)),
        sim_time=args.sim_time,
        compare=not args.no_compare,
        force=args.force,
        progress=True,
    )
    # A CI job that is cancelled then cleans up as after Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.freeze()  # Otherwise each full collection walks every imported module.
    try:
        report = replay(args.bags, load_settings(args.config), args.out, checks, options, render)
    finally:
        gc.unfreeze()
        signal.signal(signal.SIGTERM, previous)
    for warning in report["recording"]["problems"] + report["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    print(*_lines(report), f"Report: {args.out / PAGE}", sep="\n")
    return 0 if report["passed"] else CHECK_FAILED


def _lines(report: Report) -> list[str]:
    lowest = "none"
    if name := decisive_barrier(report):
        barrier = report["barriers"][name]
        words = f": {barrier['in_words']}" if "=" not in barrier["in_words"] else ""
        lowest = f"{barrier['lowest_h']:.3g}{words}, for '{name}' at {barrier['time']:.2f} s"
    chatter = ", ".join(f"{method} {figures['tv']:.4g}" for method, figures in report["methods"].items())
    return [
        report["summary"],
        "Replay is open loop: the robot followed the recorded commands.",
        f"  ticks     {report['ticks']:,} in {report['duration']:.1f} s",
        f"  modified  {100 * report['share_modified']:.1f} %",
        f"  lowest h  {lowest}",
        f"  TV        {chatter}",
        *(f"{'passed' if check['passed'] else 'FAILED'}: {check['text']}" for check in report["checks"]),
    ]


def _remapping(text: str) -> tuple[str, str]:
    old, _, new = text.partition(":=")
    if not old or not new:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form odom:=/robot/odom")
    return old, new
