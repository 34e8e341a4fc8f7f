"""Every subcommand's files are whole or absent, and replace nothing unasked."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stt_safety_filter.cli.main import main
from stt_safety_filter.staging import staged, staged_file

QUICK = ["--runs", "1", "--duration", "0.2", "--methods", "hocbf"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch, config_dir):
    monkeypatch.chdir(tmp_path)
    shutil.copy(config_dir / "turtlebot_fence.yaml", "robot.yaml")


def test_a_full_disk_leaves_the_configuration_that_was_being_completed():
    before = Path("robot.yaml").read_bytes()
    program = (
        "import resource, sys, stt_safety_filter.cli.design; from stt_safety_filter.cli.main import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300));"
        "sys.exit(main(['design', 'robot.yaml', '--write', 'robot.yaml', '--force']))"
    )
    run = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True, check=False)
    assert (run.returncode, "too large" in run.stderr) == (2, True)
    assert Path("robot.yaml").read_bytes() == before
    assert os.listdir() == ["robot.yaml"]


@pytest.mark.parametrize(
    "command",
    [
        ["design", "robot.yaml", "--plot", "drone.png"],
        ["design", "robot.yaml", "--write", "drone.png"],
        ["simulate", "robot.yaml", "--plot", "drone.png"],
        ["paper", "--plot", "drone.png"],
        ["demo", "drone", "--out", "."],
        ["init", "patrol", "--out", "drone.png"],
    ],
    ids=" ".join,
)
def test_a_named_output_replaces_nothing_without_force(command, capsys):
    Path("drone.png").write_text("mine")
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert Path("drone.png").read_text() == "mine"


def test_a_default_output_that_is_taken_gets_a_number(capsys):
    Path("simulate.png").write_text("mine")
    assert main(["simulate", "robot.yaml", *QUICK]) == 0
    assert "Plot: simulate-2.png" in capsys.readouterr().out
    assert Path("simulate.png").read_text() == "mine"
    assert main(["simulate", "robot.yaml", *QUICK, "--force"]) == 0
    assert Path("simulate.png").read_bytes() == Path("simulate-2.png").read_bytes()


def test_a_replaced_file_keeps_its_link_and_its_permissions():
    Path("link.yaml").symlink_to("robot.yaml")
    Path("robot.yaml").chmod(0o640)
    with staged_file(Path("link.yaml"), force=True) as file:
        file.write_text("new")
    assert Path("link.yaml").is_symlink()
    assert (Path("robot.yaml").read_text(), Path("robot.yaml").stat().st_mode & 0o777) == ("new", 0o640)


def test_force_does_not_put_a_plot_in_place_of_a_folder():
    Path("plots.png/inside").mkdir(parents=True)
    assert main(["simulate", "robot.yaml", *QUICK, "--plot", "plots.png", "--force"]) == 2
    assert Path("plots.png/inside").is_dir()


def test_leftovers_from_a_kill_are_cleared_and_a_running_writer_is_left_alone():
    program = (
        "import os, pathlib; from stt_safety_filter.staging import staged\n"
        "with staged(pathlib.Path('out'), ['a'], False) as new: (new / 'a').touch(); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", program], check=False)
    assert len(list(Path().glob(".stt-partial-*"))) == 1
    with staged(Path("out"), ["a"], force=False) as first:
        with staged(Path("out"), ["b"], force=False) as second:
            (second / "b").touch()
        (first / "a").touch()
    assert sorted(map(str, Path().rglob("*"))) == ["out", "out/a", "out/b", "robot.yaml"]


def test_simulate_says_that_sensor_barriers_were_not_tested(config_dir, capsys):
    assert main(["simulate", str(config_dir / "turtlebot_lidar.yaml"), *QUICK]) == 0
    printed = capsys.readouterr().out
    assert "Nothing was tested" in printed
    assert "100" not in printed
    with Path("robot.yaml").open("a") as file:
        file.write("      laser: {type: laser_scan, topic: scan, radius: 0.2}\n")
    assert main(["simulate", "robot.yaml", *QUICK, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["untested"], len(figures["scenarios"])) == (["laser"], 1)
