"""The state vector, put together from one or several topics."""

import math
from collections.abc import Callable
from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.inputs.state_sources import JointSource, SampleSource, StateSource
from stt_safety_filter.runtime.messages.covariance import require_covariance, variances
from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.runtime.messages.joints import JointFields, joint_fields
from stt_safety_filter.runtime.messages.state_messages import MESSAGE_PARTS, known_states, state_reader
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE, JOINT_TYPE
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.topics import StateSettings

Sample = tuple[list[float] | None, list[bool] | None, list[float] | None]
"""The `state`, `fresh` and `age` of `SafetyFilter.step`."""


class StateInput(Stateful):
    """Gives every state of the model to exactly one topic, and collects what is new in each tick."""

    def __init__(self, settings: Settings, states: list[str], *, coasts: bool = False) -> None:
        topics = {"state": settings.state}
        topics.update({f"extra_states.{name}": extra for name, extra in settings.extra_states.items()})
        joints = joint_fields(settings.model, states)
        shares = _share_out(topics, states, joints)
        self._pose = next(
            (place for place, key in enumerate(topics) if _is_pose(topics[key], shares[key])), None
        )
        self.sources = [
            _source(key, topics[key], shares[key], settings.rate, self._latest_pose, joints) for key in topics
        ]
        self._places = [[states.index(name) for name in source.names] for source in self.sources]
        for key, topic in topics.items():
            if topic.use_covariance:
                require_covariance(key, topic)
        self._reporting = [source for source in self.sources if source.settings.use_covariance]
        self._states, self._size, self._period = states, len(states), 1 / settings.rate
        self.longest_gap = max(min(source.timeout for source in self.sources), 2 / settings.rate)
        self._whole = self.sources[0] if self.sources[0].names == states else None
        if isinstance(self._whole, SampleSource):
            self._whole.coasts = coasts and len(states) > 1

    def variances(self) -> list[float] | None:
        """Each state's variance by its latest message, or 0; None unless a topic that reports one is new."""
        if not any(source.memory.new for source in self._reporting):
            return None
        found = dict.fromkeys(self._states, 0.0)
        for source in self._reporting:
            if source.message is not None:
                reported = variances(source.message, source.settings, source.names)
                found.update(zip(source.names, reported, strict=True))
        return list(found.values())

    def take(self, now: float, restart: bool) -> Sample:
        """What is new of the state. On a `restart` the filter has no memory, so every entry counts as new."""
        whole = self._whole
        if whole is not None and (restart or len(whole.memory.new) == self._size):
            whole.memory.new.clear()
            return whole.memory.values, None, self._ages(now, whole.memory.sampled)
        if not restart and not any(source.memory.new for source in self.sources):
            return None, None, None
        state, fresh, sampled = [0.0] * self._size, [False] * self._size, [math.inf] * self._size
        for source, places in zip(self.sources, self._places, strict=True):
            memory = source.memory
            for entry, place in enumerate(places):
                state[place] = memory.values[entry]
                if restart or entry in memory.new:
                    fresh[place], sampled[place] = True, memory.sampled[entry]
            memory.new.clear()
        if any(map(math.isnan, state)):  # A topic or a joint has not been heard yet.
            return None, None, None
        return state, None if all(fresh) else fresh, self._ages(now, sampled)

    def _ages(self, now: float, sampled: list[float]) -> list[float] | None:
        """Return each entry's age (s); None, for the filter's fast path, if all are under one period."""
        if now - min(sampled) < self._period:
            return None
        return [max(now - time, 0.0) for time in sampled]

    def _latest_pose(self) -> Any:
        return None if self._pose is None else self.sources[self._pose].message


def _is_pose(topic: StateSettings, names: list[str]) -> bool:
    """Whether a topic gives the position in the plane, and with it the frame of the state."""
    return topic.type in MESSAGE_PARTS and not topic.fields and not {"x", "y"}.isdisjoint(names)


def _share_out(
    topics: dict[str, StateSettings], states: list[str], joints: JointFields
) -> dict[str, list[str]]:
    """Listed states go to the topic that lists them, and the others to the first topic that knows them."""
    owners: dict[str, str] = {}
    for key, topic in topics.items():
        for name in topic.states:
            if name not in states:
                raise ConfigError(
                    f"{key}.states: the model has no state {name!r}; it has {', '.join(states)}"
                )
            if name in owners:
                raise ConfigError(f"{key}.states: {name!r} already comes from {owners[name]}; list it once")
            owners[name] = key
    shares = {}
    for key, topic in topics.items():
        offered = _offered(key, topic, states, joints)
        shares[key] = list(topic.states) or [name for name in offered if owners.setdefault(name, key) == key]
        if unknown := [name for name in shares[key] if name not in offered]:
            raise ConfigError(f"{key}.states: {topic.type} does not hold {unknown[0]!r}; set {key}.fields")
    if missing := [name for name in states if name not in owners]:
        main = topics["state"].type
        holds = f" {main} holds {', '.join(known_states(main))}." if main in MESSAGE_PARTS else ""
        raise ConfigError(
            f"No topic gives the state {', '.join(missing)}.{holds}"
            " Add a topic under extra_states, or name each state's field in state.fields."
        )
    if idle := [key for key, share in shares.items() if not share]:
        raise ConfigError(f"{idle[0]} gives no state that another topic does not; set {idle[0]}.states")
    return shares


def _offered(key: str, topic: StateSettings, states: list[str], joints: JointFields) -> list[str]:
    if topic.fields or topic.type == ARRAY_TYPE:
        return states
    if topic.type == JOINT_TYPE:
        return list(joints)
    if topic.type in MESSAGE_PARTS:
        return [name for name in states if name in known_states(topic.type)]
    choices = ", ".join([ARRAY_TYPE, JOINT_TYPE, *MESSAGE_PARTS])
    raise ConfigError(f"{key}.type: {topic.type!r} needs {key}.fields; these types need none: {choices}")


def _source(
    key: str,
    topic: StateSettings,
    names: list[str],
    rate: float,
    pose: Callable[[], Any],
    joints: JointFields,
) -> StateSource:
    if topic.type == JOINT_TYPE and not topic.fields:
        return JointSource(key, topic, names, rate, joints)
    return SampleSource(key, topic, names, rate, _reader(key, topic, names, pose))


def _reader(
    key: str, topic: StateSettings, names: list[str], pose: Callable[[], Any]
) -> Callable[[Any], list[float]]:
    if topic.fields:
        if len(topic.fields) != len(names):
            raise ConfigError(f"{key}.fields: {len(topic.fields)} paths for the states {', '.join(names)}")
        paths = [FieldPath(text, f"{key}.fields") for text in topic.fields]
        return lambda message: [path.read(message) for path in paths]
    if topic.type == ARRAY_TYPE:
        return lambda message: list(message.data)
    # An Imu that gives the heading itself sets the state's frame.
    return state_reader(topic, names, pose if topic.align and "yaw" not in names else None)
