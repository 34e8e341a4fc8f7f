"""Finding what an object changes outside its `memory`, which a change of parameters would lose."""

from collections import deque
from contextlib import contextmanager
from enum import Enum

import numpy as np

from stt_safety_filter.core.memory import Stateful


@contextmanager
def only_memory_changes(root, ignore=()):
    """Fail if the block changes anything that `root` holds, but for memories and the classes in `ignore`."""
    before = _snapshot(root, ignore)
    yield
    after = _snapshot(root, ignore)
    changed = sorted(path for path in before.keys() | after.keys() if before.get(path) != after.get(path))
    assert not changed, f"changed outside a memory: {', '.join(changed)}"


def _snapshot(root, ignore):
    values, seen, waiting = {}, {}, deque([(type(root).__name__, root)])
    while waiting:
        path, value = waiting.popleft()
        if isinstance(value, np.ndarray):
            values[path] = value.tobytes()
        elif value is None or isinstance(value, int | float | str | Enum | set | frozenset):
            values[path] = repr(value)
        elif id(value) not in seen and not isinstance(value, ignore):
            seen[id(value)] = value
            waiting += _members(path, value)
    return values


def _members(path, value):
    if isinstance(value, dict):
        return [(f"{path}[{key!r}]", member) for key, member in value.items()]
    if isinstance(value, list | tuple | deque):
        return [(f"{path}[{place}]", member) for place, member in enumerate(value)]
    own = "memory" if isinstance(value, Stateful) else None
    return [(f"{path}.{name}", held) for name, held in getattr(value, "__dict__", {}).items() if name != own]
