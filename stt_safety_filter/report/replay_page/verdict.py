"""The top of the page: the verdict, the checks, the warnings and the main figures."""

from typing import Any

from stt_safety_filter.replay.analysis.units import Meaning
from stt_safety_filter.replay.outputs.summary import Report, decisive_barrier
from stt_safety_filter.report.replay_page.markup import Html, join, leading_to, number, percent, tag

OPEN_LOOP = (
    " The robot followed the recorded commands, not the filtered ones. The path and h are what really "
    "happened, and the safe command is what the filter would have sent at each moment of that run."
)
ABOUT_H = " h measures a barrier: it is positive where the robot is safe, and 0 on the boundary."


def closest_barrier(report: Report) -> str | None:
    """Return the barrier that was crossed, or else the hard one nearest in metres, or else the lowest."""
    lowest = decisive_barrier(report)
    distances = {
        name: each["lowest_h"]
        for name, each in report["barriers"].items()
        if each["unit"] == "m" and not each["soft"] and each["lowest_h"] is not None
    }
    return (
        lowest
        if report["verdict"] == "crossed"
        else min(distances, key=distances.__getitem__, default=lowest)
    )


def verdict(report: Report) -> Html:
    headline, tone = _headline(report)
    name = closest_barrier(report)
    show = _show(report["barriers"][name]["time"], name) if tone == "crossed" == report["verdict"] else ""
    checks = (
        tag(
            "li",
            tag("b", "Passed" if each["passed"] else "Failed"),
            f": {each['text']}. ",
            _show(each["time"], each["barrier"]),
            data_passed=each["passed"],
        )
        for each in report["checks"]
    )
    banner = [tag("h1", headline), tag("p", report["summary"], " ", show), tag("ul", *checks)]
    return join(
        [
            tag("section", *banner, id="verdict", class_=tone),
            _notice("The recording is not whole", report["recording"]["problems"]),
            _notice("Warnings", report["warnings"]),
            tag("dl", *_figures(report)),
            tag("p", tag("b", "Replay is open loop."), OPEN_LOOP, ABOUT_H, class_="note"),
        ]
    )


def _headline(report: Report) -> tuple[str, str]:
    """Return the words and the tone of the worst news. A check that passes improves neither."""
    failed, checks = sum(not check["passed"] for check in report["checks"]), len(report["checks"])
    if report["verdict"] == "crossed":
        name = decisive_barrier(report)
        unit = report["barriers"][name]["unit"]
        depth = f" by {Meaning(unit).amount(-report['lowest_h'])}" if unit else ""
        return f"The robot crossed '{name}'{depth}", "crossed"
    if failed:
        return f"{failed} of {checks} checks failed" if checks > 1 else "The check failed", "crossed"
    if report["verdict"] == "intervened":
        return "The filter would have intervened", "intervened"
    if report["fault_count"]:
        return "No barrier acted, but faults would have stopped the robot", "intervened"
    return "Nothing to correct", "clear"


def _figures(report: Report) -> list[Html]:
    acting, causes = report["intervention_causes"], report["fault_causes"]
    most = f"{'most ' * (len(acting) > 1)}for '{acting[0]['cause']}'" if acting else "no barrier acted"
    seconds = sum(each["ticks"] for each in causes) / report["rate"]
    stopped = f"{seconds:,.1f} s, from {len(causes)} cause{'s' * (len(causes) > 1)}"
    planners = f"the planner's is {number(report['tv_nominal'])}"
    return [
        _lowest(report),
        _figure("Interventions", f"{report['intervention_count']:,}", most),
        _figure("Ticks modified", percent(report["share_modified"]), "by barriers or limits"),
        _figure("Faults", f"{report['fault_count']:,}", stopped if causes else "every input was usable"),
        _figure("Total variation", number(report["tv"]), planners),
    ]


def _lowest(report: Report) -> Html:
    name = closest_barrier(report)
    if name is None:
        return _figure("Lowest h", "–", "no barrier had anything to measure")
    barrier = report["barriers"][name]
    h, words = barrier["lowest_h"], barrier["in_words"]
    size = Meaning(barrier["unit"]).amount(abs(h))
    value = join([size, tag("small", words[len(size) :])]) if words.startswith(size) else "−" * (h < 0) + size
    title = "Lowest h" if name == decisive_barrier(report) else "Lowest h that is a distance"
    return _figure(title, value, f"'{name}', at {barrier['time']:.2f} s", **leading_to(barrier["time"], name))


def _figure(name: str, value: str, note: str, **attributes: Any) -> Html:
    return tag("div", tag("dt", name), tag("dd", value), tag("dd", note, class_="note"), **attributes)


def _show(time: float | None, barrier: str | None) -> Html:
    return Html() if time is None else tag("button", f"Show {time:.2f} s", **leading_to(time, barrier))


def _notice(title: str, lines: list[str]) -> Html:
    items = (tag("li", line) for line in lines)
    return tag("section", tag("b", title), tag("ul", *items), class_="notice") if lines else Html()
