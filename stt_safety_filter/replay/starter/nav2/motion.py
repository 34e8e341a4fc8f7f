"""How Nav2 takes the robot to move: its model, and its limits on velocity and acceleration."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.starter.lines import Lines, key, rounded
from stt_safety_filter.replay.starter.nav2.parameters import Block, Parameters
from stt_safety_filter.replay.starter.response import Response
from stt_safety_filter.replay.starter.robot import GUESSED_STEER, STEERING_RATE, Robot


class Limits(NamedTuple):
    """Magnitudes for one axis: speed in each direction, acceleration and deceleration. None is not given."""

    backwards: float | None
    forwards: float | None
    rate: float | None
    braking: float | None


_AXES = ("vx", "vy", "w")
_SMOOTHER_KEYS = ("min_velocity", "max_velocity", "max_accel", "max_decel")
_SMOOTHER_DEFAULTS = (Limits(0.5, 0.5, 2.5, 2.5), Limits(0.0, 0.0, 0.0, 0.0), Limits(2.5, 2.5, 3.2, 3.2))
_GUESSES = dict(
    zip(
        _AXES,
        (Limits(0.15, 0.5, 1.0, 1.0), Limits(0.5, 0.5, 1.0, 1.0), Limits(1.0, 1.0, 2.0, 2.0)),
        strict=True,
    )
)
# For each field of Limits, its names in MPPI, DWB, TEB, Regulated Pure Pursuit and the graceful controller.
_CONTROLLER_KEYS = {
    "vx": (
        "vx_min min_vel_x max_vel_x_backwards min_linear_vel",
        "vx_max max_vel_x desired_linear_vel max_linear_vel v_linear_max",
        "ax_max acc_lim_x max_linear_accel",
        "ax_min decel_lim_x max_linear_decel",
    ),
    "vy": ("min_vel_y", "vy_max max_vel_y", "ay_max acc_lim_y", "ay_min decel_lim_y"),
    "w": (
        "min_angular_vel",
        "wz_max max_vel_theta max_angular_vel v_angular_max rotate_to_heading_angular_vel",
        "az_max acc_lim_theta max_angular_accel",
        "decel_lim_theta max_angular_decel",
    ),
}


@dataclass(frozen=True)
class Car:
    """`sends_angle` says that a Twist's angular.z is the steering angle, and no turn rate."""

    turning_radius: float
    wheelbase: float | None
    sends_angle: bool


