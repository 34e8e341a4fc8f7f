"""When a tick is worth building, and the change from the interpreter to the result."""

import math
import os
import time
from collections.abc import Callable, Sequence

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.native.build import Build
from stt_safety_filter.core.symbolic.compiled import Bound

VARIABLE = "STT_FILTER_NATIVE"
NATIVE = "native"
WORTH_BUILDING = 5.0
"""Seconds for which a function must have been in use. Most filters of a test or a design live less long."""
_LONGEST_COUNTED = 2.0  # s between two looks. A filter that is paused for longer is not in use.
_MOST_INSTRUCTIONS = 1_000_000  # Some four minutes of the compiler's time.


class NativeSwap:
    """Hands `install` a native `run` for each of `bounds`, which share one function, once there is one.

    Attributes:
        state: `native`, or `interpreted` and the reason.
    """

    def __init__(
        self, bounds: Sequence[Bound], install: Callable[[list[Callable[[], None]]], None], rate: float
    ) -> None:
        self._bounds, self._install = bounds, install
        self._ticks_between_looks, self._looked = max(round(rate / 2), 1), math.inf
        self._build: Build | None = None
        mode = os.environ.get(VARIABLE) or "auto"
        if mode not in ("auto", "wait", "off"):
            raise ConfigError(f"{VARIABLE}: {mode!r} is not one of auto, wait, off")
        self.state = f"interpreted: {f'{VARIABLE} is off' if mode == 'off' else self._prepare()}"
        if mode == "wait":
            self.wait()

    def attend(self) -> float:
        """Do what is due between two ticks, without waiting. Return in how many ticks to call again."""
        if (build := self._build) is None:
            return math.inf
        if build.library or build.failure:
            self._conclude(build)
            return math.inf
        now = time.monotonic()
        build.seconds_used += min(max(now - self._looked, 0.0), _LONGEST_COUNTED)
        self._looked = now
        if build.seconds_used >= WORTH_BUILDING:
            build.start(self._serialised)
        return self._ticks_between_looks

    def wait(self) -> None:
        """Build now, and change over if that works."""
        if (build := self._build) is not None:
            build.run(self._serialised)
            self._conclude(build)

    def _prepare(self) -> str:
        """Find the function's build, and return why it is interpreted for now."""
        function = self._bounds[0].function
        if not hasattr(os, "memfd_create"):
            return "native ticks need Linux"
        if function.n_instructions() > _MOST_INSTRUCTIONS:
            return f"the tick has over {_MOST_INSTRUCTIONS:,} operations"
        try:
            # It takes milliseconds and holds the interpreter's lock, so it cannot be left until a tick.
            self._serialised = function.serialize().encode() + b"\n"
            self._build = Build.of(self._serialised)
        except (OSError, RuntimeError):
            return "the tick cannot be handed to a compiler"
        return "not built yet"

    def _conclude(self, build: Build) -> None:
        library, self._build, self._serialised = build.library, None, b""
        if library is None:
            self.state = f"interpreted: {build.failure}"
        elif all(library.agrees(bound.function, bound.inputs) for bound in self._bounds):
            self._install([library.tied_to(bound) for bound in self._bounds])
            self.state = NATIVE
        else:
            self.state = "interpreted: the native results differ from the interpreter's"
