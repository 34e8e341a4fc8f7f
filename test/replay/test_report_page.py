"""report.html in a real browser, which is given no network."""

import re
import shutil
import subprocess

import pytest
from bag_helpers import CONFIGS, array, drive, replay, write_ros2

from stt_safety_filter.replay.example import Example, write_example

FLAGS = """--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --enable-logging=stderr --window-size=1280,900 --dump-dom"""

# Uses the page as a person would, and writes down what each step shows.
ACTIONS = """<script>
const notes = [], note = () => notes.push(document.getElementById("readout").textContent);
const chart = document.querySelector("#charts canvas"), box = chart.getBoundingClientRect();
const pointer = (name, share) =>
  chart.dispatchEvent(new PointerEvent(name, {clientX: box.left + share * box.width}));
note();
pointer("pointerdown", 0.4); pointer("pointermove", 0.6); note();
pointer("pointerup", 0.6); pointer("pointerleave", 0); note();
chart.dispatchEvent(new MouseEvent("dblclick")); note();
document.querySelector("[data-span] td").click(); note();
document.body.dataset.notes = notes.join("|");
</script>"""


def open_in_browser(page, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("chromium is not installed")
    flags = [
        *FLAGS.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    done = subprocess.run(
        [browser, *flags, page.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    assert [line for line in done.stderr.splitlines() if "CONSOLE" in line] == []
    return done.stdout


def test_the_page_draws_its_plots_with_no_console_message_and_refers_to_nothing_outside(tmp_path):
    write_example(tmp_path / "bag", Example(duration=6))
    assert replay(tmp_path / "bag", "turtlebot_lidar.yaml", tmp_path / "out") == 0
    page = tmp_path / "out" / "report.html"
    shown = open_in_browser(page, tmp_path)
    assert len(re.findall(r'<canvas[^>]* width="[1-9]', shown)) == 1 + 3 + 3 * 2
    assert "Replay is open loop" in shown
    assert re.findall(r'(?:src|href)="([^"]*)"', shown) == ["data:,"]


def test_dragging_zooms_and_a_row_jumps_to_its_intervention(tmp_path):
    assert replay(write_ros2(tmp_path / "bag", drive()), "turtlebot_fence.yaml", tmp_path / "out") == 0
    page = tmp_path / "out" / "report.html"
    page.write_text(re.sub(r"<meta http-equiv[^>]*>", "", page.read_text()) + ACTIONS)
    whole, cursor, zoomed, again, row = re.search(r'data-notes="([^"]*)"', open_in_browser(page, tmp_path))[
        1
    ].split("|")
    assert whole == again
    assert whole.startswith("0.00 to 4.0")
    assert re.fullmatch(r"2\.\d+ s: modified", cursor)
    assert re.fullmatch(r"1\.\d+ to 2\.\d+ s", zoomed)
    assert re.fullmatch(r"1\.\d+ s: modified", row)


def test_names_from_a_recording_stay_text(tmp_path):
    name = "/<b>x</b></script><!--"
    messages = [(t, topic, array(1.0)) for t in (0, 0.1) for topic in ("/state", "/command_nominal", name)]
    config = tmp_path / "line.yaml"
    config.write_text(
        (CONFIGS / "triple_integrator.yaml")
        .read_text()
        .replace("order: 3", "order: 1")
        .replace(", 0.3, 0.0", "")
    )
    assert replay(write_ros2(tmp_path / "<i>bag", messages), config, tmp_path / "out") == 0
    shown = open_in_browser(tmp_path / "out" / "report.html", tmp_path)
    assert "/&lt;b&gt;x&lt;/b&gt;&lt;/script&gt;&lt;!--" in shown
    assert "<i>bag" not in shown
    assert shown.count("<canvas") == 2 + 3
