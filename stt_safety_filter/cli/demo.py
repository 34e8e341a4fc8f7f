"""`stt-filter demo`: the loop over real DDS, or one of the simulated robots."""

import argparse
from importlib import import_module
from pathlib import Path

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.staging import staged, unused

ROBOTS = ("warehouse", "base", "car", "arm", "drone")
_OUT = Path("stt_demo")
_DURATION, _LONGEST = 10.0, 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "robot",
        nargs="?",
        choices=ROBOTS,
        help="a simulated robot, which needs no ROS; without one, a planner, the filter and a plant run as"
        " ROS 2 processes that stay on this machine",
    )
    parser.add_argument("--out", type=Path, help=f"folder (default: {_OUT}, numbered if taken)")
    parser.add_argument("--force", action="store_true", help="replace the pictures of an earlier run")
    parser.add_argument("--config", type=Path, help="for the ROS 2 demo (default: the triple integrator)")
    parser.add_argument("--seconds", type=float, help=f"length of the ROS 2 demo (default: {_DURATION:g})")


def run(args: argparse.Namespace) -> int:
    seconds = _DURATION if args.seconds is None else args.seconds
    if args.robot and (args.config is not None or args.seconds is not None):
        raise InputError(f"--config and --seconds belong to the ROS 2 demo; leave them or {args.robot} out")
    if not 0.5 <= seconds <= _LONGEST:
        raise InputError(f"--seconds must be from 0.5 to {_LONGEST:g}, got {seconds:g}")
    demo = import_module(f"stt_safety_filter.demo.{args.robot or 'loop'}")

    def pictures(folder: Path) -> list[Path]:
        return [folder / name for name in demo.PICTURES]

    out = args.out or (_OUT if args.force else unused(_OUT, pictures))
    with staged(out, demo.PICTURES, args.force) as folder:
        options = () if args.robot else (args.config, seconds)
        summary = demo.run_demo(*pictures(folder), *options)
    print(f"{summary}\nWrote {' and '.join(map(str, pictures(out)))}")
    return 0
