"""`stt-filter demo arm`: a careless planner swings an arm at a table and a lamp."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Circle

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.report.style import new_figure, save
from stt_safety_filter.report.table import format_table
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.settings import Settings, load_settings, shipped_config
from stt_safety_filter.sim.messages import Message, header
from stt_safety_filter.sim.plant import Plant

# How long each command is held (s), and its joint velocities (rad/s).
_PLAN = (
    (1.75, [0.0, 1.0, 0.8, 0.4, 0.0]),
    (1.0, [0.0, -1.4, -1.0, -0.4, 2.0]),
    (1.75, [0.0, -1.2, -0.6, 0.0, 0.0]),
)
_THINNED = 8  # Ticks from one plotted posture to the next.
PICTURES = ("arm.png",)


def run_demo(path: Path) -> str:
    """Drive config/arm_urdf.yaml with and without the filter, plot both, and return a summary."""
    settings = load_settings(shipped_config("arm_urdf.yaml"))
    runtime = Runtime(settings)
    filtered = _drive(runtime, filtered=True)[::_THINNED]
    unfiltered = _drive(runtime, filtered=False)[::_THINNED]
    names = runtime.filter.barrier_names
    gaps, unfiltered_gaps = runtime.filter.h_at(filtered), runtime.filter.h_at(unfiltered)

    figure, (side, history) = new_figure(1, 2, (11.0, 4.5))
    _draw_side_view(side, settings, filtered[[np.argmin(gaps[:, names.index(n)]) for n in ("table", "lamp")]])
    t = np.arange(len(gaps)) * _THINNED / settings.rate
    for index, name in enumerate(("table", "lamp")):
        column = names.index(name)
        history.plot(t, gaps[:, column], color=f"C{index}", label=name)
        history.plot(t, unfiltered_gaps[:, column], "--", color=f"C{index}", label=f"{name}, unfiltered")
    history.axhline(0, color="black", linewidth=0.8)
    history.set(xlabel="time (s)", ylabel="gap (m)", title="The nearest link's distance")
    history.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=4, frameon=False, fontsize="small")
    save(figure, path)

    lowest = zip(names, gaps.min(axis=0), unfiltered_gaps.min(axis=0), strict=True)
    rows = [[name, f"{safe:.3f}", f"{unsafe:.3f}"] for name, safe, unsafe in lowest]
    return format_table(["barrier", "lowest h", "without the filter"], rows)


def _drive(runtime: Runtime, *, filtered: bool) -> Array:
    """The true joint positions at each tick."""
    settings, actuator = runtime.settings, runtime.settings.actuator
    model = runtime.filter.model
    noise = settings.noise.state_std
    plant = Plant(
        model, 0.0, rate=settings.rate, noise_std=noise, delay=actuator.delay, bandwidth=actuator.bandwidth
    )
    ticks_per_sample = round(settings.rate / (settings.state.rate or settings.rate))
    commands = [command for seconds, command in _PLAN for _ in range(round(seconds * settings.rate))]
    positions = []
    for tick, command in enumerate(commands):
        t = tick / settings.rate
        if filtered and tick % ticks_per_sample == 0:
            joints = Message(header=header("", t), name=model.states, position=plant.measure(), velocity=[])
            runtime.receive(settings.state.topic, joints, t)
        if filtered:
            runtime.receive(settings.command.input_topic, Message(data=command), t)
        plant.advance(runtime.tick(t).command if filtered else np.array(command))
        positions.append(plant.state)
    return np.array(positions)


def _draw_side_view(axes: Any, settings: Settings, postures: Array) -> None:
    arm, lamp = settings.model.build(), vars(settings.barriers["lamp"])
    assert isinstance(arm, Arm)
    for index, posture in enumerate(postures):
        for x, _, z, radius in arm.spheres(posture):
            axes.add_patch(Circle((x, z), radius, color=f"C{index}", linewidth=0))
    axes.add_patch(Circle(lamp["centre"][::2], lamp["radius"], color="0.4"))
    axes.axhspan(-0.1, 0, color="0.4")
    axes.set(xlim=(-0.9, 0.9), ylim=(-0.1, 1.2), aspect="equal", xlabel="x (m)", ylabel="z (m)")
    axes.set_title("The link spheres, nearest to the table and to the lamp")
