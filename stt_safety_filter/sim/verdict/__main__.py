"""Judging a node's settings in a process of its own.

It reads them, pickled, from its standard input, and ends when that closes. Its last line is the verdict.
"""

import json
import os
import pickle
import signal
import sys
import threading

from stt_safety_filter.settings import build_filter
from stt_safety_filter.sim.verdict.judge import judge


def _end_with_the_node() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the node.
    settings = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_node, daemon=True).start()
    verdict = judge(build_filter(settings), settings.plant.start)
    print(f"\n{json.dumps([verdict.grade, verdict.reasons])}")
