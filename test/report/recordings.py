"""Short recordings of each kind of robot that drives at an obstacle, with a configuration for it."""

import math

import numpy as np
import yaml
from bag_helpers import CONFIGS, START, TYPES, array, drive, odometry, twist

from stt_safety_filter.core.barriers.range.pose import as_pairs
from stt_safety_filter.sim.room import Room

BEARINGS = np.radians(np.arange(-180.0, 180.0, 2.0))
WALL = 2.0
"""The x of the wall that the base and the car drive at."""


def shipped(name, **changes):
    """A shipped configuration, with some of its sections replaced."""
    parameters = yaml.safe_load((CONFIGS / name).read_text())["/**"]["ros__parameters"]
    return parameters | {"rate": 50.0} | changes


def blank(name, t):
    message = TYPES.named(name).blank()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(START + round(t * 1e9), 10**9)
    return message


def scan(room, t, x, bearings=BEARINGS):
    message = blank("sensor_msgs/msg/LaserScan", t)
    message.angle_min, message.angle_increment, message.range_max = bearings[0], math.radians(2.0), 10.0
    message.ranges = room.at(t).cast(np.array([x, 0.0]), as_pairs(np.exp(1j * bearings))).astype(np.float32)
    return message


def fence():
    """Through a fence by 0.8 m at 4.6 s, far from a second barrier. The planner pauses three times."""
    pauses = [(0.3, 0.7), (1.0, 1.6), (1.8, 2.2)]
    messages = [
        (t, topic, message)
        for t, topic, message in drive(4.6)
        if topic == "/odom" or not any(start < t < end for start, end in pauses)
    ]
    config = shipped("turtlebot_fence.yaml")
    config["command"]["timeout"] = 0.2
    config["barriers"]["far"] = {"type": "expression", "h": "x + 100"}
    return messages, config


def base():
    """Along a wall 12 cm from its side, until 1.3 cm from the wall ahead. Someone walks by on the right."""
    walker = lambda t: np.array([[2.0 - 0.8 * t, -1.3, 0.2]])  # noqa: E731
    room = Room(np.array([[-3.0, -2.0], [WALL, 0.32]]), np.array([[0.3, -0.7, 0.1]]), people=walker)
    messages = []
    for k in range(111):
        t = k / 25
        left = min(max(4.0 - t, 0.0), 1.25)  # Seconds of braking, at 0.4 m/s².
        x = WALL - 0.313 - 0.2 * left**2 - 0.5 * max(2.75 - t, 0.0)
        messages += [(t, "/odom", odometry(x, stamp=START / 1e9 + t)), (t, "/cmd_vel", twist(0.4 * left))]
        messages += [(t, "/scan", scan(room, t, x, BEARINGS[30:-30]))] * (k % 2 == 0)
    laser = {"type": "laser_scan", "topic": "scan", "mount": [0.0, 0.0, 0.0], "rate": 12.5, "range_std": 0.0}
    laser |= {"footprint": [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2], "approach_speed": 0.8}
    noise = {"state_std": [0.001] * 3}
    config = shipped("turtlebot_fence.yaml", filter={}, noise=noise, barriers={"laser": laser})
    config["actuator"]["max_braking"] = [0.45, 2.0]
    return messages, config


def car():
    """At 1 m/s to 5 cm from a wall, with the wheels turned at the end."""
    room, messages = Room(np.array([[-3.0, -1.0], [WALL, 1.0]]), np.empty((0, 3))), []
    for k in range(61):
        t, command = k / 40, blank("ackermann_msgs/msg/AckermannDriveStamped", k / 40)
        command.drive.speed, command.drive.steering_angle = 1.0, 0.3 * (k > 55)
        messages += [(t, "/odom", odometry(t, stamp=START / 1e9 + t)), (t, "/drive", command)]
        messages.append((t, "/scan", scan(room, t, t + 0.27)))
    return messages, shipped("bases/car.yaml")


def drone():
    """Climbing past a pole, to 0.3 m below the ceiling of its fence at 6 m."""
    room, messages = Room(np.array([[-4.0, -3.0], [9.0, 3.0]]), np.array([[2.0, 1.0, 0.2]])), []
    for k in range(76):
        t, command = k / 25, blank("geometry_msgs/msg/TwistStamped", k / 25)
        command.twist = twist(1.0, up=1.0)
        state = odometry(t, z=2.7 + t, stamp=START / 1e9 + t)
        messages += [(t, "/mavros/local_position/odom", state), (t, "/cmd_vel", command)]
        messages += [(t, "/scan", scan(room, t, t))] * (k % 3 == 0)
    config = shipped("drone.yaml")
    config["barriers"]["laser"] = {"type": "laser_scan", "topic": "scan", "radius": 0.4, "mount": [0.0] * 3}
    return messages, config


def arm():
    """Leaning back until a link is in the lamp."""
    config, messages = shipped("arm_urdf.yaml"), []
    config["model"]["urdf"] = str(CONFIGS / "arm.urdf")
    velocity = np.array([0.0, -0.25, -0.2, -0.1, 0.0])
    for k in range(51):
        t, joints = k / 25, blank("sensor_msgs/msg/JointState", k / 25)
        joints.name, joints.position = config["model"]["axes"], velocity * t
        messages += [(t, "/joint_states", joints), (t, "/commands_nominal", array(*velocity))]
    return messages, config


def lost_odometry():
    """Odometry ends 2 cm short of the fence while the planner drives on, and comes back at the same place."""
    messages = [each for each in drive(5.0) if each[1] == "/cmd_vel" or each[0] < 2.97]
    messages += [(t, "/odom", odometry(1.48, stamp=START / 1e9 + t)) for t in (5.0, 5.02)]
    return messages, shipped("turtlebot_fence.yaml", filter={})


def silent_planner():
    """The robot rolls through the fence after the planner has fallen silent."""
    return [each for each in drive() if each[1] == "/odom" or each[0] < 1], shipped("turtlebot_fence.yaml")


def hostile_names():
    """A model with one state, beside a topic whose name is markup."""
    topics = ("/state", "/command_nominal", "/<b>x</b></script><!--")
    config = {
        "model": {"type": "integrator_chain", "order": 1, "axes": ["q"]},
        "actuator": {"min": [-1.0], "max": [1.0]},
        "barriers": {"well": {"type": "expression", "h": "4 - q^2"}},
    }
    return [(t, topic, array(1.0)) for t in (0, 0.1) for topic in topics], config
