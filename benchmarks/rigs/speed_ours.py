"""The speed benchmark's cases as `stt_guarded` filters, with nothing tuned."""

import casadi as ca
import numpy as np
from rigs.speed_cases import CIRCLE_RADIUS, JOINT_LIMIT, SPHERE_RADIUS, link_points

from stt_safety_filter import (
    Actuator,
    Barrier,
    BoxBarrier,
    ExpressionBarrier,
    IntegratorChain,
    Noise,
    SafetyFilter,
)


class Circles(Barrier):
    def __init__(self, centres):
        super().__init__("circles")
        self.centres = centres.tolist()

    def h(self, x, t):
        return [(x["q0"] - a) ** 2 + (x["q1"] - b) ** 2 - CIRCLE_RADIUS**2 for a, b in self.centres]


class Spheres(Barrier):
    def __init__(self, centres):
        super().__init__("spheres")
        self.centres = centres.tolist()

    def h(self, x, t):
        points = link_points(ca.vertsplit(x.vector), ca.sin, ca.cos)
        return [
            (px - a) ** 2 + (py - b) ** 2 + (pz - c) ** 2 - SPHERE_RADIUS**2
            for px, py, pz in points
            for a, b, c in self.centres
        ]


def build(case):
    model = IntegratorChain(case.order, [f"q{axis}" for axis in range(case.axes)])
    if case.axes == 1:
        barriers = [ExpressionBarrier("wall", "q0")]
    elif case.separate:
        barriers = [
            ExpressionBarrier(f"circle{index}", f"(q0 - {a})^2 + (q1 - {b})^2 - {CIRCLE_RADIUS}^2")
            for index, (a, b) in enumerate(case.obstacles.tolist())
        ]
    elif case.axes == 2:
        barriers = [Circles(case.obstacles)]
    else:
        barriers = [BoxBarrier("limits", model.axes, -JOINT_LIMIT, JOINT_LIMIT)]
        barriers += [Spheres(case.obstacles)] if case.obstacles.size else []
    noise = Noise(np.repeat(case.noise, case.axes))
    return SafetyFilter(model, barriers, Actuator(-case.limit, case.limit), noise=noise)


def first_command(case):
    return build(case).step(case.start, np.zeros(case.axes)).command
