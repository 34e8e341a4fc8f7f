import shlex

import numpy as np
import pytest
from bag_helpers import START, TYPES, array, drive, odometry, read_report, replay, twist, write_ros2

from stt_safety_filter.cli.main import main
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.omnidirectional import Omnidirectional
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.replay.example import Example, write_example
from stt_safety_filter.settings import load_settings
from stt_safety_filter.sim.plant import Plant

RATE = 200


def init(bag, folder, *options):
    assert main(["init", str(bag), *options, "--out", str(folder / "robot.yaml")]) == 0
    return load_settings(folder / "robot.yaml")


def simulate(model, state, command, *, rate, seconds=30, jitter=0.0, **hardware):
    """Random commands, each held for about a second. `state` and `command` give a topic and a message."""
    plant = Plant(model, 0.0, rate=RATE, **hardware)
    random, messages = np.random.default_rng(3), []
    for tick in range(seconds * RATE):
        if tick % (RATE // rate) == 0:
            messages.append(
                (tick / RATE + jitter * random.random(), *state(plant.measure(), 1 + tick / RATE))
            )
        if tick % 190 == 0:
            values = random.uniform(-1, 1, len(model.inputs))
        if tick % 10 == 0:
            messages.append((tick / RATE, *command(values)))
        plant.advance(values)
    return messages


def joints(values, _):
    message = TYPES.named("sensor_msgs/msg/JointState").blank()
    message.name, message.position = ["elbow", "finger", "shoulder"], np.array([values[1], 0.0, values[0]])
    return "/joint_states", message


ROBOTS = {
    "unicycle": (
        Unicycle(),
        lambda x, t: ("/odom", odometry(*x, stamp=t)),
        lambda u: ("/cmd_vel", twist(*u)),
    ),
    "omnidirectional": (
        Omnidirectional(),
        lambda x, t: ("/odom", odometry(*x, stamp=t)),
        lambda u: ("/cmd_vel", twist(u[0], u[2], u[1])),
    ),
    "drone": (
        IntegratorChain(1, "xyz"),
        lambda x, t: ("/odom", odometry(x[0], x[1], z=x[2], stamp=t)),
        lambda u: ("/cmd_vel", twist(u[0], 0.0, u[1], u[2])),
    ),
    "arm": (IntegratorChain(1, ["shoulder", "elbow"]), joints, lambda u: ("/commands", array(*u))),
    "jerk": (
        IntegratorChain(3),
        lambda x, _: ("/state", array(*x)),
        lambda u: ("/command_nominal", array(*u)),
    ),
}


@pytest.mark.parametrize(
    ("robot", "rate", "noise", "delay"),
    [
        ("unicycle", 50, [0.01, 0.02, 0.005], 0.06),
        ("unicycle", 10, [0.002, 0.002, 0.002], 0.25),
        ("omnidirectional", 20, [0.01, 0.01, 0.01], 0.0),
        ("drone", 50, [0.02, 0.02, 0.05], 0.1),
        ("arm", 100, [0.002, 0.0005], 0.025),
        ("jerk", 200, [0.1, 0.3, 0.0], 0.05),
    ],
)
def test_noise_is_found_within_a_fifth_and_delay_within_a_sample(tmp_path, robot, rate, noise, delay):
    messages = simulate(*ROBOTS[robot], rate=rate, noise_std=noise, delay=delay)
    settings = init(write_ros2(tmp_path / "bag", messages), tmp_path)
    model = settings.model.build()
    assert (model.states, model.inputs) == (ROBOTS[robot][0].states, ROBOTS[robot][0].inputs)
    assert settings.noise.state_std == pytest.approx(noise, rel=0.2, abs=1e-6)
    assert settings.actuator.delay == pytest.approx(delay, abs=1 / rate)
    assert (settings.state.rate, settings.actuator.bandwidth) == (rate, None)


def test_lag_and_gain_are_told_apart_from_delay_under_jitter(tmp_path):
    hardware = {"noise_std": 0.002, "delay": 0.08, "bandwidth": 5.0, "gain": 0.85}
    messages = simulate(*ROBOTS["unicycle"], rate=50, jitter=0.008, **hardware)
    settings = init(write_ros2(tmp_path / "bag", messages), tmp_path)
    assert settings.noise.state_std == pytest.approx([0.002] * 3, rel=0.2)
    assert settings.actuator.delay == pytest.approx(0.08, abs=0.02)
    assert settings.actuator.bandwidth == pytest.approx(5.0, rel=0.1)
    assert settings.actuator.gain_tolerance == pytest.approx(0.15, abs=0.02)


def test_a_state_that_was_recorded_twice_keeps_its_noise_and_rate(tmp_path):
    messages = simulate(*ROBOTS["unicycle"], rate=50, seconds=10, noise_std=0.002)
    again = write_ros2(
        tmp_path / "again", [(t + 0.005, *rest) for t, *rest in messages if rest[0] == "/odom"]
    )
    settings = init(write_ros2(tmp_path / "bag", messages), tmp_path, str(again))
    assert settings.noise.state_std == pytest.approx([0.002] * 3, rel=0.2)
    assert settings.state.rate == 50


def test_the_suggested_next_command_works_as_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    slow = write_ros2(tmp_path / "slow run", [(2 * t, *rest) for t, *rest in drive(2)])
    silent = write_ros2(tmp_path / "silent", drive(1)[::2])
    for bag in (slow, silent):
        init(bag, tmp_path, "--sim-time", "--force")
        assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    assert read_report(tmp_path / "results")["recording"]["clock"] == "simulated"


def test_the_delay_is_measured_from_the_output_of_a_filter_that_ran_live(tmp_path):
    messages = simulate(*ROBOTS["unicycle"], rate=50, seconds=10, noise_std=0.002, delay=0.1)
    messages += [(k / 10, "/cmd_vel_nominal", twist(0.5)) for k in range(100)]
    settings = init(write_ros2(tmp_path / "bag", messages), tmp_path)
    assert (settings.command.input_topic, settings.command.output_topic) == ("cmd_vel_nominal", "cmd_vel")
    assert settings.actuator.delay == pytest.approx(0.1, abs=0.02)


def test_the_example_gives_its_laser_limits_and_timeouts(tmp_path):
    write_example(tmp_path / "bag", Example(duration=20))
    settings = init(tmp_path / "bag", tmp_path)
    laser = settings.barriers["laser"]
    assert (laser.topic, laser.rate, laser.range_std) == ("scan", 10, pytest.approx(0.01, rel=0.2))
    assert settings.actuator.max == (0.5, 1.5)
    assert settings.actuator.delay == pytest.approx(0.04, abs=0.02)
    assert 0.2 < laser.timeout < 0.5


def test_a_command_that_never_changes_leaves_the_delay_to_the_user(tmp_path, capsys):
    assert main(["init", str(write_ros2(tmp_path / "bag", drive()))]) == 0
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "delay:" in line]
    assert "TODO: not measured" in line


