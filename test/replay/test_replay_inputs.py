import numpy as np
import pytest
from bag_helpers import (
    CONFIGS,
    START,
    TYPES,
    array,
    drive,
    odometry,
    read_report,
    read_table,
    replay,
    twist,
    write_ros2,
)

from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.bags.types import TypeLibrary

FENCE = "turtlebot_fence.yaml"


def refusal(capsys, bag, config, out, *options):
    assert replay(bag, config, out, *options) == 2
    assert not out.exists()
    return capsys.readouterr().err


def test_the_turtlebot_passes_far_from_the_fence_and_is_blocked_beyond_it(bags, tmp_path):
    assert replay(bags / "tb3_gazebo_walker", FENCE, tmp_path) == 0
    table = read_table(tmp_path)
    far = (table["t"] > 1) & (table["t"] < 5)
    assert set(table["status"][far]) == {"passed"}
    assert set(table["command_v"][far]) == {0.5}
    beyond = (table["h_fence"] < 0) & (table["t"] < 9)
    assert np.sum(table["nominal_v"][beyond] == 0.5) > 200
    assert table["command_v"][beyond].max() <= 0.0 + 0.01


def test_the_turtlebot_keeps_its_speed_between_the_pillars_and_may_turn_by_the_wall(bags, tmp_path):
    assert replay(bags / "tb3_gazebo_walker", "turtlebot_lidar.yaml", tmp_path) == 0
    table = read_table(tmp_path)
    pillars = (table["t"] >= 1.5) & (table["t"] <= 7)
    assert table["command_v"][pillars].min() >= 0.8 * 0.5
    turning = (table["t"] > 10) & (table["t"] < 15)
    assert np.abs(table["nominal_w"][turning]).min() > 0
    assert np.array_equal(table["command_w"][turning], table["nominal_w"][turning])
    assert not table["command_v"][turning].any()
    assert read_report(tmp_path)["fault_count"] == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("abitobot_gazebo_arm", ["no messages on /cmd_vel", "/joint_states"]),
        ("husky_ros1", ["Did you mean /husky_velocity_controller/odom?", "no messages on /cmd_vel"]),
        ("px4_sitl_flight", ["no definition of px4_msgs/msg/", "--msg-path", "5,817 messages"]),
        ("formats/talker_mcap", ["no messages on /odom", "/topic", "10 messages"]),
        ("formats/talker_sqlite3", ["no messages on /odom", "/topic", "10 messages"]),
        ("formats/split_mcap", ["no messages on /odom", "The recording holds"]),
        ("formats/split_sqlite3", ["no messages on /odom", "The recording holds"]),
        ("formats/empty_sqlite3", ["has no messages", "/rosout"]),
        ("formats/nav2_zstd_mcap", ["no messages on /odom", "Did you mean /cmd_vel_smoothed?"]),
        ("formats", ["holds no .mcap", "talker_mcap"]),
        ("README.md", ["not an MCAP, sqlite3 or ROS 1"]),
        ("absent", ["does not exist"]),
    ],
)
def test_the_other_public_recordings_are_refused_with_the_cause(bags, tmp_path, capsys, name, expected):
    message = refusal(capsys, bags / name, FENCE, tmp_path / "out")
    assert [text for text in expected if text not in message] == []


def test_the_suggested_remapping_and_a_namespace_both_find_the_topics(tmp_path, capsys):
    bag = write_ros2(tmp_path / "bag", drive(1, "/robot"))
    message = refusal(capsys, bag, FENCE, tmp_path / "out")
    remaps = ["--remap", "odom:=/robot/odom", "--remap", "cmd_vel:=/robot/cmd_vel"]
    assert " ".join(remaps[:2]) in message
    assert replay(bag, FENCE, tmp_path / "remapped", *remaps) == 0
    assert (
        replay(bag, FENCE, tmp_path / "out", "--namespace", "robot", "--baseline", tmp_path / "remapped") == 0
    )


def test_another_type_on_a_topic_names_the_key_to_change(tmp_path, capsys):
    stamped = TYPES.named("geometry_msgs/msg/TwistStamped").blank()
    bag = write_ros2(tmp_path / "bag", [(0, "/odom", odometry()), (0, "/cmd_vel", stamped)])
    assert "command.type: geometry_msgs/msg/TwistStamped" in refusal(capsys, bag, FENCE, tmp_path / "out")


def test_a_run_in_which_nothing_was_filtered_is_refused(tmp_path, capsys):
    messages = [(t, topic, array(1.0)) for t in (0, 0.1) for topic in ("/state", "/command_nominal")]
    message = refusal(capsys, write_ros2(tmp_path / "bag", messages), "paper.yaml", tmp_path / "out")
    assert "nothing was filtered" in message
    assert "expected 3" in message


def test_a_truncated_recording_replays_and_says_so(tmp_path, capsys):
    file = write_ros2(tmp_path / "bag", drive()) / "bag.mcap"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert replay(file.parent, FENCE, tmp_path / "out") == 0
    assert 1.5 < read_report(tmp_path / "out")["duration"] < 2.5
    for text in (capsys.readouterr().err, (tmp_path / "out" / "report.html").read_text()):
        assert "truncated" in text
        assert "declares 202 messages" in text


