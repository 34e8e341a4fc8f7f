"""What the plant node and the demo's planner share: their settings, the start and the nominal command."""

from typing import Any

from rclpy.node import Node

from stt_safety_filter.core.arrays import spread
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.nodes.clock import time_of
from stt_safety_filter.nodes.parameters import declare_settings, given_parameters, read_settings
from stt_safety_filter.nodes.ros_types import message_class, qos_profile
from stt_safety_filter.runtime.messages.codecs import command_codec
from stt_safety_filter.runtime.messages.fields import set_stamp
from stt_safety_filter.runtime.messages.headers import frame_of
from stt_safety_filter.settings import build_model, shipped_config

TRUE_STATE_TOPIC = "true_state"
_PAPER_START = (9.3, -6.0, 0.0)


class ScenarioNode(Node):  # type: ignore[misc]
    """A node around the filter. With no model configured it is the triple integrator heading for its wall."""

    finished = False

    def __init__(self, name: str, overrides: list[str], own_parameters: tuple[str, ...] = ()) -> None:
        super().__init__(name, cli_args=overrides)
        given = given_parameters(self)
        self.own = {key: given.pop(key) for key in own_parameters}
        if not any(key == "config" or key.startswith("model.") for key in given):
            given["config"] = str(shipped_config("triple_integrator.yaml"))
        self.settings = settings = read_settings(self, given)
        declare_settings(self, settings, str(given.get("config", "")), live=False)
        self.time, self.model = time_of(self), build_model(settings)
        is_paper = isinstance(self.model, IntegratorChain) and self.model.order == len(self.model.states) == 3
        start = settings.plant.start or (_PAPER_START if is_paper else (0.0,))
        nominal = settings.plant.nominal or (settings.actuator.min if is_paper else settings.actuator.max)
        self.start = spread(start, self.model.states, "plant.start").tolist()
        command = settings.command
        self._input_codec = command_codec(command.type, self.model, command)
        if names := self._input_codec.request_names:
            nominal = settings.plant.nominal or ()
        self.nominal = spread(nominal or (0.0,), names or self.model.inputs, "plant.nominal").tolist()
        self.output_codec = command_codec(command.published_type, self.model, command)

    def start_planner(self) -> None:
        """Publish the nominal command, four times within its timeout and at least at 20 Hz."""
        command = self.settings.command
        message = message_class(command.type, "command.type")()
        start = dict(zip(self.model.states, self.start, strict=True))
        self._input_codec.write(message, self.nominal, start, 0.0)
        frame = frame_of(message)
        publisher = self.create_publisher(type(message), command.input_topic, self.serving(command.input_qos))
        period = min(command.timeout / 4, 0.05)
        self.create_timer(
            period, lambda: publisher.publish(self.stamped(message, frame)), clock=self.time.timer_clock
        )

    def listen_to_filter(self, callback: Any, depth: int = 1) -> None:
        """Subscribe to the safe command."""
        command, kind = self.settings.command, message_class(self.output_codec.type, "command.output_type")
        self.create_subscription(kind, command.output_topic, callback, qos_profile(command.output_qos, depth))

    def stamped(self, message: Any, frame: str = "", age: float = 0.0) -> Any:
        """The message, stamped `age` seconds ago if it has a header."""
        if hasattr(message, "header"):
            message.header.frame_id = frame or self.settings.node.frame
            set_stamp(message.header.stamp, max(self.time.stamp() - round(age * 1e9), 0))
        return message

    @staticmethod
    def serving(qos: str) -> Any:
        """A publisher's profile that connects to the filter's `qos`, and to `ros2 topic echo` too."""
        return qos_profile("latched" if qos == "latched" else "reliable", 10)

    def interrupt(self) -> None:
        """Nothing needs to happen sooner than `close`."""

    def survive(self, error: Exception) -> None:
        """A simulation has nothing to protect, and must not go on as if it were right."""
        raise error

    def close(self) -> None:
        """End the node."""
        self.destroy_node()
