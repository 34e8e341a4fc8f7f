"""`stt-filter init`: write a starting configuration from a recording, Nav2's parameters or both."""

import argparse
import shlex
import sys
from pathlib import Path

import yaml

from stt_safety_filter.cli.replay import add_recording_arguments
from stt_safety_filter.core.errors import InputError, SttError
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.starter.nav2.stack import Stack, is_parameter_file
from stt_safety_filter.replay.starter.survey import Survey, survey, survey_nav2
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.settings import settings_from_mapping
from stt_safety_filter.staging import staged_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(
        parser, "SOURCE", "a bag's folder or file, a Nav2 parameter file, or several of them"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="where to write it; by default standard output"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument("--state", metavar="TOPIC", help="the robot's state; by default the likeliest topic")
    parser.add_argument("--command", metavar="TOPIC", help="the planner's command; likewise")


def run(args: argparse.Namespace) -> int:
    if args.out is None:
        print(_survey(args).text, end="")
        return 0
    with staged_file(args.out, args.force, args.bags) as file:
        found = _survey(args)
        file.write_text(found.text, encoding="utf-8")
    print(f"Wrote {args.out}, with {found.text.count('TODO:')} lines marked TODO for you to decide. Next:")
    print(f"  stt-filter {shlex.join(map(str, _replay(args) if found.can_replay else ['design', args.out]))}")
    return 0


def _replay(args: argparse.Namespace) -> list[object]:
    """The arguments that replay the recording as it was read here."""
    words = ["replay", *_bags(args), "--config", args.out, "--out", "results"]
    for path in args.msg_path:
        words += ["--msg-path", path]
    return [*words, "--sim-time"] if args.sim_time else words


def _bags(args: argparse.Namespace) -> list[Path]:
    return [path for path in args.bags if not is_parameter_file(path)]


def _survey(args: argparse.Namespace) -> Survey:
    bags, files = _bags(args), list(filter(is_parameter_file, args.bags))
    stack = Stack(files) if files else None
    if stack and not bags:
        if args.state or args.command:
            raise InputError("--state and --command choose among a recording's topics; give one as well.")
        found = survey_nav2(stack)
    else:
        with Recording(bags, args.msg_path) as recording:
            options = {"sim_time": args.sim_time, "progress": True}
            found = survey(recording, args.state, args.command, stack=stack, **options)
    try:
        Runtime(settings_from_mapping(yaml.safe_load(found.text)["/**"]["ros__parameters"]))
    except SttError as error:
        found.warnings.append(f"The filter will refuse this configuration until you edit it: {error}")
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return found
