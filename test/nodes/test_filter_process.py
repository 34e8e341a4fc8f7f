"""The filter as a real process over real DDS: starting, connecting, losing inputs and ending."""

import signal

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from node_messages import BASE, Base, at, forward
from rclpy.serialization import serialize_message
from ros_helpers import Graph
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64MultiArray


@pytest.fixture
def ros():
    with Graph() as graph:
        yield graph


@pytest.mark.parametrize(
    ("number", "executor"),
    [(signal.SIGINT, "auto"), (signal.SIGTERM, "auto"), (signal.SIGTERM, "single_threaded")],
)
def test_a_signal_while_moving_ends_in_a_stop(ros, number, executor):
    base = Base(ros, {"node.executor": executor}).reaches(0.5)
    base.process.popen.send_signal(number)
    ros.wait(lambda: base.speeds()[-1] == 0.0 and base.process.popen.poll() is not None)
    assert (base.process.exit_code(), base.speeds()[-1]) == (0, 0.0)
    assert "Traceback" not in base.process.log


@pytest.mark.parametrize("nohup", [False, True])
def test_a_lost_terminal_ends_in_a_stop_except_under_nohup(ros, nohup):
    inherited = signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL)
    try:
        base = Base(ros)
    finally:
        signal.signal(signal.SIGHUP, inherited)
    base.reaches(0.5).process.popen.send_signal(signal.SIGHUP)
    if nohup:
        base.planner.message = forward(-0.25)
        base.reaches(-0.25)
    else:
        ros.wait(lambda: base.speeds()[-1] == 0.0 and base.process.popen.poll() == 0)


def test_a_state_that_stops_is_named_and_stops_the_robot(ros):
    base = Base(ros).reaches(0.5)
    base.odometry.message = None
    base.reaches(0.0)
    report = ros.diagnosed("stopped: state stale: nothing on odom for 1.5 s")
    assert (report["level"], float(report["state age (s)"]) > 1.5) == (2, True)
    base.odometry.message = at(0.0)
    base.reaches(0.5)


def test_a_scan_that_stops_is_named_and_stops_the_robot(ros):
    lidar = {"type": "laser_scan", "topic": "scan", "radius": 0.2, "mount": [0.0, 0.0, 0.0], "timeout": 1.5}
    base = Base(ros, {f"barriers.lidar.{key}": value for key, value in lidar.items()})
    scan = ros.stream(
        "scan", LaserScan, LaserScan(angle_increment=0.1, range_max=9.0, ranges=[8.0] * 62), 10.0
    )
    base.reaches(0.5)
    scan.message = None
    base.reaches(0.0)
    ros.diagnosed("stopped: lidar stale: nothing on scan for 1.5 s")


def test_messages_that_cannot_be_deserialised_stop_the_robot_and_not_the_node(ros):
    base = Base(ros).reaches(0.5)
    base.odometry.message, base.planner.message = (
        serialize_message(at(0.0))[:12],
        serialize_message(Twist())[:12],
    )
    base.reaches(0.0)
    base.odometry.message, base.planner.message = at(0.0), forward(0.25)
    base.reaches(0.25)


def test_a_stalled_process_counts_an_overrun_and_sends_no_burst(ros):
    ros.start(None, BASE | {"command.output_type": "geometry_msgs/msg/TwistStamped"})
    output, process = ros.listen("cmd_vel_safe", TwistStamped), ros.processes[-1].popen
    ros.next(output)
    before, seen, pulse = int(ros.diagnosed("waiting")["overruns"]), len(output), []
    process.send_signal(signal.SIGSTOP)
    ros.node.create_timer(0.1, lambda: pulse.append(True))
    ros.wait(lambda: len(pulse) >= 3)
    process.send_signal(signal.SIGCONT)
    ros.wait(lambda: int(ros.diagnosed("waiting")["overruns"]) > before)
    resumed = len(output)
    ros.wait(lambda: len(output) > resumed + 20)
    stamps = [message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec for message in output[seen:]]
    assert all(later - earlier > 0.01 for earlier, later in zip(stamps, stamps[5:], strict=False))


