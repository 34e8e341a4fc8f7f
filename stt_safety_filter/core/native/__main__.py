"""The process that builds one function, and tries the result where a crash does no harm.

Its arguments are the key and the compiler's command. It reads the serialised function as one line, writes the
library to its standard output, and ends, with its compiler, when its standard input closes.
"""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.native.library import Library, entry_name
from stt_safety_filter.core.native.source import c_source

# -O2 takes longer and runs no faster. Fused multiply-adds, or the compiler's own idea of a libm function,
# would round differently from the interpreter.
_FLAGS = ("-O1", "-ffp-contract=off", "-fno-builtin", "-fno-math-errno", "-shared", "-fPIC", "-s", "-pipe")
_MOST_CPU_SECONDS = 600
_TRIALS = 300
_AWKWARD = (0.0, -0.0, 1.0, -1.0, 1e-310, 1e300, np.inf, -np.inf, np.nan)


def build(function: ca.Function, key: str, compiler: list[str], folder: str) -> bytes:
    """Return the library, once it has agreed with the interpreter in every trial."""
    source, binary = Path(folder, "tick.c"), Path(folder, "tick.so")
    source.write_text(c_source(function, entry_name(key)))
    command = [*compiler, *_FLAGS, str(source), "-o", str(binary), "-lm"]
    environment = os.environ | {"TMPDIR": folder}
    if status := subprocess.run(command, stdin=subprocess.DEVNULL, stdout=2, env=environment).returncode:
        sys.exit(f"\n{compiler[0]} ended with status {status}")
    library = Library(binary.read_bytes(), key)
    if not all(library.agrees(function, inputs) for inputs in _trials(function)):
        sys.exit("\nits results differ from the interpreter's")
    return binary.read_bytes()


def _trials(function: ca.Function) -> Iterator[list[Array]]:
    """Yield inputs of many sizes: all positive, of either sign, with zeros, and with what is not finite."""
    random = np.random.default_rng(0)
    sizes = [function.nnz_in(index) for index in range(function.n_in())]
    for trial in range(_TRIALS):
        values = random.uniform(-(trial % 2), 1, sum(sizes)) * 10 ** random.uniform(-3, 1)
        awkward = random.choice(_AWKWARD[: (2, 4, None)[trial % 3]], values.size)
        values = np.where(random.random(values.size) < random.random() ** 4, awkward, values)
        yield np.split(values, np.cumsum(sizes)[:-1])


def _end_with_the_filter(folder: str) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)


def main() -> None:
    os.setpgid(0, 0)  # Not a new session, which the scheduler might give a full share of the processor.
    inherited = resource.getrlimit(resource.RLIMIT_CPU)
    if inherited[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_CPU_SECONDS, inherited[1]))
    key, *compiler = sys.argv[1:]
    with open(os.dup(1), "wb") as output, TemporaryDirectory(prefix="stt_tick_") as folder:
        os.dup2(2, 1)
        function = ca.Function.deserialize(sys.stdin.readline().strip())
        threading.Thread(target=_end_with_the_filter, args=[folder], daemon=True).start()
        output.write(build(function, key, compiler, folder))


if __name__ == "__main__":
    main()
