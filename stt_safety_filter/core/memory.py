"""What a part remembers between ticks, and how that outlives a change of parameters."""

from collections.abc import Iterator
from typing import Any


class Stateful:
    """A part that keeps all that changes after its construction in one dataclass, `memory`.

    A change of parameters builds every part anew and moves the memories across, so a memory holds nothing
    that was computed from a parameter alone. A part that only holds other parts needs no memory of its own.
    """

    memory: Any = None

    def can_continue(self, previous: Any) -> bool:
        """Return whether the memory of `previous`, a part of the same class, still means the same here."""
        return True


def carry_over(part: Stateful, previous: Stateful) -> None:
    """Move the memory of `previous` to `part`, and likewise for every part that both hold.

    Counterparts are found by attribute; within a dict by key; within a list or tuple by their `name`, or
    else by position. A part with no counterpart that it can continue from starts afresh, with all its own
    parts. Memories are moved, not copied: `previous` must not be run again.
    """
    pairs, seen = [(part, previous)], set()
    while pairs:
        new, old = pairs.pop()
        if id(new) in seen or type(new) is not type(old) or not new.can_continue(old):
            continue
        seen.add(id(new))
        new.memory = old.memory
        counterparts = dict(_parts(old))
        pairs += [(held, counterparts[key]) for key, held in _parts(new) if key in counterparts]


def all_parts(root: Stateful) -> list[Stateful]:
    """Return `root` and every part below it, once each, in an order that depends only on how it was built."""
    found, seen = [root], {id(root)}
    for part in found:
        for _, held in _parts(part):
            if id(held) not in seen:
                seen.add(id(held))
                found.append(held)
    return found


def _parts(owner: Stateful) -> Iterator[tuple[tuple[str, Any], Stateful]]:
    """Yield each part that `owner` holds, under a key that its counterpart has too."""
    for attribute, value in vars(owner).items():
        if isinstance(value, dict):
            members = list(value.items())
        elif isinstance(value, list | tuple):
            members = [(getattr(member, "name", place), member) for place, member in enumerate(value)]
        else:
            members = [(None, value)]
        yield from (((attribute, key), member) for key, member in members if isinstance(member, Stateful))
