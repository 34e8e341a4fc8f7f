"""A simulated robot that speaks the configured topics, to try the filter without hardware."""

import math
from array import array
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.nodes.plant.messages import write_state
from stt_safety_filter.nodes.plant.scenario import TRUE_STATE_TOPIC, ScenarioNode
from stt_safety_filter.nodes.ros_types import message_class
from stt_safety_filter.runtime.inputs.state_input import StateInput
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.messages.geometry import turn
from stt_safety_filter.runtime.messages.joints import joint_fields
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.world import World

_SETTLE = 0.5  # DDS tells the two ends of a connection about it at different times.


class PlantNode(ScenarioNode):
    """Holds its start until the filter is connected, then follows the latest safe command in real time."""

    def __init__(self, overrides: list[str]) -> None:
        super().__init__("stt_plant_node", overrides)
        settings, plant = self.settings, self.settings.plant
        self._plant = Plant(
            self.model,
            self.start,
            rate=settings.rate,
            noise_std=settings.noise.state_std or 0.0,
            delay=plant.delay,
            gain=plant.gain,
            bandwidth=plant.bandwidth,
            seed=plant.seed,
            world=World.of(settings),
        )
        sources = StateInput(settings, list(self.model.states)).sources
        self._sensors = [_Sensor(self, source.settings, source.names) for source in sources]
        self._true_state = Float64MultiArray()
        self._truth = self.create_publisher(Float64MultiArray, TRUE_STATE_TOPIC, 100)
        self._command = [0.0] * len(self.model.inputs)
        # A position servo is the plant's delay and lag, driven by the setpoint's own velocity.
        self._setpoint = np.array(self.start) if settings.command.interface == "position" else None
        self._ready_at = self._began = math.inf
        self._steps = 0
        self.listen_to_filter(self._take_command)
        if plant.planner:
            self.start_planner()
        self.create_timer(1 / settings.rate, self._tick, clock=self.time.timer_clock)

    def _take_command(self, message: Any) -> None:
        try:
            values = self.output_codec.read(message)
            require_numbers(values, list(self.model.inputs))
        except InputError as error:
            self.get_logger().warning(f"Command ignored: {error}", throttle_duration_sec=10.0)
            return
        if not self.output_codec.is_direct:
            state = dict(zip(self.model.states, self._plant.state.tolist(), strict=True))
            values = list(self.output_codec.nominal(np.array(values), state, self.time.now()))
        if self.settings.command.frame == "body" and "yaw" in self.model.states:
            x, y = self.model.inputs.index("u_x"), self.model.inputs.index("u_y")
            values[x], values[y] = turn(
                self._plant.state[self.model.states.index("yaw")], values[x], values[y]
            )
        self._command = values
        if (now := self.time.now()) > self._ready_at:
            self._began = min(self._began, now)

    def _tick(self) -> None:
        now = self.time.now()
        if self._ready_at == math.inf and self._is_connected():
            self._ready_at = now + _SETTLE
        # A robot does not wait for a late timer, so the steps follow the clock.
        while self._steps + 0.5 < (now - self._began) * self.settings.rate:
            self._plant.advance(self._input())
            self._steps += 1
        # A start that is held although it has a velocity would mislead the filter's estimate.
        if now > self._ready_at or not self._filter_is_there():
            measured = dict(zip(self.model.states, self._plant.measure().tolist(), strict=True))
            for sensor in self._sensors:
                sensor.sample(measured, self._plant.age)
        self._true_state.data = array("d", self._plant.state.tolist())
        self._truth.publish(self._true_state)

    def _input(self) -> list[float]:
        if self._setpoint is None:
            return self._command
        before, self._setpoint = self._setpoint, np.array(self._command)
        return list((self._setpoint - before) * self.settings.rate)

    def _filter_is_there(self) -> bool:
        return bool(self.count_publishers(self.resolve_topic_name(self.settings.command.output_topic)))

    def _is_connected(self) -> bool:
        nominal = self.resolve_topic_name(self.settings.command.input_topic)
        return (
            self._filter_is_there()
            and all(sensor.publisher.get_subscription_count() for sensor in self._sensors)
            and self.count_publishers(nominal) > 0
            and self.count_subscribers(nominal) > 0
        )


class _Sensor:
    """One state topic, which publishes in its share of the plant's ticks."""

    def __init__(self, node: ScenarioNode, topic: Any, names: list[str]) -> None:
        self._node, self._topic, self._names = node, topic, names
        self._message = message_class(topic.type, "state.type")()
        self._joints = joint_fields(node.settings.model, node.model.states)
        write_state(self._message, topic, names, dict.fromkeys(node.model.states, 0.0), self._joints)
        self.publisher = node.create_publisher(type(self._message), topic.topic, node.serving(topic.qos))
        self._share = min((topic.rate or math.inf) / node.settings.rate, 1.0)
        self._credit = 1.0

    def sample(self, state: dict[str, float], age: float) -> None:
        if self._credit >= 1:
            self._credit -= 1
            write_state(self._message, self._topic, self._names, state, self._joints)
            self.publisher.publish(self._node.stamped(self._message, age=age))
        self._credit += self._share
