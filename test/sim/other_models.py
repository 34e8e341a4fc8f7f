"""A collection of models that users bring, none with a stop, and the runs that each must pass."""

from collections.abc import Callable
from typing import NamedTuple

from braking_cases import above_zero, drive, steady, written

from stt_safety_filter import Actuator, BoxBarrier, IntegratorChain, Noise, SafetyFilter, Unicycle


class Robot(NamedTuple):
    model: object
    barriers: list
    actuator: Actuator
    noise: Noise
    start: tuple
    planner: Callable | None = None
    """One that drives at a barrier; by default, every input at its upper limit."""
    near: float = 0.15
    seconds: float = 15

    def approach(self, holds=(0.5, 2.5)):
        """Return how near the planner gets, and the lowest h then or under commands that last `holds`.

        Near is judged by the first barrier if the robot has a planner of its own, and else by any.
        """
        safety = SafetyFilter(self.model, self.barriers, self.actuator, noise=self.noise)
        low, high = self.actuator.limits(self.model.inputs)

        def switching(hold):
            def planner(random):
                draws = random.choice([0, 0.5, 1], (1000, low.size)) * (high - low) + low
                return lambda t, state: draws[int(t / hold)]

            return planner

        planners, gain = (
            [self.planner or steady(*high), *map(switching, holds)],
            1 - self.actuator.gain_tolerance,
        )
        h = [drive(safety, self.start, one, self.seconds, seed, gain).h for seed, one in enumerate(planners)]
        return (h[0][:, 0] if self.planner else h[0]).min(), min(run.min() for run in h)


PENDULUM = written("theta omega", "torque", "omega", "9.81*sin(theta) + torque")
STOPS = above_zero("0.6 + theta", "0.6 - theta")
SWING = Noise([0.01, 0.05])
PLANAR = Noise([0.01, 0.01, 0.03, 0.03])
ROBOTS = {
    "pendulum": Robot(PENDULUM, STOPS, Actuator(-15, 15), SWING, (0, 0)),
    "weak pendulum": Robot(PENDULUM, STOPS, Actuator(-7, 7), SWING, (0, 0)),
    "pendulum, poor actuator": Robot(PENDULUM, STOPS, Actuator(-15, 15, 80, 0.05, 0.2), SWING, (0, 0)),
    "pendulum, 10 Hz": Robot(PENDULUM, STOPS, Actuator(-15, 15), Noise([0.01, 0.05], rate=10), (0, 0)),
    "pendulum, curved h": Robot(PENDULUM, above_zero("0.36 - theta^2"), Actuator(-15, 15), SWING, (0, 0)),
    "thrust only": Robot(
        written("z v", "u", "v", "u - 9.81"),
        above_zero("z", "10 - z"),
        Actuator(0, 14),
        Noise([0.03, 0.1]),
        (5, 0),
    ),
    "drag in a disc": Robot(
        written("x y vx vy", "ax ay", "vx", "vy", "ax - 0.1*vx", "ay - 0.1*vy"),
        above_zero("5 - sqrt(x^2 + y^2)"),
        Actuator(-2, 2),
        Noise([0.02, 0.02, 0.05, 0.05]),
        (1, 0, 0, 0),
    ),
    "headway": Robot(
        written("gap v", "u", "10 - v", "u"),
        above_zero("gap - 1.8*v"),
        Actuator(-3, 2),
        Noise([0.1, 0.05]),
        (100, 10),
    ),
    "car in a yard": Robot(
        written("x y yaw v", "a w", "v*cos(yaw)", "v*sin(yaw)", "w", "a"),
        [BoxBarrier("yard", ["x", "y"], -3, 3)],
        Actuator(-1, 1),
        Noise(0.02),
        (0, 0, 0, 0),
        steady(1, 0),
    ),
    "fast base, slow brakes": Robot(
        Unicycle(),
        [BoxBarrier("room", ["x", "y"], -2, 2)],
        Actuator([-0.5, -0.5], [2, 0.5], max_rate=[1, 2]),
        Noise(0.01, rate=30),
        (0, 0, 0),
    ),
    "moving wall": Robot(
        IntegratorChain(2), above_zero("15 + 1.5*sin(t) - x"), Actuator(-2, 2), SWING, (0, 0)
    ),
    "wedge": Robot(
        IntegratorChain(2, "xy"),
        above_zero("x - y", "y + 5", "10 - x", "y + x + 8"),
        Actuator(-1, 1),
        Noise(0.002),
        (2, 0, 0, 0),
    ),
    "limited jerk": Robot(IntegratorChain(2), above_zero("x", "20 - x"), Actuator(-3, 3, 2), SWING, (10, 0)),
    "limits at every order": Robot(
        IntegratorChain(3),
        [BoxBarrier("limits", ["x", "x_dot", "x_ddot"], [-10, -2, -1.5], [10, 2, 1.5])],
        Actuator(-3.2, 3.2),
        Noise([0.02, 0.05, 0.02]),
        (0, 0, 0),
    ),
    "lag in the model": Robot(
        written("x v a", "u", "v", "a", "(u - a) / 0.05"),
        above_zero("x", "60 - x"),
        Actuator(-2, 2),
        Noise([0.02, 0.05, 0.05]),
        (30, 0, 0),
    ),
    "stiff, with delay": Robot(
        written("x v", "u", "v", "(u - v) / 0.01"),
        above_zero("5 - x"),
        Actuator(-2, 2, delay=0.15),
        SWING,
        (0, 0),
    ),
    "moving tube": Robot(
        IntegratorChain(2), above_zero("9 - (x - sin(t))^2"), Actuator(-3, 3), SWING, (0, 0)
    ),
    "level h": Robot(IntegratorChain(2), above_zero("tanh(5*(1 - x))"), Actuator(-2, 2), SWING, (-8, 0)),
    "periodic h": Robot(
        IntegratorChain(3), above_zero("cos(1.5*x)"), Actuator(-2, 2), Noise(0.01), (-0.8, 0, 0)
    ),
    "corner": Robot(
        IntegratorChain(2, "xy"), above_zero("min(3 - x, 4 - y)"), Actuator(-2, 2), PLANAR, (0,) * 4
    ),
    "h with a domain": Robot(
        IntegratorChain(2), above_zero("log(-10 - x)"), Actuator(-2, 2), SWING, (-20, 0)
    ),
    "pendulum past the horizontal": Robot(
        PENDULUM,
        above_zero("2.8 - abs(theta)"),
        Actuator(-11, 11),
        SWING,
        (0, 0),
    ),
    "hills": Robot(
        written("x v", "u", "v", "u + 1.2*sin(x/3)"),
        above_zero("30 - x"),
        Actuator(-2, 2),
        SWING,
        (0, 0),
    ),
    "ice": Robot(
        written("x v", "u", "v", "u*(1 - 0.7*exp(-(x - 16)^2/8))"),
        above_zero("20 - x"),
        Actuator(-2, 2),
        SWING,
        (0, 0),
    ),
    "two-link arm": Robot(
        IntegratorChain(2, "ab"),
        [*above_zero("sin(a) + sin(a + b) + 0.5"), BoxBarrier("joints", "ab", -2.8, 2.8)],
        Actuator(-5, 5),
        PLANAR,
        (1, 0.5, 0, 0),
    ),
    "order 6": Robot(
        IntegratorChain(6), above_zero("x", "3 - x"), Actuator(-30, 30), Noise(), (1, 0, 0, 0, 0, 0)
    ),
}
