"""Plants from control textbooks: some never rest, some are singular at 0, and some barriers move."""

import numpy as np
from braking_cases import above_zero, feedback, steady, written
from other_models import PENDULUM, SWING, Robot

from stt_safety_filter import Actuator, IntegratorChain, Noise

DRAG = written("x v", "u", "v", "u - 0.1*v")
_FLIGHT = ("v*cos(yaw)*cos(climb)", "v*sin(yaw)*cos(climb)", "v*sin(climb)", "9.81/v*tan(roll)")
_BOAT = ("ahead*cos(yaw) - side*sin(yaw)", "ahead*sin(yaw) + side*cos(yaw)", "r")
_BOAT += ("side*r - 0.1*ahead - 0.05*ahead*abs(ahead) + thrust", "-ahead*r - 0.8*side", "torque - 0.5*r")
_THRUST = ("f*cos(roll)*sin(pitch)", "-f*sin(roll)", "f*cos(roll)*cos(pitch) - 9.81")


def _tilt_forward(x, y, z, roll, pitch, vx, vy, vz, p, q):
    return 9.81 + 3 * (2 - z) - 3 * vz, -60 * roll - 14 * p, 60 * (0.4 - pitch) - 14 * q


TEXTBOOK = {
    "wall at 8 m/s": Robot(DRAG, above_zero("60 - 8*t - x"), Actuator(-3, 3), SWING, (0, 1.4), seconds=9),
    "wall at 8 m/s, by jerk": Robot(
        IntegratorChain(3), above_zero("90 - 8*t - x"), Actuator(-3, 3), Noise(0.005), (0, 0, 0)
    ),
    "narrow moving tube": Robot(
        DRAG, above_zero("0.25 - (x - 2*sin(0.7*t))^2"), Actuator(-3, 3), SWING, (0, 1.4)
    ),
    "oncoming obstacle": Robot(
        written("x y yaw v", "a w", "v*cos(yaw)", "v*sin(yaw)", "w", "a"),
        above_zero("sqrt((x - 20 + t)^2 + (y - 0.2)^2) - 1.5"),
        Actuator([-2, -1], [2, 1], max_rate=[10, 5]),
        Noise(0.005),
        (0, 0, 0, 0),
        feedback(lambda x, y, yaw, v: [2 * (2 - v), -2 * yaw - y]),
    ),
    # The motor holds 0.31 rad at most, so the pendulum must stay 0.29 from its barrier.
    "pendulum that cannot be held": Robot(
        PENDULUM, above_zero("0.6 - abs(theta)"), Actuator(-3, 3), Noise(0.005), (0, 0), near=0.35, seconds=5
    ),
    "spring at resonance": Robot(
        written("x v", "u", "v", "u - 25*x - 0.1*v"),
        above_zero("1 - x"),
        Actuator(-2, 2),
        Noise(0.003),
        (0, 0.01),
        feedback(lambda x, v: [2 * np.sign(v)]),
        seconds=8,
    ),
    "ball and beam": Robot(
        written("r tilt v w", "u", "v", "w", "0.714*(r*w^2 - 9.81*sin(tilt))", "u"),
        above_zero("1 - abs(r)"),
        Actuator(-5, 5),
        Noise(0.002),
        (0, 0, 0, 0),
        feedback(lambda r, tilt, v, w: [30 * (-0.15 - tilt) - 10 * w]),
    ),
    "magnetic levitation": Robot(
        written("gap v i", "u", "v", "9.81 - 0.1*(i/gap)^2", "(u - 5*i)/0.1"),
        above_zero("0.14 - gap", "gap - 0.06"),
        Actuator(0, 15),
        Noise([1e-4, 1e-3, 2e-3]),
        (0.1, 0, 0.99),
        steady(0),
        near=0.015,
        seconds=4,
    ),
    "two tanks": Robot(
        written("upper lower", "u", "u - 0.3*sqrt(upper)", "0.3*sqrt(upper) - 0.2*sqrt(lower)"),
        above_zero("2 - lower", "upper - 0.1"),
        Actuator(0, 1),
        Noise(0.005),
        (1, 1),
        near=0.02,
    ),
    "rocket": Robot(
        written("z v mass", "f", "v", "f/mass - 9.81", "-0.002*f", stop=["mass*(9.81 - 2*v)"]),
        above_zero("z"),
        Actuator(0, 15),
        Noise([0.02, 0.05, 0.001]),
        (30, 0, 1),
        steady(0),
        seconds=12,
    ),
    "pendulum with little to spare": Robot(
        PENDULUM,
        above_zero("0.6 - abs(theta)"),
        Actuator(-7, 7),
        Noise([0.01, 0.05], disturbance=0.5),
        (0, 0),
        seconds=5,
    ),
    "reaction wheel": Robot(
        written("tilt w wheel", "u", "w", "20*sin(tilt) - u", "10*u - 20*sin(tilt)"),
        above_zero("0.15 - abs(tilt)", "100 - abs(wheel)"),
        Actuator(-8, 8),
        Noise([0.001, 0.005, 0.05]),
        (0, 0, 0),
        near=0.02,
    ),
    "heater": Robot(
        written("room hot", "power", "0.2*(hot - room) - 0.02*(room - 20)", "power + (room - hot)/2"),
        above_zero("80 - room"),
        Actuator(0, 30),
        Noise([0.3, 0.5]),
        (20, 20),
        seconds=30,
    ),
    "boat": Robot(
        written("x y yaw ahead side r", "thrust torque", *_BOAT),
        above_zero("30 - x", "sqrt((x - 10)^2 + (y - 15)^2) - 4"),
        Actuator([-0.3, -0.3], [1, 0.3]),
        Noise(0.01),
        (0,) * 6,
        steady(1, 0),
        seconds=25,
    ),
    "car that steers by rate": Robot(
        written("x y yaw v steer", "a rate", "v*cos(yaw)", "v*sin(yaw)", "v*tan(steer)/2.5", "a", "rate"),
        above_zero("0.5 - abs(steer)", "30 - abs(x)", "30 - abs(y)"),
        Actuator([-3, -0.5], [3, 0.5]),
        Noise(0.005),
        (0,) * 5,
        lambda random: lambda t, state: (3, 0.5 if t < 6 else -0.5),
    ),
    "car in a lane, the other way": Robot(
        written("x y yaw steer", "rate", "10*cos(yaw)", "10*sin(yaw)", "10*tan(steer)/2.7", "rate"),
        above_zero("2 - abs(y)", "0.4 - abs(steer)"),
        Actuator(-0.5, 0.5),
        Noise([0.02, 0.02, 0.002, 0.002]),
        (0, 0, 3.14, 0),
        seconds=6,
    ),
    "aircraft at a fence": Robot(
        written("x y yaw roll", "p", "20*cos(yaw)", "20*sin(yaw)", "9.81/20*tan(roll)", "p"),
        above_zero("150 - x", "0.8 - abs(roll)"),
        Actuator(-1, 1),
        Noise([0.3, 0.3, 0.01, 0.005]),
        (0, 0, 0, 0),
        feedback(lambda x, y, yaw, roll: [-3 * roll - yaw]),
        near=5,
        seconds=10,
    ),
    "aircraft in a cylinder": Robot(
        written("x y z yaw climb roll v", "p q a", *_FLIGHT, "q", "p", "a - 0.005*v^2 - 9.81*sin(climb)"),
        above_zero("200 - sqrt(x^2 + y^2)", "50 - abs(z - 70)", "0.7 - abs(roll)", "v - 14", "25 - v"),
        Actuator([-1, -0.3, 0], [1, 0.3, 6]),
        Noise([0.3, 0.3, 0.3, 0.01, 0.005, 0.005, 0.1]),
        (1, 0, 60, 0, 0, 0, 18),
        feedback(lambda x, y, z, yaw, climb, roll, v: [-3 * roll, -0.1 - climb, 2]),
        near=5,
        seconds=22,
    ),
    "quadrotor in space": Robot(
        written("x y z roll pitch vx vy vz p q", "f a b", "vx", "vy", "vz", "p", "q", *_THRUST, "a", "b"),
        above_zero("5 - x", "z", "sqrt((x - 2)^2 + (y - 3)^2) - 1"),
        Actuator([2, -40, -40], [20, 40, 40], delay=0.02, bandwidth=40),
        Noise(0.005),
        (0, 0, 2) + (0,) * 7,
        feedback(_tilt_forward),
        seconds=6,
    ),
}
