"""The tables of the page. They are made from report.json alone, and need no script."""

from typing import Any

from stt_safety_filter.core.tuning import METHODS
from stt_safety_filter.replay.analysis.units import Meaning
from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.report.replay_page.markup import Html, Row, leading_to, number, percent, table, tag

MOST_ROWS = 200
HORIZON = (
    "The margin is the h at which the filter lets the robot rest. The horizon is the time that h would have "
    "needed from its lowest to the margin, falling as fast as the filter allows."
)


def barriers(report: Report) -> Html:
    totals = {each["cause"]: each for each in report["intervention_causes"]}
    rows = []
    for name, each in report["barriers"].items():
        total = totals.get(name, {"count": 0, "ticks": 0})
        cells = [
            name + " (soft)" * each["soft"],
            each["in_words"].replace("= -", "= −"),
            _seconds(each["time"]),
            _amount(each["margin"], each["unit"]),
            number(each["least_horizon"]),
            f"{total['count']:,}",
            _seconds(total["ticks"] / report["rate"]),
        ]
        crossed = {"class_": "crossed"} if (each["lowest_h"] or 0) < 0 else {}
        rows.append(Row(cells, leading_to(each["time"], name) | crossed))
    header = ["Barrier", "Lowest h", "At (s)", "Margin", "Horizon (s)", "Interventions", "Acting (s)"]
    notes = tag("p", "Choose a row to see its moment. ", HORIZON, class_="note")
    return tag("section", tag("h2", "Barriers"), table(header, rows, 2), notes, id="barriers")


def interventions(report: Report) -> Html:
    parts = [tag("p", "No barrier changed a command.", class_="note")]
    if report["interventions"]:
        parts = _episodes(report, report["interventions"], report["intervention_count"])
    if report["limited"]:
        title = tag("summary", f"Changes made by the actuator limits alone: {report['limited_count']:,}")
        parts.append(tag("details", title, *_episodes(report, report["limited"], report["limited_count"])))
    return tag("section", tag("h2", "Interventions"), *parts, id="interventions")


def faults(report: Report) -> Html:
    rate, rows = report["rate"], []
    for each in report["fault_causes"][:MOST_ROWS]:
        start, end = each["longest"]
        seconds = map(_seconds, (each["ticks"] / rate, each["first"], end - start + 1 / rate, start))
        rows.append(Row([each["cause"], f"{each['count']:,}", *seconds], leading_to(start, None, end)))
    header = ["Cause", "Times", "In all (s)", "First at (s)", "Longest (s)", "Longest at (s)"]
    note = "No input went stale or became unusable."
    if rows:
        note = (
            "In a fault the filter stops the robot. Choose a row to see its longest; report.json lists them."
        )
    if report["ticks_waiting"]:
        note += f" Waiting {report['ticks_waiting'] / rate:.2f} s for the first inputs is not counted."
    listed = table(header, rows) if rows else ""
    return tag("section", tag("h2", "Faults"), listed, tag("p", note, class_="note"), id="faults")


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
        "Each method on the same messages. TV, the total variation, adds up every change of the command "
        f"from tick to tick, over all inputs; the planner's own is {number(report['tv_nominal'])}. "
        "Lower is smoother. The plots show up to two inputs: those that vary most."
    )
    return tag(
        "section", tag("h2", "Chatter"), tag("p", meaning, class_="note"), tag("div", *cards, id="methods")
    )


def details(report: Report, configuration: str) -> Html:
    recording = report["recording"]
    topics = (
        Row(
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
        tag("h2", "Inputs"),
        tag("ul", *(tag("li", note) for note in notes), class_="note"),
        tag(
            "details",
            tag("summary", "Topics"),
            table(["Topic", "Type", "Messages", "Read", "Late by (s)", "At worst (s)"], topics, 2),
        ),
        tag("details", tag("summary", "Configuration"), tag("pre", configuration)),
    )


def _episodes(report: Report, listed: list[dict[str, Any]], count: int) -> list[Html]:
    """A table of the episodes with the largest changes, in order of time, and a note if there are more."""
    largest = sorted(listed, key=lambda each: -(each["largest_change"] or 0))[:MOST_ROWS]
    rows = []
    for each in sorted(largest, key=lambda each: each["start"]):
        name, start, end = each["cause"], each["start"], each["end"]
        lowest = _amount(each["lowest_h"], report["barriers"].get(name, {}).get("unit", ""))
        cells = [name, _seconds(start), _seconds(end), number(each["largest_change"]), lowest]
        rows.append(Row([*cells, f"{each['infeasible_ticks']:,}"], leading_to(start, name, end)))
    header = ["Cause", "From (s)", "To (s)", "Largest change", "Lowest h", "Infeasible ticks"]
    among = f"the first {len(listed):,} of " * (len(listed) < count)
    cut = f"The {len(rows)} largest of {among}{count:,}; commands.csv has every tick."
    return [table(header, rows), *([tag("p", cut, class_="note")] if len(rows) < count else [])]


def _amount(h: float | None, unit: str) -> str:
    return "–" if h is None else "−" * (h < 0) + Meaning(unit).amount(abs(h))


def _seconds(time: float | None) -> str:
    return "–" if time is None else f"{time:.2f}"
