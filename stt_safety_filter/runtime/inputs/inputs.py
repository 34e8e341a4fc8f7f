"""Every source of one filter: routing messages to them, and finding the first reason to stop."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.runtime.cause import NO_CAUSE, STALL, Cause, Reason
from stt_safety_filter.runtime.command.heading import Heading
from stt_safety_filter.runtime.command.source import CommandSource
from stt_safety_filter.runtime.command.tool_source import ToolSource
from stt_safety_filter.runtime.inputs.arm_sources import tooling_sources
from stt_safety_filter.runtime.inputs.backlog import Backlog
from stt_safety_filter.runtime.inputs.barrier_sources import barrier_sources
from stt_safety_filter.runtime.inputs.emergency_stop import EmergencyStop
from stt_safety_filter.runtime.inputs.frames.buffer import Frames
from stt_safety_filter.runtime.inputs.source import Source, Subscription
from stt_safety_filter.runtime.inputs.state_input import Sample, StateInput
from stt_safety_filter.runtime.positions.source import PositionSource
from stt_safety_filter.runtime.px4.offboard import UNGATED, Offboard, is_px4
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.topics import CommandSettings

_MOST_WARNINGS = 100
_NO_STATE = Cause("state missing: the filter is starting", Reason.MISSING, "state")


@dataclass
class InputsMemory:
    """`clock` is the latest time seen, and `epoch + clock` that time on the stamps' clock."""

    epoch: float
    warnings: list[str] = field(default_factory=list)
    warned: set[str] = field(default_factory=set)
    clock: float = -math.inf
    state_lost: Cause = _NO_STATE
    """Why the filter must start afresh when the state is next good; empty while it tracks the state."""
    restart: bool = False


