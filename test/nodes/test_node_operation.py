"""Operating one running filter: emergency stop, parameters, lifecycle and displays."""

import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from node_messages import Base, at
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from ros_helpers import Graph
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray


@pytest.fixture(scope="module")
def running():
    with Graph() as ros:
        base = Base(ros)
        yield base
        assert base.process.popen.poll() is None
        assert "Traceback" not in base.process.log
        assert " failed: " not in base.process.log


@pytest.fixture
def base(running):
    return running.reaches(0.5)


def set_parameters(ros, values):
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    service = "stt_filter_node/set_parameters_atomically"
    return ros.call(service, SetParametersAtomically, parameters=parameters).result


def transition(ros, number):
    return ros.call("stt_filter_node/change_state", ChangeState, transition=Transition(id=number)).success


def test_the_emergency_stop_service_latches_until_the_reset(base):
    assert base.ros.call("stt_filter_node/emergency_stop", Trigger).success
    base.ros.diagnosed("stopped: emergency stop")
    assert base.reaches(0.0).ros.call("stt_filter_node/reset", Trigger).success
    base.reaches(0.5)


def test_the_emergency_stop_topic_latches_until_the_reset(base):
    ros = base.ros
    button = ros.stream("emergency_stop", Bool, Bool(data=True))
    base.reaches(0.0)
    button.message = Bool(data=False)
    for _ in range(3):
        ros.diagnosed("stopped: emergency stop")
    ros.wait(lambda: ros.call("stt_filter_node/reset", Trigger).success)
    base.reaches(0.5)


def test_a_change_elsewhere_leaves_the_command_untouched(base):
    start = len(base.output)
    assert set_parameters(base.ros, {"barriers.fence.margin": 0.2, "barriers.fence.h": "2.6 - x"}).successful
    assert set_parameters(base.ros, {"barriers.fence.h": "2.5 - x"}).successful
    assert set(base.reaches(0.5).speeds(start)) == {0.5}


def test_limits_and_barriers_change_at_run_time(base):
    assert set_parameters(base.ros, {"actuator.max": [0.25, 1.0]}).successful
    base.reaches(0.25)
    assert set_parameters(base.ros, {"actuator.max": [0.5, 1.8], "barriers.fence.margin": 3}).successful
    base.ros.next(base.output, lambda message: abs(message.linear.x) < 1e-6)
    assert set_parameters(base.ros, {"mode": "monitor"}).successful
    base.reaches(0.5).ros.diagnosed("monitor only")
    assert set_parameters(base.ros, {"mode": "filter", "barriers.fence.margin": 0.1}).successful


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"barriers.fence.margin": -1.0}, "barriers.fence.margin"),
        ({"barriers.fence.h": "2.5 - q"}, "'q'"),
        ({"state.topic": "other"}, "read-only"),
        ({"use_sim_time": True}, "cannot change while the node runs"),
    ],
)
def test_a_bad_change_is_refused_whole_with_its_reason(base, change, reason):
    result = set_parameters(base.ros, {"actuator.max": [0.1, 0.1]} | change)
    assert not result.successful
    assert reason in result.reason
    (limit,) = base.ros.call("stt_filter_node/get_parameters", GetParameters, names=["actuator.max"]).values
    assert list(limit.double_array_value) == [0.5, 1.8]
    base.reaches(0.5)


def test_parameters_have_the_descriptions_of_the_schema(base):
    names = ["state.timeout", "rate"]
    timeout, rate = base.ros.call(
        "stt_filter_node/describe_parameters", DescribeParameters, names=names
    ).descriptors
    assert "the robot is stopped" in timeout.description
    assert (timeout.read_only, rate.read_only) == (False, True)


def test_the_status_names_its_numbers(base):
    status = base.ros.next(base.ros.listen("stt_filter_node/status", JointState))
    values = dict(zip(status.name, status.position, strict=True))
    assert (values["phase"], values["nominal_v"], values["command_v"]) == (1.0, 0.5, 0.5)
    assert values["h_fence"] == pytest.approx(2.5, abs=0.5)


def test_markers_show_the_fence_and_both_commands(base):
    arrays = base.ros.listen("stt_filter_node/markers", MarkerArray)

    def drawn():
        markers = {marker.ns: marker for array in arrays for marker in array.markers}
        return markers if markers.keys() == {"state", "nominal", "command", "barrier fence"} else None

    markers = base.ros.wait(drawn)
    assert {round(point.x, 6) for point in markers["barrier fence"].points} == {2.5}
    tail, tip = markers["nominal"].points
    assert (tip.x - tail.x, markers["nominal"].header.frame_id) == (pytest.approx(0.5), "map")


def test_deactivating_publishes_a_stop_and_the_whole_lifecycle_works(base):
    ros = base.ros
    assert not transition(ros, Transition.TRANSITION_CONFIGURE)
    assert transition(ros, Transition.TRANSITION_DEACTIVATE)
    ros.wait(lambda: ros.summary().startswith("inactive") and base.speeds()[-1] == 0.0)
    assert transition(ros, Transition.TRANSITION_CLEANUP)
    ros.diagnosed("unconfigured")
    assert transition(ros, Transition.TRANSITION_CONFIGURE)
    assert transition(ros, Transition.TRANSITION_ACTIVATE)
    base.reaches(0.5)


def test_without_autostart_it_waits_for_a_manager_and_a_shutdown_stops_the_robot():
    with Graph() as ros:
        base = Base(ros, {"node.autostart": False})
        assert ros.call("stt_filter_node/get_state", GetState).current_state.label == "unconfigured"
        assert transition(ros, Transition.TRANSITION_CONFIGURE)
        base.odometry.message = at(1.0)
        ros.wait(lambda: float(ros.diagnosed("inactive").get("lowest h", "nan")) == 1.5)
        assert base.output == []
        assert transition(ros, Transition.TRANSITION_ACTIVATE)
        base.reaches(0.5)
        assert transition(ros, Transition.TRANSITION_ACTIVE_SHUTDOWN)
        ros.wait(lambda: base.speeds()[-1] == 0.0)


def test_an_emergency_stop_while_unconfigured_holds_after_activation():
    with Graph() as ros:
        base = Base(ros, {"node.autostart": False})
        button = ros.stream("emergency_stop", Bool, Bool(data=True))
        ros.wait(lambda: "still true" in ros.call("stt_filter_node/reset", Trigger).message)
        button.message = Bool(data=False)
        assert transition(ros, Transition.TRANSITION_CONFIGURE)
        assert transition(ros, Transition.TRANSITION_ACTIVATE)
        ros.diagnosed("emergency stop")
        assert set(base.reaches(0.0).speeds()) == {0.0}
        ros.wait(lambda: ros.call("stt_filter_node/reset", Trigger).success)
        base.reaches(0.5)
