"""Message definitions: those that a file embeds, then the user's, then the standard ones of ROS 2."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.storage import Channel

HEADER = "std_msgs/msg/Header"
MAX_DEFINITION_BYTES = 2**20


class UnknownTypeError(InputError):
    """A message type whose definition is missing, in part or whole."""


@dataclass(frozen=True)
class MessageType:
    """One type's decoder and encoder. ROS 1 messages are converted, so all else deals in ROS 2's."""

    name: str
    store: Typestore
    from_ros1: bool = False

    def to_cdr(self, data: bytes) -> bytes:
        return bytes(self.store.ros1_to_cdr(data, self.name)) if self.from_ros1 else data

    def decode(self, data: bytes) -> Any:
        return self.store.deserialize_cdr(data, self.name)

    def encode(self, message: Any) -> bytes:
        return bytes(self.store.serialize_cdr(message, self.name))

    def blank(self) -> Any:
        """Return a message with every field at zero, as rclpy makes them."""
        return _blank(self.store, (Nodetype.NAME, self.name))


class TypeLibrary:
    """Finds the definition of a type, and parses only those that are asked for."""

    def __init__(self, msg_paths: Iterable[Path] = ()) -> None:
        self._files = {name: file for path in msg_paths for name, file in _definition_files(path)}
        self._cache: dict[tuple[str, str, str], MessageType] = {}

    def for_channel(self, channel: Channel) -> MessageType:
        if channel.encoding not in ("cdr", "ros1"):
            raise UnknownTypeError(f"its messages are encoded as {channel.encoding!r}, not as ROS messages")
        return self.named(channel.type, channel.definition, channel.encoding)

    def named(self, name: str, definition: str = "", encoding: str = "cdr") -> MessageType:
        key = name, definition, encoding
        if key not in self._cache:
            types = self._complete(name, _parse_embedded(definition, name))
            if HEADER in types:
                types[HEADER] = _standard()[HEADER]  # without ROS 1's seq
            self._cache[key] = MessageType(name, _store(types), encoding == "ros1")
        return self._cache[key]

    def _complete(self, name: str, embedded: Typesdict, parents: tuple[str, ...] = ()) -> Typesdict:
        """Return the definitions of `name` and of every type inside it."""
        if name in parents:
            raise UnknownTypeError(f"the definition of {name} contains itself")
        definition = embedded.get(name) or self._from_file(name) or _standard().get(name)
        if definition is None:
            raise UnknownTypeError(f"the recording has no definition of {name}")
        types = {name: definition}
        for _, (kind, detail) in definition[1]:
            inner: Any = detail[0] if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (kind, detail)
            if inner[0] == Nodetype.NAME:
                types |= self._complete(inner[1], embedded, (*parents, name))
        return types

    def _from_file(self, name: str) -> Any:
        file = self._files.get(name) or self._files.get(name.rpartition("/")[2])
        if file is None or (name in _standard() and name not in self._files):
            return None
        if file.stat().st_size > MAX_DEFINITION_BYTES:
            raise InputError(f"{file} is over the limit of 1 MiB for a message definition.")
        text = file.read_text("utf-8-sig", errors="replace")
        try:
            return (_parse_idl(text) if file.suffix == ".idl" else get_types_from_msg(text, name))[name]
        except (TypesysError, KeyError):
            raise InputError(f"{file} is not a valid definition of {name}.") from None


def full_type_name(name: str) -> str:
    """Spell a type as ROS 2 does: `nav_msgs/Odometry` becomes `nav_msgs/msg/Odometry`."""
    if name == "tf/tfMessage":
        return "tf2_msgs/msg/TFMessage"
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _definition_files(path: Path) -> Iterable[tuple[str, Path]]:
    """Yield each definition under its full name and under its bare one, since folders get renamed."""
    files = [path] if path.is_file() else [*sorted(path.rglob("*.idl")), *sorted(path.rglob("*.msg"))]
    if not files:
        raise InputError(
            f"--msg-path {path} {'holds no .msg or .idl file' if path.exists() else 'does not exist'}."
        )
    for file in files:
        yield file.stem, file
        for folder in file.absolute().parents:
            if folder.name == "msg":
                yield f"{folder.parent.name}/msg/{file.stem}", file
                break


def _parse_embedded(definition: str, name: str) -> Typesdict:
    if not definition.strip() or len(definition) > MAX_DEFINITION_BYTES:
        return {}
    try:
        if not re.search(r"^\s*module \w+\s*{", definition, re.MULTILINE):
            return get_types_from_msg(definition, name)
        parts = re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE)
        return {key: value for part in parts if part.strip() for key, value in _parse_idl(part).items()}
    except TypesysError:
        return {}


def _parse_idl(text: str) -> Typesdict:
    """rosbags does not take #include, and needs none, since types are found by name."""
    return get_types_from_idl(re.sub(r"^#include.*$", "", text, flags=re.MULTILINE))


@cache
def _standard() -> Typesdict:
    """With the messages of cars, which no distribution's core has and Humble's bags do not define."""
    drive = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    cars = {
        "AckermannDrive": "\n".join(f"float32 {name}" for name in drive),
        "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
    }
    types = dict(get_typestore(Stores.ROS2_JAZZY).fielddefs)
    for name, text in cars.items():
        types |= get_types_from_msg(text, f"ackermann_msgs/msg/{name}")
    return types


def _store(types: Typesdict) -> Typestore:
    store = Typestore()
    store.register(types)
    return store


def _blank(store: Typestore, field: Any) -> Any:
    kind, detail = field
    if kind == Nodetype.NAME:
        return store.types[detail](*(_blank(store, inner) for _, inner in store.fielddefs[detail][1]))
    if kind == Nodetype.BASE:
        return {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}.get(detail[0], 0)
    inner, length = detail[0], detail[1] if kind == Nodetype.ARRAY else 0
    if inner[0] == Nodetype.BASE and inner[1][0] != "string":
        return np.zeros(length, {"byte": "uint8", "char": "uint8"}.get(inner[1][0], inner[1][0]))
    return [_blank(store, inner) for _ in range(length)]
