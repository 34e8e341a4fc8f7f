"""Two joints behind position servos, a planner at its own rate, and a wall at a = 1."""

from collections import deque

import numpy as np

from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import settings_from_mapping
from stt_safety_filter.sim.messages import Message, header

DT, SPEED, ACCELERATION = 0.005, 2.0, 10.0
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
SERVOS = {
    "model": {"type": "integrator_chain", "order": 1, "axes": ["a", "b"]},
    "actuator": {"min": -SPEED, "max": SPEED, "max_rate": ACCELERATION, "delay": 0.01, "bandwidth": 30.0},
    "noise.state_std": 0.001,
    "state.timeout": 0.1,
    "command.interface": "position",
    "command.timeout": 0.25,
    "barriers.wall": {"type": "expression", "h": "1 - a"},
}


def trajectory(times, positions, velocities=None, names=("a", "b"), stamp=0.0):
    points = [
        Message(positions=list(position), velocities=list(velocity), time_from_start=header("", t).stamp)
        for t, position, velocity in zip(times, positions, velocities or [()] * len(times), strict=True)
    ]
    return Message(header=header("", stamp), joint_names=list(names), points=points)


class Servos:
    """They hold their last setpoint less `sag`, and are a fifth slower than declared."""

    def __init__(self, changes=None, start=(0.3, -0.4), sag=0.0, bandwidth=24.0):
        self.runtime = Runtime(settings_from_mapping(SERVOS | (changes or {})))
        self.q, self.sag, self.bandwidth = np.array(start), np.array(sag), bandwidth
        self.in_flight = deque([self.q + sag] * 2)
        self.ticks, self.path, self.senses, self.blocked = [], [], True, False
        self.random = np.random.default_rng(0)

    @property
    def now(self):
        return len(self.ticks) * DT

    def send(self, message):
        self.runtime.receive("command_nominal", message, self.now)

    def run(self, seconds, target=None, rate=30.0):
        """Stream `target`, a position or a function of time, and return the setpoints."""
        first = len(self.ticks)
        for step in range(first, first + round(seconds / DT)):
            if self.senses:
                self.runtime.receive(
                    "state", Message(data=self.q + self.random.normal(0, 0.001, 2)), self.now
                )
            if target is not None and int(step * DT * rate + 1e-9) > int((step - 1) * DT * rate + 1e-9):
                sampled = int(step * DT * rate + 1e-9) / rate
                self.send(Message(data=list(target(sampled) if callable(target) else target)))
            tick = self.runtime.tick(self.now)
            self.ticks.append(tick)
            self.in_flight.append(tick.command if tick.publish else self.in_flight[-1])
            setpoint = self.in_flight.popleft()
            if not self.blocked:
                self.q = self.q + (setpoint - self.sag - self.q) * -np.expm1(-self.bandwidth * DT)
            self.path.append(self.q)
        return np.array([tick.command for tick in self.ticks[first:]])

    def assert_smooth(self):
        sent = np.array([tick.command for tick in self.ticks if tick.publish])
        assert np.abs(np.diff(sent, axis=0)).max() <= SPEED * DT + 1e-9
        assert np.abs(np.diff(sent, 2, axis=0)).max() <= ACCELERATION * DT**2 + 1e-9
