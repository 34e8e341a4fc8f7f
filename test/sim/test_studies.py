import json

import pytest
from scipy import stats

from stt_safety_filter.cli.main import main
from stt_safety_filter.settings import load_settings
from stt_safety_filter.sim.monte_carlo import Interval
from stt_safety_filter.sim.paper import ARCHITECTURES, authority_of, trial_of
from stt_safety_filter.sim.study import filter_for, safe_start, towards_danger


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_paper_reproduces_the_published_table(capsys, tmp_path):
    rows = printed(capsys, "paper", "--runs", 40, "--plot", tmp_path / "paper.png")["architectures"]
    assert len(rows) == 6
    for row in rows:
        published = row["published"]
        assert row["total_variation"]["value"] == pytest.approx(published["total_variation"], rel=0.07)
        assert row["lowest_h"]["value"] == pytest.approx(published["lowest_h"], abs=0.02, rel=5e-4)
        assert row["safe"]["low"] - 0.02 <= published["safe"] <= row["safe"]["high"] + 0.02
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_pre_filter_loses_its_authority():
    for architecture in ARCHITECTURES:
        trial = trial_of(architecture)
        trial.run(0)
        assert authority_of(trial) == (0 if architecture.pre_filtered else 1)


def test_simulate_compares_four_methods_and_repeats_itself(capsys, config_dir, tmp_path):
    arguments = ["simulate", config_dir / "triple_integrator.yaml", "--plot", tmp_path / "plot.png"]
    arguments += ["--runs", 2, "--duration", 9, "--start", 30, 0, 0]
    methods = printed(capsys, *arguments)["scenarios"][0]["methods"]
    assert {name: summary["safe"]["value"] for name, summary in methods.items()} == {
        "hocbf": 0,
        "stt": 0,
        "kalman": 1,
        "stt_guarded": 1,
    }
    again = printed(capsys, *arguments, "--methods", "stt_guarded", "--force")["scenarios"][0]["methods"]
    assert again["stt_guarded"] == methods["stt_guarded"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "1", "2"], "3 for x, x_dot, x_ddot"),
        (["--nominal", "nan"], "finite"),
        (["--runs", "0"], "--runs"),
        (["--duration", "1e9"], "ticks at most"),
        (["--gain", "-1"], "gain"),
    ],
)
def test_simulate_refuses_bad_flags(capsys, config_dir, flags, message):
    assert main(["simulate", str(config_dir / "paper.yaml"), *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["triple_integrator.yaml", "pendulum.yaml", "turtlebot_fence.yaml"])
def test_the_default_scenario_starts_inside_and_drives_at_a_barrier(config_dir, name):
    safety = filter_for(load_settings(config_dir / name), "stt_guarded")
    start = safe_start(safety)
    assert safety.h_at(start).min() > 0.5
    nominal = towards_danger(safety, start)
    statuses = {safety.step(None if tick else start, nominal).status for tick in range(1000)}
    assert statuses >= {"passed", "modified"}


def test_the_interval_of_a_share_is_wilsons():
    expected = stats.binomtest(37, 50).proportion_ci(method="wilson")
    assert Interval.of_share(37, 50) == pytest.approx((0.74, expected.low, expected.high))


def test_simulate_can_be_as_bad_as_the_world(capsys, config_dir, tmp_path):
    arguments = ["simulate", config_dir / "triple_integrator.yaml", "--plot", tmp_path / "plot.png"]
    arguments += ["--runs", 1, "--start", 10, 0, 0, "--duration", 12, "--methods", "stt_guarded"]
    arguments += ["--push", -0.8, "--spikes", 0.005, "--correlation-time", 0.5, "--state-delay", 0.05]
    (study,) = printed(capsys, *arguments)["scenarios"]
    assert study["world"]["push"] == [-0.8] and study["methods"]["stt_guarded"]["safe"]["value"] == 1
    assert study["methods"]["stt_guarded"]["final_h"]["value"] > 0.5