def test_position_commands_are_not_taken_for_velocities(tmp_path, capsys):
    messages = []
    for t in np.arange(250) / 50:
        messages.append((t, *joints([1 + np.sin(t - 0.04), np.cos(2 * t - 0.08)], t)))
        messages.append((t, "/commands", array(1 + np.sin(t), np.cos(2 * t))))
    assert main(["init", str(write_ros2(tmp_path / "bag", messages))]) == 2
    assert "/commands holds positions" in capsys.readouterr().err


def test_rounding_errors_in_a_command_are_no_motion(tmp_path):
    messages = [*drive(1), (0.5, "/cmd_vel", twist(-1e-17, 1e-17, 1e-17, 1e-17))]
    settings = init(write_ros2(tmp_path / "bag", messages), tmp_path)
    assert (settings.model.build().inputs, settings.actuator.min) == (("v", "w"), (-0.5, -1.0))


def test_odometry_may_leave_its_height_and_twist_unknown(tmp_path):
    messages = drive(1)
    for _, _, message in messages[::2]:
        message.pose.pose.position.z = message.twist.twist.linear.x = np.nan
    bag = write_ros2(tmp_path / "bag", messages)
    assert init(bag, tmp_path).state.rate == 25
    assert replay(bag, tmp_path / "robot.yaml", tmp_path / "out", "--no-compare", "--max-faults", 0) == 0


def test_a_timeout_of_seconds_is_left_to_the_user(tmp_path, capsys):
    messages = [each for each in drive() if each[1] == "/odom" or each[0] in (0, 2, 4)]
    assert main(["init", str(write_ros2(tmp_path / "bag", messages))]) == 0
    timeouts = [line for line in capsys.readouterr().out.splitlines() if "timeout:" in line]
    assert ["TODO" in line for line in timeouts] == [False, True]


def test_a_long_gap_is_reported_as_it_was_and_not_covered_by_the_timeout(tmp_path):
    messages = [each for each in drive(14) if each[1] != "/odom" or not 2 < each[0] < 12]
    assert init(write_ros2(tmp_path / "bag", messages), tmp_path).state.timeout == 0.2
    assert "gaps of up to 10 s. The robot would have stopped" in (tmp_path / "robot.yaml").read_text()


