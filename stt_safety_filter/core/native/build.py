"""Getting one function's library: from this process, from the cache, or from a compiler."""

from __future__ import annotations

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryFile

import casadi as ca

from stt_safety_filter.core.cache import Cache
from stt_safety_filter.core.native.library import Library
from stt_safety_filter.core.priority import give_idle_time_only

_ONE_AT_A_TIME = threading.Lock()


class Build:
    """What this process knows of the function with the digest `key`. Filters that are alike share it.

    Attributes:
        library: The result, once there is one.
        failure: Why there will be none. A build is tried once.
        seconds_used: For how long filters have run the function in the interpreter.
    """

    def __init__(self, key: str) -> None:
        self.library: Library | None = None
        self.failure = ""
        self.seconds_used = 0.0
        self._key, self._cache = key, Cache("native")
        self._thread: threading.Thread | None = None

    @staticmethod
    def of(serialised: bytes) -> Build:
        """Return the build of a function, with its library if the cache has it."""
        build = _shared(hashlib.sha256(_toolchain() + serialised).hexdigest())
        build._load_cached()
        return build

    def start(self, serialised: bytes) -> None:
        """Build in idle time, after any other build of this user's. It returns at once."""
        if self._thread is None or not self._thread.is_alive():  # A fork leaves threads behind.
            self._thread = threading.Thread(target=self._run_in_turn, args=[serialised], daemon=True)
            with suppress(RuntimeError):  # The process is ending, or may have no more threads.
                self._thread.start()

    def run(self, serialised: bytes, *, idle: bool = False) -> None:
        """Build now, unless that has been done. Either `library` or `failure` is then set."""
        self._load_cached()
        if self.library or self.failure:
            return
        try:
            binary = _run_builder(self._key, serialised, idle)
            library = Library(binary, self._key)
            self._cache.write(self._key, binary)
            self.library = library
        except (OSError, ValueError) as error:
            self.failure = str(error)

    def _run_in_turn(self, serialised: bytes) -> None:
        with _turn(self._cache):
            self.run(serialised, idle=True)

    def _load_cached(self) -> None:
        if self.library is None and (binary := self._cache.read(self._key)) is not None:
            with suppress(OSError):
                self.library = Library(binary, self._key)


@lru_cache(maxsize=32)
def _shared(key: str) -> Build:
    return Build(key)


@cache
def _toolchain() -> bytes:
    """Return all that a library depends on, apart from the function."""
    versions = f"{platform.machine()} {platform.libc_ver()} {ca.__version__}".encode()
    return versions + b"".join(
        Path(__file__).with_name(name).read_bytes() for name in ("source.py", "__main__.py")
    )


@contextmanager
def _turn(section: Cache) -> Iterator[None]:
    """Wait until no other build runs in this process, or in any that shares the cache."""
    import fcntl

    with ExitStack() as stack:
        try:
            section.create()
            folder = os.open(section.folder, os.O_RDONLY)
            stack.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)  # Closing is not enough after a fork.
        except OSError:
            stack.enter_context(_ONE_AT_A_TIME)
        yield


def _compiler() -> list[str]:
    given = shlex.split(os.environ.get("CC", ""))
    for command in [given] if given else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(command[0]):
            return [os.path.abspath(path), *command[1:]]
    raise FileNotFoundError("there is no C compiler")


def _run_builder(key: str, serialised: bytes, idle: bool) -> bytes:
    command = [sys.executable, "-m", "stt_safety_filter.core.native", key, *_compiler()]
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    with (
        TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd="/",  # Python would import from the working directory first.
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        ) as process,
    ):
        assert process.stdin is not None and process.stdout is not None
        if idle:
            give_idle_time_only(process.pid)
        with suppress(BrokenPipeError):
            process.stdin.write(serialised)
            process.stdin.flush()
        binary = process.stdout.read()
        if process.wait():
            log.seek(0)
            said = log.read().decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise ChildProcessError(f"the build failed: {said or f'status {process.returncode}'}")
    return binary
