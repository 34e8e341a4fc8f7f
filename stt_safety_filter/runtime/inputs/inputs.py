"""Every source of one filter: routing messages to them, and finding the first reason to stop."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.inputs.barrier_sources import barrier_sources
from stt_safety_filter.runtime.inputs.command_source import CommandSource
from stt_safety_filter.runtime.inputs.emergency_stop import EmergencyStop
from stt_safety_filter.runtime.inputs.source import Source, Subscription
from stt_safety_filter.runtime.inputs.stamps import stamp_warning
from stt_safety_filter.runtime.inputs.state_input import StateInput
from stt_safety_filter.runtime.messages.heading import Heading
from stt_safety_filter.settings import Settings

_STAMP_CHECK_PERIOD = 1.0
_MOST_WARNINGS = 100


@dataclass
class InputsMemory:
    """`clock` is the latest time seen, and `epoch + clock` that time on the stamps' clock."""

    epoch: float
    next_stamp_check: dict[str, float]
    warnings: list[str] = field(default_factory=list)
    clock: float = -math.inf
    state_lost: bool = True
    restart: bool = False


class Inputs(Stateful):
    """The emergency stop, the state, barrier data and the command, in the order in which faults are named."""

    memory: InputsMemory

    def __init__(self, settings: Settings, safety_filter: SafetyFilter, epoch: float) -> None:
        model = safety_filter.model
        self.emergency_stop = EmergencyStop(settings.emergency_stop.topic, settings.emergency_stop.qos)
        self.state = StateInput(settings, list(model.states))
        self.barriers = barrier_sources(settings, safety_filter.barriers, self.state.sources[0])
        self.command = CommandSource(settings.command, model, self.state.sources)
        body = settings.command.frame == "body"
        self.heading = Heading(settings, model.inputs, self.state.sources) if body else None
        self.sources: list[Source] = [self.emergency_stop, *self.state.sources, *self.barriers, self.command]
        self.subscriptions = _distinct([wanted for source in self.sources for wanted in source.subscriptions])
        self._readers: dict[str, list[Source]] = {}
        for source in self.sources:
            for topic in dict.fromkeys(wanted.topic for wanted in source.subscriptions):
                self._readers.setdefault(topic, []).append(source)
        self.longest_stall = max(min(source.timeout for source in self.sources), 2 / settings.rate)
        self._filter = safety_filter
        self.memory = InputsMemory(epoch, dict.fromkeys(self._readers, -math.inf))

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Give a message to each source that reads its topic."""
        for source in self._readers.get(topic, ()):
            source.receive(topic, message, now)
        if now >= self.memory.next_stamp_check.get(topic, math.inf):
            warning = stamp_warning(topic, message, self.memory.epoch + now)
            self.memory.next_stamp_check[topic] = math.inf if warning else now + _STAMP_CHECK_PERIOD
            if warning:
                self._warn(warning)

    def prepare(self, now: float) -> tuple[str, Array | None]:
        """Bring the barriers' data up to date. Return the first cause to stop for, and any fresh command."""
        cause = self._check_state(now)
        for source in self.barriers:
            if not self.memory.state_lost and not self.memory.restart:
                try:
                    source.feed(self._filter, now)
                except InputError as error:
                    cause = cause or f"{source.name} unusable: {error}"
            cause = cause or source.problem(now)
        self.command.follow(now)
        idle = self.command.problem(now)
        cause = self.emergency_stop.problem(now) or cause or idle
        nominal = None if idle else self.command.memory.values
        if self.heading is not None:
            problem = self.heading.update()
            cause = cause or problem
            nominal = None if nominal is None else np.array(self.heading.to_world(nominal.tolist()))
        return cause, nominal

    def take_state(self) -> tuple[list[float] | None, list[bool] | None]:
        """What is new of the state in this tick, as `SafetyFilter.step` takes it."""
        restart, self.memory.restart = self.memory.restart, False
        return self.state.take(restart)

    def lose_state(self) -> None:
        """Have the filter start afresh as soon as the whole state is good."""
        self.memory.state_lost = True

    def distrust(self, stall: float) -> None:
        """After a stall longer than a source's timeout, what waited in its queue may be older than that."""
        for source in self.sources:
            if stall > source.timeout:
                source.forget()

    def rewind(self, now: float) -> None:
        """Drop what was received on the old clock."""
        for source in self.sources:
            source.forget()
        self.lose_state()
        before = self.memory.clock
        self._warn(f"The clock went back from {before:.3f} s to {now:.3f} s; the filter's memory is cleared.")

    def _check_state(self, now: float) -> str:
        cause = ""
        for source in self.state.sources:
            if problem := source.problem(now):
                cause = cause or problem
                self.memory.state_lost |= source.age(now) > source.timeout
        if self.memory.state_lost and not cause:
            # The robot may be anywhere now, and barrier data was placed by the old estimate.
            self._filter.forget()
            for barrier in self.barriers:
                barrier.restart()
            self.memory.state_lost, self.memory.restart = False, True
        return cause

    def _warn(self, warning: str) -> None:
        if len(self.memory.warnings) < _MOST_WARNINGS:
            self.memory.warnings.append(warning)


def _distinct(subscriptions: list[Subscription]) -> tuple[Subscription, ...]:
    by_topic: dict[str, Subscription] = {}
    for wanted in subscriptions:
        first = by_topic.setdefault(wanted.topic, wanted)
        if first.type != wanted.type or "command.type" in {first.key} ^ {wanted.key}:
            raise ConfigError(
                f"The topic {wanted.topic} serves two inputs, as {first.type} and as {wanted.type};"
                " give each its own topic"
            )
    return tuple(by_topic.values())
