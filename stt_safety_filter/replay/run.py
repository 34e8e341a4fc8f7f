"""A whole replay, from the paths of a recording to an output folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stt_safety_filter.replay.analysis.checks import Checks
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.outputs import commands_csv, summary
from stt_safety_filter.replay.outputs.folder import OUTPUTS, PAGE, refuse_foreign
from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.replay.player import Player
from stt_safety_filter.replay.topics import Naming
from stt_safety_filter.settings import Settings
from stt_safety_filter.staging import staged


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read the recording, and how much to do."""

    msg_paths: Sequence[Path] = ()
    naming: Naming = field(default_factory=Naming)
    sim_time: bool = False
    compare: bool = True
    force: bool = False
    progress: bool = False


def replay(
    bags: Sequence[Path],
    settings: Settings,
    out: Path,
    checks: Checks,
    options: Options,
    render: Callable[[Report, Player], str],
) -> Report:
    """Write the outputs, with the page that `render` makes, and return report.json's content."""
    refuse_foreign(out)
    # A run that replaced its own baseline would fail once, and pass ever after.
    inputs = [*bags, *([] if checks.baseline is None else [commands_csv.baseline_file(checks.baseline)])]
    with (
        staged(out, OUTPUTS, options.force, inputs) as folder,
        Recording(bags, options.msg_paths) as recording,
    ):
        player = Player(
            recording, settings, options.naming, sim_time=options.sim_time, compare=options.compare
        )
        player.play(folder, options.progress)
        report = summary.summarise(player)
        report["checks"] = checks.evaluate(report, folder / commands_csv.NAME)
        report["passed"] = all(check["passed"] for check in report["checks"])
        report = summary.write_report(report, folder)
        (folder / PAGE).write_text(render(report, player), encoding="utf-8", errors="replace")
    return report
