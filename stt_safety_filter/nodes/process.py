"""Running one node as a process: start-up errors, signals, the executor and the exit code."""

import gc
import importlib
import signal
import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.nodes.isolation import require_ros

_SIGNAL_CHECK_PERIOD = 0.25


def run_node(name: str, make_node: Callable[[list[str]], Any], args: list[str] | None = None) -> int:
    """Spin a node until SIGINT, SIGTERM or SIGHUP. Return 0, or 2 if it refuses to start.

    `make_node` takes the arguments that the node must have as its `cli_args`.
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
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        signal.signal(signal.SIGHUP, on_signal)
    args = sys.argv if args is None else args
    try:
        require_ros()
        import rclpy
        from rclpy.exceptions import ParameterException

        _init(rclpy, args)
        try:
            nodes.append(make_node(_single_overrides(args)))
            _spin(nodes[0], lambda: bool(signals) or nodes[0].finished)
        except ParameterException as error:  # Of those that rclpy declares itself, such as use_sim_time.
            raise ConfigError(str(error)) from None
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


def _init(rclpy: Any, args: list[str]) -> None:
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(
            f"ROS 2 cannot read the arguments: {error}\nIn a parameter file, quote every string (ROS reads y"
            " and n as booleans) and write every number of a list alike, or pass it as -p config:=FILE."
        ) from None


def _single_overrides(args: list[str]) -> list[str]:
    """Each -p once more. A file can win over the process's arguments, but not over the node's own."""
    overrides, for_ros = ["--ros-args"], False
    for word, value in pairwise(args):
        if word in ("--ros-args", "--"):
            for_ros = word == "--ros-args"
        elif for_ros and word in ("-p", "--param"):
            overrides += [word, value]
    return overrides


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