@pytest.mark.parametrize(
    ("path", "inputs"),
    [
        (lambda t: (0, 0, 0, min(t, 2)), 3),  # a take-off
        (lambda t: (0, t, 0, 2), 3),  # sideways at one height
        (lambda t: (t, 0, 0, 0.2 * t), 2),  # up a ramp
    ],
)
def test_a_drone_is_known_by_its_motion_when_no_command_was_recorded(tmp_path, path, inputs):
    messages = [(t, "/odom", odometry(*path(t), stamp=1 + t)) for t in np.arange(200) / 25]
    assert len(init(write_ros2(tmp_path / "bag", messages), tmp_path).model.build().inputs) == inputs


def test_a_late_state_does_not_add_to_the_actuators_delay(tmp_path):
    def stamped_earlier(x, t):
        return "/odom", odometry(*x, stamp=START / 1e9 + t - 1)

    model, _, command = ROBOTS["unicycle"]
    messages = simulate(model, stamped_earlier, command, rate=50, seconds=10, noise_std=0.002, delay=0.05)
    late = [(t + 0.15 * (topic == "/odom"), topic, each) for t, topic, each in messages]
    settings = init(write_ros2(tmp_path / "bag", late), tmp_path)
    assert (settings.actuator.delay, settings.state.timeout) == pytest.approx((0.05, 0.35), abs=0.02)


@pytest.mark.parametrize(("speeding", "braking"), [(0.3, 2.5), (1.0, 0.5), (1.0, 1.0)])
def test_braking_is_told_apart_from_speeding_up(tmp_path, speeding, braking):
    random, messages, x, v = np.random.default_rng(0), [], 0.0, 0.0
    for tick in range(20 * RATE):
        t, wanted = tick / RATE, 0.5 * (tick // 500 % 2)
        if tick % 4 == 0:
            messages.append((t, "/odom", odometry(x + random.normal(0, 0.002), stamp=1 + t)))
        if tick % 10 == 0:
            messages.append((t, "/cmd_vel", twist(wanted)))
        v += np.clip(wanted - v, -braking / RATE, speeding / RATE)
        x += v / RATE
    actuator = init(write_ros2(tmp_path / "bag", messages), tmp_path).actuator
    assert actuator.max_rate[0] == pytest.approx(speeding, rel=0.15)
    assert actuator.max_braking[:1] == pytest.approx(() if speeding == braking else (braking,), rel=0.2)


def test_an_existing_file_is_kept_without_force(tmp_path, capsys):
    bag = write_ros2(tmp_path / "bag", drive(1) + drive(1, "/other"))
    (tmp_path / "robot.yaml").write_text("mine")
    assert main(["init", str(bag), "--out", str(tmp_path / "robot.yaml")]) == 2
    assert (tmp_path / "robot.yaml").read_text() == "mine"
    settings = init(bag, tmp_path, "--force", "--state", "other/odom")
    assert (settings.state.topic, settings.command.input_topic) == ("other/odom", "other/cmd_vel")
    assert main(["init", str(bag), "--state", "odmo"]) == 2
    assert "did you mean '/odom'" in capsys.readouterr().err


def test_init_then_replay_works_on_the_turtlebot_with_no_editing(bags, tmp_path):
    settings = init(bags / "tb3_gazebo_walker", tmp_path)
    assert (settings.state.topic, settings.command.input_topic) == ("odom", "cmd_vel")
    assert settings.state.rate == pytest.approx(29.4, abs=0.3)
    assert settings.actuator.delay < 0.05
    assert settings.actuator.max_rate[0] == pytest.approx(1.0, rel=0.1)  # as its odometry shows
    assert replay(bags / "tb3_gazebo_walker", tmp_path / "robot.yaml", tmp_path / "out") == 0
    report = read_report(tmp_path / "out")
    assert report["fault_count"] == 0
    assert report["ticks_by_status"]["passed"] > 0.6 * report["ticks"]


@pytest.mark.parametrize(
    ("name", "topic"),
    [("husky_ros1", "husky_velocity_controller/odom"), ("abitobot_gazebo_arm", "joint_states")],
)
def test_a_recording_without_commands_gives_the_rest(bags, tmp_path, capsys, name, topic):
    assert init(bags / name, tmp_path).state.topic == topic
    assert "No command topic" in capsys.readouterr().err


def test_a_recording_without_a_known_state_is_refused(bags, capsys):
    assert main(["init", str(bags / "px4_sitl_flight")]) == 2
    assert "no definition of px4_msgs" in capsys.readouterr().err
