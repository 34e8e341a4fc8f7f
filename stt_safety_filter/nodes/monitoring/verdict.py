"""The verdict of `stt-filter design` on the node's own settings, worked out beside the node."""

import json
import os
import pickle
import subprocess
import sys
import threading

from stt_safety_filter.core.priority import give_idle_time_only
from stt_safety_filter.settings import Settings

_SETTLE = 2.0  # s for which settings must stand, so that neither a start nor a burst of changes is slowed.
_MOST_REASONS = 2


class BackgroundVerdict:
    """Runs the simulation in a process that gets only idle time, and that ends with this one.

    Attributes:
        grade: The verdict on the present settings; or `pending`, `failed` or `off`.
        warnings: Why it is not good. They stand until the next verdict.
    """

    def __init__(self) -> None:
        self.grade = "off"
        self.warnings: list[str] = []
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def request(self, settings: Settings) -> None:
        """Drop any work on earlier settings, and judge these. It returns at once."""
        self.cancel()
        if settings.node.verdict:
            self.grade, self._timer = "pending", threading.Timer(_SETTLE, self._judge, [settings])
            self._timer.daemon = True
            self._timer.start()

    def cancel(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            if self._process is not None:
                self._process.kill()
            self._timer = self._process = None

    def _judge(self, settings: Settings) -> None:
        try:
            grade, reasons = json.loads(self._last_line(settings))
        except Exception as error:
            grade, reasons = "failed", [f"the simulation did not finish: {error}"]
        with self._lock:
            if self._timer is threading.current_thread():
                text = f"design verdict {grade}: {'; '.join(reasons[:_MOST_REASONS])} (see stt-filter design)"
                self.grade, self.warnings = grade, [text] if reasons else []

    def _last_line(self, settings: Settings) -> str:
        with subprocess.Popen(
            [sys.executable, "-m", "stt_safety_filter.sim.verdict"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        ) as process:
            assert process.stdin is not None and process.stdout is not None
            give_idle_time_only(process.pid)
            with self._lock:
                if self._timer is threading.current_thread():
                    self._process = process
                else:
                    process.kill()
            process.stdin.write(pickle.dumps(settings))
            process.stdin.flush()
            lines = process.stdout.read().decode(errors="replace").splitlines()
            if process.wait():
                raise ChildProcessError(lines[-1] if lines else f"exit status {process.returncode}")
        return lines[-1]
