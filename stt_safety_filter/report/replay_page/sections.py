"""The words and tables of the page. They are made from report.json alone, and need no script."""

from typing import Any

from stt_safety_filter.core.tuning import METHODS
from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.report.replay_page.markup import Html, join, number, percent, row, table, tag

MOST_LIMITED = 200
HEADLINES = {
    "clear": "Nothing to correct",
    "intervened": "The filter would have intervened",
    "crossed": "A barrier was crossed",
}
OPEN_LOOP = (
    " The robot followed the recorded commands, not the filtered ones. The path and h are what really "
    "happened, and the safe command is what the filter would have sent at each moment of that run. "
    "Had it been sent, the robot would have gone another way."
)


def verdict(report: Report) -> Html:
    checks = report["checks"]
    failed = sum(not check["passed"] for check in checks)
    headline, tone = HEADLINES[report["verdict"]], report["verdict"]
    if report["verdict"] == "clear" and report["fault_count"]:
        headline, tone = "No barrier acted, but faults would have stopped the robot", "intervened"
    if checks:
        headline = f"{failed} of {len(checks)} checks failed" if failed else "Every check passed"
        tone = "crossed" if failed else "clear"
    lines = (
        tag(
            "li",
            tag("b", "Passed" if each["passed"] else "Failed"),
            f": {each['text']}",
            data_passed=each["passed"],
        )
        for each in checks
    )
    figures = {
        "Lowest h": number(report["lowest_h"]),
        "Ticks modified": percent(report["share_modified"]),
        "Interventions": f"{report['intervention_count']:,}",
        "Faults": f"{report['fault_count']:,}",
        f"TV (planner: {number(report['tv_nominal'])})": number(report["tv"]),
    }
    return join(
        [
            tag(
                "section",
                tag("h1", headline),
                tag("p", report["summary"]),
                tag("ul", *lines),
                id="verdict",
                class_=tone,
            ),
            _notice("The recording is not whole", report["recording"]["problems"]),
            _notice("Warnings", report["warnings"]),
            tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())),
            tag("p", tag("b", "Replay is open loop."), OPEN_LOOP, class_="note"),
        ]
    )


def interventions(report: Report) -> Html:
    def rows(episodes: list[dict[str, Any]]) -> Html:
        header = ["Cause", "From (s)", "To (s)", "Ticks", "Infeasible", "Largest change", "Lowest h"]
        return table(
            header,
            (
                _episode(
                    each,
                    f"{each['infeasible_ticks']:,}",
                    number(each["largest_change"]),
                    number(each["lowest_h"]),
                )
                for each in episodes
            ),
        )

    listed, limited = report["interventions"], report["limited"][:MOST_LIMITED]
    parts = [_lead(len(listed), report["intervention_count"], "No barrier changed a command.")]
    parts += [rows(listed)] if listed else []
    if limited:
        title = f"Changes made by the actuator limits alone: {report['limited_count']:,}"
        parts.append(
            tag("details", tag("summary", title), _lead(len(limited), report["limited_count"]), rows(limited))
        )
    return tag("section", tag("h2", "Interventions"), *parts)


def faults(report: Report) -> Html:
    listed = report["faults"]
    parts = [_lead(len(listed), report["fault_count"], "No input went stale or became unusable.")]
    parts += [table(["Cause", "From (s)", "To (s)", "Ticks"], map(_episode, listed))] if listed else []
    waited = f"Waiting {report['ticks_waiting'] / report['rate']:.2f} s for the first inputs is not counted."
    return tag(
        "section",
        tag("h2", "Faults"),
        *parts,
        tag("p", waited, class_="note") if report["ticks_waiting"] else "",
    )


def chatter(report: Report) -> Html:
    cards = []
    for method in reversed(METHODS):
        title = tag("h3", method, tag("small", " configured") if method == report["method"] else "")
        if figures := report["methods"].get(method):
            shares = [f" · {percent(figures[f'share_{kind}'])} {kind}" for kind in ("modified", "infeasible")]
            body = [
                tag("p", tag("b", f"TV {number(figures['tv'])}"), *shares),
                tag("div", data_method=method),
            ]
        else:
            body = [
                tag("p", f"Not run: {report['methods_refused'].get(method, '--no-compare')}", class_="note")
            ]
        cards.append(tag("div", title, *body))
    meaning = (
        "Each method on the same messages. TV adds up every change of the command from tick to tick, "
        f"over all inputs; the planner's own is {number(report['tv_nominal'])}. Lower is smoother."
    )
    return tag(
        "section", tag("h2", "Chatter"), tag("p", meaning, class_="note"), tag("div", *cards, id="methods")
    )


def details(report: Report, configuration: str) -> Html:
    recording = report["recording"]
    barriers = (
        row(
            [
                name,
                number(each["lowest_h"]),
                _seconds(each["time"]),
                number(each["margin"]),
                number(each["least_horizon"]),
            ],
            **_span(each["time"]),
        )
        for name, each in report["barriers"].items()
    )
    topics = (
        row(
            [
                name,
                each["type"],
                f"{each['messages']:,}",
                "not used" if each["read"] is None else f"{each['read']:,}",
                number(each["lateness"]),
                number(each["worst_lateness"]),
            ]
        )
        for name, each in recording["topics"].items()
    )
    followed = recording["applied_topic"]
    notes = [f"A filter ran live: the robot is taken to have followed {followed}."] if followed else []
    return tag(
        "section",
        tag("h2", "Barriers"),
        table(["Barrier", "Lowest h", "At (s)", "Margin", "Least horizon (s)"], barriers),
        tag("h2", "Inputs"),
        tag("ul", *(tag("li", note) for note in notes), class_="note"),
        tag(
            "details",
            tag("summary", "Topics"),
            table(["Topic", "Type", "Messages", "Read", "Late by (s)", "At worst (s)"], topics, 2),
        ),
        tag("details", tag("summary", "Configuration"), tag("pre", configuration)),
    )


def _notice(title: str, lines: list[str]) -> Html:
    items = (tag("li", line) for line in lines)
    return tag("section", tag("b", title), tag("ul", *items), class_="notice") if lines else Html()


def _lead(listed: int, count: int, nothing: str = "") -> Html:
    cut = f"The first {listed:,} of {count:,}; commands.csv has every tick. " if listed < count else ""
    return tag("p", f"{cut}Choose a row to zoom to it." if count else nothing, class_="note")


def _episode(episode: dict[str, Any], *more: str) -> Html:
    start, end = episode["start"], episode["end"]
    return row(
        [episode["cause"], _seconds(start), _seconds(end), f"{episode['ticks']:,}", *more],
        **_span(start, end),
    )


def _span(start: float | None, end: float | None = None) -> dict[str, object]:
    return {} if start is None else {"data_span": f"{start:.3f} {end or start:.3f}", "tabindex": 0}


def _seconds(time: float | None) -> str:
    return "–" if time is None else f"{time:.2f}"