class Motion:
    """The velocity smoother has the last word on a command, so its limits stand. Else the controllers' do."""

    def __init__(self, parameters: Parameters) -> None:
        server, smoother = parameters.node("controller_server"), parameters.node("velocity_smoother")
        names = server.names("controller_plugins") or ["FollowPath"]
        blocks = [server.block(name + below) for name in names for below in ("", ".primary_controller")]
        controllers = [block for block in blocks if block]
        self.car = next(filter(None, map(_car, controllers)), None)
        self._origin = ", ".join(block.name for block in ([smoother] if smoother else controllers))
        self._limits = _smoother_limits(smoother) if smoother else _controller_limits(controllers)
        if not (smoother or controllers):
            parameters.left_out.append(
                "the limits: no smoother or controller gives them, so they are guesses"
            )
        may_slide = bool(self._limits["vy"].forwards)
        self.slides = may_slide and (not controllers or any(map(_slides, controllers)))
        if smoother and may_slide and not self.slides:
            smoother.leave_out("max_velocity", "it allows sideways motion, which no controller asks for")
        if any(smoother.numbers("deadband_velocity")):
            smoother.leave_out("deadband_velocity", "the filter slows the robot through such speeds")
        planners = parameters.node("planner_server")
        for name in () if self.car else planners.names("planner_plugins"):
            if (planner := planners.block(name)).number("minimum_turning_radius"):
                planner.leave_out(
                    "minimum_turning_radius",
                    "no controller has one. If the robot steers like a car, set model.type: ackermann",
                )

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("v", "steer") if self.car else _AXES if self.slides else ("v", "w")

    @property
    def wheelbase(self) -> float:
        assert self.car is not None
        return self.car.wheelbase or float(rounded(self.car.turning_radius * math.tan(GUESSED_STEER)))

    def model(self) -> Lines:
        kind = "ackermann" if self.car else "omnidirectional" if self.slides else "unicycle"
        yield key("type", kind, f"states x, y, yaw; inputs {', '.join(self.inputs)}")
        if self.car:
            guess = "TODO: a guess; m. Change the steering limit with it, to atan(wheelbase / radius)"
            yield key("wheelbase", self.wheelbase, "m" if self.car.wheelbase else guess)
            yield f"# TODO: turning radius {self.car.turning_radius:g} m. The pose must be the rear axle's."

    def actuator(
        self, inputs: Sequence[str], measured: Mapping[str, Response], recorded: Robot | None = None
    ) -> Lines:
        """The limits of `inputs`. A lower acceleration that was `measured` is what the robot has."""
        rows, guessed = [], []
        for name in inputs:
            if name == "steer":
                given, guess = self._steering(recorded), Limits(*[GUESSED_STEER] * 2, *[STEERING_RATE] * 2)
            else:
                given, guess = (each["vx" if name == "v" else name] for each in (self._limits, _GUESSES))
            forwards, rate = given.forwards or guess.forwards, given.rate or guess.rate or 0.0
            # A controller that never reverses still shares the base with the behaviour that backs up.
            backwards = given.backwards or (guess.backwards if name == "v" else forwards)
            if given.backwards == 0 and self._origin == "velocity_smoother":
                backwards = 0.0
            elif name == "v" and not given.backwards:
                guessed.append("min of v")
            guessed += [
                f"{what} of {name}"
                for what, has in (("max", given.forwards), ("max_rate", given.rate))
                if not has
            ]
            braking, fit = given.braking or rate, measured.get(name)
            if fit and fit.max_rate:
                rate, braking = min(rate, fit.max_rate), min(braking, fit.max_braking or fit.max_rate)
            rows.append((0.0 - (backwards or 0.0), forwards, rate, braking))
        low, high, rates, brakes = (
            [float(f"{value:.4g}") for value in column] for column in zip(*rows, strict=True)
        )
        if self._origin:
            yield f"# From {self._origin}."
        if guessed:
            yield f"# TODO: Nav2 does not give these, so they are guesses: {', '.join(guessed)}."
        yield key("min", low)
        yield key("max", high)
        yield key("max_rate", rates, "per second")
        yield key("max_braking", brakes, "TODO: Nav2 only asks for this. Write what the robot achieves")

    def _steering(self, recorded: Robot | None) -> Limits:
        rate, angle = recorded.rates["steer"] if recorded else None, None
        if self.car:
            angle = math.atan2(
                recorded.model["wheelbase"] if recorded else self.wheelbase, self.car.turning_radius
            )
        return Limits(angle, angle, rate, rate)


def _smoother_limits(smoother: Block) -> dict[str, Limits]:
    columns = []
    for name, default in zip(_SMOOTHER_KEYS, zip(*_SMOOTHER_DEFAULTS, strict=True), strict=True):
        values = smoother.numbers(name)
        if len(values) not in (0, 3, 6):
            raise InputError(f"velocity_smoother.{name}: expected 3 or 6 numbers, got {values}")
        if any(values[2:-1]):
            smoother.leave_out(name, "the filter takes the robot to move in the plane")
        if not values:
            smoother.leave_out(name, "it is not given, so Nav2's default stands in for it")
        columns.append([abs(value) for value in (*values[:2], values[-1])] if values else default)
    return {axis: Limits(*row) for axis, row in zip(_AXES, zip(*columns, strict=True), strict=True)}


def _controller_limits(controllers: Sequence[Block]) -> dict[str, Limits]:
    """The highest speed and the lowest acceleration that any of them has."""

    def given(names: str) -> Iterable[float]:
        values = (block.number(*names.split()) for block in controllers)
        return [abs(value) for value in values if value]

    limits = {}
    for axis, (backwards, forwards, rate, braking) in _CONTROLLER_KEYS.items():
        speeds = (max(given(names), default=None) for names in (backwards, forwards))
        limits[axis] = Limits(*speeds, *(min(given(names), default=None) for names in (rate, braking)))
    return limits


def _motion_model(controller: Block) -> str:
    """MPPI's, which is a fixed word up to Kilted, and later the name of a plug-in."""
    name = controller.text("motion_model")
    return controller.block(name).text("plugin", name).lower()


def _slides(controller: Block) -> bool:
    return "omni" in _motion_model(controller) or bool(controller.number("max_vel_y"))


def _car(controller: Block) -> Car | None:
    radius = controller.number("min_turning_radius")
    if "ackermann" in _motion_model(controller):
        own = f"{controller.text('motion_model')}.min_turning_r"
        radius = controller.number(own, "AckermannConstraints.min_turning_r") or 0.2  # MPPI's default.
    if not radius or radius < 0:
        return None
    return Car(
        radius, controller.number("wheelbase"), bool(controller.flag("cmd_angle_instead_rotvel", False))
    )
