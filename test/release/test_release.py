"""What users wrote and stored for release 0.1.0 (commit 0a4341d) keeps working.

The folders beside this file are frozen: when a test fails, mend the product and leave them as they are.
config/ is what that release shipped, and manual/ holds its manual's examples. stored/ holds what its `init`
and `design --write` wrote, a simulated recording, and the commands.csv that its replay made of that.
"""

import shutil
from pathlib import Path

import pytest

import stt_safety_filter
from stt_safety_filter.cli.main import main
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import load_settings
from stt_safety_filter.testing import check_replay

HERE = Path(__file__).parent
STORED = HERE / "stored"
CONFIGURATIONS = sorted([*HERE.glob("config/*.yaml"), *HERE.glob("manual/*.yaml"), *STORED.glob("written_*")])
EXPORTED = """Actuator Barrier BoxBarrier ConfigError DataBarrier ExpressionBarrier ExpressionModel InputError
IntegratorChain Model Noise Result SafetyFilter Status SttError Tuning Unicycle"""


def run_example(name):
    names = {}
    exec((HERE / "manual" / f"{name}.txt").read_text(encoding="utf-8"), names)
    return names


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", CONFIGURATIONS, ids=lambda path: path.name)
def test_a_configuration_still_starts_with_all_its_barriers(path):
    settings = load_settings(path)
    assert set(Runtime(settings).filter.barrier_names) >= set(settings.barriers) != set()


@pytest.mark.parametrize("method", ["stt", "hocbf"])
def test_a_stored_baseline_still_holds(method):
    report = check_replay(STORED / "drive.mcap", STORED / f"{method}.yaml", baseline=STORED / f"{method}.csv")
    assert 0.2 < report["share_modified"] < 0.9


def test_every_exported_name_remains():
    assert set(EXPORTED.split()) <= set(stt_safety_filter.__all__)


def test_the_readmes_example_still_brakes():
    shutil.copy(HERE / "manual" / "cart.yaml", ".")
    command, status, cause, h = run_example("readme")["result"]
    # The default method's commands may change, so the figure that the example prints is not held.
    assert (status, isinstance(cause, str), h.tolist()) == ("modified", True, [1.5])
    assert command[0] < 0


@pytest.mark.parametrize("name", ["barriers", "extending"])
def test_a_guides_example_still_runs(name):
    shutil.copytree(HERE / "config", "config")
    assert run_example(name)["result"].status == "modified"


def test_the_replay_guides_test_still_passes():
    assert main(["record", "patrol", "--duration", "12"]) == 0
    shutil.copy(STORED / "written_by_init.yaml", "robot.yaml")
    assert main(["replay", "patrol", "--config", "robot.yaml", "--out", "results", "--no-compare"]) == 0
    run_example("replay")["test_patrol"]()
