"""Runs nodes as a process that ends cleanly."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Callable, Sequence

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

_stopping = False


def steady_timer(node: Node, period_s: float, callback: Callable[[], None]) -> Timer:
    """A timer that runs whatever /clock does."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def run(make_nodes: Callable[[], Sequence[Node]], until: Callable[..., bool] = lambda *_: False) -> int:
    """Spin until SIGINT or SIGTERM or `until(*nodes)`, and return 0; 1 for a bad parameter or file."""
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop)
        # rclpy's own handlers would end the context under a running callback.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        executor = SingleThreadedExecutor()
        nodes = make_nodes()
        for node in nodes:
            executor.add_node(node)
        gc.freeze()  # a full collection of numba's objects would stall the stream for tens of milliseconds
        while not _stopping and not until(*nodes):
            executor.spin_once()  # every node has a timer, so Python gets to see a signal
    except KeyboardInterrupt:
        pass
    except (ValueError, OSError, ImportError) as error:
        if not _stopping:
            print(f"error: {error}", file=sys.stderr)
            return 1
    except Exception:
        if not _stopping:  # compiled code that is interrupted raises other errors
            raise
    finally:
        _ignore_signals()
        rclpy.try_shutdown()
    return 0


def _stop(*_: object) -> None:
    global _stopping
    _stopping = True  # in case the exception is swallowed, as it is inside numba's compiler
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    """Under `ros2 launch`, Ctrl-C arrives twice."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
