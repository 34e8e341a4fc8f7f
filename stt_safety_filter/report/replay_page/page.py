"""Putting the page together."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import PurePath

from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.replay.player import Player
from stt_safety_filter.report.replay_page import sections
from stt_safety_filter.report.replay_page.audit import audit
from stt_safety_filter.report.replay_page.markup import Html, tag
from stt_safety_filter.report.replay_page.plane import plane
from stt_safety_filter.report.replay_page.signals import signals
from stt_safety_filter.settings import dump_yaml

SCRIPTS = ("canvas.js", "chart.js", "map.js", "page.js")
HINT = (
    "Drag across a plot to zoom, Shift-drag to pan, Ctrl-scroll to zoom in or out, double-click to see all."
)


def render(report: Report, player: Player) -> str:
    """The text of report.html."""
    name = ", ".join(PurePath(path).name or path for path in report["recording"]["paths"])
    subtitle = " · {duration:,.1f} s · {ticks:,} ticks at {rate:g} Hz · {method}".format_map(report)
    data = json.dumps({"signals": signals(player), "plane": plane(player)}).replace("<", "\\u003c")
    script = '"use strict";\n' + "".join(map(_asset, SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    controls = (tag("button", text, id=key) for key, text in (("out", "Zoom out"), ("all", "Show all")))
    body = tag(
        "body",
        tag("header", "Replay of ", tag("b", name), subtitle),
        sections.verdict(report),
        tag(
            "section",
            tag("div", tag("h2", "Path"), id="map"),
            tag(
                "div",
                tag("h2", "Over time", *controls),
                tag("div", id="charts"),
                tag("p", HINT, class_="note"),
            ),
            id="plots",
        ),
        sections.interventions(report),
        sections.faults(report),
        audit(report),
        sections.chatter(report),
        sections.details(report, dump_yaml(player.settings)),
        tag("script", Html(data), type="application/json", id="data"),
        tag("script", Html(script)),
    )
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en-GB"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', f'Replay of {name}')}{tag('style', Html(_asset('page.css')))}</head>{body}</html>\n"
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
