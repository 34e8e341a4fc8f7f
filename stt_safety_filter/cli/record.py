"""`stt-filter record`: write a simulated recording, for those who have no robot at hand."""

import argparse
import shlex
from pathlib import Path

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.staging import staged

RANGES = {"duration": (1, 86_400), "noise": (0, 1), "delay": (0, 0.3), "seed": (0, 2**32)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="the folder to make")
    for name, meaning in (
        ("duration", "in seconds"),
        ("noise", "in the pose, in m and rad"),
        ("delay", "of the actuator, in seconds"),
        ("seed", "of the noise"),
    ):
        default = getattr(Example, name)
        parser.add_argument(
            f"--{name}", type=type(default), default=default, help=f"{meaning} (default: {default})"
        )


def run(args: argparse.Namespace) -> int:
    values = {name: getattr(args, name) for name in RANGES}
    for name, (low, high) in RANGES.items():
        if not low <= values[name] <= high:
            raise InputError(f"--{name}: must be from {low} to {high}, got {values[name]}")
    if args.bag.exists():
        raise InputError(f"{args.bag} exists already; choose another name.")
    with staged(args.bag.parent, [args.bag.name], force=False) as folder:
        write_example(folder / args.bag.name, Example(**values))
    print(f"Wrote {args.duration:g} s of a simulated base with a laser. Next:")
    print(f"  stt-filter init {shlex.quote(str(args.bag))} --out robot.yaml")
    return 0
