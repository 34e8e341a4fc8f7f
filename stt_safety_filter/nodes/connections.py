"""Whether the topics can carry what the configuration says. DDS itself fails in silence."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import listed
from stt_safety_filter.nodes.ros_types import message_class
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.messages.wiring import type_mismatch


def check_messages(node: Any, runtime: Runtime) -> Any:
    """Refuse types that are not installed, fields that do not exist and a loop. Return the output's class."""
    output_topic = node.resolve_topic_name(runtime.output_topic)
    for wanted in runtime.subscriptions:
        message_class(wanted.type, wanted.key, wanted.hint)
        if node.resolve_topic_name(wanted.topic) == output_topic:
            raise ConfigError(
                f"{output_topic} is both an input and the output; change a topic or a remapping"
            )
    output_class = message_class(runtime.output_type, runtime.output.type_key)
    runtime.output.check(message_class(runtime.settings.command.type)(), output_class())
    return output_class


def input_problems(
    node: Any, subscriptions: Mapping[Subscription, Any], runtime: Runtime
) -> Iterator[list[str]]:
    """For one input after another, the publishers that cannot reach it, or that contend for a state."""
    expected = {source.topic: source.expected_publishers for source in runtime.inputs.state.sources}
    for wanted, subscription in subscriptions.items():
        publishers, problems = node.get_publishers_info_by_topic(subscription.topic_name), []
        if len(publishers) > expected.get(wanted.topic, math.inf):
            names = listed(sorted(other.node_name for other in publishers))
            problems.append(
                f"{wanted.topic} has {len(publishers)} publishers ({names}), whose states may disagree"
            )
        for other in publishers:
            if other.topic_type != wanted.type:
                problems.append(type_mismatch(wanted, other.topic_type))
            elif fix := _qos_conflict(other.qos_profile, subscription.qos_profile):
                problems.append(f"{wanted.topic}: incompatible QoS with {other.node_name}, {fix}")
        yield problems


def output_problems(node: Any, publisher: Any, runtime: Runtime) -> list[str]:
    """Subscribers that the safe command cannot reach, and publishers that go round the filter."""
    topic, problems = runtime.output_topic, []
    for other in node.get_subscriptions_info_by_topic(publisher.topic_name):
        if other.topic_type != runtime.output_type:
            problems.append(
                f"{other.node_name} expects {other.topic_type} on {topic}, but the filter publishes"
                f" {runtime.output_type}; set command.output_type: {other.topic_type}"
            )
        elif fix := _qos_conflict(publisher.qos_profile, other.qos_profile):
            problems.append(f"{topic}: incompatible QoS with {other.node_name}, {fix}")
    if node.count_publishers(publisher.topic_name) > 1:
        problems.append(f"{topic} has another publisher, whose commands reach the robot unfiltered")
    return problems


def _qos_conflict(offered: Any, requested: Any) -> str:
    if (offered.reliability, requested.reliability) == (
        ReliabilityPolicy.BEST_EFFORT,
        ReliabilityPolicy.RELIABLE,
    ):
        return "a best_effort publisher and a reliable subscriber; change this topic's qos key"
    if (offered.durability, requested.durability) == (
        DurabilityPolicy.VOLATILE,
        DurabilityPolicy.TRANSIENT_LOCAL,
    ):
        return "a volatile publisher and a latched subscriber; change this topic's qos key"
    return ""
