"""Putting the page together."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import PurePath

from stt_safety_filter.replay.outputs.summary import Report
from stt_safety_filter.replay.player import Player
from stt_safety_filter.report.replay_page import browser, sections
from stt_safety_filter.report.replay_page.audit import audit
from stt_safety_filter.report.replay_page.markup import Html, tag
from stt_safety_filter.report.replay_page.picture import picture
from stt_safety_filter.report.replay_page.signals import signals
from stt_safety_filter.report.replay_page.verdict import closest_barrier, verdict
from stt_safety_filter.settings import dump_yaml

SCRIPTS = ("data", "frame", "gestures", "timeline", "chart", "robots", "view", "picture", "page")
CONTROLS = {
    "previous": ("⇤", "Previous intervention or fault (P)"),
    "play": ("Play", "Play or pause (Space)"),
    "next": ("⇥", "Next intervention or fault (N)"),
    "in": ("+", "Zoom in (+)"),
    "out": ("−", "Zoom out (−)"),
    "all": ("All", "Show the whole run (0)"),
}
HELP = {
    "Mouse": "Click a plot or the path to choose a moment. Drag across a plot to zoom, Shift-drag to pan, "
    "and double-click to see all. Drag the picture to move it. Ctrl-scroll zooms either. Click a name to "
    "hide its line.",
    "Touch": "Tap to choose a moment, pinch to zoom, and drag to pan.",
    "Keyboard": "On a plot, ← and → move the moment, Shift with them pans, + and − zoom, and 0 shows all. "
    "N and P go to the next and the previous event, and Space plays. On the picture, the arrows pan.",
}


def render(report: Report, player: Player) -> str:
    """The text of report.html."""
    name = ", ".join(PurePath(path).name or path for path in report["recording"]["paths"])
    subtitle = " · {duration:,.1f} s · {ticks:,} ticks at {rate:g} Hz · {method}".format_map(report)
    barrier = closest_barrier(report)
    closest = report["barriers"][barrier]["time"] if barrier else 0.0
    data = {"signals": signals(player), "picture": picture(player.scene, closest), "closest": closest}
    script = '"use strict";\n' + "".join(_asset(f"{name}.js") for name in SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    body = tag(
        "body",
        tag("header", "Replay of ", tag("b", name), subtitle),
        verdict(report),
        _plots(),
        sections.barriers(report),
        sections.interventions(report),
        sections.faults(report),
        audit(report),
        sections.chatter(report),
        sections.details(report, dump_yaml(player.settings)),
        tag("script", Html(json.dumps(data).replace("<", "\\u003c")), type="application/json", id="data"),
        tag("script", Html(script)),
    )
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en-GB"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', f'Replay of {name}')}{tag('style', Html(_asset('page.css')))}</head>{body}</html>\n"
    )


def _plots() -> Html:
    """The places that the script fills."""
    buttons = (
        tag("button", text, id=key, title=meaning, aria_label=meaning)
        for key, (text, meaning) in CONTROLS.items()
    )
    hints = (tag("p", tag("b", f"{device}. "), text) for device, text in HELP.items())
    return tag(
        "section",
        tag("div", tag("output", id="moment"), tag("span", *buttons, class_="buttons"), id="bar"),
        tag("div", id="picture"),
        tag(
            "div",
            tag("div", id="charts"),
            tag("details", tag("summary", "How to use the plots"), *hints, class_="note"),
        ),
        id="plots",
    )


def _asset(name: str) -> str:
    return files(browser).joinpath(name).read_text(encoding="utf-8")
