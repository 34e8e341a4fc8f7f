"""Carrying memory over to parts that were built with other parameters."""

from dataclasses import dataclass

import pytest
from memory_helpers import only_memory_changes

from stt_safety_filter.core.memory import Stateful, carry_over


@dataclass
class Count:
    value: int = 0


class Counter(Stateful):
    def __init__(self, name, value=0, unit="m", parts=()):
        self.name, self.unit, self.parts = name, unit, list(parts)
        self.memory = Count(value)

    def can_continue(self, previous):
        return previous.unit == self.unit


class OtherCounter(Counter):
    pass


def test_memory_goes_to_the_part_of_the_same_name_and_class_that_can_use_it():
    old = Counter("root", 1, parts=[Counter(name, 2 + place) for place, name in enumerate("abcd")])
    new = Counter("root", parts=[Counter("d"), Counter("e"), OtherCounter("b"), Counter("c", unit="rad")])
    old.parts[3].owner, new.parts[0].owner = old, new
    carry_over(new, old)
    assert [part.memory.value for part in [new, *new.parts]] == [1, 5, 0, 0, 0]


def test_a_change_outside_a_memory_is_found():
    counter = Counter("root", parts=[Counter("a")])
    with only_memory_changes(counter):
        counter.parts[0].memory.value += 1
    with pytest.raises(AssertionError, match=r"Counter.parts\[0\].total"), only_memory_changes(counter):
        counter.parts[0].total = 1
