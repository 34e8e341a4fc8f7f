"""The real node as Nav2 runs it: in a namespace with its own transforms, under a lifecycle manager."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped, Twist
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from node_messages import BASE, at, forward
from ros_helpers import Graph
from sensor_msgs.msg import LaserScan

LIDAR = {"barriers.lidar.type": "laser_scan", "barriers.lidar.radius": 0.2, "barriers.lidar.timeout": 30.0}


@pytest.fixture
def tf_message():
    return pytest.importorskip("tf2_msgs.msg", reason="run test/interfaces/build.py").TFMessage


def link(parent, child, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    message.transform.rotation.z, message.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def start_robot(ros, parameters):
    """A robot in a namespace, whose laser sees a wall close by: it drives only if the laser looks back."""
    ros.start(None, BASE | LIDAR | parameters, below="robot")
    scan = LaserScan(angle_min=-0.2, angle_increment=0.01, range_max=5.0, ranges=[0.25] * 41)
    scan.header.frame_id = "laser"
    ros.stream("robot/scan", LaserScan, scan, rate=10.0)
    ros.stream("robot/odom", Odometry, at(0.0))
    ros.stream("robot/cmd_vel", Twist, forward(0.5), rate=20.0)
    return ros.listen("robot/cmd_vel_safe", Twist)


def manage(ros, transition, state):
    """What nav2_lifecycle_manager does for each node: ask by number, then check the state."""
    request = Transition(id=transition)
    assert ros.call("robot/stt_filter_node/change_state", ChangeState, transition=request).success
    assert ros.call("robot/stt_filter_node/get_state", GetState).current_state.id == state


def test_a_lifecycle_manager_runs_a_robot_whose_transforms_are_in_its_namespace(tf_message):
    with Graph() as ros:
        backwards = tf_message(transforms=[link("base_link", "laser", math.pi)])
        ros.publisher("robot/tf_static", tf_message, "latched").publish(backwards)
        output = start_robot(ros, {"node.autostart": False})
        for _ in ("start-up", "start-up after a reset"):
            manage(ros, Transition.TRANSITION_CONFIGURE, State.PRIMARY_STATE_INACTIVE)
            manage(ros, Transition.TRANSITION_ACTIVATE, State.PRIMARY_STATE_ACTIVE)
            ros.next(output, lambda message: message.linear.x == 0.5)
            manage(ros, Transition.TRANSITION_DEACTIVATE, State.PRIMARY_STATE_INACTIVE)
            manage(ros, Transition.TRANSITION_CLEANUP, State.PRIMARY_STATE_UNCONFIGURED)
            ros.wait(lambda: output[-1].linear.x == 0.0)
        manage(ros, Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, State.PRIMARY_STATE_FINALIZED)


def test_a_mount_may_be_partly_on_tf_which_is_not_latched(tf_message):
    with Graph() as ros:
        output = start_robot(ros, {"barriers.lidar.tf_topic": "tf"})
        ros.stream("robot/tf", tf_message, tf_message(transforms=[link("base_link", "mast", math.pi)]), 10.0)
        ros.diagnosed("no transform from 'base_link' to 'laser' on tf_static or tf")
        static = ros.publisher("robot/tf_static", tf_message, "latched")
        static.publish(tf_message(transforms=[link("mast", "laser")]))
        assert ros.next(output, lambda message: message.linear.x == 0.5)
