"""The filter node with both inputs flooded at 2 kHz on loopback, some of them bad, and every display on.

Targets: 200 Hz within 1 %, under 5 MB of growth after the first minute, and a throttled log.
"""

import argparse
import math
import sys

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rigs.node_rig import Rig, paced, take
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from stt_safety_filter.nodes.isolation import node_command
from stt_safety_filter.settings import shipped_config

FLOOD, RATE = 2000, 200.0
WINDOW = 10.0
RATE_TOLERANCE, GROWTH_LIMIT, LINES_A_MINUTE = 0.01, 5.0, 40


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--executor", choices=["auto", "events", "single_threaded"], default="auto")
    args = parser.parse_args()
    seconds, random = 60 * args.minutes, np.random.default_rng(0)
    settled = min(60.0, seconds / 2)
    parameters = {"config": shipped_config("triple_integrator.yaml"), "node.executor": args.executor}
    with Rig() as rig:
        node = rig.start(node_command("nodes.filter_main", parameters))
        output = rig.listen("command")
        displays = [
            rig.listen("stt_filter_node/status", JointState),
            rig.listen("stt_filter_node/markers", MarkerArray),
            rig.listen("/diagnostics", DiagnosticArray),
        ]
        take(output)
        times, unsafe, cpu = [], 0, node.cpu_seconds()
        for count in paced(FLOOD, seconds):
            state = random.normal([0.5, 0.0, 0.0], [0.1, 0.3, 0.0]).tolist()
            moment = count % FLOOD  # In each second, 50 ms of bad states and 50 ms of bad commands.
            rig.send("state", [math.nan, 0.0, 0.0] if moment < 100 else state)
            rig.send("command_nominal", [0.0] * (2 + count % 7) if 1000 <= moment < 1100 else [-3.2])
            if count % 100 == 0:
                for published, message in take(output):
                    times.append(published)
                    unsafe += not abs(message.data[0]) <= 3.2
                for display in displays:
                    take(display, raw=True)
            if count == round(settled * FLOOD):
                memory = node.megabytes()
        growth, cpu = node.megabytes() - memory, node.cpu_seconds() - cpu
        lines = len(node.log.read_text().splitlines())
    rate = (len(times) - 1) / (times[-1] - times[0])
    windows = np.histogram(times, np.arange(times[0], times[-1], min(WINDOW, seconds / 2)))
    print(
        f"rate      {rate:.2f} Hz; {min(windows[0] / np.diff(windows[1])):.1f} Hz in the worst {WINDOW:g} s"
    )
    print(f"memory    {memory:.1f} MB after {settled:g} s, then {growth:+.2f} MB")
    print(f"CPU       {100 * cpu / seconds:.0f} % of a core")
    print(f"log       {lines} lines")
    print(f"commands  {len(times)}, of which {unsafe} not finite or outside the limits")
    throttled = lines <= LINES_A_MINUTE * max(args.minutes, 1)
    return int(
        not (abs(rate / RATE - 1) <= RATE_TOLERANCE and growth < GROWTH_LIMIT and throttled and not unsafe)
    )


if __name__ == "__main__":
    sys.exit(main())
