"""The drone demo's flight: a pilot who heads for waypoints outside the fence."""

from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import Settings
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.plant import Plant

WAYPOINTS = np.array([[19.0, -1.0, 8.0], [9.0, 9.0, 3.0], [-1.0, 16.0, -1.0], [-9.0, -2.0, 4.0]])
_LEG_SECONDS = 9.0


@dataclass(frozen=True)
class Flight:
    """A row a tick. `positions` is the truth, and not the noisy measurement."""

    times: Array
    positions: Array
    nominals: Array
    commands: Array


def fly(settings: Settings) -> Flight:
    """Fly a velocity-commanded drone with the configured noise, delay and lag, through `runtime`."""
    runtime, actuator = Runtime(settings), settings.actuator
    plant = Plant.as_declared(runtime.filter, [0.0, 0.0, 2.0])
    times = np.arange(round(len(WAYPOINTS) * _LEG_SECONDS * settings.rate)) / settings.rate
    positions, nominals, commands = [], [], []
    for tick, t in enumerate(times.tolist()):
        positions.append(plant.state)
        nominals.append(np.clip(WAYPOINTS[int(t / _LEG_SECONDS)] - plant.state, actuator.min, actuator.max))
        if tick % round(settings.rate / (settings.state.rate or settings.rate)) == 0:
            runtime.receive(settings.state.topic, messages.odometry(plant.measure(), 0.0), t)
        stamped = messages.Message(header=messages.header("map"), twist=messages.twist(nominals[-1]))
        runtime.receive(settings.command.input_topic, stamped, t)
        commands.append(runtime.tick(t).command)
        plant.advance(commands[-1])
    return Flight(times, np.array(positions), np.array(nominals), np.array(commands))
