"""The filter node beside a bare rclpy node, both running at once on the same messages.

Targets: at most 1.3 times the bare node's CPU, or 1.5 with the quadrotor, and a 99th-percentile period within
0.3 ms of its. When the state triggers the tick, the median latency is under a third of the timer's.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rigs.node_rig import Rig, paced, take

from stt_safety_filter.nodes.isolation import node_command
from stt_safety_filter.report.table import format_table
from stt_safety_filter.settings import build_model, load_settings, shipped_config
from stt_safety_filter.sim.plant import Plant

RATE = 200.0
# What a wake-up costs depends on what ran just before it. A sensor at exactly the nodes' rate would hold one
# such phase for a whole run, so this one drifts, and each round starts the two timers at a new offset.
SENSOR_RATE = 0.987 * RATE
ROUNDS = 5
NOMINAL_EVERY = 10  # The planner runs at 20 Hz.
WARM_UP = 2.0
PERIOD_TARGET, TRIGGER_TARGET = 0.3, 1 / 3
WALL = {
    "model.type": "integrator_chain",
    "model.order": 1,
    "model.axes": ["x"],
    "actuator.min": -1.0,
    "actuator.max": 1.0,
    "noise.state_std": 0.0,  # The state jumps to and fro, which a gate would rightly doubt.
    "barriers.wall.type": "expression",
    "barriers.wall.h": "x",
}


class Robot(NamedTuple):
    config: Path
    start: list[float]
    planner: Callable[..., list[float]]
    cpu_target: float


def fly_at_the_wall(x: float, z: float, pitch: float, vx: float, vz: float, turn: float) -> list[float]:
    tilt = min(max(0.25 * vx - 0.2 * (9 - x), -0.6), 0.6)
    return [9.81 + 2 * (-1 - z) - 3 * vz, 60 * (tilt - pitch) - 14 * turn]


ROBOTS = {
    "triple_integrator": Robot(shipped_config("triple_integrator.yaml"), [1, 0, 0], lambda *_: [-3.2], 1.3),
    "quadrotor": Robot(shipped_config("quadrotor.yaml"), [3, 1, 0, 0, 0, 0], fly_at_the_wall, 1.5),
}


def start_both(rig: Rig, parameters: dict[str, object], executor: str) -> tuple[list, list]:
    processes = [
        rig.start(node_command("nodes.filter_main", parameters | {"node.executor": executor})),
        rig.start([sys.executable, str(Path(__file__).parent / "rigs" / "bare_node.py"), executor]),
    ]
    return processes, [rig.listen("command"), rig.listen("bare_command")]


def one_round(robot: Robot, executor: str, seconds: float) -> list[tuple[float, np.ndarray]]:
    """Each node's CPU (% of a core) and periods (ms), while the filter holds a plant at its wall."""
    settings = load_settings(robot.config)
    model, noise = build_model(settings), settings.noise.state_std
    plant = Plant(model, robot.start, rate=SENSOR_RATE, noise_std=noise)
    with Rig() as rig:
        processes, outputs = start_both(rig, {"config": robot.config}, executor)
        command = None
        for duration in (WARM_UP, seconds):
            times: list[list[float]] = [[], []]
            began, cpu = time.monotonic(), [process.cpu_seconds() for process in processes]
            for count in paced(SENSOR_RATE, duration):
                received = [take(output) for output in outputs]
                for kept, messages in zip(times, received, strict=True):
                    kept += [published for published, _ in messages]
                command = received[0][-1][1].data if received[0] else command
                if command is not None:  # Or the quadrotor would fall while the node starts.
                    plant.advance(command)
                rig.send("state", plant.measure().tolist())
                if count % NOMINAL_EVERY == 0:
                    rig.send("command_nominal", robot.planner(*plant.state.tolist()))
        elapsed = time.monotonic() - began
        used = [process.cpu_seconds() - before for process, before in zip(processes, cpu, strict=True)]
    return [(100 * spent / elapsed, 1e3 * np.diff(kept)) for spent, kept in zip(used, times, strict=True)]


def cost(rounds: list[tuple[float, np.ndarray]]) -> list[float]:
    """One node's CPU (% of a core), rate (Hz), and 99th-percentile and longest period (ms)."""
    cpu, periods = zip(*rounds, strict=True)
    gaps = np.concatenate(periods)
    return [np.mean(cpu), 1e3 / gaps.mean(), np.percentile(gaps, 99), gaps.max()]


def latency(executor: str, seconds: float) -> list[list[float]]:
    """Median and 99th percentile (ms) from a state beyond the wall to the command that obeys it.

    They are for the filter on its timer, the bare node, and the filter when the state triggers its tick.
    """
    delays: list[list[float]] = [[], [], []]
    with Rig() as rig:
        _, outputs = start_both(rig, WALL, executor)
        triggered = {"node.executor": executor, "node.trigger": "state", "command.output_topic": "at_once"}
        rig.start(node_command("nodes.filter_main", WALL | triggered, "-r", "__node:=triggered"))
        outputs.append(rig.listen("at_once"))
        crossed = 0.0
        for count in paced(SENSOR_RATE, WARM_UP + seconds):
            phase = count % 20
            crossed = time.time() if phase == 10 else crossed
            rig.send("state", [100.0 if phase < 10 else -1.0])
            if phase == 0:
                rig.send("command_nominal", [-1.0])
            for kept, output in zip(delays, outputs, strict=True) if phase == 19 else ():
                blocked = [t for t, message in take(output) if t > crossed and message.data[0] > -0.5]
                if count > WARM_UP * RATE:
                    kept.append(1e3 * (min(blocked, default=time.time()) - crossed))
    return [np.percentile(kept, [50, 99]).tolist() for kept in delays]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40.0, help="of all rounds together")
    parser.add_argument("--executor", choices=["auto", "events", "single_threaded"], default="auto")
    parser.add_argument("--robot", choices=ROBOTS, default="triple_integrator")
    args = parser.parse_args()
    robot = ROBOTS[args.robot]
    rounds = [one_round(robot, args.executor, args.seconds / ROUNDS) for _ in range(ROUNDS)]
    costs = [cost(list(own)) for own in zip(*rounds, strict=True)]
    *latencies, triggered = latency(args.executor, args.seconds / 2)
    header = ["node", "CPU %", "Hz", "period p99 ms", "max ms", "latency median ms", "p99 ms"]
    rows = [
        [name, *(f"{value:.2f}" for value in spent + delay)]
        for name, spent, delay in zip(["filter", "bare"], costs, latencies, strict=True)
    ]
    # For each command, so that a node which misses ticks on a loaded machine does not look cheaper.
    ratio = (costs[0][0] / costs[0][1]) / (costs[1][0] / costs[1][1])
    lateness = costs[0][2] - costs[1][2]
    print(format_table(header, rows))
    print(f"CPU a command: {ratio:.2f} times the bare node's (target {robot.cpu_target})")
    print("CPU by round:", *(f"{ours[0] / bare[0]:.2f}" for ours, bare in rounds))
    print(f"99th-percentile period: {lateness:+.2f} ms beside the bare node's (target {PERIOD_TARGET})")
    share = triggered[0] / latencies[0][0]
    print(
        f"Latency when the state triggers the tick: median {triggered[0]:.2f} ms, p99 {triggered[1]:.2f} ms;"
    )
    print(f"that median is {share:.2f} of the timer's (target {TRIGGER_TARGET:.2f})")
    return int(ratio > robot.cpu_target or lateness > PERIOD_TARGET or share >= TRIGGER_TARGET)


if __name__ == "__main__":
    sys.exit(main())
