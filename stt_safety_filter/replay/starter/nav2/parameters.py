"""Nav2's parameter files, as typed values by node."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.text import listed, quote
from stt_safety_filter.settings.io.document import read_document
from stt_safety_filter.settings.io.wrapper import WRAPPER
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.sections import prefixed

NODES = ("collision_monitor", "velocity_smoother", "controller_server", "local_costmap", "global_costmap")
"""A file with none of these is not Nav2's."""

MAX_NAMES = 64  # In one list of plug-ins, sources or zones.
_TRUE, _FALSE = ("true", "yes", "on", "y"), ("false", "no", "off", "n")
_LAUNCH_VALUE = re.compile(r"\$[({]|^<\w+>|^[A-Z]+(_[A-Z]+)+$")
_NAMESPACE = re.compile(r"^/?(<robot_namespace>|\$\(var namespace\))/")


@dataclass(frozen=True)
class Block:
    """The parameters below `name`, such as a node or one of its plug-ins. All blocks share `left_out`."""

    name: str
    values: Mapping[str, Any]
    left_out: list[str]

    def __bool__(self) -> bool:
        return bool(self.values)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def block(self, key: str) -> Block:
        below = {
            name[len(key) + 1 :]: value for name, value in self.values.items() if name.startswith(f"{key}.")
        }
        return Block(f"{self.name}.{key}", below, self.left_out)

    def leave_out(self, key: str, why: str) -> None:
        """Note that `key`, or with "" the whole block, has no counterpart in the configuration."""
        if (note := f"{self.name}{'.' if key else ''}{key}: {why}") not in self.left_out:
            self.left_out.append(note)

    def text(self, key: str, default: str = "") -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str):
            raise self._wrong(key, "one value")
        return value.strip()

    def names(self, key: str) -> list[str]:
        """Nav2 writes some lists as lists, and others as words in one text."""
        value = self.values.get(key, [])
        names = value.split() if isinstance(value, str) else value
        if len(names) > MAX_NAMES or not all(isinstance(name, str) for name in names):
            raise self._wrong(key, f"a list of up to {MAX_NAMES} names")
        return list(dict.fromkeys(filter(None, names)))

    def flag(self, key: str, default: bool | None) -> bool | None:
        """None if the launch file decides."""
        text = self.text(key)
        if not text or _LAUNCH_VALUE.search(text):
            return None if text else default
        if text.lower() not in _TRUE + _FALSE:
            raise self._wrong(key, "true or false")
        return text.lower() in _TRUE

    def number(self, *keys: str) -> float | None:
        """The first of `keys` that is given."""
        for key in keys:
            if numbers := self.numbers(key):
                if len(numbers) > 1:
                    raise self._wrong(key, "one number")
                return numbers[0]
        return None

    def numbers(self, key: str) -> list[float]:
        """All numbers in a value, which may be a list of lists, or a text that spells one."""
        words = [word for text in _texts(self.values.get(key, [])) for word in re.split(r"[\s,\[\]]+", text)]
        if any(map(_LAUNCH_VALUE.search, words)):
            self.leave_out(key, f"the launch file fills in {quote(self.values[key])}")
            return []
        try:
            numbers = [float(word) for word in words if word]
        except ValueError:
            raise self._wrong(key, "numbers") from None
        if not all(map(math.isfinite, numbers)):
            raise self._wrong(key, "finite numbers")
        return numbers

    def corners(self, key: str) -> list[float]:
        """x1, y1, x2, y2, ... of a polygon; none if it is left empty."""
        numbers = self.numbers(key)
        pairs = re.findall(r"\[([^\[\]]+)\]", str(self.values.get(key)))
        is_paired = len(pairs) < 2 or all(pair.count(",") == 1 for pair in pairs)
        if numbers and (len(numbers) % 2 or len(numbers) < 6 or not is_paired):
            raise self._wrong(key, 'three or more corners, as in "[[0.3, 0.2], [0.3, -0.2], [-0.3, 0.0]]"')
        return numbers

    def topic(self, key: str, default: str) -> str:
        """A namespace that the launch file fills in is dropped, since the filter starts in the same one."""
        return self.checked_topic(key, self.text(key) or default, default)

    def checked_topic(self, key: str, text: str, default: str) -> str:
        try:
            return topic_name(_NAMESPACE.sub("", text))
        except ConfigError:
            self.leave_out(key, f"{quote(text)} is no topic name, so another stands in for it; correct that")
            return default if re.fullmatch(r"[A-Za-z_][\w/]*", default, re.ASCII) else "unknown"

    def _wrong(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.name}.{key}: expected {wanted}, got {quote(self.values[key])}")


class Parameters:
    """The nodes of one robot in `paths`. A later file wins, as it does in ROS."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.source = ", ".join(path.name for path in paths)
        self.left_out: list[str] = []
        self._nodes: dict[str, dict[str, Any]] = {}
        robots = set()
        for path in paths:
            with prefixed(f"{path}: "):
                document = read_document(path, last_wins=True)
            for names, value in _leaves(document, ()):
                if WRAPPER in names[1:]:
                    split = names.index(WRAPPER, 1)
                    *namespace, node = "/".join(names[:split]).strip("/").split("/")
                    self._nodes.setdefault(node, {})[".".join(names[split + 1 :])] = value
                    if node in NODES:
                        robots.add("/".join(part for part in namespace if part not in (node, "*", "**")))
                elif lost := set(NODES).intersection("/".join(names).split("/")):
                    raise InputError(
                        f"{path}: {quote('.'.join(names))} stands outside {min(lost)}'s {WRAPPER} (two "
                        "underscores); indent it under that line"
                    )
        if not robots:
            raise InputError(
                f"{self.source}: this is not a Nav2 parameter file, which has {WRAPPER} for one of "
                f"{', '.join(NODES)}. Give init such a file, or a recording."
            )
        if len(robots - {""}) > 1:
            raise InputError(
                f"{self.source}: it configures several robots ({listed(sorted(robots - {''}))}); "
                "give init a file with one of them"
            )

    def node(self, name: str) -> Block:
        """Empty if the files do not have it."""
        values = self._nodes.get("**", {}) | self._nodes[name] if name in self._nodes else {}
        return Block(name, values, self.left_out)

    def nodes(self) -> list[Block]:
        return [self.node(name) for name in self._nodes]


def _leaves(value: Any, names: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict):
        for name, below in value.items():
            yield from _leaves(below, (*names, name))
    elif value is not None:
        yield names, value


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for entry in value:
            yield from _texts(entry)
    else:
        yield str(value)
