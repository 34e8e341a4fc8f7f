import re
import shutil

import numpy as np
import pytest
from bag_helpers import (
    CONFIGS,
    drive,
    odometry,
    read_report,
    read_table,
    replay,
    twist,
    write_ros1,
    write_ros2,
)
from rosbags.highlevel import AnyReader

from stt_safety_filter.core.errors import SttError
from stt_safety_filter.replay.analysis.trace import Trace
from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.replay.outputs import summary
from stt_safety_filter.replay.outputs.commands_csv import _text
from stt_safety_filter.testing import check_replay

FENCE = "turtlebot_fence.yaml"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """The planner is silent from 0.6 s to 1.4 s, which its timeout of 0.5 s makes one fault."""
    messages = [each for each in drive() if not (each[1] == "/cmd_vel" and 0.61 < each[0] < 1.39)]
    return write_ros2(tmp_path_factory.mktemp("input") / "bag", messages)


@pytest.fixture(scope="module")
def out(bag, tmp_path_factory):
    folder = tmp_path_factory.mktemp("output") / "made" / "out"
    assert replay(bag, FENCE, folder) == 0
    return folder


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_table_has_a_row_a_tick(out):
    table = read_table(out)
    assert ",".join(table) == "t,status,cause,nominal_v,nominal_w,command_v,command_w,h_fence"
    assert table["t"].tolist() == [k / 200 for k in range(801)]
    passed = table["status"] == "passed"
    assert passed.any()
    assert np.array_equal(table["command_v"][passed], table["nominal_v"][passed])


def test_the_report_agrees_with_the_table(out):
    table, report = read_table(out), read_report(out)
    modified = np.isin(table["status"], ["modified", "infeasible"])
    assert (report["format_version"], report["verdict"], report["ticks"]) == (1, "crossed", 801)
    assert report["lowest_h"] == table["h_fence"].min() == pytest.approx(-0.5)
    assert report["share_modified"] == modified.mean()
    assert report["tv"] == pytest.approx(sum(abs(np.diff(table[f"command_{name}"])).sum() for name in "vw"))
    (intervention,) = report["interventions"]
    assert (intervention["cause"], intervention["start"]) == ("fence", table["t"][modified][0])
    (fault,) = report["faults"]
    assert "command stale" in fault["cause"]
    assert (fault["start"], fault["end"]) == pytest.approx((1.1, 1.4), abs=0.006)
    assert set(report["methods"]) == {"hocbf", "stt", "stt_guarded"}


def test_a_compared_method_gives_the_figures_of_its_own_replay(tmp_path):
    write_example(tmp_path / "bag", Example(duration=3))
    config = tmp_path / "hocbf.yaml"
    config.write_text((CONFIGS / "turtlebot_lidar.yaml").read_text() + "    filter: {method: hocbf}\n")
    guarded, memoryless = (
        check_replay(tmp_path / "bag", each) for each in (CONFIGS / "turtlebot_lidar.yaml", config)
    )
    assert memoryless["intervention_count"] > 0
    assert guarded["methods"] == memoryless["methods"]


def test_every_stored_key_is_documented(out):
    documented = set(re.findall(r"`(\w+)`", (CONFIGS.parent / "docs" / "replay.md").read_text()))
    report = read_report(out)
    parts = [report, report["recording"], report["methods"]["stt"], report["barriers"]["fence"]]
    parts += [report["interventions"][0], report["faults"][0], report["recording"]["topics"]["/odom"]]
    parts += [report["fault_causes"][0]]
    assert {key for part in parts for key in part} <= documented


def test_two_replays_give_the_same_files(bag, out, tmp_path):
    assert replay(bag, FENCE, tmp_path) == 0
    assert contents(tmp_path) == contents(out)


