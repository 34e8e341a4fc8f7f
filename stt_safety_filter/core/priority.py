"""Keeping a helper process out of the control loop's way."""

import os
from contextlib import suppress


def give_idle_time_only(pid: int) -> None:
    """Take a process out of any real-time class that it inherited. A tick interrupts an idle one at once."""
    with suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