def test_wrong_types_and_qos_are_reported_with_the_fix(ros):
    process = ros.start(None, BASE | {"state.qos": "reliable"})
    ros.stream("odom", Odometry, at(0.0), qos="best_effort")
    ros.stream("cmd_vel", TwistStamped, TwistStamped())
    ros.listen("cmd_vel_safe", TwistStamped)
    expected = [
        "odom: incompatible QoS with probe, a best_effort publisher and a reliable subscriber",
        "cmd_vel carries geometry_msgs/msg/TwistStamped, but the filter expects geometry_msgs/msg/Twist;"
        " set command.type: geometry_msgs/msg/TwistStamped",
        "set command.output_type: geometry_msgs/msg/TwistStamped",
    ]
    ros.wait(lambda: all(words in ros.summary() and words in process.log for words in expected))


def test_a_bare_twist_on_a_stamped_topic_and_a_way_round_the_filter_are_reported(ros):
    ros.start(None, BASE | {"command.type": "geometry_msgs/msg/TwistStamped"})
    ros.stream("cmd_vel", Twist, forward(0.1))
    ros.publisher("cmd_vel_safe", TwistStamped)
    ros.diagnosed("expects geometry_msgs/msg/TwistStamped; set command.type: geometry_msgs/msg/Twist")
    ros.diagnosed("cmd_vel_safe has another publisher")


@pytest.mark.parametrize("flag", ["--params-file", "config"])
def test_topics_follow_the_namespace_and_an_override_wins_over_the_file(ros, config_dir, flag):
    path, overrides = config_dir / "paper.yaml", {"actuator.max": 0.25}
    if flag == "config":
        ros.start(path, overrides, below="robot1")
    else:
        ros.start(None, overrides, flag, str(path), below="robot1")
    output = ros.listen("robot1/command", Float64MultiArray)
    ros.stream("robot1/state", Float64MultiArray, Float64MultiArray(data=[50.0, 0.0, 0.0]))
    ros.stream("robot1/command_nominal", Float64MultiArray, Float64MultiArray(data=[1.0]))
    ros.next(output, lambda message: list(message.data) == [0.25])
    assert max(message.data[0] for message in output) == 0.25


def test_an_override_wins_over_the_nodes_own_section_after_a_wildcard(ros, config_dir, tmp_path):
    own = (config_dir / "paper.yaml").read_text().replace("/**:", f"{ros.namespace}/stt_filter_node:")
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {use_sim_time: false}}\n" + own)
    ros.start(None, {"mode": "monitor", "actuator.max": 0.25}, "--params-file", str(tmp_path / "robot.yaml"))
    output = ros.listen("command", Float64MultiArray)
    ros.stream("command_nominal", Float64MultiArray, Float64MultiArray(data=[1.0]))
    assert ros.next(output, lambda message: message.data[0] > 0).data[0] == 0.25


def test_a_bad_start_is_refused_with_its_cause(ros, config_dir, tmp_path):
    paper = (config_dir / "paper.yaml").read_text()

    def parameter_file(name, text):
        (tmp_path / name).write_text(text)
        return ros.start(None, None, "--params-file", str(tmp_path / name))

    refusals = {
        "no barrier is configured": lambda: parameter_file("a.yaml", paper.replace("/**:", "/another_node:")),
        "quote every string": lambda: parameter_file("b.yaml", paper.replace('["x"]', "[x, y]")),
        "missing.yaml": lambda: ros.start(tmp_path / "missing.yaml"),
        "use_sim_time": lambda: ros.start(None, BASE | {"use_sim_time": 1}),
        "both an input and the output": lambda: ros.start(None, BASE, "-r", "cmd_vel_safe:=cmd_vel"),
        "cannot set linear.q": lambda: ros.start(None, BASE | {"command.fields": ["linear.q", "angular.z"]}),
        "install and source the ROS package no_msgs": lambda: ros.start(
            None, BASE | {"state.type": "no_msgs/msg/Pose", "state.fields": ["x", "y", "yaw"]}
        ),
    }
    for words, start in refusals.items():
        process = start()
        assert process.exit_code() == 2, process.log
        assert words in process.log
        assert "Traceback" not in process.log