class Inputs(Stateful):
    """The emergency stop, the state, barrier data and the command, in the order in which faults are named."""

    memory: InputsMemory

    def __init__(self, settings: Settings, safety_filter: SafetyFilter, epoch: float) -> None:
        model = safety_filter.model
        self.emergency_stop = EmergencyStop(settings.emergency_stop)
        self.state = StateInput(settings, list(model.states), coasts=not model.velocity_commanded)
        self.frames = Frames(self.state.sources[0], settings.node.frame)
        self.barriers = barrier_sources(settings, safety_filter.barriers, self.state.sources[0], self.frames)
        command = settings.command
        self.command = _command_kind(command)(command, safety_filter, self.state.sources)
        body = command.frame == "body" and not command.tool
        self.heading = Heading(model.inputs, self.state.sources) if body else None
        self._tooling = tooling_sources(settings, safety_filter, self.state.sources)
        self.sources: list[Source] = [
            self.emergency_stop,
            *self.state.sources,
            *self._tooling,
            *self.barriers,
            self.command,
        ]
        self.offboard = Offboard(settings, model) if is_px4(settings) and not command.fields else None
        if self.offboard is not None:
            self.sources.append(self.offboard)
        readers = [*self.sources, self.frames]
        self.subscriptions = _distinct([wanted for source in readers for wanted in source.subscriptions])
        self._readers: dict[str, list[Source]] = {}
        for source in readers:
            for topic in dict.fromkeys(wanted.topic for wanted in source.subscriptions):
                self._readers.setdefault(topic, []).append(source)
        self.longest_stall = max(min(source.timeout for source in self.sources), 2 / settings.rate)
        self._filter = safety_filter
        self.backlog = Backlog(self.barriers, safety_filter, self._deliver)
        self.switched_off: frozenset[str] = frozenset()
        self.memory = InputsMemory(epoch)
        if is_px4(settings) and self.offboard is None:
            self._warn(UNGATED)

    def receive(self, topic: str, message: Any, now: float, postpone: bool = False) -> None:
        """Give a message to each source of its topic; or, to `postpone` a large one, to the backlog."""
        if topic not in self._readers:
            self._warn_once(topic, f"Nothing reads {quote(topic)}; {suggest(str(topic), self._readers)}.")
            return
        for source in self._readers[topic]:
            if postpone and self.backlog.takes(source, topic):
                self.backlog.add(source, message, now)
            else:
                self._deliver(source, topic, message, now)

    def work_on_backlog(self) -> None:
        """Take the backlog's next step."""
        self.backlog.step(can_place=not self.memory.state_lost)

    def switch(self, off: frozenset[str]) -> None:
        """Take the barriers and masks that are off. Such a barrier is still fed, but stops nothing."""
        self.switched_off = off
        for source in self.barriers:
            source.switch(off)

    def prepare(self, now: float) -> tuple[Cause, Array | None]:
        """Bring the barriers' data up to date. Return the first cause to stop for, and any fresh command."""
        cause, lost = self._check_state(now), self.memory.state_lost
        if lost and not cause:
            # The robot may be anywhere now. The filter takes its state first, and then data to place by it.
            self._filter.forget()
            for source in self.barriers:
                source.restart(now, lost)
            self.memory.state_lost, self.memory.restart = NO_CAUSE, True
        for tooling in self._tooling:
            tooling.feed(self._filter, now)
            cause = cause or tooling.problem(now)
        for source in self.barriers:
            problem = NO_CAUSE
            if not lost:
                try:
                    source.feed(self._filter, now)
                except InputError as error:
                    problem = source.cause(Reason.UNUSABLE, f"unusable: {error}")
            if source.name not in self.switched_off:
                cause = cause or problem or source.problem(now)
        if self.barriers:
            cause = cause or lost
        self.command.follow(now)
        idle = self.command.problem(now)
        cause = self.emergency_stop.problem(now) or cause or idle
        nominal = None if idle else self.command.memory.values
        if self.heading is not None:
            problem = self.heading.update()
            cause = cause or problem
            nominal = None if nominal is None else np.array(self.heading.to_world(nominal.tolist()))
        if self.offboard is not None:
            cause = cause or self.offboard.problem(now)
        return cause, nominal

    def take_state(self, now: float) -> Sample:
        """What is new of the state in this tick, as `SafetyFilter.step` takes it."""
        restart, self.memory.restart = self.memory.restart, False
        if (variances := self.state.variances()) is not None:
            self._filter.report_variance(variances)
        return self.state.take(now, restart)

    def lose_state(self, cause: Cause = _NO_STATE) -> None:
        """Have the filter start afresh as soon as the whole state is good."""
        self.memory.state_lost = self.memory.state_lost or cause

    def note_stall(self, duration: float) -> None:
        """After `duration` seconds without a tick, drop queued data that may be older than its timeout."""
        for source in self.sources:
            if duration > source.timeout:
                source.await_data(self.memory.clock, STALL)

    def rewind(self, now: float) -> None:
        """Drop what was received on the old clock."""
        for source in (*self.sources, self.frames):
            source.forget()
        self.backlog.memory.waiting.clear()
        self.lose_state()
        self._warn(
            f"The clock went back from {self.memory.clock:.3f} s to {now:.3f} s; filtering starts afresh."
        )

    def _deliver(self, source: Source, topic: str, message: Any, now: float) -> None:
        source.receive(topic, message, now, self.memory.epoch)
        if (remark := source.memory.timing.remark) and source.name + remark[0] not in self.memory.warned:
            fault = remark[0].format(remark[1])
            advice = f"Check use_sim_time, the clocks and the number of publishers; {source.stamp_advice}"
            self._warn_once(source.name + remark[0], f"Stamps on {source.topic} {fault}. {advice}.")

    def _check_state(self, now: float) -> Cause:
        cause = NO_CAUSE
        for source in self.state.sources:
            if problem := source.problem(now):
                cause = cause or problem
                if source.age(now) > source.timeout or problem.reason is Reason.STALL:
                    self.memory.state_lost = cause
        return cause

    def _warn_once(self, subject: str, warning: str) -> None:
        if subject not in self.memory.warned and len(self.memory.warned) < _MOST_WARNINGS:
            self.memory.warned.add(subject)
            self._warn(warning)

    def _warn(self, warning: str) -> None:
        if len(self.memory.warnings) < _MOST_WARNINGS:
            self.memory.warnings.append(warning)


def _command_kind(settings: CommandSettings) -> type[CommandSource]:
    if settings.interface == "position":
        return PositionSource
    return ToolSource if settings.tool else CommandSource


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
