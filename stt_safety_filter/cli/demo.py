"""`stt-filter demo`: the loop over real DDS, or one of the simulated robots."""

import argparse
from importlib import import_module
from pathlib import Path

from stt_safety_filter.core.errors import InputError

ROBOTS = ("base", "arm", "drone")
_DURATION, _LONGEST = 10.0, 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "robot",
        nargs="?",
        choices=ROBOTS,
        help="a simulated robot, which needs no ROS; without one, a planner, the filter and a plant run as"
        " ROS 2 processes that stay on this machine",
    )
    parser.add_argument("--out", type=Path, default=Path("stt_demo"), help="folder (default: %(default)s)")
    parser.add_argument("--config", type=Path, help="for the ROS 2 demo (default: the triple integrator)")
    parser.add_argument("--seconds", type=float, help=f"length of the ROS 2 demo (default: {_DURATION:g})")


def run(args: argparse.Namespace) -> int:
    if args.robot is None:
        seconds = _DURATION if args.seconds is None else args.seconds
        if not 0.5 <= seconds <= _LONGEST:
            raise InputError(f"--seconds must be from 0.5 to {_LONGEST:g}, got {seconds:g}")
        print(import_module("stt_safety_filter.demo.loop").run_demo(args.out, args.config, seconds))
        return 0
    if args.config is not None or args.seconds is not None:
        raise InputError(f"--config and --seconds belong to the ROS 2 demo; leave them or {args.robot} out")
    args.out.mkdir(parents=True, exist_ok=True)
    print(import_module(f"stt_safety_filter.demo.{args.robot}").run_demo(args.out))
    return 0
