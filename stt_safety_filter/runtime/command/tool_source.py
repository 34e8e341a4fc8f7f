"""The planner's topic, when it holds twists of the tool and the arm takes joint velocities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.command.source import CommandMemory, CommandSource, within_limits
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings


@dataclass(kw_only=True)
class ToolMemory(CommandMemory):
    """The joint velocities that were last sent."""

    sent: Array


class ToolSource(CommandSource):
    """Takes the Jacobian where the arm will be when the command acts, or the tool would drift."""

    memory: ToolMemory

    def __init__(
        self, settings: CommandSettings, safety_filter: SafetyFilter, states: Sequence[StateSource]
    ) -> None:
        model = safety_filter.model
        super().__init__(settings, safety_filter, states)
        self._joints = model.states
        self._limits = safety_filter.actuator.limits(model.inputs)
        self._lead = safety_filter.design.spec.lead + 0.5 / safety_filter.rate
        self.memory = ToolMemory(**vars(self.memory), sent=np.zeros(len(model.inputs)))

    def follow(self, now: float) -> None:
        memory = self.memory
        if self.problem(now) or not self.state.is_known:
            memory.warnings = ()
            return
        age = max(min(source.age(now), source.timeout) for source in self._states)
        ahead = zip(self._joints, (memory.sent * (self._lead + age)).tolist(), strict=True)
        self.convert({joint: self.state[joint] + travel for joint, travel in ahead}, now)
        memory.values = within_limits(memory.values, *self._limits)

    def finish(self, tick: Tick, open_loop: bool) -> Tick:
        self.memory.sent = tick.command.copy()
        return tick
