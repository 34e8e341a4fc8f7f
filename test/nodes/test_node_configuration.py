"""Configuration that reaches the real node through ROS: parameter files and the robot description."""

import pytest

pytest.importorskip("rclpy")

from ros_helpers import Graph
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, String
from std_srvs.srv import Trigger

PARAMETERS = """\
/**:
  ros__parameters:
    rate: 200
    model: {type: integrator_chain, order: 1, axes: ["x", "y"]}
    actuator: {min: -1, max: [0.5, 1.0]}
    filter: {risk: 1e-4}
    barriers:
      wall: {type: expression, h: "y", poles: []}
"""
ARM = {
    "model.type": "integrator_chain",
    "model.order": 1,
    "model.axes": ["pan", "shoulder"],
    "model.urdf_topic": "robot_description",
    "state.type": "sensor_msgs/msg/JointState",
}


def test_a_parameter_file_with_whole_numbers_and_an_empty_list(tmp_path):
    (tmp_path / "filter.yaml").write_text(PARAMETERS)
    with Graph() as ros:
        ros.start(None, None, "--params-file", str(tmp_path / "filter.yaml"))
        output = ros.listen("command", Float64MultiArray)
        ros.stream("state", Float64MultiArray, Float64MultiArray(data=[0.0, -1.0]))
        ros.stream("command_nominal", Float64MultiArray, Float64MultiArray(data=[2.0, -1.0]))
        assert ros.next(output, lambda message: message.data[0] == 0.5).data[1] == pytest.approx(0, abs=1e-6)


def test_a_bare_y_in_a_parameter_file_is_to_be_quoted(tmp_path):
    (tmp_path / "filter.yaml").write_text(PARAMETERS.replace('h: "y"', "h: y"))
    with Graph() as ros:
        process = ros.start(None, None, "--params-file", str(tmp_path / "filter.yaml"))
        assert process.exit_code() == 2
        assert "barriers.wall.h" in process.log
        assert "quote it" in process.log


def test_an_arm_takes_its_limits_from_the_description_topic(config_dir):
    with Graph() as ros:
        ros.start(None, ARM)
        output = ros.listen("command", Float64MultiArray)
        ros.stream("state", JointState, JointState(name=["shoulder", "pan"], position=[1.7, 0.0]))
        ros.stream("command_nominal", Float64MultiArray, Float64MultiArray(data=[9.0, 9.0]))
        ros.diagnosed("robot_description")
        assert not output
        description = String(data=(config_dir / "arm.urdf").read_text())
        ros.publisher("robot_description", String, "latched").publish(description)
        assert ros.next(output, lambda message: message.data[0] == 1.5).data[1] == pytest.approx(0, abs=1e-6)


def test_an_emergency_stop_from_before_the_description_holds(config_dir):
    with Graph() as ros:
        ros.start(None, ARM)
        output, button = (
            ros.listen("command", Float64MultiArray),
            ros.stream("emergency_stop", Bool, Bool(data=True)),
        )
        ros.stream("state", JointState, JointState(name=["shoulder", "pan"], position=[0.0, 0.0]))
        ros.stream("command_nominal", Float64MultiArray, Float64MultiArray(data=[0.25, 0.0]))
        ros.wait(lambda: "still true" in ros.call("stt_filter_node/reset", Trigger).message)
        button.message = Bool(data=False)
        description = String(data=(config_dir / "arm.urdf").read_text())
        ros.publisher("robot_description", String, "latched").publish(description)
        ros.diagnosed("emergency stop")
        ros.next(output)
        assert not any(message.data[0] for message in output)
        ros.wait(lambda: ros.call("stt_filter_node/reset", Trigger).success)
        ros.next(output, lambda message: message.data[0] == 0.25)
