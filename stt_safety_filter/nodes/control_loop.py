"""The subscriptions, the timer and the publishers around one `Runtime`."""

import inspect
import math
import time
from array import array
from collections.abc import Callable
from typing import Any

from stt_safety_filter.nodes.array_bytes import read_array
from stt_safety_filter.nodes.clock import WallTime
from stt_safety_filter.nodes.connections import check_messages
from stt_safety_filter.nodes.monitoring.scheduler import Scheduler
from stt_safety_filter.nodes.ros_types import message_class, qos_profile
from stt_safety_filter.nodes.slack import Slack
from stt_safety_filter.runtime import Runtime, Tick
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.messages.transforms import TF_TYPE
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE
from stt_safety_filter.runtime.monitoring.statistics import Statistics
from stt_safety_filter.runtime.monitoring.status import STATUS_TYPE, status_names, status_values
from stt_safety_filter.runtime.pacing import Pacer
from stt_safety_filter.runtime.px4.messages import HEARTBEAT_TYPE

_STATUS_QUEUE = 100
_SHORTEST_WAIT = 0.1  # Periods that the executor gets for messages, however long a tick has taken.
_SCHEDULER_WAIT = 0.05  # s for which displays give way to a message that is being decoded.


class ControlLoop:
    """Ticks until `destroy`. While `hold` names a cause, it stops the robot and then falls silent.

    The subscriptions in the node's `standing` are used as they are, and outlive the loop.
    """

    def __init__(self, node: Any, runtime: Runtime, clock: WallTime, scheduler: Scheduler, hold: str) -> None:
        self.runtime, self.hold = runtime, hold
        self.statistics = Statistics(runtime.settings)
        self.last_ticked = time.monotonic()
        self._node, self._clock, self._scheduler = node, clock, scheduler
        runtime.inputs.memory.epoch = clock.epoch()
        self._period = 1 / runtime.settings.rate
        self._pacer = Pacer(runtime.settings.rate) if runtime.settings.node.trigger == "state" else None
        self._trigger_topic = runtime.settings.state.topic if self._pacer else None
        self._slack = Slack(clock.now)
        self._next_tick = -math.inf
        """The latest time at which the next tick is expected."""
        self._has_backlog = any(self._is_large(wanted.topic) for wanted in runtime.subscriptions)
        self._is_taking = False
        self._output_class = check_messages(node, runtime)
        self._output = self._output_class()
        self._carries_extras = bool(runtime.output.passthrough)
        self._status = message_class(STATUS_TYPE)(name=status_names(runtime.filter))
        self._status_wanted = False
        output_qos = qos_profile(runtime.settings.command.output_qos)
        self.publisher = node.create_publisher(self._output_class, runtime.output_topic, output_qos)
        self._heartbeat = None
        if (offboard := runtime.inputs.offboard) is not None:
            kind = message_class(HEARTBEAT_TYPE)
            self._heartbeat = kind(), node.create_publisher(kind, offboard.heartbeat_topic, output_qos)
        status_qos = qos_profile("reliable", _STATUS_QUEUE)
        self._status_publisher = node.create_publisher(type(self._status), "~/status", status_qos)
        # Outside a namespace /tf and tf are one topic, and a busy one: read it once.
        distinct = {
            node.resolve_topic_name(wanted.topic) if wanted.type == TF_TYPE else wanted: wanted
            for wanted in runtime.subscriptions
        }
        self.subscriptions = {
            wanted: node.standing.get(wanted) or self._subscribe(wanted) for wanted in distinct.values()
        }
        # Waking the process for each sample costs as much as filtering it, so a tick takes the state itself.
        # Simulated time may stand still, and there a sample's arrival must be noted when it happens.
        sources = [] if clock.simulated else runtime.inputs.state.sources
        states = [source.subscriptions[0] for source in sources if source.topic != self._trigger_topic]
        self.polled = [self.subscriptions[wanted] for wanted in states]
        self._polls = [
            (
                polled.handle.take_message,
                polled.msg_type,
                wanted.type == ARRAY_TYPE,
                wanted.topic,
                range(wanted.depth),
            )
            for wanted, polled in zip(states, self.polled, strict=True)
        ]

        def on_timer() -> None:
            if self._pacer is None or self._pacer.accepts(clock.now()):  # A state may have overtaken it.
                self.tick()

        # The events executor inspects this on every call, which costs more than the filter unless cached.
        on_timer.__signature__ = inspect.signature(on_timer)  # type: ignore[attr-defined]
        self._timer = node.create_timer(self._period, on_timer, clock=clock.timer_clock)

    def tick(self, by_state: bool = False) -> None:
        """Read the clock once, decide, publish, and only then attend to anything else."""
        started, now, runtime = time.monotonic(), self._clock.now(), self.runtime
        runtime.inputs.memory.epoch = self._clock.epoch()
        try:
            for take, kind, raw, topic, queue in self._polls:
                for _ in queue:
                    if (taken := take(kind, raw)) is None:
                        break
                    runtime.receive(topic, read_array(taken[0]) if raw else taken[0], now)
        except Exception as error:  # The command must go out even if a message cannot be deserialised.
            self._node.survive(error)
        gap, self.last_ticked = started - self.last_ticked, started
        if gap > runtime.inputs.longest_stall and not self._clock.simulated:
            self._take_messages()
            runtime.inputs.note_stall(gap)
            now = self._clock.now()
        tick = runtime.tick(now, hold=self.hold, send=self._send)
        self.statistics.record(tick, time.monotonic() - started)
        if self._status_wanted:
            self._publish_status(tick)
        self._next_tick = (
            now + self._period if self._pacer is None else self._pace(self._pacer, now, by_state)
        )
        busy = self._has_backlog and self._use_slack(at_least_one=True)
        if started >= self._scheduler.due + busy * _SCHEDULER_WAIT:
            self._scheduler.run_slice()

    def run_until(self, done: Callable[[], bool]) -> None:
        """Keep receiving and ticking from inside a callback, where the executor cannot."""
        while not done():
            last = self.runtime.last
            wait = self._period if last is None else last.time + self._period - self._clock.now()
            time.sleep(min(max(wait, 0.0), self._period))
            self._take_messages()
            if not self._clock.simulated or last is None or self._clock.now() != last.time:
                self.tick()

    def stop_robot(self, cause: str, patience: float) -> None:
        """Publish the stopping command until the robot is at rest, for at most `patience` seconds."""
        self.hold, deadline = cause, time.monotonic() + patience
        self.run_until(
            lambda: not self.runtime.is_publishing or time.monotonic() > deadline or self.clock_has_stopped()
        )
        self.publish_rest()
        self.runtime.start_afresh()

    def publish_rest(self) -> None:
        """Publish the command that a stop ends on, when there is no time in which to ramp to it."""
        last = self.runtime.last
        if last is not None and last.publish:
            self._publish(last._replace(command=self.runtime.supervisor.rest, follows_nominal=False))

    def clock_has_stopped(self) -> bool:
        """Whether simulated time has stood still for a second."""
        return self._clock.simulated and time.monotonic() - self.last_ticked > max(1.0, 10 * self._period)

    def keep_up(self) -> None:
        """Attend to what changes slowly: who wants the status, and a clock that has stopped."""
        self._status_wanted = self._status_publisher.get_subscription_count() > 0
        if self.clock_has_stopped():
            self.publish_rest()

    def destroy(self) -> None:
        """Remove everything that was added to the node."""
        self._node.destroy_timer(self._timer)
        for wanted in self.subscriptions.keys() - self._node.standing.keys():
            self._node.destroy_subscription(self.subscriptions[wanted])
        self._node.destroy_publisher(self.publisher)
        self._node.destroy_publisher(self._status_publisher)
        if self._heartbeat:
            self._node.destroy_publisher(self._heartbeat[1])

    def _subscribe(self, wanted: Subscription) -> Any:
        topic, now = wanted.topic, self._clock.now

        def receive(message: Any) -> None:
            self.runtime.receive(topic, message, now())

        def receive_and_tick(message: Any) -> None:
            self.runtime.receive(topic, message, arrival := now())
            if not self._is_taking and self._pacer and self._pacer.accepts(arrival):
                self.tick(by_state=True)

        def receive_for_later(message: Any) -> None:
            self.runtime.receive_for_later(topic, message, now())
            if not self._is_taking:
                self._use_slack(at_least_one=False)

        # Simulated time waits for a decoding, so there it stays in the tick, as in replay.
        callback = receive_for_later if self._is_large(topic) and not self._clock.simulated else receive
        return self._node.create_subscription(
            message_class(wanted.type),
            topic,
            receive_and_tick if topic == self._trigger_topic else callback,
            qos_profile(wanted.qos, wanted.depth),
        )

    def _use_slack(self, at_least_one: bool) -> bool:
        """Work on the backlog for as long as no tick waits for it. Return whether there was any."""
        if self.runtime.inputs.backlog.next_step() is None:
            return False
        timer = self._clock.now() + self._timer.time_until_next_call() / 1e9
        self._slack.use(self.runtime, min(self._next_tick, timer), at_least_one=at_least_one)
        return True

    def _is_large(self, topic: str) -> bool:
        return any(self.runtime.inputs.backlog.takes(source, topic) for source in self.runtime.sources)

    def _pace(self, pacer: Pacer, now: float, by_state: bool) -> float:
        """Set the watchdog after a tick, and return when the next tick is due."""
        pacer.note_tick(now, by_state)
        wait = max(pacer.watchdog - self._clock.now(), _SHORTEST_WAIT * self._period)
        self._timer.timer_period_ns = round(1e9 * wait)
        self._timer.reset()
        return min(pacer.due, pacer.watchdog)

    def _take_messages(self) -> None:
        """Do the executor's work, taking no more than a full queue from each subscription."""
        self._is_taking = True
        for subscription in self._node.subscriptions:
            try:
                for _ in range(subscription.qos_profile.depth):
                    if (taken := subscription.handle.take_message(subscription.msg_type, False)) is None:
                        break
                    subscription.callback(taken[0])
            except Exception as error:
                self._node.survive(error)
        self._is_taking = False

    def _send(self, tick: Tick) -> None:
        if tick.publish:
            self._publish(tick)
        if tick.heartbeat and self._heartbeat and (offboard := self.runtime.inputs.offboard):
            message, publisher = self._heartbeat
            offboard.fill(message, self._clock.stamp())
            publisher.publish(message)

    def _publish(self, tick: Tick) -> None:
        # Building a message costs as much as filtering, so one is reused unless it holds unfiltered fields.
        message = self._output_class() if self._carries_extras and not tick.follows_nominal else self._output
        self.runtime.fill(message, tick, self._clock.stamp())
        self.publisher.publish(message)

    def _publish_status(self, tick: Tick) -> None:
        stamp = self._status.header.stamp
        stamp.sec, stamp.nanosec = divmod(self._clock.stamp(), 1_000_000_000)
        self._status.position = array("d", status_values(self.runtime.filter, tick))
        self._status_publisher.publish(self._status)
