"""Flights whose autopilot reads the filter's messages as PX4 and MAVROS do."""

import math

import numpy as np
from airspace import Flight, World, quaternion

from stt_safety_filter.sim import messages
from stt_safety_filter.sim.messages import Message

NAN = (math.nan,) * 3
MODE = "/fmu/out/vehicle_control_mode"


def ned(vector):
    return np.array([vector[1], vector[0], -vector[2]])


def setpoint(position=NAN, velocity=NAN, acceleration=NAN, yaw=math.nan, yawspeed=math.nan, t=0.0):
    levels = {"position": position, "velocity": velocity, "acceleration": acceleration}
    return Message(timestamp=round(t * 1e6), yaw=yaw, yawspeed=yawspeed, **levels)


class Px4Flight(Flight):
    """`plan` gives the fields of the planner's setpoint. Outside offboard mode the drone flies at `stick`."""

    def __init__(self, settings, world=None, lidars=(), start=(0.0, 0.0, 3.0), **plan):
        super().__init__(settings, world or World(), None, list(lidars), start=start)
        self.plan, self.offboard, self.stick, self.sent = plan, True, np.zeros(3), []
        self.odometry_late, self._obeyed = 0.0, setpoint(velocity=(0, 0, 0))

    def command_message(self, now):
        if self.offboard is not None:
            self.runtime.receive(MODE, Message(flag_control_offboard_enabled=self.offboard), now)
        return setpoint(t=now, **self.plan)

    def setpoint(self, tick):
        if tick.publish:
            self._obeyed = setpoint((0, 0, 0), (0, 0, 0), (0, 0, 0), 0.0, 0.0)
            self.runtime.fill(self._obeyed, tick, round(tick.time * 1e9))
            self.sent.append(self._obeyed)
        if self.offboard is False:
            return self.stick
        if self.settings.model.order == 2:
            return np.nan_to_num(ned(self._obeyed.acceleration))
        towards = np.nan_to_num(ned(self._obeyed.position) - self.place - self.drift)
        return np.nan_to_num(ned(self._obeyed.velocity)) + 0.95 * towards

    def inner_bandwidth(self):
        return 1.8 if self.settings.model.order == 1 else 10.0

    def odometry_message(self, angles, now):
        roll, pitch, yaw = angles
        q = quaternion(roll, -pitch, math.pi / 2 - yaw)
        return Message(
            timestamp_sample=round((now - self.odometry_late) * 1e6),
            pose_frame=1,
            position=np.float32(ned(self.place + self.drift + self.random.normal(0.0, 0.03, 3))),
            q=np.float32([q.w, q.x, q.y, q.z]),
            velocity_frame=1,
            velocity=np.float32(ned(self.velocity + self.random.normal(0.0, 0.05, 3))),
        )


class PoseFlight(Flight):
    """Position setpoints through MAVROS."""

    target, orientation, sent = (-20.0, 0.0, 3.0), quaternion(0.0, 0.0, 3.0), None

    def command_message(self, now):
        pose = Message(position=messages.vector(self.target), orientation=self.orientation)
        return Message(header=messages.header("map", now), pose=pose)

    def setpoint(self, tick):
        if not tick.publish:
            return np.zeros(3)
        pose = Message(position=messages.vector(), orientation=quaternion(0.0, 0.0, 0.0))
        self.sent = Message(header=messages.header(""), pose=pose)
        self.runtime.fill(self.sent, tick, 0)
        return 0.95 * (
            np.array([pose.position.x, pose.position.y, pose.position.z]) - self.place - self.drift
        )

    def inner_bandwidth(self):
        return 1.8
