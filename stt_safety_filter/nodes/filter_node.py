"""The filter as a managed node: its lifecycle, its services and changes of its parameters."""

import gc
import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from stt_safety_filter.core.errors import SttError
from stt_safety_filter.core.memory import carry_over
from stt_safety_filter.nodes.buttons import ButtonTopic
from stt_safety_filter.nodes.clock import time_of
from stt_safety_filter.nodes.connections import check_messages
from stt_safety_filter.nodes.control_loop import ControlLoop
from stt_safety_filter.nodes.monitoring.background import Background
from stt_safety_filter.nodes.parameters import (
    declare_settings,
    given_parameters,
    read_settings,
    requested_changes,
)
from stt_safety_filter.nodes.ros_types import qos_profile
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.runtime.inputs.emergency_stop import EmergencyStop
from stt_safety_filter.runtime.live import only_switches
from stt_safety_filter.runtime.monitoring.health import Level
from stt_safety_filter.runtime.monitoring.outline import Outliner
from stt_safety_filter.settings import Settings, awaited_description, with_description, with_overrides

_STOP_PATIENCE = 4.0  # ros2 launch escalates 5 s after SIGINT.
_THREAD_SLICE = 0.0002  # The longest that building a new filter keeps the interpreter from a tick.


class FilterNode(LifecycleNode):  # type: ignore[misc]
    """A thin shell around `Runtime`. It refuses to start on a bad configuration."""

    finished = False
    _loop: ControlLoop | None = None
    _buttons: Any = None

    def __init__(self, overrides: list[str]) -> None:
        super().__init__("stt_filter_node", cli_args=overrides)
        given = given_parameters(self)
        self.settings = read_settings(self, given)
        declare_settings(self, self.settings, str(given.get("config", "")))
        self._hold, self._configured = "inactive", False
        self._emergency_stop = EmergencyStop(self.settings.emergency_stop)
        self._time = time_of(self)
        # Heard in every lifecycle state: a stop from before the filter is ready must hold once it is.
        (wanted,) = self._emergency_stop.subscriptions
        self._buttons = ButtonTopic(self, wanted, self._hear_emergency_stop)
        self.standing = {wanted: self._buttons.subscription}
        self._background = Background(self, self._time, self._buttons)
        self._log, self._diagnostics = self._background.log, self._background.diagnostics
        self._runtime: Runtime | None = None
        if not awaited_description(self.settings):
            self._install(self._build(self.settings))
        sys.setswitchinterval(_THREAD_SLICE)
        self.create_service(Trigger, "~/emergency_stop", self._set_emergency_stop)
        self.create_service(Trigger, "~/reset", self._reset_emergency_stop)
        for name in self.settings.modes:
            self.create_service(SetBool, f"~/modes/{name}", partial(self._switch_mode, name))
        self.add_on_set_parameters_callback(self._change_parameters)
        _refuse_invalid_transitions(self)
        if topic := awaited_description(self.settings):
            self.create_subscription(String, topic, self._take_description, qos_profile("latched"))
        if self.settings.node.autostart:
            self.trigger_configure()
            self.trigger_activate()

    @property
    def subscriptions(self) -> list[Any]:
        """What the executor attends to: all but the subscriptions that are polled."""
        polled = [*(self._loop.polled if self._loop else []), self._buttons and self._buttons.probe]
        return [subscription for subscription in super().subscriptions if subscription not in polled]

    def on_configure(self, state: Any) -> Any:
        """Connect the topics and start estimating, with no output."""
        self._configured = True
        self._connect()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        """Start publishing."""
        self._set_hold("")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        """Stop the robot, then fall silent."""
        self._set_hold("inactive")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        """Finish any stop and disconnect."""
        self._disconnect("unconfigured")
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        """Stop the robot and disconnect."""
        self._disconnect("shut down")
        return TransitionCallbackReturn.SUCCESS

    def interrupt(self) -> None:
        """Begin to stop in the very next tick. Safe in a signal handler."""
        self._set_hold("shut down")

    def survive(self, error: Exception) -> None:
        """Note an exception from the executor. An input that it cost goes stale, which stops the robot."""
        self._log.add(f"{type(error).__name__}: {error}", subject="exception")

    def close(self) -> None:
        """Stop the robot before the process ends."""
        self._disconnect("shut down")
        self._diagnostics.verdict.cancel()
        list(self._log.flush())
        self.destroy_node()

    def _build(self, settings: Settings) -> tuple[Runtime, Outliner]:
        """Everything that is slow to make."""
        runtime = Runtime(settings, epoch=math.nan)
        check_messages(self, runtime)
        return runtime, Outliner(runtime.filter, settings.node.marker_range)

    def _install(self, built: tuple[Runtime, Outliner]) -> None:
        runtime, outliner = built
        if self._runtime is not None:
            runtime.take_over(self._runtime)
        else:
            carry_over(runtime.inputs.emergency_stop, self._emergency_stop)
        self._emergency_stop = runtime.inputs.emergency_stop
        self.settings = runtime.settings
        self._runtime = runtime
        self._background.markers.outliner = outliner
        if self._loop is not None:
            self._loop.runtime = runtime
        self._diagnostics.verdict.request(runtime.settings)

    def _connect(self) -> None:
        if self._runtime is None:
            self._diagnostics.idle_summary = Level.WARN, f"waiting for {awaited_description(self.settings)}"
        elif self._configured:
            self._loop = ControlLoop(self, self._runtime, self._time, self._background.scheduler, self._hold)
            self._diagnostics.loop = self._loop

    def _disconnect(self, cause: str) -> None:
        if self._loop is not None:
            self._loop.stop_robot(cause, _STOP_PATIENCE)
            self._loop.publisher.wait_for_all_acked(Duration(seconds=0.5))
            self._loop.destroy()
        self._loop = self._diagnostics.loop = None
        self._configured, self._diagnostics.idle_summary = False, (Level.WARN, cause)

    def _set_hold(self, cause: str) -> None:
        self._hold = cause
        if self._loop is not None:
            self._loop.hold = cause

    def _take_description(self, message: Any) -> None:
        if self._runtime is not None:
            return
        try:
            self._install(self._build(with_description(self.settings, message.data)))
        except SttError as error:
            self._diagnostics.idle_summary = Level.ERROR, f"the robot description is unusable: {error}"
            return
        gc.freeze()
        self._connect()

    def _hear_emergency_stop(self, message: Any) -> None:
        reader = self._runtime or self._emergency_stop
        reader.receive(self.settings.emergency_stop.topic, message, self._time.now())

    def _set_emergency_stop(self, _: Any, response: Any) -> Any:
        self._emergency_stop.memory.latched = True
        response.success, response.message = True, "stopping; call reset to clear"
        return response

    def _reset_emergency_stop(self, _: Any, response: Any) -> Any:
        buttons = self._buttons.survey(self._run_until)
        try:
            if self._runtime is None:
                self._emergency_stop.reset(self._time.now(), buttons)
            else:
                self._runtime.reset_emergency_stop(self._time.now(), buttons)
            response.success = True
        except SttError as error:
            response.message = str(error)
        return response

    def _switch_mode(self, name: str, request: Any, response: Any) -> Any:
        runtime = self._runtime
        if runtime is None:
            response.message = f"waiting for {awaited_description(self.settings)}"
            return response
        if request.data or runtime.active_mode == name:
            runtime.set_mode(name if request.data else "", self._time.now())
        response.success = True
        response.message = f"on for {self.settings.modes[name].duration:g} s" if request.data else "off"
        return response

    def _change_parameters(self, parameters: list[Any]) -> Any:
        """All or nothing: a whole new runtime is built and checked before it takes over between two ticks."""
        try:
            changes = requested_changes(parameters)
            if self._runtime is None:
                self.settings = with_overrides(self.settings, changes)
            elif only_switches(changes):
                self._runtime.set_parameters(changes)
                self.settings = self._runtime.settings
            else:
                self._install(self._build_while_ticking(changes))
        except Exception as error:  # Whatever went wrong, the filter that is running stays in charge.
            self._log.add(f"Parameter change refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._log.add(f"Parameters changed: {changes}", warning=False)
        return SetParametersResult(successful=True)

    def _build_while_ticking(self, changes: dict[str, Any]) -> tuple[Runtime, Outliner]:
        with ThreadPoolExecutor(1) as worker:
            built = worker.submit(lambda: self._build(with_overrides(self.settings, changes)))
            self._run_until(built.done)
            return built.result()

    def _run_until(self, done: Callable[[], bool]) -> None:
        """Wait inside a callback, without holding up the ticks."""
        if self._loop is not None:
            self._loop.run_until(done)
        else:
            while not done():
                time.sleep(1 / self.settings.rate)


def _refuse_invalid_transitions(node: Any) -> None:
    """rclpy answers a transition that the present state does not allow by raising, which ends the process."""
    service = next(service for service in node.services if service.srv_type is ChangeState)
    change_state = service.callback

    def guarded(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            return response

    service.callback = guarded
