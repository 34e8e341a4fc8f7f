"""Finding the filter's topics in a recording, or saying what to change when they are not there."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Recording, Topic
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.messages.wiring import type_mismatch


@dataclass(frozen=True)
class Naming:
    """How configured names become recorded ones, by the rules of ROS."""

    namespace: str = ""
    remap: Mapping[str, str] = field(default_factory=dict)

    def resolve(self, name: str) -> str:
        full = self._expand(name)
        return next((self._expand(new) for old, new in self.remap.items() if self._expand(old) == full), full)

    def _expand(self, name: str) -> str:
        prefix = "" if name.startswith("/") else self.namespace
        return "/" + "/".join(part for part in f"{prefix}/{name}".split("/") if part)


def find_topics(recording: Recording, wanted: list[Subscription], naming: Naming) -> dict[str, list[str]]:
    """Map each recorded topic that is needed to the configured names that it serves."""
    routes: dict[str, list[str]] = {}
    complaints = []
    taken = {naming.resolve(subscription.topic) for subscription in wanted}
    for subscription in wanted:
        name = naming.resolve(subscription.topic)
        topic = recording.topics.get(name)
        if topic is None or not topic.count:
            complaints += [_missing(recording, subscription, name, taken)] if subscription.required else []
        elif topic.type == subscription.type:
            routes.setdefault(name, []).append(subscription.topic)
        else:
            complaints.append(f"{type_mismatch(subscription, topic.type)}.")
    if complaints:
        raise InputError("\n".join([*complaints, *undecodable(recording), recording.contents()]))
    for name in routes:
        recording.message_type(name)
    return routes


def _missing(recording: Recording, subscription: Subscription, name: str, taken: set[str]) -> str:
    def likeness(topic: Topic) -> tuple[bool, float]:
        return topic.type == subscription.type, difflib.SequenceMatcher(None, name, topic.name).ratio()

    def is_plausible(topic: Topic) -> bool:
        related = topic.type.removesuffix("Stamped") == subscription.type.removesuffix("Stamped")
        return topic.count > 0 and topic.name not in taken and (related or likeness(topic)[1] > 0.8)

    problem = f"The recording has no messages on {name} ({subscription.type})."
    likely = max(filter(is_plausible, recording.topics.values()), key=likeness, default=None)
    if likely is None:
        return f"{problem} Nor is there another topic of that type to use."
    fix = f"pass --remap {subscription.topic}:={likely.name} or change the configuration"
    if likely.type != subscription.type:
        fix += f", and set {subscription.key or 'the type'}: {likely.type}"
    return f"{problem} Did you mean {likely.name}? If so, {fix}."


def undecodable(recording: Recording) -> list[str]:
    """The topic that the user needs may be one of those that cannot be read yet."""
    unknown = sorted(
        {topic.type for topic in recording.topics.values() if not recording.can_decode(topic.name)}
    )
    if not unknown:
        return []
    return [f"The recording has no definition of {', '.join(unknown)}; --msg-path supplies the .msg files."]
