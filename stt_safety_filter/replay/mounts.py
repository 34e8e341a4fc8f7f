"""Where a recording says that a range sensor sits on the robot."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.replay.topics import Naming
from stt_safety_filter.runtime.messages.headers import frame_name
from stt_safety_filter.runtime.messages.transforms import TF_TYPE, TransformTree, transform_subscriptions
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.range import MountedSettings

PATIENCE = 60 * SECOND  # A mount on /tf is repeated, so it shows well within this.


class Mount(NamedTuple):
    """`matrix` takes points from the sensor's frame to `base`. It needs the transforms on all of `topics`."""

    base: str
    matrix: Array
    topics: list[str]


def find_mount(
    recording: Recording, sensor_topic: str, bases: Sequence[str], preferred: Sequence[str] = ()
) -> Mount | None:
    """Try the `preferred` topics, tf_static in each namespace above the sensor, and last those with tf."""
    first = next(recording.read([sensor_topic]), None)
    if first is None:
        return None
    sensor = frame_name(first.value.header.frame_id)
    parts = sensor_topic.split("/")
    spaces = ["/".join(parts[:depth]) for depth in range(len(parts) - 1, 0, -1)]
    static = _recorded(recording, [*preferred, *(f"{space}/tf_static" for space in spaces)])
    repeated = _recorded(recording, [f"{space}/tf" for space in spaces])
    for topics in [*([name] for name in static), *([*static[:1], name] for name in repeated)]:
        for transforms in _growing(recording, topics):
            for base in bases:
                with suppress(InputError):
                    if (matrix := transforms.find(base, sensor)) is not None:
                        return Mount(base, matrix, topics)
    return None


def child_frame(recording: Recording, state_topic: str) -> str:
    """The robot's frame, if the state's messages name it."""
    first = next(recording.read([state_topic]), None)
    return frame_name(getattr(first and first.value, "child_frame_id", ""))


def route_mounts(
    recording: Recording, settings: Settings, naming: Naming, routes: dict[str, list[str]]
) -> list[str]:
    """Add to `routes` the topics that give a mount which `tf_topic` lacks, and return a warning for each."""
    warnings = []
    for name, barrier in settings.barriers.items():
        if not isinstance(barrier, MountedSettings) or barrier.mount:
            continue
        base = barrier.base_frame or child_frame(recording, naming.resolve(settings.state.topic))
        wanted = [naming.resolve(tf.topic) for tf in transform_subscriptions(barrier.tf_topic)]
        mount = find_mount(
            recording, naming.resolve(barrier.topic), [frame_name(base or "base_link")], wanted
        )
        if mount is None or set(mount.topics) <= set(wanted):
            continue
        for topic in mount.topics:
            routes[topic] = list(dict.fromkeys([*routes.get(topic, ()), barrier.tf_topic]))
        warnings.append(
            f"{naming.resolve(barrier.tf_topic)} does not give the mount of '{name}', so it was taken from "
            f"{mount.topics[-1]}. The node will not do that: set barriers.{name}.mount or tf_topic."
        )
    return warnings


def _recorded(recording: Recording, names: list[str]) -> list[str]:
    topics = (recording.topics[name] for name in dict.fromkeys(names) if name in recording.topics)
    return [topic.name for topic in topics if topic.type == TF_TYPE and topic.count]


def _growing(recording: Recording, topics: list[str]) -> Iterator[TransformTree]:
    """Yield the tree of transforms after the whole of a static topic, and after each message of another."""
    transforms = TransformTree()
    for topic in topics:
        deadline = 0
        for message in recording.read([topic]):
            transforms.add(message.value)
            if not topic.endswith("_static"):
                yield transforms
                deadline = deadline or message.time + PATIENCE
                if message.time > deadline:
                    break
        yield transforms
