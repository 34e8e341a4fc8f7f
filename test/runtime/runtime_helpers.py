"""Small configurations, messages with ROS's fields, and a clock to drive a Runtime with."""

from types import SimpleNamespace as Message

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import settings_from_mapping
from stt_safety_filter.sim.messages import header, odometry, twist

BASE = {
    "model.type": "unicycle",
    "actuator.min": [-0.5, -1.8],
    "actuator.max": [0.5, 1.8],
    "actuator.max_rate": [1.0, 4.0],
    "noise.state_std": 0.002,
    "state.topic": "odom",
    "state.type": "nav_msgs/msg/Odometry",
    "state.timeout": 0.2,
    "command.input_topic": "cmd_vel",
    "command.type": "geometry_msgs/msg/Twist",
    "command.timeout": 0.3,
    "barriers.fence": {"type": "expression", "h": "10 - x"},
}


def chain(order, axes, **sections):
    return {
        "model": {"type": "integrator_chain", "order": order, "axes": axes},
        "actuator": {"min": -1.0, "max": 1.0},
        "barriers": {"limit": {"type": "box", "states": axes[:1], "min": -50.0, "max": 50.0}},
        **sections,
    }


def make_runtime(configuration, **options):
    return Runtime(settings_from_mapping(configuration), **options)


def numbers(*values):
    return Message(data=list(values))


def joints(positions, velocities=()):
    return Message(name=list(positions), position=list(positions.values()), velocity=list(velocities))


def stamped_twist(linear=(), turn=0.0, frame="", t=0.0):
    return Message(header=header(frame, t), twist=twist(linear, turn))


class Drive:
    """A base that obeys the filter, with a planner and odometry that can be switched off."""

    def __init__(self, changes=None, x=0.0, **options):
        self.runtime = make_runtime(BASE | (changes or {}), **options)
        self.now, self.x = 0.0, x
        self.speed, self.odometry = 0.5, True

    def run(self, seconds, period=0.005):
        ticks = []
        for _ in range(round(seconds / period)):
            self.now += period
            if self.runtime.last is not None:
                self.x += period * self.runtime.last.command[0]
            if self.odometry:
                self.runtime.receive("odom", odometry([self.x], 0.0, t=self.now), self.now)
            if self.speed is not None:
                self.runtime.receive("cmd_vel", twist([self.speed]), self.now)
            ticks.append(self.runtime.tick(self.now))
        return ticks

    def cruising(self):
        assert self.run(0.6)[-1].command.tolist() == [0.5, 0.0]
        return self


def speeds(ticks):
    return [float(tick.command[0]) for tick in ticks]
