"""`stt-filter paper`."""

import argparse
import json
from pathlib import Path

from stt_safety_filter.report.comparison import as_json
from stt_safety_filter.report.paper import paper_table, plot_paper
from stt_safety_filter.sim.paper import ARCHITECTURES, reproduce
from stt_safety_filter.staging import staged_file, unused

_PLOT = Path("paper.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=int, default=200, help="runs of each architecture (default 200)")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default 0)")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--plot", type=Path, help=f"the figure (default {_PLOT}, numbered if that exists)")
    parser.add_argument("--force", action="store_true", help="let the figure replace a file")


def run(args: argparse.Namespace) -> int:
    path = args.plot or (_PLOT if args.force else unused(_PLOT))
    with staged_file(path, args.force) as file:
        summaries = reproduce(args.runs, args.seed)
        plot_paper(args.seed, file)
    if args.json:
        rows = [
            {"name": architecture.name, **as_json(summary), "published": architecture.published._asdict()}
            for architecture, summary in zip(ARCHITECTURES, summaries, strict=True)
        ]
        print(json.dumps({"runs": args.runs, "seed": args.seed, "architectures": rows}, indent=2))
    else:
        print(
            f"{args.runs} runs each, with 95 % confidence intervals. The paper's figures are from 50 runs.\n"
        )
        print(paper_table(summaries))
        print(f"\nFigure: {path}")
    return 0