def test_the_bag_opens_in_rosbags_with_inputs_commands_and_status(out):
    with AnyReader([out / "bag"]) as reader:
        found = {topic: [] for topic in reader.topics}
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
    table = read_table(out)
    assert set(found) == {"/odom", "/cmd_vel", "/cmd_vel_safe", "/stt_replay/status"}
    assert len(found["/odom"]) == 101
    assert [message.linear.x for message in found["/cmd_vel_safe"]] == table["command_v"].tolist()
    status = found["/stt_replay/status"]
    assert [each.position[each.name.index("h_fence")] for each in status] == table["h_fence"].tolist()
    assert status[-1].header.stamp.sec - status[0].header.stamp.sec == 4


def test_the_written_bag_replays_to_the_same_commands(bag, tmp_path):
    config = tmp_path / "guarded.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("method: stt", "method: stt_guarded"))
    assert replay(bag, config, tmp_path / "first") == 0
    assert replay(tmp_path / "first" / "bag", config, tmp_path / "second") == 0
    assert contents(tmp_path / "first")["commands.csv"] == contents(tmp_path / "second")["commands.csv"]


def test_a_ros1_bag_gives_the_same_commands(out, bag, tmp_path):
    messages = drive()
    for _, _, message in messages[::2]:
        message.header.seq = 7
    assert replay(write_ros1(tmp_path / "old.bag", messages), FENCE, tmp_path / "old") == 0
    assert replay(write_ros2(tmp_path / "bag", messages), FENCE, tmp_path / "new") == 0
    assert contents(tmp_path / "old")["commands.csv"] == contents(tmp_path / "new")["commands.csv"]


def test_nothing_is_replaced_without_force_and_nothing_else_with_it(bag, out, tmp_path, capsys):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    assert replay(bag, FENCE, tmp_path, "--no-compare") == 2
    assert "Pass --force" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert replay(bag, FENCE, tmp_path, "--no-compare", "--force") == 0
    assert list(read_report(tmp_path)["methods"]) == ["stt"]
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert replay(tmp_path / "bag", FENCE, tmp_path, "--force") == 2
    assert "which is an input" in capsys.readouterr().err