def test_a_clock_that_was_set_while_recording_does_not_cost_decades_of_ticks(tmp_path):
    messages = [(-START / 1e9, "/odom", odometry()), *drive(1)]
    config = tmp_path / "slow.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("rate: 200.0", "rate: 50.0"))
    assert replay(write_ros2(tmp_path / "bag", messages), config, tmp_path / "out", "--no-compare") == 0
    report = read_report(tmp_path / "out")
    assert (report["ticks"], report["ticks_by_status"]["passed"]) == (3001 + 51, 51)
    assert "left out" in report["warnings"][0]


@pytest.mark.parametrize("with_clock", [True, False])
def test_a_slow_simulator_is_noticed_and_sim_time_follows_it(tmp_path, with_clock):
    messages = drive(2)
    for t in np.arange(21) / 10 if with_clock else ():
        clock = TYPES.named("rosgraph_msgs/msg/Clock").blank()
        clock.clock.sec, clock.clock.nanosec = divmod(START + round(t * 1e9), 10**9)
        messages.append((t, "/clock", clock))
    slow = write_ros2(tmp_path / "slow", [(2 * t, topic, message) for t, topic, message in messages])
    assert replay(slow, FENCE, tmp_path / "wall") == 0
    assert "0.50 times the recorder's clock" in read_report(tmp_path / "wall")["warnings"][0]
    assert replay(slow, FENCE, tmp_path / "sim", "--sim-time") == 0
    report = read_report(tmp_path / "sim")
    assert (report["duration"], report["warnings"]) == (2.0, [])


def test_prediction_follows_the_recorded_command_and_not_the_filtered_one(tmp_path):
    config = tmp_path / "guarded.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("method: stt", "method: stt_guarded"))
    assert replay(write_ros2(tmp_path / "bag", drive()), config, tmp_path / "out") == 0
    table = read_table(tmp_path / "out")
    assert table["command_v"][-1] <= 1e-9
    assert table["h_fence"][200:] == pytest.approx(1.5 - 0.5 * table["t"][200:], abs=0.005)


def test_a_long_wait_for_the_first_inputs_is_a_warning_above_the_figures(tmp_path):
    messages = [each for each in drive() if each[1] == "/cmd_vel" or each[0] >= 3]
    assert replay(write_ros2(tmp_path / "bag", messages), FENCE, tmp_path / "out", "--no-compare") == 0
    (warning,) = read_report(tmp_path / "out")["warnings"]
    assert warning.startswith("Nothing was filtered for the first 3.0 s: state missing")
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("Nothing was filtered") < page.index("Lowest h")


def test_a_barrier_that_never_held_is_a_warning(tmp_path):
    config = tmp_path / "reversed.yaml"
    config.write_text((CONFIGS / FENCE).read_text().replace("1.5 - x", "x - 1.5"))
    assert replay(write_ros2(tmp_path / "bag", drive(1)), config, tmp_path / "out", "--no-compare") == 0
    assert "below 0 throughout. Check its sign" in read_report(tmp_path / "out")["warnings"][0]


def test_a_type_of_the_users_own_replays_through_field_paths(tmp_path, capsys):
    (tmp_path / "Axis.msg").write_text("float32[2] values\n")
    types = TypeLibrary([tmp_path])
    message = types.named("acme_msgs/msg/Axis").blank()
    message.values[:] = -1.0, 0.5
    messages = [(t, topic, message) for t in (0, 0.1) for topic in ("/state", "/command_nominal")]
    bag = write_ros2(tmp_path / "bag", messages, types=types)
    config = tmp_path / "axis.yaml"
    config.write_text("""
        model: {type: integrator_chain, order: 1}
        actuator: {min: -1, max: 1}
        state: {type: acme_msgs/msg/Axis, fields: ["-values[0]"]}
        command: {type: acme_msgs/msg/Axis, fields: ["values[1]"]}
        barriers: {wall: {type: expression, h: x}}
    """)
    assert replay(bag, config, tmp_path / "good") == 0
    with Recording([tmp_path / "good" / "bag"]) as recording:
        assert {tuple(each.value.values) for each in recording.read(["/command"])} == {(0.0, 0.5)}
    config.write_text(config.read_text().replace("values[1]", "speed.x"))
    assert "command.fields" in refusal(capsys, bag, config, tmp_path / "out")


def test_a_message_that_is_not_finite_is_a_fault_and_no_more(tmp_path):
    messages = drive(1)
    messages[21] = (messages[21][0], "/cmd_vel", twist(np.nan))
    assert replay(write_ros2(tmp_path / "bag", messages), FENCE, tmp_path / "out") == 0
    (fault,) = read_report(tmp_path / "out")["faults"]
    assert ("not finite" in fault["cause"], fault["ticks"]) == (True, 8)
