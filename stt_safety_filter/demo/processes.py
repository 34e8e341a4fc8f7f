"""Running a planner, the filter and a plant as three ROS 2 processes. It needs no rclpy itself."""

import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import SttError
from stt_safety_filter.nodes.isolation import isolated_environment, node_command, require_ros, stop_process

_START_UP_PATIENCE = 60.0
_LOG_TAIL = 2000


class Record(NamedTuple):
    """What the planner saw. Rows of `states` (true ones) and `commands` begin with the time in seconds."""

    states: Array
    commands: Array
    nominal: Array


def run_closed_loop(config: Path, seconds: float) -> Record:
    """Record `seconds` from the plant's first move, on this machine alone and in a namespace of its own."""
    require_ros()
    environment, namespace = isolated_environment(), f"__ns:=/stt_demo_{os.getpid()}"
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        environment["ROS_LOG_DIR"] = str(folder)
        log = cleanup.enter_context((folder / "output").open("a"))
        record = folder / "record.npz"
        nodes: dict[str, dict[str, object]] = {
            "nodes.plant_main": {"plant.planner": False},
            "nodes.filter_main": {"node.autostart": True},
            "demo.planner": {"duration": float(seconds), "record": record},
        }
        processes = []
        for module, parameters in nodes.items():
            command = node_command(module, {"config": config, **parameters}, "-r", namespace)
            processes.append(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
            cleanup.callback(stop_process, processes[-1])
        deadline = time.monotonic() + seconds + _START_UP_PATIENCE
        while all(process.poll() is None for process in processes) and time.monotonic() < deadline:
            time.sleep(0.1)
        if processes[-1].poll() != 0 or not record.exists():
            output = (folder / "output").read_text(errors="replace")[-_LOG_TAIL:]
            raise SttError(f"the plant never moved, or a node ended early. The nodes said:\n{output}")
        with np.load(record) as arrays:
            return Record(arrays["states"], arrays["commands"], arrays["nominal"])
