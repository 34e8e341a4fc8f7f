"""Running one node as a process: start-up errors, signals, the executor and the exit code."""

import gc
import importlib
import signal
import sys
from collections.abc import Callable
from typing import Any

from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.nodes.isolation import require_ros

_SIGNAL_CHECK_PERIOD = 0.25


def run_node(name: str, make_node: Callable[[], Any], args: list[str] | None = None) -> int:
    """Spin a node until SIGINT or SIGTERM. Return 0, or 2 if it refuses to start.

    The node has `settings` and `finished`. `interrupt()` is called on the signal, `survive(error)` after an
    exception in a callback, and `close()` at the end.
    """
    nodes: list[Any] = []
    signals: list[int] = []

    def on_signal(number: int, _: object) -> None:
        signals.append(number)
        for node in nodes:
            node.interrupt()

    # rclpy's own handlers would shut the context down before a stop could be published.
    signal.signal(signal.SIGINT, on_signal)
    signal.signal(signal.SIGTERM, on_signal)
    try:
        require_ros()
        import rclpy

        _init(rclpy, args)
        try:
            nodes.append(make_node())
            _spin(nodes[0], lambda: bool(signals) or nodes[0].finished)
        finally:
            for node in nodes:
                node.close()
            rclpy.try_shutdown()
    except SttError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    return 0


def make_executor(kind: str) -> Any:
    """The events executor, which needs half the CPU, unless the distribution or the user rules it out."""
    if kind != "single_threaded":
        try:
            return importlib.import_module("rclpy.experimental").EventsExecutor()
        except (ImportError, AttributeError):
            if kind == "events":
                raise ConfigError("node.executor: this rclpy has no events executor; use auto") from None
    return importlib.import_module("rclpy.executors").SingleThreadedExecutor()


def _init(rclpy: Any, args: list[str] | None) -> None:
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(
            args=_files_first(sys.argv if args is None else args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise ConfigError(
            f"ROS 2 cannot read the arguments: {error}\nIn a parameter file, quote every string (ROS reads y"
            " and n as booleans) and write every number of a list alike, or pass it as -p config:=FILE."
        ) from None


def _files_first(args: list[str]) -> list[str]:
    """ROS lets the later of two values win, but a single -p must win over a file wherever it stands."""
    files = [index for index, word in enumerate(args[:-1]) if word == "--params-file"]
    moved = [index + offset for index in files for offset in (0, 1)]
    others = [word for index, word in enumerate(args) if index not in moved]
    return ["--ros-args", *(args[index] for index in moved), "--", *others] if moved else args


def _spin(node: Any, done: Callable[[], bool]) -> None:
    from rclpy.task import Future

    executor = make_executor(node.settings.node.executor)
    executor.add_node(node)
    # Frozen objects are never scanned again, so a later collection takes microseconds, not a whole period.
    gc.collect()
    gc.freeze()
    try:
        while not done():  # Always with a timeout: without one, the events executor of Jazzy can hang.
            try:
                executor.spin_until_future_complete(Future(), timeout_sec=_SIGNAL_CHECK_PERIOD)
            except Exception as error:  # Such as a message that cannot be deserialised.
                node.survive(error)
    finally:
        executor.shutdown()
