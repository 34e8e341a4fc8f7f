"""The table that sets the declared noise and actuator beside the measured ones."""

from typing import Any

from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.report.replay_page.markup import Html, Row, number, table, tag

MEANING = (
    "Measured from the recorded states and commands; – is a limit that is not declared, or a figure that the "
    "motion did not show. A braking rate that holds is the hardest that was asked for. The warnings above "
    "give the values to write."
)


def audit(report: Report) -> Html:
    """The facts that fail, and folded away, those that hold. Nothing under a method without an audit."""
    failed, held = ([each for each in report["audit"] if each["holds"] == holds] for holds in (False, True))
    if not failed and not held:
        return Html("")
    return tag(
        "section",
        tag("h2", "Declared and measured"),
        _table(failed) if failed else tag("p", "The recording contradicts nothing that is declared."),
        tag("details", tag("summary", f"Facts that hold: {len(held)}"), _table(held)) if held else "",
        tag("p", MEANING, class_="note"),
        id="audit",
    )


def _table(findings: list[dict[str, Any]]) -> Html:
    ordered = sorted(findings, key=lambda each: each["key"], reverse=True)
    cells = (
        [each["key"], each["name"], number(each["declared"]), number(each["measured"])] for each in ordered
    )
    return table(["Key", "Of", "Declared", "Measured"], map(Row, cells), text_columns=2)
