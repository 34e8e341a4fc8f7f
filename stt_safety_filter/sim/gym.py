"""A Gymnasium wrapper that puts the filter between a policy and its environment. Needs the extra `gym`."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, SupportsFloat

import numpy as np

from stt_safety_filter.core.arrays import Vector
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE
from stt_safety_filter.settings import Settings, load_settings
from stt_safety_filter.settings.topics import CommandSettings, StateSettings
from stt_safety_filter.sim.messages import Message, vector

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("the wrapper needs Gymnasium: pip install 'stt_safety_filter[gym]'") from error

_TWIST = "geometry_msgs/msg/Twist"
_SAME_STEP = 0.01  # The share by which an environment's `dt` may differ from the filter's period.


class SafetyWrapper(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Filters each action, one tick for each step, and adds what happened to `info["safety"]`.

    Args:
        env: Its actions are the robot's commands, in the configuration's units and order.
        config: The node's configuration file. Its `rate` is the environment's steps a second.
        state: Returns the model's states from an observation; by default the observation is the state.
        messages: Returns, from an observation, any new message for each barrier's topic.
        penalty: Taken from the reward in each step whose action a barrier changed.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        config: str | os.PathLike[str],
        *,
        state: Callable[[Any], Vector] | None = None,
        messages: Callable[[Any], Mapping[str, Any]] | None = None,
        penalty: float = 0.0,
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, config=config, state=state, messages=messages, penalty=penalty
        )
        gymnasium.Wrapper.__init__(self, env)
        self.runtime = Runtime(_on_arrays(load_settings(config)))
        self._state, self._messages, self._penalty, self._steps = state, messages, penalty, 0
        settings, inputs = self.runtime.settings, self.runtime.filter.model.inputs
        if not isinstance(env.action_space, gymnasium.spaces.Box) or env.action_space.shape != (len(inputs),):
            raise ConfigError(
                f"the action space is {env.action_space}, and must be a Box of {', '.join(inputs)}"
            )
        dt = getattr(env.unwrapped, "dt", 1 / settings.rate)
        if not math.isclose(dt * settings.rate, 1, rel_tol=_SAME_STEP):
            raise ConfigError(f"rate: is {settings.rate:g}, but a step lasts {dt:g} s; set it to {1 / dt:g}")
        if self.runtime.inputs.barriers and messages is None:
            raise ConfigError(
                f"barriers.{self.runtime.inputs.barriers[0].name} reads a topic; give `messages`"
            )
        if settings.command.tool:
            self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (6,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment, and start the filter afresh at time 0."""
        observation, info = self.env.reset(seed=seed, options=options)
        self.runtime.filter.reset()
        self.runtime, self._steps = Runtime(self.runtime.settings, safety_filter=self.runtime.filter), 0
        self._sense(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment with the safe command. An action that is not finite gives the stop."""
        runtime, values = self.runtime, np.asarray(action, dtype=float)
        command, now = runtime.settings.command, self._steps / runtime.settings.rate
        if values.shape != self.action_space.shape:
            raise InputError(f"the action has the shape {values.shape}, and needs {self.action_space.shape}")
        if command.tool:
            runtime.receive(
                command.input_topic, Message(linear=vector(values[:3]), angular=vector(values[3:])), now
            )
        else:
            runtime.receive(command.input_topic, Message(data=values), now)
        tick = runtime.tick(now)
        if not tick.publish:
            raise InputError(f"there is no command to send ({tick.cause}); call reset, and check `state`")
        observation, reward, terminated, truncated, info = self.env.step(
            tick.command.astype(self.env.action_space.dtype)
        )
        self._steps += 1
        binding = (
            runtime.filter.binding() if tick.result.status in (Status.MODIFIED, Status.INFEASIBLE) else []
        )
        safety = {
            "command": tick.command,
            "status": tick.result.status.value,
            "cause": str(tick.cause),
            "intervened": bool(binding),
            "h": tick.result.h,
        }
        self._sense(observation)
        return (
            observation,
            float(reward) - self._penalty * bool(binding),
            terminated,
            truncated,
            {**info, "safety": safety},
        )

    def _sense(self, observation: Any) -> None:
        runtime, states = self.runtime, self.runtime.filter.model.states
        state = np.array(observation if self._state is None else self._state(observation), dtype=float)
        if state.shape != (len(states),):
            raise InputError(
                f"the state has the shape {state.shape}; give a `state` that returns {', '.join(states)}"
            )
        now = self._steps / runtime.settings.rate
        runtime.receive(runtime.settings.state.topic, Message(data=state), now)
        for topic, message in (self._messages(observation) if self._messages else {}).items():
            runtime.receive(topic, message, now)


def _on_arrays(settings: Settings) -> Settings:
    """Return the settings with the state and the commands as plain numbers, which come in every tick."""
    given, timeout = settings.command, 5 / settings.rate
    command = CommandSettings(
        interface=given.interface,
        following_error=given.following_error,
        fallback=given.fallback,
        timeout=timeout,
        output_type=ARRAY_TYPE,
    )
    if given.tool:
        command = replace(command, type=_TWIST, tool=given.tool, frame=given.frame)
    return replace(settings, state=StateSettings(), extra_states={}, command=command)
