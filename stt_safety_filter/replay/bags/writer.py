"""Writing a rosbag2 folder in MCAP, with the definitions inside."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from stt_safety_filter.replay.bags.types import MessageType

Write = Callable[[int, bytes], None]
"""Writes one serialised message at a time in ns."""

_UNSET = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=100,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """The topics of a bag that is being written."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def add(self, topic: str, message_type: MessageType) -> Write:
        """Declare a topic, and return the function that writes to it."""
        latched = topic.endswith(("/tf_static", "/robot_description"))
        connection = self._writer.add_connection(
            topic,
            message_type.name,
            typestore=message_type.store,
            offered_qos_profiles=[_LATCHED] if latched else [],
        )
        return partial(self._writer.write, connection)


@contextmanager
def write_bag(folder: Path) -> Iterator[BagWriter]:
    """Make a new bag in `folder`, which must not exist."""
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)  # Humble cannot read version 9
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        yield BagWriter(writer)
