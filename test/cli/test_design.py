import json
import re

import numpy as np
import pytest

from stt_safety_filter import (
    Actuator,
    ConfigError,
    ExpressionBarrier,
    ExpressionModel,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Tuning,
)
from stt_safety_filter.cli.main import main
from stt_safety_filter.report.design import design_data
from stt_safety_filter.settings import build_filter, load_settings
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trial


def chain(order, tuning, poles=None, rate=200):
    barrier = ExpressionBarrier("wall", "x", poles=poles, margin=0)
    return SafetyFilter(IntegratorChain(order), [barrier], Actuator(-100, 100), rate=rate, tuning=tuning)


def test_design_walks_the_six_steps_of_the_papers_experiment(capsys, config_dir, tmp_path):
    assert main(["design", str(config_dir / "paper.yaml"), "--plot", str(tmp_path / "kernel.png")]) == 0
    assert re.findall(r"^(\d)\. ", capsys.readouterr().out, re.MULTILINE) == list("123456")
    assert (tmp_path / "kernel.png").read_bytes().startswith(b"\x89PNG")
    assert main(["design", str(config_dir / "paper.yaml"), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    wall = data["barriers"]["wall"]
    assert (wall["relative_degree"], wall["coefficients"]) == (3, [3.375, 6.75, 4.5])
    assert wall["delta"] == pytest.approx(wall["epsilon"] / 3.375)
    assert data["kernel"]["A_d"][0][0] == pytest.approx(np.exp(-14 / 200))
    assert (data["verdict"]["grade"], wall["outcome"], wall["risk"]) == ("unsafe", "crossed", None)
    assert any("Braking" in claim for claim in data["guarantees"]["absent"])


@pytest.mark.parametrize(
    "name", ["triple_integrator.yaml", "pendulum.yaml", "turtlebot_lidar.yaml", "arm.yaml"]
)
def test_a_completed_configuration_is_the_same_design(capsys, config_dir, tmp_path, name):
    arguments = ["design", str(config_dir / name), "--write", str(tmp_path / name)]
    assert main(arguments) == 0
    assert load_settings(tmp_path / name).filter.bandwidth
    derived, written = (
        design_data(SafetyFilter.from_yaml(folder / name)) for folder in (config_dir, tmp_path)
    )
    assert written == derived
    assert all(barrier["risk"] <= 1e-4 for barrier in derived["barriers"].values())
    assert main(arguments) == 2
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize(("order", "ratio"), [(2, 2.0), (3, 6.0), (4, 11.8)])
def test_an_unstable_design_is_refused_with_the_lowest_stable_bandwidth(order, ratio):
    with pytest.raises(ConfigError, match="unstable") as refusal:
        chain(order, Tuning("stt", bandwidth=1.0, synchronise=True), rate=10_000)
    lowest = float(re.search(r"lowest stable bandwidth .* is ([\d.]+)", str(refusal.value))[1])
    assert lowest == pytest.approx(ratio, rel=0.01)
    assert not chain(order, Tuning("stt", bandwidth=1.02 * lowest), [1] * order, 10_000).design.instability


def test_the_synchronised_design_diverges_as_published_and_settles_when_guarded():
    def run(method):
        safety = chain(3, Tuning(method, bandwidth=1.5, synchronise=True, allow_unstable=True))
        assert safety.design.barriers["wall"].poles == (1.5,) * 3
        return Trial(safety, Scenario((0.1, 0, 0), 20, (-100,))).run(0).h

    assert run("stt").min() < -1
    assert run("stt_guarded").min() >= 0


@pytest.mark.parametrize("name", ["paper.yaml", "triple_integrator.yaml"])
def test_the_loop_turns_unstable_at_its_delay_margin(config_dir, name):
    # The gate and the limits bound a real run, so look at tiny motion with no noise.
    safety = build_filter(load_settings(config_dir / name))
    figures = design_data(safety)["barriers"]["wall"]

    def growth(delay):
        trial = Trial(safety, Scenario((figures["margin"] + 1e-6, 0, 0), 40, (-3.2,), delay=delay))
        trial._plant._std[:] = 0
        swing = np.abs(trial.run(0).h - figures["margin"])
        return swing[-2000:].max() / swing[2000:4000].max()

    assert growth(0.85 * figures["delay_margin"]) < 1 < growth(1.15 * figures["delay_margin"])


def test_a_bias_adds_to_the_margin(config_dir):
    plain, biased = (
        build_filter(load_settings(config_dir / "arm.yaml", {"noise.state_bias": bias})).design.barriers[
            "limits"
        ]
        for bias in (0.0, 0.05)
    )
    assert biased.margin == pytest.approx(plain.margin + 0.05, rel=0.01)


def test_an_actuator_that_cannot_brake_gets_no_proof():
    safety = SafetyFilter(IntegratorChain(2), [ExpressionBarrier("wall", "x")], Actuator(-2, 0))
    claims = design_data(safety)["guarantees"]
    assert [level for level, own in claims.items() if any("wall:" in claim for claim in own)] == ["absent"]


@pytest.mark.parametrize(
    ("dynamics", "actuator", "message"),
    [
        ("u", {"max": 1e300}, "actuator.max"),
        ("u - 1e6*v", {}, "too fast"),
        ("u + 1e4*x", {"delay": 4}, "too fast"),
    ],
)
def test_values_in_the_wrong_units_are_refused(dynamics, actuator, message):
    model = ExpressionModel(["x", "v"], ["u"], ["v", dynamics])
    limits = {"min": -1, "max": 1, **actuator}
    with pytest.raises(ConfigError, match=message):
        SafetyFilter(model, [ExpressionBarrier("wall", "x")], Actuator(**limits), noise=Noise(0.01))


@pytest.mark.parametrize(("name", "code", "first"), [("arm.yaml", 0, "good"), ("paper.yaml", 1, "UNSAFE")])
def test_the_verdict_comes_first_and_sets_the_status_of_a_check(capsys, config_dir, name, code, first):
    assert main(["design", str(config_dir / name), "--check"]) == code
    report = capsys.readouterr().out
    assert report.startswith(f"Verdict: {first}\n")
    assert ("risk per hour" in report) == (first == "good")


def test_a_plot_needs_a_known_format(capsys, config_dir, tmp_path):
    assert main(["design", str(config_dir / "paper.yaml"), "--plot", str(tmp_path / "kernel.foo")]) == 2
    assert "png" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "code", "message"),
    [
        ("output_topic: commands", "output_topic: commands_nominal", 2, "output_topic"),
        ("rate: 100.0", "rate: 5.0", 0, "stop between samples"),
        ("min: [-1.0, -1.0]", "min: [-1.0, 0.5]", 0, "leaves 0 out"),
    ],
)
def test_design_names_what_would_go_wrong_on_the_robot(capsys, config_dir, tmp_path, old, new, code, message):
    config = tmp_path / "arm.yaml"
    config.write_text((config_dir / "arm.yaml").read_text().replace(old, new))
    assert main(["design", str(config)]) == code
    assert message in "".join(capsys.readouterr())
