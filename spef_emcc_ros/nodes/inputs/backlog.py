"""Takes a subscription's messages early, to see how long they wait, and sheds them when that is too long."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from spef_emcc_ros.nodes.inputs.arrival_clock import ArrivalClock
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.polling import take_waiting
from spef_emcc_ros.nodes.reconfiguration import Settings

_TURN_S = 0.003  # then the executor's other callbacks get theirs
_LEAST_SERVING_S, _MAX_SERVING_S = 0.02, 0.04


class Backlog:
    """`process(message)` says whether it closed a window. `shed(message)` gets each one that is dropped."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        health: Health,
        process: Callable[[Any], bool],
        shed: Callable[[Any], None],
    ) -> None:
        self._settings, self._health, self._process, self._shed = settings, health, process, shed
        self._waiting: deque[tuple[Any, int]] = deque()  # each with its arrival on the steady clock
        self._arrivals = ArrivalClock()
        self._more_work = node.create_guard_condition(self._work)
        self._subscription: Subscription | None = None
        assert node.context.handle is not None
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        self._is_mid_window = self._has_worked = False
        self._last_served = 0.0

    def follow(self, subscription: Subscription | None) -> None:
        self._subscription = subscription
        self._waiting.clear()

    def on_message(self, message: Any) -> None:
        self._arrivals.start_batch()
        later = take_waiting(self._subscription) if self._subscription else iter(())
        second = list(itertools.islice(later, 1))
        # Humble's callbacks are not told when a message came, but it was before the next one.
        first = message, second[0][1] if second else time.time_ns()
        self._queue(itertools.chain([first], second, later))
        self._work()

    def serve_rest_of_window(self, when_idle: Callable[[], None]) -> None:
        """Between a single-threaded loop's turns: if the last had input, stay until a window closes.

        At 1,000 packets a second, the executor's turns would take half a core. Its other callbacks wait,
        and so get their turns after several windows if those are short.
        """
        started = time.monotonic()
        while self._has_worked and self._subscription:
            now = time.monotonic()
            if self._is_mid_window:
                left_s = started + _MAX_SERVING_S - now
            else:
                left_s = self._last_served + _LEAST_SERVING_S - now
            if left_s <= 0:
                self._last_served = now
                break
            if not self._waiting:
                if not self._is_mid_window:
                    when_idle()
                self._wait_set.clear_entities()
                self._wait_set.add_subscription(self._subscription.handle)
                self._wait_set.wait(int(left_s * 1e9))
            self._arrivals.start_batch()
            self._queue(take_waiting(self._subscription))
            self._work()
        self._has_worked = False
        when_idle()

    def _queue(self, messages: Iterable[tuple[Any, int]]) -> None:
        for message, wall_ns in messages:
            self._waiting.append((message, self._arrivals.steady_ns(wall_ns)))
            self._shed_if_late()  # as they are taken, so that stale ones never pile up

    def _work(self) -> None:
        end_of_turn = time.monotonic() + _TURN_S
        while self._waiting:
            self._shed_if_late()
            self._has_worked = True
            self._is_mid_window = not self._process(self._waiting.popleft()[0])
            if not self._is_mid_window or time.monotonic() > end_of_turn:
                break
        if self._waiting:
            self._more_work.trigger()

    def _shed_if_late(self) -> None:
        lag_s = (time.monotonic_ns() - self._waiting[0][1]) / 1e9
        self._health.waited(lag_s)
        if lag_s > self._settings["max_lag_s"]:
            while len(self._waiting) > 1:
                self._shed(self._waiting.popleft()[0])
