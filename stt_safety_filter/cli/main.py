"""`stt-filter`: picks the subcommand, and turns bad input into a message and exit status 2."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stt_safety_filter.core.errors import SttError

# Each is a module beside this one, with add_arguments(parser) and run(args).
SUBCOMMANDS = {
    "demo": "watch the filter keep a simulated robot safe",
    "design": "check a configuration, derive what it leaves out, and say what is guaranteed",
    "simulate": "run a Monte Carlo study of a configuration, with the methods side by side",
    "replay": "filter a recording offline and write a report",
    "init": "write a starting configuration from a recording or Nav2's parameters",
    "record": "write a simulated recording of a base with a laser",
    "paper": "reproduce the paper's table and figure",
}
BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(arguments[0] if arguments else None).parse_args(arguments)
        return int(args.run(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit complains
        return PIPE_CLOSED
    except (SttError, OSError) as error:
        print(f"stt-filter: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen subcommand is imported, so that none pays for another's libraries."""
    parser = argparse.ArgumentParser(
        prog="stt-filter",
        description="Tools around the safety filter for ROS 2.",
        epilog="Exit status: 0 on success, 1 when a check that you asked for fails, 2 on bad input.",
    )
    subparsers = parser.add_subparsers(dest="subcommand", metavar="SUBCOMMAND", required=True)
    for name, summary in SUBCOMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == chosen:
            module = import_module(f"stt_safety_filter.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


if __name__ == "__main__":
    sys.exit(main())