def test_force_replaces_neither_a_users_own_bag_nor_the_baseline(bag, tmp_path, capsys):
    before = contents(write_ros2(tmp_path / "bag", drive(1)))
    (tmp_path / "report.json").write_text("{}")
    assert replay(bag, FENCE, tmp_path, "--force") == 2
    assert "no replay wrote" in capsys.readouterr().err
    assert contents(tmp_path / "bag") == before
    assert replay(bag, FENCE, tmp_path / "out", "--no-compare") == 0
    assert replay(bag, FENCE, tmp_path / "out", "--force", "--baseline", tmp_path / "out") == 2
    assert "commands.csv, which is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["bag/metadata.yaml", "bag/notes.txt", "commands.csv", "report.html", "report.json"]
)
def test_force_spares_a_users_file_among_earlier_results(bag, out, tmp_path, capsys, name):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text('{"format_version": "mine"}')
    before = contents(tmp_path)
    assert replay(bag, FENCE, tmp_path, "--force") == 2
    assert f"holds {name.split('/')[0]}, which no replay wrote" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_an_interrupted_run_leaves_what_was_there(bag, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (tmp_path / "commands.csv").write_text("t,status,cause,old")
    monkeypatch.setattr(summary, "write_report", interrupt)
    assert replay(bag, FENCE, tmp_path, "--force") == replay(bag, FENCE, tmp_path / "a" / "b") == 130
    assert [path.name for path in tmp_path.iterdir()] == ["commands.csv"]
    assert contents(tmp_path) == {"commands.csv": b"t,status,cause,old"}


@pytest.mark.parametrize(
    ("flag", "holds", "fails", "bad"),
    [
        ("--min-h", -0.6, 0, "nan"),
        ("--max-modified", 0.9, 0.1, 20),
        ("--max-faults", 1, 0, -1),
        ("--max-tv", 10, 1, -1),
    ],
)
def test_a_check_sets_the_exit_status(bag, tmp_path, flag, holds, fails, bad):
    for status, limit in enumerate([holds, fails, bad]):
        assert replay(bag, FENCE, tmp_path / str(status), "--no-compare", f"{flag}={limit}") == status
    assert [read_report(tmp_path / name)["passed"] for name in "01"] == [True, False]
    assert not (tmp_path / "2").exists()


def test_a_baseline_finds_the_first_command_that_differs(bag, out, tmp_path):
    config = tmp_path / "wider.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("margin: 0.1", "margin: 0.11"))
    assert check_replay(bag, CONFIGS / FENCE, baseline=out)["checks"][0]["value"] == 0
    assert check_replay(bag, config, baseline=out, tolerance=0.011)["passed"]
    with pytest.raises(AssertionError, match=r"by up to 0\.01: first at t = 1\.\d+ s, where command_v"):
        check_replay(bag, config, baseline=out, out=tmp_path / "kept")
    assert (tmp_path / "kept" / "report.html").is_file()


def test_a_baseline_of_format_1_is_accepted_as_a_spreadsheet_saves_it(tmp_path):
    bag = write_ros2(
        tmp_path / "bag",
        [(0, "/odom", odometry()), (0, "/cmd_vel", twist(0.25, -1.0)), (0.005, "/odom", odometry())],
    )
    baseline = tmp_path / "old.csv"
    header = "\ufefft,status,cause,nominal_v,nominal_w,command_v,command_w,h_fence\r\n"
    rows = ["0,passed,,0.25,-1,0.25,-1,1.5\r\n", '"0.005",passed,,0.25,-1,0.25,-1,1.5\r\n']
    baseline.write_text(header + "".join(rows) + "\r\n", encoding="utf-8")
    assert check_replay(bag, CONFIGS / FENCE, baseline=baseline)["passed"]
    baseline.write_text(header + rows[0], encoding="utf-8")
    with pytest.raises(AssertionError, match="the baseline ends before"):
        check_replay(bag, CONFIGS / FENCE, baseline=baseline)
    baseline.write_text("a;b\n1;2\n")
    with pytest.raises(SttError, match="line 1"):
        check_replay(bag, CONFIGS / FENCE, baseline=baseline)


@pytest.mark.parametrize(
    ("text", "cell"), [("=1+1", "'=1+1"), ("@a, b", '"\'@a, b"'), ('say "x"', '"say ""x"""')]
)
def test_text_stays_text_in_the_table(text, cell):
    assert _text(text) == cell


def test_a_trace_keeps_every_extreme_in_bounded_memory():
    values = np.random.default_rng(0).normal(size=(300_001, 2))
    trace = Trace(2)
    for start in range(0, len(values), 1999):
        block = values[start : start + 1999]
        trace.add(start + np.arange(len(block), dtype=float), block)
    times, low, high = trace.buckets()
    assert (trace.stride, len(times)) == (8, 37_501)
    assert np.array_equal(low, np.minimum.reduceat(values, times.astype(int)))
    assert np.array_equal(high, np.maximum.reduceat(values, times.astype(int)))


def test_the_filters_own_warnings_are_in_the_report_once(bag, tmp_path):
    config = tmp_path / "unlimited.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("[0.5, 1.8]", "[0.5, 1.0e+6]"))
    assert sum("write the real limits" in text for text in check_replay(bag, config)["warnings"]) == 1


def test_a_crossed_preference_fails_no_check_and_a_far_fence_has_time_left(bag, tmp_path):
    config = tmp_path / "soft.yaml"
    far = '        soft: true\n      far: {type: expression, h: "10 - x", poles: [2.0], margin: 0.08}\n'
    config.write_text((CONFIGS / FENCE).read_text() + far)
    assert replay(bag, config, tmp_path / "out", "--min-h", 0) == 0
    report = read_report(tmp_path / "out")
    assert (report["verdict"], report["lowest_h"]) == ("intervened", pytest.approx(8.0))
    horizons = [each["least_horizon"] for each in report["barriers"].values()]
    assert horizons == pytest.approx([0.0, np.log(100) / 2])
