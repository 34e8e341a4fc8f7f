"""The emergency stop's topic, heard whatever the QoS of its publishers."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Bool

from stt_safety_filter.nodes.ros_types import qos_profile
from stt_safety_filter.runtime.inputs.emergency_stop import Buttons
from stt_safety_filter.runtime.inputs.source import Subscription

_HISTORY = 1000
# Seconds to wait for kept messages: after the last one, and in all, since a publisher may have none.
_QUIET, _PATIENCE = 0.05, 0.5


class ButtonTopic:
    """Subscribes as configured, and best-effort too, which matches every publisher.

    A message may therefore be heard twice, which does a latch no harm.
    """

    def __init__(self, node: Any, wanted: Subscription, hear: Callable[[Any], None]) -> None:
        self._node, self._topic, self._hear = node, wanted.topic, hear
        self._subscriptions = {
            qos: node.create_subscription(Bool, wanted.topic, hear, qos_profile(qos, wanted.depth))
            for qos in {wanted.qos, "best_effort"}
        }
        self.subscription = self._subscriptions["best_effort"]
        self.probe: Any = None
        """A subscription from which only `survey` may take messages."""

    def follow_publishers(self) -> None:
        """Ask for a latched True from before the start. Asking blindly makes other buttons log errors."""
        if "latched" not in self._subscriptions and self._count_latched():
            profile = qos_profile("latched")
            self._subscriptions["latched"] = self._node.create_subscription(
                Bool, self._topic, self._hear, profile
            )

    def survey(self, wait: Callable[[Callable[[], bool]], None]) -> Buttons:
        """Count the publishers, and have latched ones send what they keep, running `wait` meanwhile."""
        latched, kept = self._count_latched(), list[tuple[bool, int | None]]()
        if latched:
            self.probe = self._node.create_subscription(
                Bool, self._topic, self._hear, qos_profile("latched", _HISTORY)
            )
            started = heard = time.monotonic()

            def done() -> bool:
                nonlocal heard
                while (taken := self.probe.handle.take_message(Bool, False)) is not None:
                    kept.append((taken[0].data, taken[1].get("publication_sequence_number")))
                    heard = time.monotonic()
                now = time.monotonic()
                return now - started > _PATIENCE or (len(kept) >= latched and now - heard > _QUIET)

            try:
                wait(done)
            finally:
                self._node.destroy_subscription(self.probe)
                self.probe = None
        return Buttons(self._node.count_publishers(self.subscription.topic_name), ends_on_true(kept, latched))

    def _count_latched(self) -> int:
        offers = self._node.get_publishers_info_by_topic(self.subscription.topic_name)
        latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
        return sum(
            (offer.qos_profile.reliability, offer.qos_profile.durability) == latched for offer in offers
        )


def ends_on_true(kept: list[tuple[bool, int | None]], publishers: int) -> bool:
    """Whether any publisher's last message is True, given the values and sequence numbers that all keep.

    rclpy does not say who sent a message, but each publisher's come in a row with consecutive numbers.
    """
    if publishers == 1:
        return bool(kept) and kept[-1][0]
    ends = [
        value
        for (value, number), (_, following) in zip(kept, [*kept[1:], (False, None)], strict=False)
        if number is None or following != number + 1 or len(kept) <= publishers
    ]
    return any(ends)
